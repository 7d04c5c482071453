"""From a vessel's reports to its track: jumps, gaps, rests, headings and sizes."""

import dataclasses
import math

import numpy as np
import pytest
from ais_samples import DANISH, OLD, Report, chart, sailing, table

from ship_env import Circle, FileFormatError, Polygon
from ship_env.maps.recorded_traffic.placing import TOLERANCE

SEA = chart()
NORTH = sailing((0, -1000), (0, 5), range(0, 420, 30))


def compass(vessel, time):
    return (90 - np.degrees(vessel.pose_at(time)[..., 2])) % 360


@pytest.mark.parametrize("rows", [[0], [5], [5, 6], [3, 9], [13]])
def test_a_jump_is_left_out_wherever_it_comes(load, rows):
    record = load([each._replace(x=20_000 * (i in rows)) for i, each in enumerate(NORTH)])
    assert record.account.left_out == {"position jump": len(rows)}
    (vessel,) = record.vessels(SEA)
    assert np.abs(vessel.rows[:, 1]).max() < 0.1


def test_a_moored_vessel_that_is_once_reported_elsewhere_stays(load):
    record = load([Report(180 * i, 900 * (i == 4), 0) for i in range(9)])
    assert record.account.left_out == {"position jump": 1}
    assert np.abs(record.vessels(SEA)[0].rows[:, 1:3]).max() < 0.1


def test_two_vessels_with_one_identity_are_both_followed(load):
    record = load([*NORTH, *sailing((1200, 1000), (0, -5), range(3, 420, 30))])
    assert sorted(round(v.rows[:, 1].mean()) for v in record.vessels(SEA)) == [0, 1200]
    assert not record.account.left_out
    assert record.account.mended["identities that are in two places at once"] == 1


BARE = "mmsi,time,lon,lat,length", "{id},{time},{lon},{lat},80"


@pytest.mark.parametrize(
    ("layout", "interval", "others"),
    [
        (OLD, 20, [((20, 130), (5, 0), 10, 20)]),
        (BARE, 20, [((20, 130), (5, 0), 10, 20)]),
        (OLD, 60, [((0, 260), (5, 0), 30, 60)]),
        (BARE, 60, [((-700, 0), (5, 0), 30, 60)]),
        (BARE, 20, [((1200, 90), (-5, 0), 7, 20)]),
        (BARE, 10, [((0, 150), (5, 0), 5, 30)]),
        (BARE, 30, [((0, 200), (5, 0), 10, 30), ((0, -250), (4, 0), 20, 30)]),
        (BARE, 20, [((300, 200), (0, 0), 10, 20)]),
        (BARE, 20, [((1150, 70), (-5, 0), 0, 20)]),
        (OLD, 10, [((10, 40), (5, 0), 2, 10)]),
        (BARE, 20, [((100, 0), (5, 0), 2, 20)]),
        (BARE, 60, [((0, 100), (5, 0), 30, 60)]),
    ],
    ids=range(12),
)
def test_trips_that_share_an_identity_and_a_time_are_parted(load, layout, interval, others):
    trips = [((0, 0), (5, 0), 0, interval), *others]
    end = 12 * max(trip[3] for trip in trips)
    sent = [sailing(at, v, range(first, end, step), course=90) for at, v, first, step in trips]
    record = load(table([report for trip in sent for report in trip], layout))
    vessels = sorted(
        record.vessels(SEA), key=lambda vessel: (vessel.track[0][0], vessel.track[0][1])
    )
    assert not record.account.left_out and len(vessels) == len(trips)
    for vessel, trip in zip(vessels, sent, strict=True):
        rows = np.array([report[:3] for report in trip])
        assert vessel.pose_at(rows[:, 0])[:, :2] == pytest.approx(rows[:, 1:], abs=TOLERANCE)


def test_a_yacht_that_tacks_and_a_ferry_that_shuttles_stay_whole(load):
    yacht = [Report(90 * i, 150 * i, 150 * (i % 2), course=45 + 90 * (i % 2)) for i in range(12)]
    ferry = [Report(70 * i, 0, (0, 0, 180, 360, 360, 180)[i % 6], id=2) for i in range(30)]
    record = load([*yacht, *ferry])
    assert len(record.voyages.identities) == 2 and not record.account.left_out


def test_a_vessel_does_not_dash_from_the_end_of_one_trip_to_the_start_of_the_next(load):
    trips = [*sailing((0, 0), (2, 0), range(0, 300, 30)), *sailing((0, 1200), (2, 0), (330, 360))]
    assert [v.rows[[0, -1], 0].tolist() for v in load(trips).vessels(SEA)] == [[0, 270], [330, 360]]


def test_positions_that_make_no_track_are_refused(load):
    places = np.random.default_rng(0).uniform(-120, 120, (60, 2))
    with pytest.raises(FileFormatError, match=r"contradict.*--traffic-columns id="):
        load([Report(10 * i, x, y) for i, (x, y) in enumerate(places)])


@pytest.mark.parametrize(
    ("land", "degrees"),
    [
        (Polygon([(-900, 20), (900, 20), (900, 900), (-900, 900)]), 0),
        (Polygon([(-500, -470), (500, 530), (-500, 530)]), 45),
        (Polygon([(-900, 25), (-3, 25), (0, 18), (3, 25), (900, 25), (0, 900)]), 0),
        (Polygon([(20, -400), (30, -400), (30, 120), (-900, 120), (-900, 110), (20, 110)]), 90),
        (Circle(0, 520, 500), 0),
    ],
    ids=["quay", "slanted", "fender", "pier", "round"],
)
def test_a_moored_hull_with_no_heading_lies_along_the_nearest_shore(load, land, degrees):
    record = load([Report(t, 0, 0, length=200, beam=30) for t in range(0, 900, 180)])
    (vessel,) = record.vessels(dataclasses.replace(SEA, obstacles=[land]))
    assert np.sin(vessel.rows[:, 3] - math.radians(degrees)) == pytest.approx(0, abs=0.06)


def test_a_vessel_is_absent_across_a_gap_unless_it_stayed(load):
    reports = [*sailing((-900, 0), (2, 0), (0, 60)), *sailing((800, 0), (2, 0), (900, 960))]
    first, second = load(reports).vessels(SEA)
    assert (first.track[-1][0], second.track[0][0]) == (60, 900)
    assert len(load(reports, gap=900).vessels(SEA)) == 1
    (moored,) = load([Report(t, 0, 0) for t in (0, 180, 2000, 2180)]).vessels(SEA)
    assert moored.rows[:, 0].tolist() == [0, 2180]


def test_a_missed_report_is_not_bridged_over_land(load):
    record = load([*sailing((-600, 0), (4, 0), (0, 60)), *sailing((400, 0), (4, 0), (360, 420))])
    island = chart((-100, -100, 100, 100))
    assert [v.rows[[0, -1], 0].tolist() for v in record.vessels(island)] == [[0, 60], [360, 420]]
    assert record.place(island).overland == 1
    assert len(record.vessels(chart((-100, 100, 100, 300)))) == 1


@pytest.mark.parametrize("interval", [3, 70, 180])
def test_jitter_neither_moves_nor_spins_a_vessel_at_rest(load, interval):
    noise = np.random.default_rng(0).uniform((-6, -6, 0), (6, 6, 359), (60, 3))
    arriving = sailing((-900, 0), (3, 0), range(0, 300, interval))
    resting = [Report(300 + interval * i, x, y, course=c) for i, (x, y, c) in enumerate(noise)]
    (vessel,) = load([*arriving, *resting]).vessels(SEA)
    times = np.linspace(340 + interval, vessel.track[-1][0], 50)
    assert np.ptp(vessel.pose_at(times), axis=0) == pytest.approx(0, abs=0.3)
    assert np.hypot(*vessel.pose_at(times[-1])[:2]) < 3
    assert compass(vessel, times) == pytest.approx(90, abs=20)

    record = load(resting)
    assert record.vessels(SEA)[0].rows[:, 3] == pytest.approx([math.pi / 2] * 2)
    assert (
        record.account.mended["tracks at rest with no heading, which lie along the nearest shore"]
        == 1
    )


def test_a_vessel_at_anchor_swings_as_it_reports(load):
    turns = np.arange(0, 420, 30)
    places = -80 * np.sin(np.radians(turns)), -80 * np.cos(np.radians(turns))
    reports = [
        Report(12 * int(t), x, y, heading=t % 360) for t, x, y in zip(turns, *places, strict=True)
    ]
    (vessel,) = load(reports).vessels(SEA)
    assert np.degrees(vessel.pose_at(12.0 * turns)[:, 2]) == pytest.approx(90 - turns, abs=3)
    assert vessel.pose_at(12.0 * turns)[:, :2] == pytest.approx(np.transpose(places), abs=TOLERANCE)


@pytest.mark.parametrize(
    ("layout", "heading", "course", "expected"),
    [
        (OLD, 280, 300, 280),
        (OLD, 511, 300, 300),
        (OLD, "", -109.6, 300),
        (DANISH, 511, -109.6, 270),
        (OLD, 511, -49.6, 270),
        (OLD, 511, 360, 270),
        (OLD, 511, 45, 270),
    ],
)
def test_the_heading_is_the_reported_one_or_the_course_or_the_track(
    load, layout, heading, course, expected
):
    reports = sailing((500, 0), (-5, 0), (0, 60, 120), heading=heading, course=course)
    (vessel,) = load(table(reports, layout)).vessels(SEA)
    assert compass(vessel, 60.0) == pytest.approx(expected, abs=0.1)


def test_a_heading_is_from_true_north_far_from_the_charts_meridian(load):
    reports = sailing((0, 0), (0, 5), (0, 100), heading=0)
    (vessel,) = load(table(reports, centre=(12.7, 56))).vessels(chart(half=50_000))
    _, east, north, _ = vessel.rows[1] - vessel.rows[0]
    assert east < -4 and vessel.rows[0, 3] == pytest.approx(math.atan2(north, east), abs=1e-4)


@pytest.mark.parametrize(
    ("length", "beam", "antenna", "size", "rule"),
    [
        ("", "", ",,,", (30, 9.65), "vessels of the default size"),
        (0, 0, "0,0,0,0", (30, 9.65), "vessels of the default size"),
        (1022, 126.5, ",,,", (500, 126.5), "vessels with a length or a beam alone"),
        (125, "", ",,,", (125, 25), "vessels with a length or a beam alone"),
        ("", "", "0,50,0,10", (50, 10), None),
        (40, 60, ",,,", (60, 60), None),
    ],
)
def test_sizes(load, length, beam, antenna, size, rule):
    reports = sailing((0, 0), (0, 5), (0, 60), heading=0, length=length, beam=beam, antenna=antenna)
    record = load(table(reports, DANISH))
    (vessel,) = record.vessels(SEA)
    assert (vessel.length, vessel.beam) == size
    assert vessel.rows[0, 1:3] == pytest.approx(0, abs=0.01)
    assert record.account.mended == ({rule: 1} if rule else {})


def test_the_hull_is_centred_by_the_antennas_place_from_whichever_rows_give_it(load):
    first, *rest = sailing((0, 0), (5, 0), (0, 60, 120), heading=90, length="", beam="")
    last = rest.pop()._replace(length=200, beam=30, antenna="170,30,25,5")
    (vessel,) = load(table([first, *rest, last], DANISH)).vessels(SEA)
    assert (vessel.length, vessel.beam) == (200, 30)
    assert vessel.rows[0, 1:3] == pytest.approx([70, 10], abs=0.5)  # Ahead, and to port.


def test_a_thinned_track_stays_near_every_report(load):
    times = np.arange(0, 1500, 2.0)
    x, y = 600 * np.sin(times / 120), 600 * np.cos(times / 120)
    headings = np.round(90 + np.degrees(times / 120)) % 360
    reports = [Report(*row[:3], heading=row[3]) for row in zip(times, x, y, headings, strict=True)]
    (vessel,) = load(reports).vessels(SEA)
    assert len(vessel.track) < len(times) / 4
    assert (
        np.hypot(*(vessel.pose_at(times)[:, :2] - np.transpose([x, y])).T).max() < TOLERANCE + 0.1
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(4))
def test_any_noise_gives_valid_vessels_and_a_whole_account(load, seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(
        rng.choice([0, 0.05, 0.6, 2, 70, 500], 300, p=[0.1, 0.2, 0.3, 0.2, 0.19, 0.01])
    )
    places = rng.normal(
        0, rng.choice([3, 40, 900, 9000], (300, 1), p=[0.6, 0.3, 0.05, 0.05]), (300, 2)
    )
    fields = {"length": 480, "beam": 60, "antenna": "470,10,55,5"}
    reports = [
        Report(t, x, y, int(rng.integers(1, 3)), rng.choice([511, 0, 180]), **fields)
        for t, (x, y) in zip(times, places, strict=True)
    ]
    reports += [Report(t, 0, 0, 3) for t in range(700)]  # Noise alone would be refused.
    layout = DANISH[0], DANISH[1].replace("%S}", "%S.%f}")
    assert load(table(reports, layout), columns={"heading": None, "speed": None}).vessels(SEA)

"""Episodes among recorded vessels, judged by Shapely."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
import shapely
from ais_samples import Report, chart, sailing, table

from ship_env import SUPPLY_VESSEL, InputError, RecordedTraffic, Scenario, ScenarioError

SHIP, TRAFFIC = SUPPLY_VESSEL, "ShipWindTraffic-v0"
HARBOUR = chart((-1500, 900, 1500, 1500), (200, -500, 500, -200))
MOORED = [Report(t, -500, -600, id=9, heading=45, length=250, beam=40) for t in range(0, 5401, 180)]
LANE = [
    report
    for n in range(12)
    for report in sailing((-2400, 300), (8, 0), range(400 * n, 400 * n + 601, 60), id=100 + n)
]


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("ais") / "lane.csv"
    path.write_text(table([*MOORED, *LANE]))
    return RecordedTraffic.load(path)


def hull(pose, of):
    along = of.half_keel * np.array([np.cos(pose[2]), np.sin(pose[2])])
    return shapely.LineString([pose[:2] - along, pose[:2] + along]).buffer(of.radius)


def room(pose, vessels, times):
    """The least water between our hull and all that the vessels may cover."""
    ours = hull(np.array(pose), SHIP)
    poses = ((v, at) for v in vessels for at in v.pose_at(times))
    near = ((v, at) for v, at in poses if np.hypot(*(at[:2] - pose[:2])) < 400)
    return min((ours.distance(hull(at, v)) - v.deviation for v, at in near), default=np.inf)


def passing(scenario):
    """The least distance to a vessel, for a ship that sails straight from rest."""
    start, line = np.array(scenario.start[:2]), np.subtract(scenario.goal[:2], scenario.start[:2])
    times = np.arange(0, np.hypot(*line) / SHIP.cruise_speed)
    own = start + np.outer(times / times[-1], line)
    apart = [np.hypot(*(v.pose_at(times + 25)[:, :2] - own).T) for v in scenario.traffic]
    return np.nanmin(apart)


def draw(record, scenario, seeds):
    return [record.for_episode(np.random.default_rng(seed), scenario, SHIP) for seed in seeds]


def test_drawn_routes_are_safe_to_start_short_enough_and_meet_traffic(record):
    episodes = draw(record, HARBOUR, range(20))
    for each in episodes:
        assert each.map is HARBOUR.map
        assert min(each.clearance(each.start), each.clearance(each.goal)) > 15
        assert room(each.start, each.traffic, np.arange(0, 120, 2.0)) >= 39
        moored = [vessel for vessel in each.traffic if vessel.length == 250]
        assert room(each.goal, moored, np.zeros(1)) >= 5
        assert moored[0].track[0][0] == 0 and moored[0].track[-1][0] >= 1500
        assert each.name.startswith(f"{moored[0].track[-1][0]:.0f} s of lane.csv from 2021-03-04")
        assert 500 < np.hypot(*np.subtract(each.goal[:2], each.start[:2])) < 2010
    assert np.mean([passing(each) < 2 * SHIP.length for each in episodes]) >= 0.8
    assert len({each.start for each in episodes}) == 20 and len({e.name for e in episodes}) > 15


def test_no_route_leads_through_a_channel_that_a_moored_vessel_blocks(load):
    walls = chart((-1500, -40, -120, 40), (120, -40, 1500, 40))
    ferry = [Report(30 * i, 0, 200 + 200 * np.sin(i / 2), id=1) for i in range(80)]
    barge = [Report(t, 0, 0, id=2, heading=90, length=180, beam=30) for t in range(0, 2400, 120)]
    assert any(e.start[1] * e.goal[1] < 0 for e in draw(load(ferry), walls, range(12)))
    assert all(e.start[1] > 0 < e.goal[1] for e in draw(load(ferry + barge), walls, range(12)))


def test_routes_scale_with_the_ship_and_fit_a_small_chart(record):
    small = dataclasses.replace(
        SHIP, length=19.05, beam=4, cruise_speed=0, speed_limit=0, time_step=0
    )
    for ship, scenario, longest in ((small, HARBOUR, 510), (SHIP, chart(half=400.0), 1000)):
        for seed in range(3):
            each = record.for_episode(np.random.default_rng(seed), scenario, ship)
            assert longest / 4 < np.hypot(*np.subtract(each.goal[:2], each.start[:2])) < longest
            assert each.clearance(each.start, ship) > 15 * ship.scale


def test_a_given_route_is_kept_and_only_the_time_is_drawn(record):
    routed = HARBOUR.with_route((-900, 300, 0), (900, 500, 0))  # It starts in the lane.
    episodes = draw(record, routed, range(10))
    for each in episodes:
        assert (each.start, each.goal) == (routed.start, routed.goal)
        assert room(each.start, each.traffic, np.arange(0, 120, 2.0)) >= 39
    assert len({each.name for each in episodes}) > 5
    for route in (((-500, -600, 0), (0, 0, 0)), ((0, 0, 0), (-450, -550, 0))):
        with pytest.raises(ScenarioError, match="lies on the start or the goal"):
            draw(record, HARBOUR.with_route(*route), [0])


def test_a_short_or_a_still_record_says_so(load):
    with pytest.warns(UserWarning, match=r"lasts 600 s.*truncated at its end"):
        (episode,) = draw(load(LANE[:11]), HARBOUR, [0])
    assert episode.name.startswith("600 s of") and len(episode.traffic) == 1
    with pytest.warns(UserWarning, match="No vessel is under way"):
        (episode,) = draw(load(MOORED), HARBOUR, [0])
    assert room(episode.start, episode.traffic, np.zeros(1)) > 5


def test_a_record_that_is_too_short_for_the_route_is_refused(load):
    for scenario in (HARBOUR, HARBOUR.with_route((-900, 0, 0), (900, 0, 0))):
        with pytest.warns(UserWarning), pytest.raises(ScenarioError, match=r"covers 120 s.*since"):
            draw(load(LANE[3:6]), scenario, [0])


@pytest.mark.filterwarnings("ignore:.*The record lasts")
def test_an_episode_is_truncated_where_the_record_ends(load):
    routed = HARBOUR.with_route((-900, -300, 0), (-500, 0, 0))
    arguments = {"scenario": routed, "traffic": load(LANE[:6]), "wind": "none"}
    env, envs = gym.make(TRAFFIC, **arguments), gym.make_vec(TRAFFIC, 2, **arguments)
    env.reset(seed=0), envs.reset(seed=0)
    rest = np.zeros((2, 3), np.float32)
    ends = [(*env.step(rest[0])[2:4], *envs.step(rest)[3]) for _ in range(600)]
    assert not np.any(ends[:-1]) and ends[-1] == (False, True, True, True)


def test_no_episode_runs_into_an_outage_or_past_a_moored_vessels_last_report(load):
    other = [each._replace(seconds=each.seconds - 100, x=900, id=8) for each in MOORED[1:]]
    day = [*MOORED, *other, *LANE]
    record = load([*day, *(each._replace(seconds=each.seconds + 86_400) for each in day)])
    days = set()
    for seed in range(12):
        episode, seconds = record.draw_episode(np.random.default_rng(seed), HARBOUR, SHIP)
        moored = [vessel for vessel in episode.traffic if vessel.length == 250]
        assert seconds >= 1500 and [v.track[0][0] for v in moored] == [0, 0]
        assert min(vessel.track[-1][0] for vessel in moored) == seconds
        days.add(episode.name.split(" from ")[1][:10])
    assert days == {"2021-03-04", "2021-03-05"}


def test_a_long_record_covers_the_charts_whole_time_limit(load):
    record = load([each._replace(seconds=2 * each.seconds) for each in MOORED])
    routed = HARBOUR.with_route((-900, 0, 0), (-500, 0, 0))
    spans = [record.draw_episode(np.random.default_rng(n), routed, SHIP)[1] for n in range(40)]
    assert min(spans) >= HARBOUR.time_limit() * SHIP.time_step == 3000


def test_a_chart_must_lie_under_the_record(record):
    with pytest.raises(ScenarioError, match="no projection"):
        draw(record, Scenario((0, 0, 1000, 1000)), [0])
    with pytest.raises(
        ScenarioError, match=r"record covers longitude 11\.96.*chart longitude 12\.9"
    ):
        draw(record, chart(centre=(13, 56)), [0])


def test_the_seed_alone_fixes_the_episode_in_single_and_vector_envs(record):
    arguments = {"scenario": HARBOUR, "traffic": record}
    env = gym.make(TRAFFIC, **arguments)
    firsts = [env.reset(seed=seed)[0] for seed in (4, 3)]
    used = pickle.loads(pickle.dumps(env))
    assert used.unwrapped.scenario == env.unwrapped.scenario
    assert used.reset(seed=4)[0].tolist() == firsts[0].tolist() != firsts[1].tolist()
    envs = gym.make_vec(TRAFFIC, 2, max_episode_steps=2, **arguments)
    assert envs.reset(seed=3)[0].tolist() == [firsts[1].tolist(), firsts[0].tolist()]
    for _ in range(3):
        observations = envs.step(np.zeros((2, 3), np.float32))[0]
    assert observations[0].tolist() == env.reset()[0].tolist()
    with pytest.raises(InputError, match=r"cannot hold the argument traffic.*lane.csv.*Pickle"):
        env.spec.to_json()


def test_copies_are_cheap_and_equal(record):
    fresh = len(pickle.dumps(record))
    draw(record, HARBOUR, [0])
    assert copy.deepcopy(record) is record
    assert len(pickle.dumps(record)) < fresh + 500
    assert pickle.loads(pickle.dumps(record)).digest == record.digest


def test_new_york(shared_data):
    harbour = Scenario.load(shared_data / "traffic" / "new_york.geojson")
    record = RecordedTraffic.load(shared_data / "traffic" / "new_york_ais.csv")
    assert record.account.left_out == {"lone report": 1} and record.duration == 3599
    assert len(set(record.voyages.identities)) == 60
    for each in draw(record, harbour, range(5)):
        assert room(each.start, each.traffic, np.arange(0, 120, 5.0)) >= 5
        assert passing(each) < 3 * SHIP.length

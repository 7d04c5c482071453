"""What a wind record does to the ship."""

import dataclasses
import math
import pickle
from datetime import datetime

import gymnasium as gym
import numpy as np
import pytest

from ship_env import SUPPLY_VESSEL, InputError, RecordedWind

AT_REST = np.zeros(6)  # Heading east.
PRESSURE = 1.224 * 20**2 / 2


@pytest.fixture
def record(saved):
    def record(*rows, **arguments):
        lines = ["time_s,speed_mps,direction", *(",".join(map(str, row)) for row in rows)]
        return RecordedWind.load(saved("\n".join(lines), "wind.csv"), **arguments)

    return record


def loads(env, seed, action=(0, 0, 0)):
    env.reset(seed=seed)
    return np.array([env.step(action)[4]["wind_load"] for _ in range(3)])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (90, (-PRESSURE * 250 * 0.55, 0, 0)),
        (270, (PRESSURE * 250 * 0.80, 0, 0)),
        (0, (0, -PRESSURE * 600 * 0.90, 0)),
        (180, (0, PRESSURE * 600 * 0.90, 0)),
    ],
    ids=["ahead", "astern", "port", "starboard"],
)
def test_wind_along_an_axis_pushes_the_ship_downwind(record, source, expected):
    assert record((0, 20, source))(0, AT_REST) == pytest.approx(expected, abs=1e-6)


def test_wind_on_the_port_bow_turns_the_bow_to_starboard(record):
    divisor = 1 - 0.55 / 2 * (1 - 0.55 * 250 / 600 / 0.9)
    surge, sway = -PRESSURE * np.array([250 * 0.55, 600 * 0.9]) * math.sqrt(0.5) / divisor
    expected = (surge, sway, 0.18 * math.pi / 4 * 76.2 * sway)
    assert record((0, 20, 45))(0, AT_REST) == pytest.approx(expected)
    assert record((0, 20, 315))(0, [0, 0, math.pi / 2, 0, 0, 0]) == pytest.approx(expected)


def test_the_load_follows_the_relative_wind(record):
    assert record((0, 3, 270))(0, [0, 0, 0, 3, 0, 0]) == pytest.approx(np.zeros(3), abs=1e-9)
    assert record((0, 0, 0))(0, [0, 0, 1, 0, 20, 0])[1] == pytest.approx(-PRESSURE * 540)


def test_loads_scale_with_the_ship(record):
    wind, half = record((0, 20, 45)), dataclasses.replace(SUPPLY_VESSEL, length=38.1, beam=9.4)
    small = wind.for_episode(np.random.default_rng(0), half)
    assert small(0, AT_REST) == pytest.approx(wind(0, AT_REST) / (4, 4, 8))


def test_the_direction_turns_the_short_way_through_north(record):
    assert record((0, 10, 350), (10, 20, 10)).velocity(5) == pytest.approx((0, -15), abs=1e-9)


def test_past_its_end_the_record_runs_backwards(record):
    wind = record((0, 10, 270), (10, 20, 270), start=8)
    assert [wind.velocity(time)[0] for time in (0, 2, 4, 14)] == pytest.approx([18, 20, 18, 12])


DATED = [(f"2016-03-10 06:{minute}0", 10 + minute, 270) for minute in range(4)]


@pytest.mark.parametrize(
    "start",
    [600, "600", "2016-03-10 06:10", "2016-03-10T07:10+01:00", datetime(2016, 3, 10, 6, 10)],
)
def test_a_given_start_holds_for_every_episode(record, start):
    wind = record(*DATED, start=start, zone="UTC")
    episode = wind.for_episode(np.random.default_rng(0), SUPPLY_VESSEL)
    assert episode.velocity(0)[0] == pytest.approx(11)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (-1, "outside the record, which runs from 2016-03-10 06:00"),
        ("2016-03-10 12:00", "in a gap of the record, from 2016-03-10 06:30"),
        ("noon", "seconds, or like"),
        (math.nan, "finite"),
    ],
)
def test_an_impossible_start_is_refused(record, start, cause):
    with pytest.raises(InputError, match=cause):
        record(*DATED, ("2016-03-11 06:00", 5, 0), start=start)


def test_the_last_date_of_the_calendar_can_be_shown(record):
    with pytest.raises(InputError, match=r"outside the record|not a date"):  # As in pandas 2.
        record(("9999-12-31 24:00", 5, 0), start=1)


def test_drawn_starts_cover_the_record_and_avoid_its_gaps(record):
    wind = record(*((time, 5, 0) for time in (0, 10, 20, 5000, 5010, 5020)))
    generator = np.random.default_rng(0)
    starts = np.array([wind.for_episode(generator, SUPPLY_VESSEL).start for _ in range(200)])
    assert ((starts <= 20) | (starts >= 5000)).all()
    assert 70 < (starts <= 20).sum() < 130
    assert "gaps: 1" in wind.describe()


def test_a_drawn_start_has_unbroken_record_ahead(record):
    wind = record(*((time, 5, 0) for time in (*range(0, 1000, 50), *range(5000, 9001, 50))))
    generator = np.random.default_rng(0)
    starts = [wind.for_episode(generator, SUPPLY_VESSEL).start for _ in range(200)]
    assert 5000 <= min(starts) < 5100 and 7400 < max(starts) <= 7500


def test_an_episode_turns_back_at_a_gap_and_meets_no_invented_wind(record):
    rows = (0, 5, 270), (10, 5, 270), (5000, 10, 270), (5010, 20, 270), (9000, 40, 270)
    episode = record(*rows, start=5008).for_episode(np.random.default_rng(0), SUPPLY_VESSEL)
    assert [episode.velocity(t)[0] for t in (0, 2, 4, 14)] == pytest.approx([18, 20, 18, 12])


def test_it_says_how_often_the_bound_is_passed(record):
    speeds = (10, 39, 39.5, 60)
    wind = record(*((time, speed, 0) for time, speed in enumerate(speeds)))
    poses = [(0, 0, heading, 0, 0, 0) for heading in np.linspace(0, math.tau, 400)]
    shares = np.array([[wind(time, pose) for pose in poses] for time in range(4)])
    worst = np.linalg.norm(shares / SUPPLY_VESSEL.wind_bound, axis=2).max(axis=1)
    assert wind.share_over_bound() == np.mean(worst > 1) == 0.5
    assert wind.share_over_bound(wind_scale=0.5) == np.mean(worst > 0.5) == 0.75
    assert "2 (50.0%) exceed the bound" in wind.describe()


def test_the_env_replays_a_record_past_the_bound_in_full(record):
    wind = record((0, 100, 0))
    env = gym.make("ShipWind-v0", wind=wind, wind_scale=0.5)
    assert np.linalg.norm(loads(env, 0) / SUPPLY_VESSEL.wind_bound, axis=1).min() > 1


def test_a_description_names_the_bound_that_it_counts_by(record):
    wind = record((0, 25, 270), (60, 17, 270), (120, 5, 270))
    assert "wind_scale below 0.41. With wind_scale=1, 0 (0.0%) exceed" in wind.describe()
    lower = wind.describe(wind_scale=0.25)
    assert "1 (33.3%) exceed the bound, which 19.6 m/s" in lower
    assert "2 may at the ship's speed limit" in lower


def test_a_seed_fixes_the_stretch_of_the_record_in_single_and_vector_envs(record):
    wind = record(*((10 * step, step % 17, 31 * step % 360) for step in range(100)))
    env = gym.make("ShipWind-v0", wind=wind)
    first, other = loads(env, 0), loads(env, 1)
    assert (loads(env, 0) == first).all() and (first != other).all()
    assert (loads(pickle.loads(pickle.dumps(env)), 1) == other).all()
    envs = gym.make_vec("ShipWind-v0", num_envs=2, wind=wind)
    envs.reset(seed=0)
    assert (envs.step(np.zeros((2, 3)))[4]["wind_load"] == [first[0], other[0]]).all()


def test_the_real_buoy_record_has_its_storm_and_drives_the_env(shared_data):
    wind = RecordedWind.load(shared_data / "wind" / "ndbc_46002_2016-03_10min.txt")
    times = np.arange(0, wind.duration, 600)
    speeds = [math.hypot(*wind.velocity(time)) for time in times]
    assert max(speeds) == pytest.approx(23.0)
    assert times[np.argmax(speeds)] // 86_400 + 1 == 10
    env = gym.make("ShipWind-v0", scenario=shared_data / "scenarios" / "sydney.json", wind=wind)
    assert loads(env, 0).all()


def test_the_real_mast_record_asks_for_a_height_and_drives_the_env(shared_data):
    path = shared_data / "wind" / "dtu_mast_5hz_1h.csv"
    with pytest.raises(InputError, match="'speed_85m_mps' or speed='speed_21m_mps'"):
        RecordedWind.load(path)
    wind = RecordedWind.load(path, speed="speed_21m_mps", direction="dir_21m_deg")
    assert (wind.duration, math.hypot(*wind.velocity(0))) == pytest.approx(
        (3599.8, 9.27 * (10 / 21) ** 0.11)
    )
    env = gym.make("ShipWind-v0", scenario=shared_data / "scenarios" / "sydney.json", wind=wind)
    assert loads(env, 0).all()

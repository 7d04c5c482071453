"""A ship's parameters and their file."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from saving import SAVED, altered, damaged, seeded

from ship_env import SUPPLY_VESSEL, InputError, Ship, as_ship

SAMPLE = Path(__file__).parents[1] / "samples" / "ship-1.json"
DATA = json.loads(SAMPLE.read_text())
EXPECTED = Ship(
    mass=[[25.8, 0, 0], [0, 33.8, 1.1], [0, 1.1, 2.8]],
    damping=[[2, 0, 0], [0, 7, 0.1], [0, 0.1, 0.5]],
    length=1.25,
    beam=0.3,
    thrust_limits=(8, 6, 2),
    wind_bound=(0.5, 1.5, 0.2),
    cruise_speed=0.4,
    speed_limit=0.6,
    time_step=0.05,
)


def test_the_stored_sample_pins_the_format(tmp_path):
    assert Ship.load(SAMPLE) == EXPECTED
    EXPECTED.save(tmp_path / "saved.json")
    assert (tmp_path / "saved.json").read_text() == SAMPLE.read_text()


def test_the_stored_sample_of_format_2_pins_thrusters_drag_and_the_rest(tmp_path):
    sample, otter = SAMPLE.with_name("ship-2.json"), as_ship("otter")
    assert Ship.load(sample) == otter
    otter.save(tmp_path / "saved.json")
    assert (tmp_path / "saved.json").read_text() == sample.read_text()
    named = [vars(thruster) for thruster in otter.thrusters]
    assert Ship.from_dict(otter.to_dict() | {"thrusters": named}) == otter


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "file").write_bytes(SAVED[way](SAMPLE.read_text().upper()))
    assert Ship.load(tmp_path / "file") == EXPECTED


def test_the_default_ship_has_the_papers_worst_acceleration():
    ship = SUPPLY_VESSEL
    response = np.linalg.inv(ship.mass) * ship.wind_bound
    assert np.linalg.norm(response, 2) == pytest.approx(0.1089, abs=5e-5)
    assert (ship.radius, ship.half_keel, ship.time_step) == pytest.approx((9.4, 28.7, 0.5))


def test_speeds_and_step_follow_froudes_scaling_where_left_out():
    left_out = ("cruise_speed", "speed_limit", "time_step")
    ship = Ship.from_dict({key: value for key, value in DATA.items() if key not in left_out})
    for name in left_out:
        expected = getattr(SUPPLY_VESSEL, name) * math.sqrt(1.25 / 76.2)
        assert getattr(ship, name) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "newer format 3"),
        ({"thrusters": [[0, 0, 0, 1, 1]]}, "not both"),
        ({"quadratic_damping": [1, -1, 1]}, "at least 0"),
        ({"windage": 3}, "2 finite numbers"),
        ({"lenght": 3}, "Did you mean 'length'"),
        ({"beam": 2}, "must not exceed length"),
        ({"mass": [1, 2, 3]}, r"mass must have shape \(3, 3\)"),
        ({"mass": [[1, 1, 0], [1, 2, 0], [0, 0, 1]]}, "must not couple surge"),
        ({"mass": [[1, 0, 0], [0, 1, 2], [0, 2, 1]]}, "positive definite"),
        ({"mass": [[1, 0, 0], [0, 1, 0.1], [0, 0, 1]]}, "symmetric"),
        ({"damping": (-np.eye(3)).tolist()}, "sign reversed"),
        ({"damping": [[1, 0, 0], [0, 1, 3], [0, 3, 1]]}, "would gather way by itself"),
        ({"thrust_limits": [1, 0, 1]}, "thrust_limits.*above 0"),
        ({"cruise_speed": 1}, "below speed_limit"),
        ({"time_step": -1}, "time_step.*-1"),
        ({"time_step": ""}, "time_step.*''"),
    ],
)
def test_an_impossible_ship_is_refused_by_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Ship.from_dict(DATA | change)


@seeded(200)
@given(content=altered(DATA).map(lambda d: json.dumps(d).encode()) | damaged(SAMPLE.read_bytes()))
def test_any_file_gives_a_sound_ship_or_one_line_of_error(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    try:
        ship = Ship.load(tmp_path / "file")
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Ship.from_dict(ship.to_dict()) == ship


def test_a_slightly_asymmetric_mass_is_averaged_with_a_warning(recwarn):
    mass = [[2389.657, 0, 0], [0, 2533.911, 62.386], [0, 28.141, 5068.910]]
    with pytest.warns(UserWarning, match=r"62\.386 and m32 = 28\.141 .* mean, 45\.2635"):
        ship = Ship.from_dict(DATA | {"mass": mass})
    assert ship.mass[1][2] == ship.mass[2][1] == pytest.approx(45.2635)
    assert Ship.from_dict(ship.to_dict()) == ship
    assert not recwarn


def test_damping_that_can_add_energy_is_kept_and_its_growth_is_bounded():
    mass = np.array([[25.8, 0, 0], [0, 33.8, 1.0948], [0, 1.0948, 2.76]])
    damping = np.array([[0.72253, 0, 0], [0, 0.88965, 7.25], [0, -0.0313, 1.9]])
    ship = Ship.from_dict(DATA | {"mass": mass, "damping": damping})
    np.testing.assert_array_equal(ship.damping, damping)
    velocities = np.random.default_rng(0).normal(size=(20000, 3))
    growth = -(velocities @ damping * velocities).sum(1) / (velocities @ mass * velocities).sum(1)
    assert 0.99 * ship.energy_growth < growth.max() <= ship.energy_growth
    assert SUPPLY_VESSEL.energy_growth == 0

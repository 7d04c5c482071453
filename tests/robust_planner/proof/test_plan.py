import ast
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from voyages import ROCK

from robust_planner import Plan, Planner, PlanRejected
from robust_planner.proof import traffic, verifier
from robust_planner.proof.plan import FORMAT
from ship_env import SUPPLY_VESSEL, Circle, FileFormatError, InputError, Polygon, Scenario
from ship_env.physics.dynamics import State, advance
from ship_env.storage import open_archive, write_archive

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-format-1.npz"


@pytest.fixture(scope="module")
def plan():
    return Planner().plan(ROCK)


def failed_check(plan, **changes):
    parts = {key: getattr(plan, key) for key in ("scenario", "states", "thrusts", "joints")}
    damaged = Plan(plan.certificate, **(parts | changes))
    assert not damaged.certified
    with pytest.raises(PlanRejected) as caught:
        damaged.verify()
    assert damaged.reason == str(pickle.loads(pickle.dumps(caught.value)))
    return caught.value.check


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def true_motion(plan, velocity, thrust):
    """One step that obeys the dynamics, in open water."""
    start = State(100.0, 100.0, 0.0, *velocity)
    states = [start, advance(SUPPLY_VESSEL.model, start, thrust, 0.5)]
    return failed_check(plan, states=states, thrusts=[thrust])


@pytest.mark.parametrize("entry", range(6))
def test_a_state_off_the_dynamics_is_rejected(plan, entry):
    place = plan.joints[0] + 3, entry
    nudged = plan.states[place] + 3 * plan.certificate.residual[entry]
    assert failed_check(plan, states=changed(plan.states, place, nudged)) == "dynamics"


def test_another_thrust_is_rejected(plan):
    assert failed_check(plan, thrusts=changed(plan.thrusts, 5, 0.9 * plan.thrusts[5])) == "dynamics"


def test_parts_that_do_not_meet_are_rejected(plan):
    states = plan.states.copy()
    states[plan.joints[1] + 1 :, 1] += 0.001
    assert failed_check(plan, states=states) == "joints"


@pytest.mark.parametrize("velocity", [(-2.2, 0, 0), (0, 1.3, 0), (0, -1.3, 0), (0, 0, 0.055)])
def test_leaving_the_envelope_is_rejected(plan, velocity):
    assert true_motion(plan, velocity, (0.0, 0.0, 0.0)) == "envelope"


@pytest.mark.parametrize("axis", range(3))
def test_thrust_that_eats_into_the_reserve_is_rejected(plan, axis):
    thrust = -1.001 * plan.certificate.thrust * np.eye(3)[axis]
    assert true_motion(plan, (0, 0, 0), tuple(thrust)) == "thrust"


def test_a_speed_too_near_the_limit_is_rejected(plan):
    assert true_motion(plan, (SUPPLY_VESSEL.speed_limit - 0.1, 0, 0), (0.0, 0.0, 0.0)) == "speed"


@pytest.mark.parametrize("lever", [-28, 0, 28])
def test_a_speck_inside_the_tube_is_rejected(plan, lever):
    x, y, heading = plan.states[len(plan.states) // 2, :3]
    beside = SUPPLY_VESSEL.radius + 0.99 * plan.tube.position
    speck = complex(x, y) + complex(lever, beside) * np.exp(1j * heading)
    scenario = dataclasses.replace(ROCK, obstacles=[Circle(speck.real, speck.imag, 1e-3)])
    assert failed_check(plan, scenario=scenario) == "clearance"


def test_a_plan_wholly_on_land_is_rejected(plan):
    land = Polygon([(-50, -50), (900, -50), (900, 900), (-50, 900)])
    assert failed_check(plan, scenario=dataclasses.replace(ROCK, obstacles=[land])) == "clearance"


def test_other_ends_are_rejected(plan):
    assert failed_check(plan, states=plan.states[1:], thrusts=plan.thrusts[1:]) == "start"
    assert failed_check(plan, states=plan.states[:-1], thrusts=plan.thrusts[:-1]) == "goal"
    turned = ROCK.with_route(ROCK.start, (*ROCK.goal[:2], ROCK.goal[2] + 0.01))
    assert failed_check(plan, scenario=turned) == "goal"


def test_no_nan_and_no_huge_heading_slips_through(plan):
    for entry in range(6):
        assert failed_check(plan, states=changed(plan.states, (40, entry), np.nan))
    assert failed_check(plan, thrusts=changed(plan.thrusts, (40, 1), np.nan)) == "thrust"
    assert failed_check(plan, states=changed(plan.states, (0, 2), 1e12)) == "precision"


def test_the_verifier_imports_nothing_of_the_search():
    sources = (Path(each.__file__).read_text(encoding="utf-8") for each in (verifier, traffic))
    tree = ast.parse("".join(sources))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name for name in modules if "robust_planner" in name}
    checks = {f"robust_planner.proof.{name}" for name in ("traffic", "nominal", "forecast")}
    assert ours == {"robust_planner.errors", *checks}


def test_a_plan_cannot_be_changed(plan):
    for copy in (plan, pickle.loads(pickle.dumps(plan))):
        with pytest.raises(ValueError, match="read-only"):
            copy.states[3, 0] = 0.0
        with pytest.raises(AttributeError):
            copy.certified = False


def test_a_plan_as_the_last_release_pickled_it_keeps_its_motion(plan):
    names = "certificate", "scenario", "states", "thrusts", "joints", "time", "arrival"
    old = object.__new__(Plan)
    old.__setstate__({f"_{name}": getattr(plan, name) for name in names} | {"_fault": "Aground."})
    assert (old.cost, old.scenario, old.joints) == (plan.cost, ROCK, plan.joints)
    assert (old.certified, old.reason) == (False, "Aground.")


def test_control_is_the_nominal_thrust_on_track_and_is_never_clipped(plan):
    np.testing.assert_allclose(plan.control(30, plan.states[30]), plan.thrusts[30], atol=1e-5)
    assert not plan.control(10**6, plan.states[-1]).any()
    astray = plan.states[30] + np.array([300, 0, 0, 0, 0, 0])
    assert abs(plan.control(30, astray)).max() > 10 * SUPPLY_VESSEL.thrust_limits[0]
    for step, state in ((-1, plan.states[0]), (0, [1, 2, 3]), (0, [np.nan] * 6)):
        with pytest.raises(InputError):
            plan.control(step, state)


def test_a_saved_plan_comes_back_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    again = Plan.load(tmp_path / "plan.npz")
    assert (again.certified, again.scenario, again.joints) == (True, ROCK, plan.joints)
    np.testing.assert_array_equal(again.states, plan.states)
    np.testing.assert_array_equal(again.thrusts, plan.thrusts)


def test_the_stored_sample_opens_whole():
    plan = Plan.load(SAMPLE)
    rock = Circle(150, 150, 10)
    assert plan.scenario == Scenario(
        (0, 0, 300, 200), (80, 90, 0.1), (190, 100, 0), [rock], "Sample"
    )
    assert plan.certified
    assert plan.certificate.ship == SUPPLY_VESSEL


def test_a_file_cannot_vouch_for_itself(tmp_path):
    path = tmp_path / "plan.npz"
    with open_archive(SAMPLE, "plan", FORMAT) as (header, arrays):
        del header["kind"], header["format"]
    write_archive(path, "plan", FORMAT, header, arrays | {"thrusts": arrays["thrusts"] * 0.99})
    assert not Plan.load(path).certified
    write_archive(path, "plan", FORMAT + 1, header, arrays)
    with pytest.raises(FileFormatError, match="newer"):
        Plan.load(path)
    write_archive(path, "plan", FORMAT, header, {"states": arrays["states"]})
    with pytest.raises(FileFormatError, match="damaged"):
        Plan.load(path)
    path.write_bytes(SAMPLE.read_bytes()[:1000])
    with pytest.raises(FileFormatError, match="truncated"):
        Plan.load(path)

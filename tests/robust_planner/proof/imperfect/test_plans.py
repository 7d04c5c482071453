"""Plans for an imperfect ship: their verifier, controller and file, and attacks on their tube."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from oracles import Land, imperfect_flow

from robust_planner import NoPath, Plan, Planner, PlanRejected, falsify
from robust_planner.planning.braking import stop_from
from robust_planner.planning.lag_compensation import follow, lead_of
from robust_planner.planning.refinement import refine
from robust_planner.planning.search_model import search_model
from robust_planner.proof.falsifier import Adversary
from robust_planner.proof.theorem import uncertified_control
from ship_env import SUPPLY_VESSEL, Circle, InputError, Scenario
from ship_env.physics.dynamics import resistance
from ship_env.tasks.imperfect import IMPERFECT

SAMPLE = Path(__file__).parents[2] / "samples" / "plan-format-2-imperfect.npz"
FAULTS, LIMITS = IMPERFECT.imperfections, np.array(SUPPLY_VESSEL.thrust_limits)
ROUND_A_ROCK = Scenario((0, 0, 800, 400), (80, 190, 0.3), (710, 215, -0.4), [Circle(400, 200, 45)])


@pytest.fixture(scope="module")
def planner():
    return Planner(wind_scale=0.25, imperfections=FAULTS)


@pytest.fixture(scope="module")
def plan(planner):
    return planner.plan(ROUND_A_ROCK)


def test_a_plan_carries_its_thrust_from_zero_to_zero_as_scipy_steps_it(plan):
    states = plan.states
    assert plan.certified
    assert states.shape == (len(plan.thrusts) + 1, 9)
    assert states[0].tolist() == [*ROUND_A_ROCK.start, 0, 0, 0]
    assert not states[-1, 3:].any()
    assert Land(ROUND_A_ROCK).clearance(states).min() > plan.tube.position
    for step in range(0, len(plan.thrusts), 37):
        row, command = states[step], plan.thrusts[step]
        exact = imperfect_flow(row[:6], row[6:], command, 0, [0.5], 1.0, (0, 0), (1, 1))[0]
        assert exact[:6] == pytest.approx(states[step + 1, :6], abs=2e-5)
        assert exact[6:] / LIMITS == pytest.approx(states[step + 1, 6:] / LIMITS, abs=2e-6)


def test_the_controller_keeps_the_tube_on_equations_written_apart(plan):
    """A heavy ship in a beam wind and current, whose instruments all hide its drift."""
    control, load = plan.controller(), 0.25 * np.array([0, SUPPLY_VESSEL.wind_bound[1], 0])
    noise = -np.array([0, 0.5, FAULTS.heading_noise, 0, 0.03, FAULTS.yaw_rate_noise])
    row, errors = np.append(plan.states[0, :6] - noise, np.zeros(3)), []
    for step in range(300):
        command = control(row[:6] + noise)
        assert (abs(command - plan.thrusts[step]) <= plan.tube.thrust_reserve).all()
        row = imperfect_flow(row[:6], row[6:], command, load, [0.5], 1, (0, 0.5), (1.1, 1.1))[0]
        errors.append(row[:3] - plan.states[step + 1, :3])
    east, north, turn = np.transpose(errors)
    assert 0.5 < np.hypot(east, north).max() / plan.tube.position < 1
    assert abs(turn).max() < plan.tube.heading


def test_the_falsifier_breaks_nothing_but_a_shrunken_tube(plan):
    found = falsify(plan, places=3)
    assert not found.broken
    assert found.reached["position"] >= 0.6
    shrunk = 0.98 * found.reached["position"] * plan.tube.position
    assert falsify(plan, dataclasses.replace(plan.tube, position=shrunk), 3).broken == ["position"]


def test_the_attack_uses_the_wind_the_noise_the_current_and_the_model(plan):
    adversary = Adversary(plan)
    attack = adversary.worst(150, 200, 0, np.array([0.0, 1.0, 0.0]))
    assert np.linalg.norm(attack.wind, axis=2).max() <= 1
    assert np.hypot(*attack.noise[:, 3:5].T).max() <= 1
    whole, (wind, noise, truth, _) = adversary.replay(150, attack)[0], attack
    for less in (
        attack._replace(wind=0 * wind),
        attack._replace(noise=0 * noise),
        attack._replace(truth=truth * (0, 0, 1, 1)),
        attack._replace(truth=truth * (1, 1, 0, 0)),
    ):
        assert adversary.replay(150, less)[0] < 0.995 * whole


@pytest.mark.parametrize("held", [False, True], ids=["dying away", "commanded once more"])
def test_the_tube_holds_from_a_start_under_way_at_full_thrust(planner, held):
    """The shield's first command may be any within the limits, though a plan's may not."""
    start, thrust = np.array([0, 0, 0, 1.4, 0.07, 0.004]), LIMITS * (1, -0.5, -1)
    world, own = Scenario((-500, -500, 500, 500), start.tolist(), (0, 0, 0)), planner.certificate
    first = row = np.append(start, thrust)
    if held:
        row = imperfect_flow(start, thrust, thrust, 0, [0.5], 1.0, (0, 0), (1, 1))[0]
    found = stop_from(search_model(own).limits, world.map, lead_of(own, row))
    states, commands, _ = follow(own, row, found)
    if held:
        states, commands = np.vstack([first, states]), np.vstack([thrust, commands])
    plan = Plan(own, world.with_route(start.tolist(), states[-1, :3].tolist()), states, commands)
    assert "at step 0, the thrust" in plan.reason if held else plan.certified
    adversary = Adversary(plan)
    bounds = plan.tube.position, plan.tube.heading, plan.tube.speed, *plan.tube.thrust_reserve
    for bound in range(6):
        attack = adversary.worst(0, 10, bound, np.array([0.0, 0.6, 0.8]))
        assert (adversary.replay(0, attack) < bounds).all()


def weaving(certificate, steps):
    """At the top speed, and from side to side as hard as its thrust allows. It never stops."""
    most, rows, commands = 0.98 * certificate.velocity[1], [np.zeros(9)], []
    rows[0][3] = most[0]
    for step in range(steps):
        ahead, side = lead_of(certificate, rows[-1])[3:], (-1) ** (step // 40)
        wanted = SUPPLY_VESSEL.mass @ (0.8 * (most * (1, 0.9 * side, side) - ahead))
        wanted += resistance(SUPPLY_VESSEL.model, *ahead)
        commands.append(np.clip(wanted, -certificate.thrust, certificate.thrust))
        state, thrust = np.split(rows[-1], [6])
        rows.append(imperfect_flow(state, thrust, commands[-1], 0, [0.5], 1, (0, 0), (1, 1))[0])
    return Plan(certificate, Scenario((-500, -500, 500, 500), (0, 0, 0), (0, 0, 0)), rows, commands)


def test_the_tube_holds_on_a_motion_at_the_edge_of_the_envelope(planner):
    own, steps = planner.certificate, 110
    motion = weaving(own, steps + 1)
    assert "does not end at rest" in motion.reason  # So every step has passed.
    assert (abs(motion.states[:, 3:6]).max(axis=0) > 0.75 * own.velocity[1]).all()
    adversary = Adversary(motion)
    bounds = own.tube.position, own.tube.heading, own.tube.speed, *own.tube.thrust_reserve
    for bound in range(6):
        attack = adversary.worst(0, steps, bound, np.array([0.48, 0.64, 0.6]))
        reached = adversary.replay(0, attack) / bounds
        assert 0.3 < reached[bound] <= reached.max() < 1


def strait(width):
    """Its middle lies between the lattice's lines."""
    shores = [Circle(400, 203 + side * (150 + width / 2), 150) for side in (-1, 1)]
    return Scenario((0, 50, 800, 350), (80, 200, 0), (720, 200, 0), shores)


def test_narrow_water_is_searched_in_the_one_tube_that_is_proved(planner):
    """A perfect ship's tighter tubes would pass both, by motions that the verifier rejects."""
    assert planner.plan(strait(2 * planner.clearance + 2)).certified
    with pytest.raises(NoPath, match="wide enough"):
        planner.plan(strait(2 * planner.clearance - 6))


@pytest.mark.parametrize(
    ("row", "column", "change", "check"),
    [
        (40, 7, 100.0, "dynamics"),
        (0, 6, 2e6, "thrust"),
        (0, 8, math.nan, "thrust"),
        (-1, 6, 0.5, "goal"),
        (40, 4, 0.3, "envelope"),
    ],
)
def test_the_verifier_checks_the_thrust_too(plan, row, column, change, check):
    states = plan.states.copy()
    states[row, column] += change
    with pytest.raises(PlanRejected) as rejection:
        plan.with_motion(states, plan.thrusts).verify()
    assert rejection.value.check == check


def test_a_motion_that_ignores_the_lag_is_no_plan(plan):
    with pytest.raises(InputError, match=r"shape \(n \+ 1, 9\)"):
        plan.with_motion(plan.states[:, :6], plan.thrusts)
    assert not plan.with_motion(plan.states, plan.states[1:, 6:]).certified


def test_what_would_use_a_perfect_ships_law_is_refused(plan):
    with pytest.raises(InputError, match=r"plan.controller\(\)"):
        plan.control(0, plan.states[0, :6])
    with pytest.raises(InputError, match="perfect ship"):
        uncertified_control(plan)
    with pytest.raises(InputError, match=r"Planner\(refine=True\)"):
        refine(plan)


def test_a_perfect_ships_controller_is_its_control():
    plan = Planner().plan(ROUND_A_ROCK)
    control = plan.controller()
    for step in range(len(plan.states) + 3):
        state = plan.states[min(step, len(plan.thrusts))] + 0.01
        assert control(state).tolist() == plan.control(step, state).tolist()


def test_a_controller_remembers_and_a_bad_state_costs_it_nothing(plan):
    control, state = plan.controller(), plan.states[0, :6] + 0.01
    first = control(state)
    twin = pickle.loads(pickle.dumps(control))
    with pytest.raises(InputError, match="measured state"):
        control([math.nan] * 6)
    assert control(state).tolist() == twin(state).tolist() != plan.controller(1)(state).tolist()
    assert plan.controller()(state).tolist() == first.tolist()


def test_without_lag_the_states_have_six_columns(planner):
    own = planner.certificate
    options = {"position_gains": own.position_gains, "heading_gains": own.heading_gains}
    faults = dataclasses.replace(FAULTS, thrust_lag=0, model_error=0)
    plan = Planner(wind_scale=0.25, imperfections=faults, pace=own.pace, **options).plan(
        ROUND_A_ROCK
    )
    assert plan.certified
    assert plan.states.shape[1] == 6


def test_a_refined_plan_is_quicker_and_certified(plan):
    quicker = Planner(wind_scale=0.25, imperfections=FAULTS, refine=True).plan(ROUND_A_ROCK)
    assert quicker.certified
    assert quicker.certificate.exposure == plan.certificate.exposure
    assert quicker.cost < plan.cost


def test_a_start_thrust_past_the_limits_is_refused(planner):
    with pytest.raises(InputError, match="within the ship's limits"):
        planner.plan(ROUND_A_ROCK, thrust=1.1 * LIMITS)


def test_a_saved_plan_comes_back_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    loaded = Plan.load(tmp_path / "plan.npz")
    assert loaded.certified
    assert loaded.certificate.limits() == plan.certificate.limits()
    assert np.array_equal(loaded.states, plan.states)


def test_the_stored_sample_opens_and_steers_as_it_did():
    plan = Plan.load(SAMPLE)
    assert plan.certified
    assert (plan.certificate.imperfections, plan.certificate.pace) == (FAULTS, 0.6)
    control, off = plan.controller(), np.array([0.3, -0.2, 0.002, 0.01, 0.02, -0.0004])
    commands = [control(plan.states[step, :6] + off) for step in range(20)]
    assert commands[-1] == pytest.approx([260236.07, -169896.31, 1849550.94], rel=1e-6)

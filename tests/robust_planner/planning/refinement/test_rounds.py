"""What `refine` promises."""

import hashlib
import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import casadi
import numpy as np
import pytest
import shapely
from oracles import SURVEY_BOAT
from voyages import ROCK, random_scenario, wall

from robust_planner import Plan, Planner, certify
from robust_planner.planning.manoeuvres import DONE, steer
from robust_planner.planning.refinement import least_time, refine, rounds
from robust_planner.planning.search_model import search_model
from robust_planner.proof.certificate import tighter
from robust_planner.proof.falsifier import Adversary, Attack
from robust_planner.proof.problem import Problem
from ship_env import Circle, InputError, Polygon, Scenario
from ship_env.physics.dynamics import State
from shipwind.seeds import VALIDATION_SEEDS

OPEN = (0, 0, 1000, 1000)


@pytest.fixture(scope="module")
def plan():
    return by_way_of(certify(), ROCK, (300, 290, 0))


@pytest.fixture(scope="module")
def refined(plan):
    return refine(plan)


def by_way_of(certificate, scenario, *poses):
    """A plan off the lattice and without joints, which comes to rest at each pose."""
    limits, states, thrusts = certificate.limits()[0], [np.array([scenario.start])], []
    for pose in (*poses, scenario.goal):
        for steps in np.geomspace(8, 8000, 30).astype(int):
            leg = np.tile(states[-1][-1], (steps + 1, 1)), np.empty((steps, 3))
            if steer(limits, scenario.map, State(*map(float, (*pose, 0, 0, 0))), *leg) == DONE:
                break
        states.append(leg[0][1:])
        thrusts.append(leg[1])
    return Plan(certificate, scenario, np.vstack(states), np.vstack(thrusts))


def assert_gains(plan, share):
    refined = refine(plan)
    assert plan.certified and refined.certified
    assert refined.certificate is plan.certificate and refined.scenario is plan.scenario
    assert refined.cost <= share * plan.cost
    return refined


def keels(plan):
    ahead = plan.certificate.ship.half_keel * np.exp(1j * plan.states[:, 2])
    ahead = np.column_stack([ahead.real, ahead.imag])
    return shapely.linestrings(np.stack([plan.states[:, :2] + s * ahead for s in (1, -1)], 1))


def digest(plan):
    return hashlib.sha256(plan.states.tobytes() + plan.thrusts.tobytes()).hexdigest()


def test_random_voyages_lose_a_quarter_of_their_time():
    plans = [Planner().plan(random_scenario(seed)) for seed in VALIDATION_SEEDS[:6]]
    costs = [assert_gains(plan, 0.9).cost for plan in plans]
    assert sum(costs) < 0.75 * sum(plan.cost for plan in plans)


def test_a_straight_run_takes_about_the_least_time_that_physics_allows():
    certificate, distance = certify(), 700.0
    model, push, top = certificate.ship.model, certificate.thrust[0], certificate.speed
    lag, terminal = model.m11 / model.d11, push / model.d11
    rise, fall = -lag * math.log(1 - top / terminal), lag * math.log(1 + top / terminal)
    least = rise + fall + (distance - terminal * (rise - fall)) / top
    scenario = Scenario(OPEN, (150, 500, 0), (150 + distance, 500, 0))
    assert least <= refine(by_way_of(certificate, scenario)).cost <= 1.01 * least


def test_the_ship_stays_in_its_tube_and_under_the_speed_limit(refined):
    tube, ship = refined.tube, refined.certificate.ship
    wind = np.sign(np.sin(np.arange(len(refined.thrusts)) / 30))[:, None, None] * [0.6, 0.8, 0]
    errors = Adversary(refined).replay(0, Attack.of_wind(wind))
    assert (errors <= [tube.position, tube.heading, tube.speed, *tube.thrust_reserve]).all()
    fastest = np.hypot(*refined.states[:, 3:5].T).max()
    assert ship.cruise_speed < fastest <= ship.speed_limit - tube.speed


def test_it_rounds_a_thin_wall_closely_and_never_crosses_it():
    scenario = Scenario((0, 0, 600, 400), (100, 60, 0), (100, 340, 3), [wall(-1, 200, 400, 200.01)])
    refined = assert_gains(Planner().plan(scenario), 0.9)
    room = shapely.distance(keels(refined), shapely.box(-1, 200, 400, 200.01)).min()
    assert 0 <= room - refined.certificate.clearance < 3


def test_a_bend_whose_banks_have_thousands_of_corners():
    angles = np.linspace(0, math.tau, 3000, endpoint=False)
    ring = (
        np.column_stack([np.cos(angles), np.sin(angles)]) * (1 + np.sin(90 * angles) / 200)[:, None]
    )
    land = [Polygon(230 * ring), Polygon(600 * ring, (300 * ring,))]
    scenario = Scenario((-400, -400, 400, 400), (0, -265, 0), (0, 265, math.pi), land)
    assert_gains(Planner().plan(scenario), 0.9)


@pytest.mark.parametrize("name", ["helsingborg", "sydney"])
def test_real_coasts(shared_data, name):
    assert_gains(Planner().plan(shared_data / "scenarios" / f"{name}.json"), 0.85)


def test_a_long_voyage_keeps_its_speed_where_the_windows_meet():
    scenario = Scenario((0, 0, 5000, 600), (100, 300, 0), (4900, 300, 0), [Circle(2000, 300, 90)])
    refined = assert_gains(Planner().plan(scenario), 0.85)
    assert np.hypot(*refined.states[100:-100, 3:5].T).min() > 0.99 * refined.certificate.speed


@pytest.mark.parametrize("velocity", [(3.835, 0, 0), (-2.05, 0, 0), (1, -1.23, 0.0496)])
def test_starts_at_the_edge_of_the_envelope(velocity):
    assert_gains(Planner().plan(Scenario(OPEN, (500, 500, 0, *velocity), (300, 700, 1))), 0.9)


@pytest.mark.parametrize("goal", [(0, 0, 0), (0.01, 0, 0), (0, 3, 0), (0, 0, 0.1), (-20, 0, 0)])
def test_very_short_plans(goal):
    plan = Planner().plan(Scenario((-200, -200, 200, 200), (0, 0, 0), goal))
    assert_gains(plan, 1.0 if plan.cost < 10 else 0.95)


def test_a_plan_of_no_steps():
    plan = Plan(
        certify(),
        Scenario(OPEN, (99, 99, 0), (99, 99, 0)),
        [[99, 99, 0, 0, 0, 0]],
        np.empty((0, 3)),
    )
    assert plan.certified and refine(plan) is plan


def test_far_from_the_origin_and_after_many_turns(refined):
    far, turns = 5e6, 3 * math.tau
    start, goal = (np.add(pose[:3], (far, far, turns)) for pose in (ROCK.start, ROCK.goal))
    rock = Circle(far + 300, far + 200, 45)
    scenario = Scenario(np.add(ROCK.bounds, far), start, goal, [rock])
    assert refine(Planner().plan(scenario)).cost == pytest.approx(refined.cost, abs=1)


def test_a_narrow_channel_into_a_slip_under_the_tightest_tube():
    banks = [wall(300, 312.5, 600, 600), wall(300, 0, 600, 287.5), wall(541, 280, 600, 320)]
    scenario = Scenario((0, 0, 600, 600), (100, 340, 0.3), (500, 300, 0), banks)
    plan = by_way_of(tighter(certify())[-1], scenario, (220, 300, 0))
    assert_gains(plan, 0.6)


def test_leaving_a_quay_with_no_room_to_spare():
    certificate = certify()
    scenario = Scenario(OPEN, (200, certificate.clearance + 1e-3, 0), (500, 150, 0))
    assert_gains(by_way_of(certificate, scenario, (200, 40, 0)), 0.6)


def test_another_ship():
    scenario = Scenario((0, 0, 60, 40), (8, 20, 0.5), (52, 20, -0.5), [Circle(30, 20, 4)])
    assert_gains(by_way_of(certify(SURVEY_BOAT), scenario, (30, 31, 0)), 0.6)


def test_more_clearance_is_kept_if_asked_for():
    planner = Planner(margin=20)
    plan = planner.plan(ROCK)
    refined = refine(plan, planner.clearance)
    assert refined.certified and refined.cost < plan.cost
    assert shapely.distance(keels(refined), shapely.Point(300, 200)).min() >= 45 + planner.clearance


def test_a_refined_plan_survives_its_file(refined, tmp_path):
    refined.save(tmp_path / "plan.npz")
    loaded = Plan.load(tmp_path / "plan.npz")
    assert loaded.certified and digest(loaded) == digest(refined)


def test_a_plan_that_cannot_be_bettered_stands(refined):
    best = refine(refine(refined))
    assert refine(best) is best


def test_an_uncertified_plan_stands(plan):
    broken = Plan(plan.certificate, ROCK, plan.states, 0.9 * plan.thrusts)
    assert not broken.certified and refine(broken) is broken


def raising(**arguments):
    raise RuntimeError("The solver broke down.")


def returning(change):
    return lambda x0, **arguments: {"x": casadi.DM(change(x0))}


@pytest.mark.parametrize(
    "solver",
    [
        raising,
        returning(lambda x: x * np.nan),
        returning(np.zeros_like),
        returning(lambda x: x / 2),
    ],
    ids=["raises", "nan", "zeros", "nonsense"],
)
def test_the_plan_stands_where_the_solver_fails(plan, monkeypatch, solver):
    monkeypatch.setattr(least_time, "_solver", lambda *key: solver)
    assert refine(plan) is plan


def test_the_verifier_rejects_an_optimiser_that_is_blind_to_land(plan, monkeypatch):
    survey, empty = least_time.corridor_around, Scenario(ROCK.bounds).map
    monkeypatch.setattr(least_time, "corridor_around", lambda world, *rest: survey(empty, *rest))
    assert refine(plan) is plan


def test_no_more_rounds_than_the_bound(plan, monkeypatch):
    calls = []
    monkeypatch.setattr(rounds, "_improved", lambda model, hazards, guess: calls.append(1) or guess)
    monkeypatch.setattr(rounds, "_SETTLED", -1.0)
    refine(plan)
    assert len(calls) == rounds._ROUNDS


def test_the_same_plan_after_others_and_from_several_threads(plan, refined):
    hopeless = rounds.CoarseMotion(plan.states, plan.thrusts, np.full(len(plan.thrusts), 0.05))
    for intervals in (32, 40):
        hazards = least_time.Hazards(Problem.of(ROCK), np.zeros(0), [])
        model = search_model(plan.certificate).keeping(60)
        least_time.least_time(model, hazards, hopeless.evenly(intervals), 0.0)
    with ThreadPoolExecutor(3) as pool:
        assert set(map(digest, pool.map(refine, [plan] * 3))) == {digest(refined)}


def test_a_fresh_process_makes_the_same_plan_in_silence(plan, refined, run_python):
    plan.save(run_python.folder / "plan.npz")
    code = """
from robust_planner import Plan
from robust_planner.planning.refinement import refine
refine(Plan.load("plan.npz")).save("refined.npz")
"""
    done = run_python("-c", code, PATH="")
    assert done.stdout == done.stderr == ""
    assert digest(Plan.load(run_python.folder / "refined.npz")) == digest(refined)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="It needs POSIX signals.")
def test_ctrl_c_in_the_solver_reaches_the_caller(plan, monkeypatch, capfd):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Signals reach the main thread only.")
    build = least_time._solver

    def interrupted(*key):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return build(*key)

    monkeypatch.setattr(least_time, "_solver", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            refine(plan)
    finally:
        signal.signal(signal.SIGINT, before)
    assert capfd.readouterr() == ("", "")


def test_bad_arguments(plan):
    with pytest.raises(InputError, match="plan must be a Plan"):
        refine(ROCK)
    with pytest.raises(InputError, match="clearance"):
        refine(plan, math.nan)

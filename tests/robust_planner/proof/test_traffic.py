"""The check of other vessels, against Shapely on a fine grid of times."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from oracles import announced, flow, hull_gaps

from robust_planner import Plan, Planner, PlanRejected, certify
from robust_planner.proof.plan import FORMAT
from robust_planner.proof.problem import Problem
from robust_planner.proof.traffic import NOBODY, conflict_in, first_visit
from ship_env import SUPPLY_VESSEL, Arrival, InputError, Scenario, Vessel
from ship_env.maps.traffic.tracks import make_traffic
from ship_env.storage import open_archive

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-format-2.npz"
OPEN = Scenario((0, 0, 500, 400), (80, 170, 0.6), (400, 200, 0))
H, FINE = SUPPLY_VESSEL.time_step, 40


@pytest.fixture(scope="module")
def plan():
    return Planner().plan(OPEN)


def among(plan, *vessels, **timing):
    scenario = plan.scenario.with_traffic(vessels)
    return Plan(plan.certificate, scenario, plan.states, plan.thrusts, **timing)


def wild_vessel(generator, near, time):
    """It appears near a point, turns, and vanishes, on legs from far below a step to many steps."""
    legs = generator.integers(1, 6)
    spans = np.exp(generator.uniform(math.log(0.02), math.log(8.0), legs))
    rates = generator.normal(size=(legs, 3)) * (6, 6, 0.15) * generator.choice([0, 1, 4], (legs, 1))
    first = time + generator.uniform(-2, 3), *(near + generator.normal(0, 55, 2)), 9 * spans[0]
    rows = np.cumsum([first, *np.column_stack([spans, rates * spans[:, None]])], axis=0)
    beam = generator.uniform(2, 20)
    return Vessel(beam * generator.choice([1, 3, 6]), beam, rows, generator.choice([0, 9]))


def fine_times(vessel, begin, end):
    fixes = vessel.rows[:, 0]
    grid = np.linspace(begin, end, round((end - begin) / H * FINE) + 1)
    return np.union1d(grid, fixes[(begin <= fixes) & (fixes <= end)])


def keel_speed(vessel):
    change = np.diff(vessel.rows, axis=0).T
    return ((np.hypot(*change[1:3]) + vessel.half_keel * abs(change[3])) / change[0]).max()


def test_a_sample_is_clear_just_where_shapely_finds_room_within_a_step(plan):
    generator, limits = np.random.default_rng(0), plan.certificate.limits()
    margin, verdicts = plan.certificate.clearance - SUPPLY_VESSEL.radius, []
    for _ in range(600):
        row, time = generator.integers(len(plan.states)), generator.uniform(0, 900)
        state = plan.states[row : row + 1].copy()
        vessel = wild_vessel(generator, state[0, :2], time - 1.5)
        times = fine_times(vessel, time - H, time + H)
        gap = hull_gaps(state.repeat(len(times), 0), announced(vessel, times), vessel).min()
        spare = gap - vessel.deviation - margin
        verdicts.append(conflict_in(limits, make_traffic([vessel]), state, time).vessel == NOBODY)
        assert spare >= -1e-9 if verdicts[-1] else spare < keel_speed(vessel) * H + 1e-9
    assert 80 < sum(verdicts) < 520


def test_a_stretch_gives_the_first_conflict_of_its_samples(plan):
    generator, limits, rows = np.random.default_rng(1), plan.certificate.limits(), set()
    for _ in range(150):
        states = plan.states[generator.integers(150) :][:30].copy()
        vessels = [wild_vessel(generator, states[20, :2], 40 + 4 * k) for k in range(3)]
        traffic = make_traffic(vessels)
        alone = [conflict_in(limits, traffic, states[k : k + 1], 40 + k * H) for k in range(30)]
        first = next((k for k, each in enumerate(alone) if each.vessel != NOBODY), 30)
        found = conflict_in(limits, traffic, states, 40.0)
        assert (found.row, found.vessel == NOBODY) == (first, first == 30)
        rows.add(first)
    assert len(rows) > 15


def test_the_tube_clears_a_vessel_that_just_passes_at_every_instant(plan):
    """Each vessel is drawn in until the check is about to refuse it."""
    generator, limits, tube = np.random.default_rng(2), plan.certificate.limits(), plan.tube
    margin, gaps = tube.position + SUPPLY_VESSEL.half_keel * tube.heading, []
    for first in range(0, 180, 30):
        states, within = plan.states[first : first + 13].copy(), np.arange(FINE + 1) * H / FINE
        moves = [flow(states[k], plan.thrusts[first + k], within)[:-1] for k in range(12)]
        times = np.arange(12 * FINE) * H / FINE
        for _ in range(12):
            vessel = wild_vessel(generator, states[6, :2], 0.0)
            way, near, far = generator.normal(size=2), 0.0, 1000.0
            for _ in range(20):
                shift = (near + far) / 2
                rows = vessel.rows + np.r_[0, shift * way / np.hypot(*way), 0]
                moved = dataclasses.replace(vessel, track=rows)
                if conflict_in(limits, make_traffic([moved]), states, 0.0).vessel == NOBODY:
                    far, passed = shift, moved
                else:
                    near = shift
            gap = hull_gaps(np.vstack(moves), announced(passed, times), passed).min()
            gaps.append(gap - passed.deviation)
    assert margin < min(gaps) < margin + 0.5


def test_rest_is_clear_until_the_time_that_is_given_and_hardly_longer():
    generator, certificate, visits = np.random.default_rng(3), certify(), 0
    limits, margin = certificate.limits(), certificate.clearance - SUPPLY_VESSEL.radius
    for _ in range(250):
        state = np.array([[0, 0, generator.uniform(-4, 4), 0, 0, 0]])
        vessel = wild_vessel(generator, np.zeros(2), 10.0)
        number, until = first_visit(limits[0], make_traffic([vessel]), state[0], 11.0)
        times = np.union1d(fine_times(vessel, 11.0, 11.0 + 40), [min(until, 11.0 + 40)])
        gaps = hull_gaps(state.repeat(len(times), 0), announced(vessel, times), vessel)
        spare = gaps - vessel.deviation - margin
        assert spare[times < until].min(initial=1) >= -1e-9
        assert (number == NOBODY) == (until == math.inf)
        if number != NOBODY:
            visits += 1
            assert spare[times == until] < keel_speed(vessel) * H + 1e-9
    assert 50 < visits < 200


@pytest.mark.parametrize(
    "vessel",
    [
        Vessel(400, 4, [(9.5, -190, 0, -0.3), (10.5, -190, 0, 1.9)]),
        Vessel(9, 3, [(0, 0, 0, 0), (9.6, 0, 0, 0), (9.9, 250, 0, 0), (20, 250, 0, 0)]),
    ],
    ids=["it swings on the spot", "it has left by an earlier leg"],
)
def test_a_vessel_that_is_far_off_at_a_sample_may_touch_within_a_step(vessel):
    limits, traffic, state = certify().limits(), make_traffic([vessel]), np.zeros((1, 6))
    times = fine_times(vessel, 10 - H, 10 + H)
    gaps = hull_gaps(state.repeat(len(times), 0), announced(vessel, times), vessel)
    assert gaps.min() < 0 and gaps[times >= 10].min() > 80
    assert conflict_in(limits, traffic, state, 10.0).vessel == 0
    number, until = first_visit(limits[0], traffic, state[0], 10 - H)
    assert number == 0 and until <= times[gaps < 0][0]


def test_rest_is_not_clear_of_a_vessel_that_will_swing_round_slowly():
    vessel, state = Vessel(400, 4, [(0, -190, 0, -1.4), (900, -190, 0, 1.4)]), np.zeros((1, 6))
    times = np.arange(900.0)
    gaps = hull_gaps(state.repeat(len(times), 0), announced(vessel, times), vessel)
    until = first_visit(certify().limits()[0], make_traffic([vessel]), state[0], 0.0).time
    assert 300 < until < times[gaps < 0][0]


def test_nothing_that_is_not_finite_is_clear():
    limits, far = certify().limits(), make_traffic([Vessel(9, 3, [(0, 9e3, 0, 0), (9, 9e3, 0, 0)])])
    for bad in (math.nan, math.inf):
        for *pose, time in np.where(np.eye(4), bad, 0.0):
            state = np.array([[*pose, 0, 0, 0]])
            assert conflict_in(limits, far, state, time).vessel == 0
            assert first_visit(limits[0], far, state[0], time).vessel == 0


def crossing(plan, time, row=100):
    x, y = plan.states[row, :2]
    return Vessel(40, 10, [(time - 50, x, y - 400, 1.57), (time + 50, x, y + 400, 1.57)], 5)


def test_a_plan_is_certified_for_its_own_time_only(plan):
    ferry = crossing(plan, 350.0)
    assert among(plan, ferry).certified
    late = among(plan, crossing(plan, 2000.0), ferry, time=300.0)
    assert "too near vessel 1" in late.reason
    with pytest.raises(PlanRejected) as caught:
        late.verify()
    assert caught.value.check == "traffic"


def test_a_vessel_that_is_there_between_two_samples_alone_is_seen(plan):
    x, y = plan.states[100, :2]
    assert not among(plan, Vessel(9, 3, [(50.2, x, y, 0), (50.3, x, y, 0)])).certified


def test_the_goal_must_stay_clear_unless_the_episode_surely_ends(plan):
    later, tube = crossing(plan, plan.cost + 500, row=-1), plan.tube
    assert "where it ends" in among(plan, later).reason
    assert among(plan, later, arrival=Arrival()).certified
    assert not among(plan, crossing(plan, plan.cost, row=-1), arrival=Arrival()).certified
    for tight in ({"distance": tube.position}, {"heading": tube.heading}, {"speed": tube.speed}):
        assert not Problem.of(OPEN, arrival=Arrival(**tight)).arrives(plan.certificate)
        assert not among(plan, later, arrival=Arrival(**tight)).certified


def test_a_plan_of_no_steps_must_be_clear_for_the_one_that_ends_the_episode():
    sudden = Vessel(9, 3, [(0.6, 200, 200, 0), (9, 200, 200, 0)])
    scenario = Scenario(OPEN.bounds, (200, 200, 0), (200, 200, 0), traffic=[sudden])
    assert not Plan(
        certify(), scenario, [scenario.start], np.empty((0, 3)), arrival=Arrival()
    ).certified


@pytest.mark.parametrize("timing", [{"time": -1}, {"time": math.nan}, {"arrival": 15.0}])
def test_bad_timing_is_refused(plan, timing):
    with pytest.raises(InputError, match=next(iter(timing))):
        among(plan, **timing)


def test_a_saved_plan_holds_its_traffic_and_others_keep_the_old_format(plan, tmp_path):
    busy = among(plan, crossing(plan, 900.0, row=-1), time=12.5, arrival=Arrival(speed=0.4))
    for each in (plan, busy):
        each.save(tmp_path / "plan.npz")
        with open_archive(tmp_path / "plan.npz", "plan", FORMAT) as (header, _):
            assert header["format"] == FORMAT
        again = Plan.load(tmp_path / "plan.npz")
        assert (again.scenario, again.time, again.arrival) == (
            each.scenario,
            each.time,
            each.arrival,
        )
        assert again.certified


def test_the_stored_sample_opens_whole():
    plan = Plan.load(SAMPLE)
    ferry = Vessel(40, 10, [(500, 190, -300, 1.5), (600, 190, 500, 1.6)], 5)
    assert (plan.scenario.traffic, plan.time, plan.arrival) == ((ferry,), 30.0, Arrival(10.0))
    assert plan.certified


def test_a_plan_says_which_rules_it_breaks_and_draws_the_vessels(plan):
    oncoming = Vessel(40, 10, [(0, 700, 120, math.pi), (200, -100, 120, math.pi)])
    absent = Vessel(40, 10, [(900, 0, 0, 0), (990, 9, 0, 0)])
    states = plan.states[np.argmax(plan.states[:, 0] > 250) :]
    scenario = Scenario(OPEN.bounds, states[0], OPEN.goal, traffic=[absent, oncoming])
    passing = Plan(plan.certificate, scenario, states, plan.thrusts[1 - len(states) :], time=70)
    assert passing.certified
    assert (1, 8) in passing.broken_rules
    drawn = [each.get_gid() for each in passing.plot().get_children()]
    assert (drawn.count("vessel"), drawn.count("track")) == (1, 1)

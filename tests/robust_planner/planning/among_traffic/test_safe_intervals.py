"""The search's picture of moving vessels, against Shapely and against the verifier."""

import math

import numpy as np
import pytest
import shapely
from oracles import keels
from shipping import least_gaps

from robust_planner import Planner, PlanningError, PlanRejected
from robust_planner.lattice.fields import Frame
from robust_planner.lattice.library import Edge
from robust_planner.planning.among_traffic.safe_intervals import (
    HULL,
    Ban,
    Mark,
    Moves,
    Sweep,
    _passing,
    blank_occupancy,
    safe_interval,
)
from ship_env import Arrival, Circle, Scenario, Vessel


def test_a_sweep_covers_a_point_just_when_shapely_says():
    generator, steps, covered = np.random.default_rng(0), np.linspace(3, 43, 401), 0
    for _ in range(200):
        x, y, heading = generator.normal(0, 30, 3)
        vx, vy = generator.normal(0, 2, 2) * generator.choice([0, 1, 1], 2)
        heading *= generator.integers(2)
        half, radius = generator.uniform(1e-3, 40), generator.uniform(1, 30)
        fields = (
            3,
            43,
            math.inf,
            x,
            y,
            vx,
            vy,
            math.cos(heading),
            math.sin(heading),
            half,
            radius,
            0,
            0,
        )
        first, last = _passing(np.rec.array([fields], Sweep.dtype)[0], 5.0, -4.0)
        poses = np.column_stack([x + vx * (steps - 3), y + vy * (steps - 3), heading + 0 * steps])
        inside = shapely.distance(keels(poses, half), shapely.Point(5, -4)) <= radius
        np.testing.assert_array_equal((first <= steps) & (steps <= last), inside)
        covered += inside.any()
    assert 50 < covered < 170


def test_gaps_and_their_zones_agree_with_trying_every_step():
    """Discs stand for a while on a row of four cells, which one move passes in 9 steps."""
    generator, paid_twice = np.random.default_rng(2), 0
    marks = np.array([(cell, 0, 2 * cell, 2 * cell + 3) for cell in (3, 2, 1, 0)], Mark.dtype)
    edges = np.zeros(1, Edge.dtype)
    edges["steps"] = 9
    moves = Moves(edges, marks, np.array([0, 4]), np.zeros(1))
    for _ in range(150):
        sweeps, cells = np.zeros(7, Sweep.dtype), generator.integers(4, size=7)
        sweeps["x"], sweeps["cos"], sweeps["radius"], sweeps["since"] = 10 * cells, 1, 1, math.inf
        sweeps["begin"], sweeps["zone"] = generator.integers(90, size=7), np.arange(HULL, 6)
        sweeps["end"] = sweeps["begin"] + generator.integers(25, size=7)
        grid = Frame(0.0, 0.0, 1.0, 0.0, 10.0), 4, 1
        table = blank_occupancy(sweeps, np.zeros(0, Ban.dtype), *grid)
        steps = np.arange(40, 41 + generator.integers(40))
        asked = int(steps[0]), int(steps[-1])
        enters = steps[:, None] + 2 * cells  # A span has 2 steps to spare before it, and 3 after.
        barred = (enters + 3 >= sweeps["begin"] - 2) & (enters <= sweeps["end"] + 3)
        gap = safe_interval(table, moves, 0, (0, 0), asked, 0)
        assert barred[steps < gap.first].any(axis=1).all()
        if gap.first == asked[0]:
            assert gap.last - gap.first + 1 == np.append(barred.any(axis=1), True).argmax()
        waived = rounds = 0
        while gap.zones:
            waived, rounds = waived | gap.zones, rounds + 1
            gap = safe_interval(table, moves, 0, (0, 0), asked, waived)
        assert (gap.first > asked[0]) == barred[0, 0]
        if not barred[0, 0]:
            assert waived == barred[0, 1:] @ 2 ** np.arange(6)
            paid_twice += rounds > 1
    assert paid_twice > 5


def erratic(generator):
    """It appears, stops, spins and dashes about the middle of the map, and vanishes."""
    times = np.cumsum(np.exp(generator.uniform(-1, 4.5, 8)))
    moves = generator.normal(size=(7, 3)) * (2, 2, 0.03) * generator.choice([0, 1, 2], (7, 1))
    first = generator.uniform((250, 100, 0), (600, 400, 6))
    poses = np.cumsum([first, *(moves * np.diff(times)[:, None])], axis=0)
    length = generator.uniform(10, 150)
    return Vessel(length, length / 5, np.column_stack([times, poses]), generator.uniform(0, 10))


@pytest.mark.parametrize("arrival", [None, Arrival()])
def test_what_the_search_finds_among_erratic_vessels_is_certified(arrival):
    generator, planner, found = np.random.default_rng(1), Planner(rules=False), 0
    land = Scenario((0, 0, 800, 500), (80, 250, 0, 1, 0, 0), (700, 250, 0.3), [Circle(400, 90, 60)])
    heedless, in_the_way = planner.plan(land), 0
    for _ in range(25):
        scenario = land.with_traffic([erratic(generator) for _ in range(6)])
        in_the_way += least_gaps(scenario, heedless.times, heedless.states).min() < 0
        try:
            plan = planner.plan(scenario, arrival=arrival)
        except PlanningError as error:
            assert not isinstance(error, PlanRejected)
        else:
            found += 1
            assert least_gaps(scenario, plan.times, plan.states).min() > plan.tube.position
    assert in_the_way > 12
    assert found >= 24

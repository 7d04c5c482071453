"""The paper's Algorithm 1 for the ship: a leg onto the lattice, and a search from there."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_planner.errors import StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import Problem, find_route
from robust_planner.planning.legs import CAREFUL, NO_WAY_OUT, THOROUGH, USUAL, Effort, Legs
from robust_planner.planning.manoeuvres import stop_from
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import rotate


class Passage(NamedTuple):
    """A nominal motion to the goal that has not been verified."""

    states: Floats
    thrusts: Floats
    joints: list[int]


def on_lattice(library: Library, limits: Array, problem: Problem, start: Floats) -> Passage:
    """Raises `StartBlocked`, `NoPath` or `SearchLimit` where there is none."""
    world, anchor, failure = problem.world, problem.anchor, StartBlocked(NO_WAY_OUT)
    for states, thrusts, effort in openings(limits, world, start):
        legs = Legs(limits, world, library, states[-1], anchor, effort)
        if not len(legs.entries):
            continue
        try:
            route = find_route(library, problem, legs.entries)
            return follow_route(library, anchor, (states, thrusts, legs), route.entry, route.edges)
        except StartBlocked as error:
            failure = error
    raise failure


def follow_route(
    library: Library,
    anchor: tuple[float, float, float],
    opening: tuple[Floats, Floats, Legs],
    entry: int,
    edges: list[int],
) -> Passage:
    """An opening's motion, one of the legs after it, and edges from there.

    Raises:
        StartBlocked: the leg was only sketched, and breaks a limit.
    """
    states, thrusts, legs = opening
    leg_states, leg_thrusts = legs.motion(entry)
    column, row, kind, _ = legs.entries[entry]
    onward, inputs, steps = library.follow((column, row), edges, heading=2)
    cos, sin = math.cos(anchor[2]), math.sin(anchor[2])
    east, north = rotate(cos, sin, onward[:, 0], onward[:, 1])
    onward[:, 0], onward[:, 1] = east + anchor[0], north + anchor[1]
    onward[:, 2] += leg_states[-1, 2] - library.classes[kind, 2]
    joints = np.cumsum([len(thrusts), len(leg_thrusts), *steps.tolist()])[:-1]
    return Passage(
        np.vstack([states, leg_states[1:], onward]),
        np.vstack([thrusts, leg_thrusts, inputs]),
        joints[joints > 0].tolist(),
    )


def openings(limits: Array, world: Map, start: Floats) -> Iterator[tuple[Floats, Floats, Effort]]:
    """Ways to begin, the cheapest first: a motion, and how hard to look for legs after it."""
    at_once = start[None], np.empty((0, 3))
    yield *at_once, USUAL
    yield *at_once, CAREFUL
    stop = stop_from(limits, world, start) if start[3:].any() else None
    if stop is not None:
        yield *stop, USUAL
    yield *at_once, THOROUGH
    if stop is not None:
        yield *stop, THOROUGH

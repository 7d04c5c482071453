"""Vessels as the search knows them: as moving capsules, or as land where they lie still."""

import math
from collections.abc import Sequence

import numpy as np

from robust_planner.planning.among_traffic.safe_intervals import FOREVER, HULL, Sweep
from robust_planner.proof.problem import Problem
from ship_env.arrays import Array
from ship_env.maps.geometry import EDGE_PIECES, Map, Piece, make_map
from ship_env.maps.traffic.tracks import Traffic
from ship_env.physics.ship import Ship

# Our choices, in our ship's lengths.
_SWING = 0.08  # A leg is cut into parts in which the keel's ends turn through no more than this.
_MOORED = 0.25  # A vessel whose keel never moves further counts as land.
_MOST_PARTS = 32


def hulls_of(traffic: Traffic, ship: Ship, time: float, left_out: Sequence[int]) -> Array:
    """From `time` on, a sweep for each part of each leg, which holds the vessel's allowance as the
    verifier sees it. `left_out` are the numbers of vessels."""
    h, rows = ship.time_step, traffic.fixes.view(np.float64).reshape(-1, 4)
    owner = np.repeat(np.arange(len(traffic.vessels)), traffic.vessels["fixes"])
    to_come = (rows[1:, 0] >= time - h) & (rows[:-1, 0] < time + FOREVER / 2 * h)
    legs = np.flatnonzero(to_come & (owner[1:] == owner[:-1]) & ~np.isin(owner[1:], left_out))
    half, owner = (traffic.vessels["length"] - traffic.vessels["beam"]) / 2, owner[legs]
    change = rows[legs + 1] - rows[legs]
    swing = half[owner] * abs(change[:, 3])
    counts = np.clip(np.ceil(swing / (_SWING * ship.length)), 1, _MOST_PARTS).astype(int)
    leg = np.repeat(np.arange(len(legs)), counts)
    part = np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]
    change, swing, vessel = change[leg] / counts[leg, None], (swing / counts)[leg], owner[leg]
    start, rates = rows[legs[leg]] + part[:, None] * change, change / change[:, :1]
    begin, sweeps = np.maximum(start[:, 0], time - h), np.zeros(len(leg), Sweep.dtype)
    sweeps["begin"], sweeps["since"], sweeps["zone"] = (begin - time) / h, math.inf, HULL
    sweeps["end"] = np.minimum((start[:, 0] + change[:, 0] - time) / h, FOREVER / 2)
    for axis, name in ((1, "x"), (2, "y")):
        sweeps[name] = start[:, axis] + rates[:, axis] * (begin - start[:, 0])
        sweeps["v" + name] = rates[:, axis] * h
    heading, own = start[:, 3] + change[:, 3] / 2, traffic.vessels[vessel]
    sweeps["cos"], sweeps["sin"], sweeps["half"] = np.cos(heading), np.sin(heading), half[vessel]
    in_a_step = (np.hypot(rates[:, 1], rates[:, 2]) + swing / change[:, 0]) * h
    sweeps["radius"] = own["beam"] / 2 + own["deviation"] + swing / 2 + in_a_step
    sweeps["vessel"] = vessel
    return np.asarray(sweeps[sweeps["begin"] <= sweeps["end"]])


def with_moored(problem: Problem, ship: Ship, until: float) -> tuple[Map, list[int]]:
    """The map with the vessels that are there until a time and never leave their place, and their
    numbers. The guide leads round land, and land is measured more finely."""
    world, pieces = problem.world, {}
    for number, vessel in enumerate(problem.vessels):
        track, half = vessel.rows, vessel.half_keel
        if track[0, 0] > problem.time or track[-1, 0] <= until:
            continue
        track = track[np.searchsorted(track[:, 0], problem.time, "right") - 1 :]
        x, y, heading = (track[:, 1:].min(axis=0) + track[:, 1:].max(axis=0)) / 2
        away = np.hypot(track[:, 1] - x, track[:, 2] - y) + half * abs(track[:, 3] - heading)
        if away.max() <= _MOORED * ship.length:
            time, east, north, turn = np.diff(track, axis=0).T
            in_a_step = ship.time_step * ((np.hypot(east, north) + half * abs(turn)) / time).max()
            radius = vessel.radius + vessel.deviation + away.max() + in_a_step
            dx, dy = half * math.cos(heading), half * math.sin(heading)
            pieces[number] = x - dx, y - dy, x + dx, y + dy, radius, -1, 0
    if pieces:
        land = np.append(world.pieces[EDGE_PIECES:], np.array([*pieces.values()], Piece.dtype))
        world = make_map(land, world.boxes[0].item())
    return world, [*pieces]

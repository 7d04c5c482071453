"""Vessels and scenarios for the tests of planning among traffic."""

import math

import numpy as np
from oracles import announced, hull_gaps
from voyages import wall

from ship_env import SUPPLY_VESSEL, Scenario, Vessel

OPEN = Scenario((0, 0, 1400, 1000), (150, 500, 0, 3, 0, 0), (1250, 500, 0))


def steady(through, at, heading, speed, length=60.0, beam=12.0, deviation=5.0, span=900.0):
    """A vessel that holds its course and speed, and is at a point at a time."""
    way = speed * np.array([math.cos(heading), math.sin(heading)])
    track = [(at + lapse, *(through + lapse * way), heading) for lapse in (-span, span)]
    return Vessel(length, beam, track, deviation)


def moored(x, y, heading=0.0, until=1e5, length=80.0):
    return Vessel(length, 14.0, [(0, x, y, heading), (until, x, y, heading)], 2.0)


def strait(width, angle=0.0, start=(120, 0, 0)):
    """Land 300 m thick across the way, with one channel through it. The goal's heading, which the
    lattice follows, is `angle` off the channel's."""
    banks = [wall(400, -410, 700, -width / 2), wall(400, width / 2, 700, 410)]
    return Scenario((0, -400, 1100, 400), start, (950, 150, angle), banks)


def least_gaps(scenario, times, states, ship=SUPPLY_VESSEL):
    """For each vessel, the least water between our hull and its allowance, by Shapely."""
    return np.array(
        [
            hull_gaps(states, announced(vessel, times), vessel, ship).min() - vessel.deviation
            for vessel in scenario.traffic
        ]
    )

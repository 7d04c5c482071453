"""Episodes for tuning and measuring policies: on random maps, or through straight channels."""

import math
from typing import NamedTuple

import numpy as np

from ship_env import Polygon, Scenario
from shipwind import Conditions
from shipwind.comparison.running.episodes import Runner
from shipwind.conditions.worlds import worlds_of


class Waters(NamedTuple):
    """Random maps of this density, or with a `width`, a channel that is so many metres wide."""

    wind: str
    wind_scale: float = 1.0
    density: float | None = None
    width: float | None = None


def channel(width, seed):
    """Two basins, joined by one straight channel of 150 to 400 m.

    The ship starts anywhere in the first, at any heading. The goal is on the channel's axis, so
    that the lattice, which is laid out from the goal, runs down its middle.
    """
    draw = np.random.default_rng(seed).uniform
    east = 300 + draw(150, 400)
    banks = [
        Polygon([(300, near), (east, near), (east, far), (300, far)])
        for near, far in ((width / 2, 160), (-width / 2, -160))
    ]
    start = draw(60, 160), draw(-90, 90), draw(-math.pi, math.pi)
    return Scenario((0, -150, east + 250, 150), start, (east + 150, 0, 0), banks)


def sail(policy, waters, seeds):
    """The rows that `shipwind compare` would give a loaded policy, and their timings."""
    wind = {"wind": waters.wind, "wind_scale": waters.wind_scale}
    if waters.width is None:
        runs = [(Conditions(**wind, density=waters.density), seeds)]
    else:
        runs = [(Conditions(**wind, scenario=channel(waters.width, s)), [s]) for s in seeds]
    finished = [Runner(worlds_of(conditions)[0], policy).run(own) for conditions, own in runs]
    return [row for rows in finished for row in rows], [d for f in finished for d in f.decisions]

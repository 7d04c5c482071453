"""Episodes for tuning and measuring policies: on random maps, or through straight channels."""

import math
from typing import NamedTuple

import numpy as np

from ship_env import Polygon, Scenario
from shipwind import Conditions
from shipwind.comparison.episodes import Runner
from shipwind.conditions import worlds_of


class Waters(NamedTuple):
    """A task's maps, or with a `width`, a channel so many metres wide. None is the task's own."""

    wind: str
    wind_scale: float | None = None
    density: float | None = None
    width: float | None = None
    task: str = "wind"
    stray: str | None = None
    noise: str | None = None
    max_steps: int | None = None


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
    """What `shipwind compare` would record of a loaded policy: the rows of each episode."""
    given = waters._asdict()
    if (width := given.pop("width")) is None:
        runs = [(Conditions(**given), seeds)]
    else:
        runs = [(Conditions(**given, scenario=channel(width, seed)), [seed]) for seed in seeds]
    episodes = []
    for conditions, own in runs:
        runner = Runner(worlds_of(conditions)[0], policy)
        episodes += [runner.run(seed) for seed in own]
    return episodes

"""The features that every agent takes, from the first 45 values of an observation."""

import math

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import formula, kernel
from ship_env.simulation.sensing import RAYS
from ship_env.simulation.task import FIRST_RAY, OBSERVATION_SIZE

WIND_LOAD = slice(10, FIRST_RAY)
_MIRROR_SIGNS = np.array([1, -1, 1, 1, -1, 1, -1, 1, -1, -1, 1, -1, -1], np.float32)
_GOAL_RAYS, _COURSE_RAYS = 17, 5
_FIRST_COURSE_RAY = OBSERVATION_SIZE + _GOAL_RAYS
_FIRST_SUMMARY = _FIRST_COURSE_RAY + _COURSE_RAYS

# Each feature's mean and standard deviation, rounded from a training run in gusty wind.
_STATISTICS = [
    *zip(
        (0.6, 0.45, 0.4, 0.55, 0.35, 0.0, 0.0, 0.15, 0.0, 0.0, 0.0, 0.0, 0.0),
        (0.55, 0.3, 0.2, 0.45, 0.3, 0.7, 0.7, 0.2, 0.12, 0.3, 0.05, 0.3, 0.12),
        strict=True,
    ),
    *[(0.12, 0.15)] * (RAYS + _GOAL_RAYS),
    *[(0.04, 0.07)] * _COURSE_RAYS,
    *((0.35, 0.25), (0.2, 0.3), (0.0, 0.2), (0.0, 0.3), (0.4, 0.17)),
]
MEAN, DEVIATION = np.array(_STATISTICS, np.float32).T.copy()
FEATURE_SIZE = len(MEAN)


@formula
def _fan(rays: Array, bearing: float, factor: float, fan: Array) -> None:
    """Readings interpolated about `bearing`, at the range finder's own spacing."""
    first = bearing * RAYS / math.tau - len(fan) // 2
    ray = math.floor(first)
    share = first - ray
    for i in range(len(fan)):
        before, after = rays[(ray + i) % RAYS], rays[(ray + i + 1) % RAYS]
        fan[i] = factor * (before + share * (after - before))


@kernel
def _fill(observations: Array, features: Array) -> None:
    for index in range(len(observations)):
        seen, row = observations[index], features[index]
        mirrored = seen[1] < 0
        for i in range(FIRST_RAY):
            row[i] = seen[i] * _MIRROR_SIGNS[i] if mirrored else seen[i]
        rays, highest = row[FIRST_RAY:OBSERVATION_SIZE], 0.0
        for ray in range(RAYS):
            rays[ray] = seen[FIRST_RAY + (-ray % RAYS if mirrored else ray)]
            highest = max(highest, rays[ray])
        ahead, to_port, _, near_ahead, near_to_port, goal_cos, goal_sin = row[:7]
        surge, sway = 1.5 * row[7], row[8]  # Both as shares of the speed limit.
        speed = math.sqrt(surge**2 + sway**2)
        _fan(rays, math.atan2(to_port, ahead), 1.0, row[OBSERVATION_SIZE:_FIRST_COURSE_RAY])
        _fan(rays, math.atan2(sway, surge), speed, row[_FIRST_COURSE_RAY:_FIRST_SUMMARY])
        nearness = 1 - math.sqrt(near_ahead**2 + near_to_port**2)
        summary = (
            speed,
            surge * ahead + sway * to_port,
            sway * ahead - surge * to_port,
            math.atan2(goal_sin, goal_cos) * nearness,
            highest,
        )
        for i in range(len(summary)):
            row[_FIRST_SUMMARY + i] = summary[i]


def features_of(observations: Array) -> Array:
    """float32 (ships, 72) from (ships, 45 or more), all after mirroring.

    | Index | Meaning |
    |---|---|
    | 0 to 44 | The observation |
    | 45 to 61 | The range finder within 90° of the goal's bearing |
    | 62 to 66 | The range finder within 22.5° of the course, times the speed |
    | 67, 68, 69 | The speed, and its parts towards the goal and across |
    | 70 | The heading error in radians, fading with the distance to the goal |
    | 71 | The highest reading |
    """
    features = np.empty((len(observations), FEATURE_SIZE), np.float32)
    _fill(np.ascontiguousarray(observations, np.float32), features)
    return features


_FLIPS = np.array([(1, 1, 1), (1, -1, -1)], np.float32)


def mirror_signs(observations: Array) -> Array:
    """(ships, 3): the factors that take a thrust between the ship's side and the network's."""
    return _FLIPS.take((observations[:, 1] < 0).astype(np.intp), axis=0)

"""The group `trail`: where the ship has been, and the ways that are open.

An observation fixes the ship's pose in the goal's frame, so an agent can drop crumbs without a map.
It remembers nothing else. A ray's wear is n / (n + 1), where the ship has passed n times by the
water near the ray's far end. Openings are the rays that are longer than their neighbours. They are
ranked by their depth, their wear, the goal's bearing and the ship's course. A goal that is in sight
comes first, with a direction that shrinks to a half at 30 m.

| Index | Meaning |
|---|---|
| 0 to 7 | For 8 sectors, anticlockwise from the bow: the most of depth × (1 - wear) |
| 8 to 10 | The direction of the first opening: ahead, to port, and to port with a half at 9° |
| 11 to 13 | Its depth, its wear, and the cosine of its angle to the goal |
| 14 to 19 | The same for the second |
| 20 | By how much the first ranks higher |
| 21 | Whether the goal is in sight |
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError
from ship_env.kernels.compiled import formula, kernel
from ship_env.simulation.sensing import RAY_RANGE, RAYS

from .readings import RAY_COS, RAY_SIN, depth, goal_distance, place_at_goal, soft, velocity_body

SIZE = 22
# All our choices. Lengths are in metres.
_CRUMBS, _SPACING = 256, 20.0  # So the last 5 km are remembered.
_PROBE_SHARE, _FURTHEST_PROBE, _PROBE_RADIUS = 0.8, 150.0, 40.0
_CRUMBS_IN_A_PASS = 3.2
_SECTORS, _OPENING = 8, 6
_SURE = 10.0  # The most by which one opening counts as ranking higher.
_SHALLOW, _DEEP = (
    30.0,
    120.0,
)  # An opening is not wanted at the first, and is in full at the second.


class Trail(NamedTuple):
    """Each ship's latest crumbs, (ships, 2, 256) in the goal's frame, and its count of them."""

    crumbs: Array
    counts: Array

    @classmethod
    def blank(cls, ships: int) -> "Trail":
        return cls(np.zeros((ships, 2, _CRUMBS), np.float32), np.zeros(ships, np.int64))

    @classmethod
    def copied(cls, arrays: Sequence[Array], ships: int) -> "Trail":
        """From a caller's arrays, which are checked, since a kernel will write to them."""
        trail = cls.blank(ships)
        if [np.shape(each) for each in arrays] != [each.shape for each in trail]:
            raise InputError(f"The state is not one that this agent gave for {ships} ship(s).")
        trail.crumbs[:], trail.counts[:] = arrays
        return trail

    def follow(self, observations: Array, chosen: Array | None = None) -> Array:
        """Drop the chosen ships' crumbs, and give the wear of their rays, as (ships, 32)."""
        chosen = np.ones(len(observations), bool) if chosen is None else np.array(chosen)
        wear = np.zeros((len(observations), RAYS), np.float32)
        _follow(np.ascontiguousarray(observations, np.float32), chosen, *self, wear)
        return wear


@formula
def _drop(crumbs: Array, count: int, x: float, y: float) -> int:
    last = (count - 1) % _CRUMBS
    if count and (x - crumbs[0, last]) ** 2 + (y - crumbs[1, last]) ** 2 < _SPACING**2:
        return count
    crumbs[0, count % _CRUMBS], crumbs[1, count % _CRUMBS] = x, y
    return count + 1


@kernel
def _follow(observations: Array, chosen: Array, crumbs: Array, counts: Array, wear: Array) -> None:
    for index in range(len(observations)):
        if not chosen[index]:
            continue
        seen, own = observations[index], crumbs[index]
        x, y = place_at_goal(seen)
        counts[index] = _drop(own, counts[index], x, y)
        for ray in range(RAYS):
            reach = min(_PROBE_SHARE * depth(seen, ray), _FURTHEST_PROBE)
            probe_x = np.float32(x + reach * (RAY_COS[ray] * seen[5] + RAY_SIN[ray] * seen[6]))
            probe_y = np.float32(y + reach * (RAY_SIN[ray] * seen[5] - RAY_COS[ray] * seen[6]))
            near = 0
            for crumb in range(min(counts[index], _CRUMBS)):
                dx, dy = own[0, crumb] - probe_x, own[1, crumb] - probe_y
                near += dx * dx + dy * dy < np.float32(_PROBE_RADIUS**2)
            wear[index, ray] = soft(near, _CRUMBS_IN_A_PASS)


@formula
def _rank(seen: Array, ray: int, reach: float, wear: float) -> float:
    u, v, _ = velocity_body(seen)
    course = soft(u, 1.0) * RAY_COS[ray] + soft(v, 1.0) * RAY_SIN[ray]
    to_goal = seen[0] * RAY_COS[ray] + seen[1] * RAY_SIN[ray]
    room = min((reach - _SHALLOW) / (_DEEP - _SHALLOW), 1.0) + 0.1 * reach / RAY_RANGE
    return float(6 * room - 3 * wear + 0.4 * to_goal + 0.4 * course)


@formula
def _describe(seen: Array, x: float, y: float, reach: float, wear: float, row: Array) -> None:
    row[0], row[1], row[2] = x, y, soft(y, 0.15)
    row[3], row[4], row[5] = reach / RAY_RANGE, wear, x * seen[0] + y * seen[1]


@formula
def _describe_ray(seen: Array, ray: int, wear: float, row: Array) -> None:
    """The bearing is the mean of three rays', by their squared depths."""
    x = y = 0.0
    for neighbour in range(ray - 1, ray + 2):
        weight = depth(seen, neighbour % RAYS) ** 2
        x, y = x + weight * RAY_COS[neighbour % RAYS], y + weight * RAY_SIN[neighbour % RAYS]
    size = math.sqrt(x**2 + y**2)
    _describe(seen, x / size, y / size, depth(seen, ray), wear, row)


@kernel
def fill(basic: Array, wear: Array, features: Array) -> None:
    """Blank `features` from the `basic` ones and the rays' wear, both mirrored already."""
    for index in range(len(basic)):
        seen, row = basic[index], features[index]
        first = second = 0
        first_rank = second_rank = -math.inf
        for ray in range(RAYS):
            reach, worn = depth(seen, ray), wear[index, ray]
            sector = (ray + 2) * _SECTORS // RAYS % _SECTORS
            row[sector] = max(row[sector], reach / RAY_RANGE * (1 - worn))
            if reach >= max(depth(seen, (ray - 1) % RAYS), depth(seen, (ray + 1) % RAYS)):
                rank = _rank(seen, ray, reach, worn)
                if rank > first_rank:
                    first, second, first_rank, second_rank = ray, first, rank, first_rank
                elif rank > second_rank:
                    second, second_rank = ray, rank
        towards = round(math.atan2(seen[1], seen[0]) * RAYS / math.tau) % RAYS
        if depth(seen, towards) > goal_distance(seen):
            share = soft(goal_distance(seen), _SHALLOW)
            x, y, second, lead = share * seen[0], share * seen[1], first, _SURE
            _describe(seen, x, y, goal_distance(seen), 0.0, row[_SECTORS:])
            row[SIZE - 1] = 1.0
        else:
            _describe_ray(seen, first, wear[index, first], row[_SECTORS:])
            lead = min(first_rank - second_rank, _SURE)
        _describe_ray(seen, second, wear[index, second], row[_SECTORS + _OPENING :])
        row[SIZE - 2] = soft(lead, 1.0)

"""The designed features that our learners' networks take, worked out from observations alone.

The ship is symmetric about its keel, so a network sees every situation with the goal to port,
mirrored if need be. Its output is the thrust beyond what cancels the last wind load.

Every agent takes the basic features of `features_of`. A `FeatureSet` adds groups for a task. Each
group's `_fill_` kernel lists its values, and writes them over zeros from the column `start` on. It
reads the basic ones, which begin with the mirrored observation. Lengths are the default ship's.

Stored agents depend on every figure here: a change needs a new format in `array_agent`.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, show, whole
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.physics.ship import SUPPLY_VESSEL
from ship_env.simulation.observation import (
    CONDITION_READINGS,
    DEFAULT_LAYOUT,
    VESSEL_READINGS,
    ObservationLayout,
    decode_goal_distance,
    decode_ray,
    decode_velocity,
    decode_vessel,
    observation_layout,
)
from ship_env.simulation.sensing import RAY_ANGLES, RAY_RANGE, RAYS

_LAYOUT = DEFAULT_LAYOUT
_HALF_KEEL, _RADIUS = SUPPLY_VESSEL.half_keel, SUPPLY_VESSEL.radius
WIND_LOAD = _LAYOUT.wind_load
_RAY_COS, _RAY_SIN = np.cos(RAY_ANGLES), np.sin(RAY_ANGLES)
_GOAL_TO_PORT = _LAYOUT.goal_direction.start + 1  # Where it is negative, the view is mirrored.
_FIRST_RAY, _FIRST_GOAL_RAY = _LAYOUT.rays.start, _LAYOUT.rays.stop
_MIRROR_SIGNS = np.array([1, -1, 1, 1, -1, 1, -1, 1, -1, -1, 1, -1, -1], np.float32)
_FLIPS = np.array([(1, 1, 1), (1, -1, -1)], np.float32)
_MIRRORED_RAYS = -np.arange(RAYS) % RAYS
_GOAL_RAYS, _COURSE_RAYS = 17, 5
_FIRST_COURSE_RAY = _FIRST_GOAL_RAY + _GOAL_RAYS
_FIRST_SUMMARY = _FIRST_COURSE_RAY + _COURSE_RAYS

# Each feature's mean and standard deviation, rounded from a training run in gusty wind.
_OWN_MEAN = (0.6, 0.45, 0.4, 0.55, 0.35, 0.0, 0.0, 0.15, 0.0, 0.0, 0.0, 0.0, 0.0)
_OWN_DEVIATION = (0.55, 0.3, 0.2, 0.45, 0.3, 0.7, 0.7, 0.2, 0.12, 0.3, 0.05, 0.3, 0.12)
_RUNS = [1] * _FIRST_RAY + [RAYS + _GOAL_RAYS, _COURSE_RAYS] + [1] * 5  # The rays share theirs.
MEAN = np.array([*_OWN_MEAN, 0.12, 0.04, 0.35, 0.2, 0.0, 0.0, 0.4], "f4").repeat(_RUNS)
DEVIATION = np.array([*_OWN_DEVIATION, 0.15, 0.07, 0.25, 0.3, 0.2, 0.3, 0.17], "f4").repeat(_RUNS)
FEATURE_SIZE = len(MEAN)
_GROUP_SIZES = {"hull": 23, "berth": 12, "trail": 22, "vessels": 1, "thrust": 3}
_GROUP_SIZES["conditions"] = CONDITION_READINGS
_CONDITION_SIGNS = np.array([1, -1, 1, 1, 1, -1, -1], np.float32)
_PER_VESSEL = 13  # Further values of the group "vessels".
_GROUP_DEVIATION = 0.3  # Our choice, for every feature of a group.
GROUPS = tuple(_GROUP_SIZES)


@functools.cache
def layout_with_size(size: int) -> ObservationLayout | None:
    """For an observation that comes without its env: the one layout of that size with 32 rays."""
    for thrust, conditions in itertools.product((False, True), repeat=2):
        rest = size - _LAYOUT.size - 3 * thrust - CONDITION_READINGS * conditions
        if rest >= 0 and not rest % VESSEL_READINGS:
            seen = rest // VESSEL_READINGS
            return observation_layout(vessels_seen=seen, thrust=thrust, conditions=conditions)
    return None


def checked_groups(name: str, groups: Any) -> tuple[str, ...]:
    """Names of groups, in the order in which a network takes them."""
    if not isinstance(groups, list | tuple) or not all(isinstance(each, str) for each in groups):
        raise InputError(f"{name} must be a list of names of groups, not {show(groups)}.")
    check_keys("group of features", groups, GROUPS)
    return tuple(group for group in GROUPS if group in groups)


@dataclass(frozen=True)
class FeatureSet:
    """What a network takes.

    Attributes:
        groups: any of "hull", "berth", "trail" and "vessels", which their kernels describe;
            "thrust", which is the present thrust of a ship with lag, less what cancels the wind;
            and "conditions", which is the observation's forecast and failure.
        vessels: how many of the nearest vessels the group "vessels" has room for.
    """

    groups: tuple[str, ...] = ()
    vessels: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", checked_groups("features", self.groups))
        object.__setattr__(self, "vessels", whole("vessels", self.vessels, 0))
        if ("vessels" in self.groups) != (self.vessels > 0):
            raise InputError(
                "The features 'vessels' need a task with other vessels, and a count of them needs "
                "those features."
            )

    @functools.cached_property
    def columns(self) -> dict[str, slice]:
        """Where the basic features and each group lie in a row."""
        columns = {"basic": slice(0, end := FEATURE_SIZE)}
        for name in self.groups:
            size = _GROUP_SIZES[name] + (_PER_VESSEL * self.vessels if name == "vessels" else 0)
            columns[name] = slice(end, end := end + size)
        return columns

    @functools.cached_property
    def size(self) -> int:
        return max(each.stop for each in self.columns.values())

    @property
    def mean(self) -> Array:
        return np.pad(MEAN, (0, self.size - FEATURE_SIZE))

    @property
    def deviation(self) -> Array:
        return np.pad(DEVIATION, (0, self.size - FEATURE_SIZE), constant_values=_GROUP_DEVIATION)

    @property
    def remembers(self) -> bool:
        return "trail" in self.groups

    def misfit(self, layout: ObservationLayout | None) -> str:
        """Why observations with this layout will not do, or nothing if they will."""
        if layout is None or layout.rays != _LAYOUT.rays:
            return f"It reads the default range finder's {RAYS} rays, then any vessels and thrust."
        if layout.vessels_seen < self.vessels:
            return f"It reads {self.vessels} other vessels, and is shown {layout.vessels_seen}."
        if "thrust" in self.groups and layout.thrust.start == layout.thrust.stop:
            return "It reads the thrust of a ship with lag, and this ship has none."
        if "conditions" in self.groups and layout.forecast.start == layout.size:
            return "It reads a forecast and a failure, which need beaufort or thrusters."
        return ""

    def of(self, observations: Array, wear: Array | None = None) -> Array:
        """float32 (ships, size). A set that remembers needs the `wear` from `Trail.follow`."""
        if np.ndim(observations) != 2 or np.shape(observations)[1] < _LAYOUT.size:
            shape = np.shape(observations)
            raise InputError(f"Features need shape (ships, 45 or more), not {shape}.")
        seen = np.ascontiguousarray(observations, np.float32)
        _fill_basic(seen, features := np.zeros((len(seen), self.size), np.float32))
        for name in self.groups:
            columns, is_mirrored = self.columns[name], seen[:, _GOAL_TO_PORT, None] < 0
            if name == "trail":
                assert wear is not None
                wear = np.where(is_mirrored, wear[:, _MIRRORED_RAYS], wear)
                _fill_trail(features, columns.start, np.ascontiguousarray(wear, np.float32))
            elif name == "vessels":
                _fill_vessels(features, columns.start, seen, self.vessels)
            elif name == "thrust":
                layout: Any = layout_with_size(seen.shape[1])
                beyond_wind = seen[:, layout.thrust] + seen[:, WIND_LOAD]
                features[:, columns] = beyond_wind * mirror_signs(seen)
            elif name == "conditions":
                signs = np.where(is_mirrored, _CONDITION_SIGNS, 1)
                features[:, columns] = seen[:, -CONDITION_READINGS:] * signs
            else:
                (_fill_hull if name == "hull" else _fill_berth)(features, columns.start)
        return features


_BASIC = FeatureSet()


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
    return _BASIC.of(observations)


def mirror_signs(observations: Array) -> Array:
    """(ships, 3): the factors that take a thrust between the ship's side and the network's."""
    return _FLIPS.take((observations[:, _GOAL_TO_PORT] < 0).astype(np.intp), axis=0)


def to_thrust(observations: Array, outputs: Array) -> Array:
    """A network's outputs, on the ship's side and with the last wind load cancelled."""
    return outputs * mirror_signs(observations) - observations[:, WIND_LOAD]


@formula
def _soft(value: float, half: float) -> float:
    """The softsign: within ±1, and a half where `value` is `half`."""
    return value / (abs(value) + half)


@formula
def _depth(seen: Array, ray: int) -> float:
    """The metres from the ship's centre to what a ray meets, counting round past the last ray."""
    return float(decode_ray(_LAYOUT, seen, ray % RAYS))


@formula
def _position_in_goal_frame(seen: Array) -> tuple[float, float]:
    """The ship's metres ahead of the goal, and to port of it."""
    distance, (cos, sin) = decode_goal_distance(_LAYOUT, seen), seen[_LAYOUT.goal_heading]
    ahead, to_port = seen[_LAYOUT.goal_direction]
    x, y = distance * ahead, distance * to_port
    return -x * cos - y * sin, x * sin - y * cos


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
def _fill_basic(observations: Array, features: Array) -> None:
    for index in range(len(observations)):
        seen, row = observations[index], features[index]
        mirrored = seen[_GOAL_TO_PORT] < 0
        for i in range(_FIRST_RAY):
            row[i] = seen[i] * _MIRROR_SIGNS[i] if mirrored else seen[i]
        rays, highest = row[_LAYOUT.rays], 0.0
        for ray in range(RAYS):
            rays[ray] = seen[_FIRST_RAY + (-ray % RAYS if mirrored else ray)]
            highest = max(highest, rays[ray])
        ahead, to_port = row[_LAYOUT.goal_direction]
        near_ahead, near_to_port = row[_LAYOUT.goal_offset]
        (goal_cos, goal_sin), (surge, sway, _) = row[_LAYOUT.goal_heading], row[_LAYOUT.velocity]
        surge *= _LAYOUT.scales.surge / _LAYOUT.scales.sway  # Both are shares of the speed limit.
        speed = math.sqrt(surge**2 + sway**2)
        _fan(rays, math.atan2(to_port, ahead), 1.0, row[_FIRST_GOAL_RAY:_FIRST_COURSE_RAY])
        _fan(rays, math.atan2(sway, surge), speed, row[_FIRST_COURSE_RAY:_FIRST_SUMMARY])
        nearness = 1 - math.sqrt(near_ahead**2 + near_to_port**2)
        towards, across = surge * ahead + sway * to_port, sway * ahead - surge * to_port
        error = math.atan2(goal_sin, goal_cos) * nearness
        store(row[_FIRST_SUMMARY:], (speed, towards, across, error, highest))


# Our choices for the group "hull". The rays abeam are many and meet the hull's side close together.
_ZONES = 8
_ZONE_OF_RAY = np.repeat([0, 1, 2, 3, 4, 5, 6, 7, 0], [2, 2, 9, 2, 3, 2, 9, 2, 1])
_NEAR, _SOON, _LANE_NEAR, _BANK_NEAR = 5.0, 10.0, 30.0, 30.0
_POOL, _ROOMY = 80.0, 15.0
_LANE = _RADIUS + 1.5
_BANK_RAYS = (5, 11), (27, 21)  # The one that looks forwards first.


@formula
def _bank(seen: Array, forwards: int, backwards: int) -> float:
    first, second = _depth(seen, forwards), _depth(seen, backwards)
    along = first * _RAY_COS[forwards] - second * _RAY_COS[backwards]
    across = first * _RAY_SIN[forwards] - second * _RAY_SIN[backwards]
    return _soft(across / along, 0.15) / (1 + (max(first, second) / _BANK_NEAR) ** 2 / 2)


@kernel
def _fill_hull(features: Array, start: int) -> None:
    """The last metres between the hull and the land.

    | Index | Meaning |
    |---|---|
    | 0 to 7 | For 8 zones, anticlockwise from the bow, the nearness: 1 at contact, a half at 5 m |
    | 8 to 15 | For each zone, how fast the gap closes for its size: a half for contact in 10 s |
    | 16, 17 | The nearness of what lies in the hull's own lane, ahead and astern: a half at 30 m |
    | 18, 19 | The angle of the bank to the keel, to port and starboard, fading with its distance |
    | 20, 21 | The middle of the water within 80 m, ahead and to port: a half at 15 m |
    | 22 | The room to turn on the spot, which is negative where there is none: a half at 15 m |
    """
    for index in range(len(features)):
        seen, row = features[index], features[index, start:]
        u, v, r = decode_velocity(_LAYOUT, seen)
        middle_x, middle_y, least = 0.0, 0.0, math.inf
        for ray in range(RAYS):
            reach, zone = _depth(seen, ray), _ZONE_OF_RAY[ray]
            x, y = reach * _RAY_COS[ray], reach * _RAY_SIN[ray]
            share, least = min(_POOL / reach, 1.0) * 2 / RAYS, min(least, reach)
            middle_x, middle_y = middle_x + share * x, middle_y + share * y
            lever = min(max(x, -_HALF_KEEL), _HALF_KEEL)
            distance = math.sqrt((x - lever) ** 2 + y**2)
            gap = max(distance - _RADIUS, 0.0)
            closing = max(u * (x - lever) + (v + r * lever) * y, 0.0) / distance
            row[zone] = max(row[zone], _NEAR / (_NEAR + gap))
            row[_ZONES + zone] = max(row[_ZONES + zone], _soft(_SOON * closing, gap + 0.1))
            if abs(y) < _LANE and abs(x) > _HALF_KEEL:
                lane = 16 + (x < 0)
                row[lane] = max(row[lane], _LANE_NEAR / (_LANE_NEAR + gap))
        row[18], row[19] = _bank(seen, *_BANK_RAYS[0]), _bank(seen, *_BANK_RAYS[1])
        row[20], row[21] = _soft(middle_x, _ROOMY), _soft(middle_y, _ROOMY)
        row[22] = _soft(least - _HALF_KEEL - _RADIUS, _ROOMY)


_FINE, _COARSE = math.sin(math.radians(5)), math.sin(math.radians(30))


@kernel
def _fill_berth(features: Array, start: int) -> None:
    """The last metres and degrees to the goal. Each value is within ±1.

    | Index | Meaning |
    |---|---|
    | 0, 1 | The goal ahead and to port: a half at 5 m |
    | 2, 3 | The ship's distance to port of the berth's axis: a half at 3 m, and at 25 m |
    | 4 | Its distance along that axis: a half at 40 m |
    | 5, 6 | The sine of the heading error: a half at 5°. The same for twice the error, at 15° |
    | 7, 8 | The cosine of the heading error, and the error itself over π |
    | 9 to 11 | Surge, sway, and the speed at which the bow swings: a half at 0.4 m/s |

    2 to 8 fade with the distance to the goal, to a half at 150 m.
    """
    for index in range(len(features)):
        seen, row = features[index], features[index, start:]
        distance, (cos, sin) = decode_goal_distance(_LAYOUT, seen), seen[_LAYOUT.goal_heading]
        ahead, to_port = seen[_LAYOUT.goal_direction]
        (along, across), (u, v, r) = _position_in_goal_frame(seen), decode_velocity(_LAYOUT, seen)
        close, near = _soft(distance, 5.0), 1 / (1 + (distance / 150.0) ** 2)
        row[0], row[1] = close * ahead, close * to_port
        row[2], row[3] = near * _soft(across, 3.0), near * _soft(across, 25.0)
        row[4] = near * _soft(along, 40.0)
        row[5], row[6] = near * _soft(sin, _FINE), near * _soft(2 * sin * cos, _COARSE)
        row[7], row[8] = near * cos, near * math.atan2(sin, cos) / math.pi
        row[9], row[10], row[11] = _soft(u, 0.4), _soft(v, 0.4), _soft(r * _HALF_KEEL, 0.4)


_VESSEL_SIGNS = np.array([1, 1, -1, 1, -1, 1, -1, 1, 1], np.float32)
_URGENT, _CLOSE, _UNDECIDED = 60.0, 120.0, 20.0  # Our choices, in s, m and m.


@formula
def _describe_vessel(seen: Array, place: int, side: float, row: Array) -> None:
    readings = seen[_LAYOUT.vessels.start + place * VESSEL_READINGS :]
    if readings[0] <= 0:
        return
    nearness = row[0] = readings[0]
    for i in range(1, VESSEL_READINGS):
        row[i] = 2 * nearness * readings[i] * (_VESSEL_SIGNS[i] if side < 0 else 1.0)
    vessel = decode_vessel(_LAYOUT, seen, place)
    x, y, u, v = vessel.ahead, side * vessel.to_port, vessel.u, side * vessel.v
    time = -(x * u + y * v) / max(u**2 + v**2, 1e-6)
    if time > 0:
        x, y = x + time * u, y + time * v
        miss, urgency = math.sqrt(x**2 + y**2), _URGENT / (_URGENT + time)
        risk = urgency / (1 + (miss / _CLOSE) ** 2)
        row[9], row[10] = urgency, risk
        row[11], row[12] = risk * x / (miss + _UNDECIDED), risk * y / (miss + _UNDECIDED)


@kernel
def _fill_vessels(features: Array, start: int, observations: Array, vessels: int) -> None:
    """Other ships, and each one's closest point of approach (CPA).

    The first value is 1, or -1 where the situation is mirrored. Collisions are the same in a
    mirror, but the rules of the road are not, and this lets a network tell starboard from port.
    Then come 13 values for each vessel, the nearest first, which are all 0 where there is none:

    | Index | Meaning |
    |---|---|
    | 0 | Its nearness, as in the observation |
    | 1 to 8 | The rest of its observation, times twice the nearness |
    | 9 | Urgency: 0 if it draws away, and a half if its closest approach is in 60 s |
    | 10 | Risk: the urgency, and a half of that if it will pass 120 m off |
    | 11, 12 | The risk, times the direction in which it will then lie: ahead and to port |
    """
    for index in range(len(observations)):
        seen, row = observations[index], features[index, start:]
        side = row[0] = -1.0 if seen[_GOAL_TO_PORT] < 0 else 1.0
        for place in range(vessels):
            _describe_vessel(seen, place, side, row[1 + place * _PER_VESSEL :])


# Our choices for the group "trail". Lengths are in metres.
_CRUMBS, _SPACING = 256, 20.0  # So the last 5 km are remembered.
_PROBE_SHARE, _FURTHEST_PROBE, _PROBE_RADIUS = 0.8, 150.0, 40.0
_CRUMBS_IN_A_PASS = 3.2
_SECTORS, _OPENING = 8, 6
_SURE = 10.0  # The most by which one opening counts as ranking higher.
_SHALLOW, _DEEP = 30.0, 120.0  # The depths at which an opening is worth nothing, and most.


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

    def follow(self, observations: Array, chosen: Any = True) -> Array:
        """Drop the chosen ships' crumbs, and give the wear of their rays, as (ships, 32)."""
        ships = len(observations)
        chosen, wear = np.full(ships, chosen, bool), np.zeros((ships, RAYS), np.float32)
        _follow(np.ascontiguousarray(observations, np.float32), chosen, *self, wear)
        return wear


@kernel
def _follow(observations: Array, chosen: Array, crumbs: Array, counts: Array, wear: Array) -> None:
    for index in range(len(observations)):
        if not chosen[index]:
            continue
        seen, own = observations[index], crumbs[index]
        (x, y), (cos, sin) = _position_in_goal_frame(seen), seen[_LAYOUT.goal_heading]
        last, new = (counts[index] - 1) % _CRUMBS, counts[index] % _CRUMBS
        if not counts[index] or (x - own[0, last]) ** 2 + (y - own[1, last]) ** 2 >= _SPACING**2:
            own[0, new], own[1, new] = x, y
            counts[index] += 1
        for ray in range(RAYS):
            reach = min(_PROBE_SHARE * _depth(seen, ray), _FURTHEST_PROBE)
            probe_x = np.float32(x + reach * (_RAY_COS[ray] * cos + _RAY_SIN[ray] * sin))
            probe_y = np.float32(y + reach * (_RAY_SIN[ray] * cos - _RAY_COS[ray] * sin))
            near = 0
            for crumb in range(min(counts[index], _CRUMBS)):
                dx, dy = own[0, crumb] - probe_x, own[1, crumb] - probe_y
                near += dx * dx + dy * dy < np.float32(_PROBE_RADIUS**2)
            wear[index, ray] = _soft(near, _CRUMBS_IN_A_PASS)


@formula
def _rank(seen: Array, ray: int, reach: float, wear: float) -> float:
    (u, v, _), (ahead, to_port) = decode_velocity(_LAYOUT, seen), seen[_LAYOUT.goal_direction]
    course = _soft(u, 1.0) * _RAY_COS[ray] + _soft(v, 1.0) * _RAY_SIN[ray]
    to_goal = _RAY_COS[ray] * ahead + _RAY_SIN[ray] * to_port
    room = min((reach - _SHALLOW) / (_DEEP - _SHALLOW), 1.0) + 0.1 * reach / RAY_RANGE
    return float(6 * room - 3 * wear + 0.4 * to_goal + 0.4 * course)


@formula
def _describe(seen: Array, x: float, y: float, reach: float, wear: float, row: Array) -> None:
    ahead, to_port = seen[_LAYOUT.goal_direction]
    row[0], row[1], row[2] = x, y, _soft(y, 0.15)
    row[3], row[4], row[5] = reach / RAY_RANGE, wear, x * ahead + y * to_port


@formula
def _describe_ray(seen: Array, ray: int, wear: float, row: Array) -> None:
    """The bearing is the mean of three rays', by their squared depths."""
    x = y = 0.0
    for neighbour in range(ray - 1, ray + 2):
        weight = _depth(seen, neighbour) ** 2
        x, y = x + weight * _RAY_COS[neighbour % RAYS], y + weight * _RAY_SIN[neighbour % RAYS]
    size = math.sqrt(x**2 + y**2)
    _describe(seen, x / size, y / size, _depth(seen, ray), wear, row)


@kernel
def _fill_trail(features: Array, start: int, wear: Array) -> None:
    """A breadcrumb memory of where the ship has been, and the ways that are open.

    An observation fixes the ship's pose in the goal's frame, so an agent can drop crumbs without a
    map. It remembers nothing else. A ray's wear is n / (n + 1), where the ship has passed n times
    by the water near the ray's far end. Openings are the rays that are longer than their
    neighbours. They are ranked by their depth, their wear, the goal's bearing and the ship's
    course. A goal that is in sight comes first, with a direction that shrinks to a half at 30 m.

    | Index | Meaning |
    |---|---|
    | 0 to 7 | For 8 sectors, anticlockwise from the bow: the most of depth × (1 - wear) |
    | 8 to 10 | The direction of the first opening: ahead, to port, and to port with a half at 9° |
    | 11 to 13 | Its depth, its wear, and the cosine of its angle to the goal |
    | 14 to 19 | The same for the second |
    | 20 | By how much the first ranks higher |
    | 21 | Whether the goal is in sight |
    """
    for index in range(len(features)):
        seen, row = features[index], features[index, start:]
        first = second = 0
        first_rank = second_rank = -math.inf
        for ray in range(RAYS):
            reach, worn = _depth(seen, ray), wear[index, ray]
            sector = (ray + 2) * _SECTORS // RAYS % _SECTORS
            row[sector] = max(row[sector], reach / RAY_RANGE * (1 - worn))
            if reach >= max(_depth(seen, ray - 1), _depth(seen, ray + 1)):
                rank = _rank(seen, ray, reach, worn)
                if rank > first_rank:
                    first, second, first_rank, second_rank = ray, first, rank, first_rank
                elif rank > second_rank:
                    second, second_rank = ray, rank
        distance = decode_goal_distance(_LAYOUT, seen)
        ahead, to_port = seen[_LAYOUT.goal_direction]
        towards = round(math.atan2(to_port, ahead) * RAYS / math.tau) % RAYS
        if _depth(seen, towards) > distance:
            share, second, lead = _soft(distance, _SHALLOW), first, _SURE
            _describe(seen, share * ahead, share * to_port, distance, 0.0, row[_SECTORS:])
            row[21] = 1.0
        else:
            _describe_ray(seen, first, wear[index, first], row[_SECTORS:])
            lead = min(first_rank - second_rank, _SURE)
        _describe_ray(seen, second, wear[index, second], row[_SECTORS + _OPENING :])
        row[20] = _soft(lead, 1.0)

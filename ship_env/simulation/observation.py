"""The observation: its named fields, how the step encodes them, and how to decode them.

`ShipWindEnv` documents each value. An env's own layout is `env.unwrapped.observation_layout`.
"""

import functools
import itertools
import math
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, inlined
from ship_env.maps.geometry import Keel, in_keel_frame
from ship_env.physics.dynamics import State, Triple, clip, rotate
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.thrusters import NO_THRUSTER
from ship_env.simulation.records import ObservationScales, Params, ShipRecord
from ship_env.simulation.sensing import RAY_RANGE, RAYS, hull_reach

_OWN_FIELDS = 2, 1, 2, 2, 3, 3  # The sizes of the fields before the rays.
FIRST_RAY = sum(_OWN_FIELDS)
VESSEL_READINGS = 9  # For each vessel.
_CONDITION_FIELDS = 3, 4  # The forecast's and the failure's, which come together.
CONDITION_READINGS = sum(_CONDITION_FIELDS)
_ONE = np.float32(1.0)
_HURRICANE = 12.0  # The force that would read 1.


class ObservationLayout(NamedTuple):
    """Each field's slice of an observation, and its scales. Kernels can take it too.

    Vectors are in the body frame: ahead, then to port. A field that is absent has an empty slice.
    """

    goal_direction: slice  # A unit vector.
    goal_distance: slice
    goal_offset: slice
    goal_heading: slice  # Cosine and sine of the goal's heading less the ship's.
    velocity: slice  # u, v, r.
    wind_load: slice  # Of the last step, as shares of `thrust_limits`.
    rays: slice  # Anticlockwise from the bow.
    vessels: slice  # `VESSEL_READINGS` for each vessel, the nearest first.
    thrust: slice  # Of a ship with lag, as shares of `thrust_limits`.
    forecast: slice  # The unit vector to where the weather comes from, and its force / 12.
    failure: slice  # 1 once a thruster has failed, and the shares that it gave at full ahead.
    scales: ObservationScales
    thrust_limits: tuple[float, ...]  # `Ship.thrust_scales`
    hull: Floats  # For each ray, the metres from the centre to the hull's side.

    @property
    def size(self) -> int:
        return int(self.failure.stop)

    @property
    def vessels_seen(self) -> int:
        return int(self.vessels.stop - self.vessels.start) // VESSEL_READINGS

    def space(self) -> gym.spaces.Box:
        low = np.full(self.size, -1.0, np.float32)
        low[self.goal_distance] = low[self.rays] = 0.0
        return gym.spaces.Box(low, np.ones_like(low))


@functools.lru_cache(maxsize=16)
def observation_layout(
    ship: Ship = SUPPLY_VESSEL,
    rays: int = RAYS,
    ray_range: float | None = None,
    vessels_seen: int = 0,
    thrust: bool = False,
    conditions: bool = False,
) -> ObservationLayout:
    """The layout of an env with these settings. The defaults are those of `ShipWind-v0`."""
    sizes = [*_OWN_FIELDS, rays, VESSEL_READINGS * vessels_seen, 3 * thrust]
    sizes += [size * conditions for size in _CONDITION_FIELDS]
    fields = itertools.starmap(slice, itertools.pairwise(itertools.accumulate(sizes, initial=0)))
    scales = ObservationScales(  # Our choices.
        goal_distance=500.0 * ship.scale,
        goal_offset=40.0 * ship.scale,
        surge=1.5 * ship.speed_limit,
        sway=ship.speed_limit,
        yaw_rate=ship.speed_limit / (ship.half_keel + ship.radius),
        ray_range=ray_range or RAY_RANGE * ship.scale,
        vessel_distance=500.0 * ship.scale,
        vessel_velocity=3.0 * ship.speed_limit,
        length=ship.length,
        beam=ship.beam,
    )
    hull = [hull_reach(ship.half_keel, ship.radius, ray, rays) for ray in range(rays)]
    return ObservationLayout._make((*fields, scales, ship.thrust_scales, np.array(hull, float)))


DEFAULT_LAYOUT = observation_layout()


@formula
def _store_clipped(row: Array, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        row[i] = min(max(np.float32(values[i]), -_ONE), _ONE)


@formula
def encode_own(
    params: Params, ship: ShipRecord, state: State, keel: Keel, observation: Array
) -> None:
    """Write the fields before the rays, from the measured state and its keel."""
    scales = params.scales
    ahead, to_port = in_keel_frame(keel, ship.goal[0], ship.goal[1])
    distance = max(math.sqrt(ahead**2 + to_port**2), 1e-12)
    unit, squash = 1 / distance, 1 / (distance + scales.goal_offset)
    values = (
        ahead * unit,
        to_port * unit,
        distance / (distance + scales.goal_distance),
        ahead * squash,
        to_port * squash,
        ship.goal_cos * keel.cos + ship.goal_sin * keel.sin,
        ship.goal_sin * keel.cos - ship.goal_cos * keel.sin,
        state.u / scales.surge,
        state.v / scales.sway,
        state.r / scales.yaw_rate,
        ship.load[0] / params.thrust_scales[0],
        ship.load[1] / params.thrust_scales[1],
        ship.load[2] / params.thrust_scales[2],
    )
    _store_clipped(observation, values)


@inlined
def encode_extras(params: Params, ship: ShipRecord, keel: Keel, observation: Array) -> None:
    """Write any fields `thrust`, `forecast` and `failure`, which are 0 while there is none."""
    if params.imperfections.thrust_lag > 0:
        for axis in range(3):
            share = ship.truth.thrust[axis] / params.thrust_scales[axis]
            observation[params.first_thrust + axis] = clip(share)
    if not params.first_forecast:
        return
    forecast, allocator, row = ship.forecast, params.allocator, observation[params.first_forecast :]
    for i in range(CONDITION_READINGS):
        row[i] = 0.0
    if forecast.beaufort:
        ahead, to_port = rotate(keel.cos, -keel.sin, forecast.cos, forecast.sin)
        _store_clipped(row, (ahead, to_port, forecast.beaufort / _HURRICANE))
    if ship.failed != NO_THRUSTER:
        row[3] = 1.0
        for axis in range(3):
            lost = allocator.columns[ship.failed, axis] * allocator.limits[ship.failed, 1]
            row[4 + axis] = clip(lost / params.thrust_scales[axis])


class RelativeVessel(NamedTuple):
    """Another vessel in our body frame, in m and m/s."""

    ahead: float  # Its centre.
    to_port: float
    u: float  # Its velocity less ours.
    v: float
    cos: float  # Of its heading less ours.
    sin: float
    length: float
    beam: float


@formula
def encode_vessel(scales: ObservationScales, vessel: RelativeVessel, row: Array) -> None:
    distance = max(math.sqrt(vessel.ahead**2 + vessel.to_port**2), 1e-12)
    unit, per_speed = 1 / distance, 1 / scales.vessel_velocity
    values = (
        scales.vessel_distance / (distance + scales.vessel_distance),
        vessel.ahead * unit,
        vessel.to_port * unit,
        vessel.u * per_speed,
        vessel.v * per_speed,
        vessel.cos,
        vessel.sin,
        vessel.length / (vessel.length + scales.length),
        vessel.beam / (vessel.beam + scales.beam),
    )
    _store_clipped(row, values)


@formula
def _unsquashed(reading: float, half: float) -> float:
    """x, from the reading x / (x + half)."""
    return half * abs(float(reading)) / max(1.0 - abs(float(reading)), 1e-6)


@formula
def decode_goal_distance(layout: ObservationLayout, observation: Array) -> float:
    """In metres."""
    return _unsquashed(observation[layout.goal_distance.start], layout.scales.goal_distance)


@formula
def decode_velocity(layout: ObservationLayout, observation: Array) -> Triple:
    """u and v in m/s, and r in rad/s."""
    scales, shares = layout.scales, observation[layout.velocity]
    return scales.surge * shares[0], scales.sway * shares[1], scales.yaw_rate * shares[2]


@formula
def decode_ray(layout: ObservationLayout, observation: Array, ray: int | Array) -> Floats:
    """The metres from the ship's centre to what a ray meets. In Python, `ray` may be an array."""
    hull, reading = layout.hull[ray], observation[layout.rays.start + ray]
    return hull + (1.0 - reading) ** 2 * (layout.scales.ray_range - hull)


@formula
def decode_vessel(layout: ObservationLayout, observation: Array, place: int) -> RelativeVessel:
    """The vessel that is `place`-th nearest. Where there is none, its length is 0."""
    scales, row = layout.scales, observation[layout.vessels.start + place * VESSEL_READINGS :]
    distance = _unsquashed(1.0 - row[0], scales.vessel_distance)
    return RelativeVessel(
        distance * float(row[1]),
        distance * float(row[2]),
        scales.vessel_velocity * float(row[3]),
        scales.vessel_velocity * float(row[4]),
        1.0 * row[5],
        1.0 * row[6],
        _unsquashed(row[7], scales.length),
        _unsquashed(row[8], scales.beam),
    )

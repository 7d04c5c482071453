"""Static obstacles near a ship: a Verlet neighbour list, the gap to the nearest, ray casting, and
continuous collision detection by conservative advancement."""

import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, inlined, stack_floats
from ship_env.maps import geometry
from ship_env.maps.geometry import CONTACT, Keel, Map, keel_gap, next_leaf
from ship_env.physics.dynamics import State, Triple, as_state, over_mass, rotate, times_mass
from ship_env.physics.true_motion import TrueDynamics, force_at, state_within_step, through_water
from ship_env.simulation.records import LINES, Params, RayFan, ShipRecord

# Our choices, in metres for the default ship.
RAYS = 2 * LINES  # One bundle of a `RayFan`.
RAY_RANGE = 250.0  # From the ship's centre.
_SLACK = 35.0  # The skin: how far a ship moves before its neighbours are listed again.

_ROUNDING = 1.000001  # Covers that of a listed distance to float32.
# A bundle holds 1 / distance forwards along each line, then backwards, and then their directions.
_COS, _SIN, _BUNDLE = 2 * LINES, 3 * LINES, 4 * LINES
_ZERO, _ONE = np.float32(0.0), np.float32(1.0)


def ray_angles(rays: int) -> Floats:
    """Evenly spaced, anticlockwise from the bow."""
    return math.tau * np.arange(rays, dtype=float) / rays


RAY_ANGLES = ray_angles(RAYS)


def hull_reach(half_keel: Any, radius: Any, ray: int, rays: int) -> Any:
    """The distance from the centre to the hull's side along a ray."""
    angle = math.tau * ray / rays
    cos, sin = abs(np.float32(math.cos(angle))), abs(np.float32(math.sin(angle)))
    ahead, abeam = half_keel * cos, half_keel * sin
    round_end = ahead + np.sqrt(abs(radius * radius - abeam * abeam))
    return radius / sin if abeam * half_keel > radius * ahead else round_end


def make_fan(rays: int, reach: float, half_keel: float, radius: float) -> Array:
    """The `RayFan` of a range finder that sees `reach` metres from the centre of a hull."""
    fan, lines = np.zeros((), RayFan.dtype), rays if rays % 2 else rays // 2
    fan["rays"], fan["lines"] = rays, lines
    angles = ray_angles(rays)[:lines]
    fan["cos"].flat[:lines], fan["sin"].flat[:lines] = np.cos(angles), np.sin(angles)
    for ray in range(rays):
        backwards, line = divmod(ray, lines)
        share = hull_reach(np.float32(half_keel / reach), np.float32(radius / reach), ray, rays)
        fan["hull"][line // LINES, line % LINES + backwards * LINES] = share
    return fan


@formula
def _list_within(ship: ShipRecord, world: Map, reach: float, half: float, room: Array) -> float:
    """List the pieces within reach of the anchor, and give the least distance among them.

    Edges come first and then circles, so that the processor can predict which kind is next.
    """
    x, y, edges, circles, least = ship.anchor_x, ship.anchor_y, 0, 0, math.inf
    leaf = next_leaf(world.boxes, 1, x, y, reach)
    while leaf:
        for i in geometry.leaf_pieces(world, leaf):
            piece = world.pieces[i]
            distance, is_circle = geometry.point_distance(piece, x, y), piece.radius > 0
            if edges + circles < len(room):
                place = len(room) - 1 - circles if is_circle else edges
                room[place] = piece
                room[place].distance = distance - half
            edges += (distance <= reach) & (not is_circle)
            circles += (distance <= reach) & is_circle
            least = min(least, distance)
        leaf = next_leaf(world.boxes, geometry.skip(leaf), x, y, reach)
    for i in range(min(circles, len(room) - edges - circles)):
        room[edges + i] = room[len(room) - 1 - i]
    ship.neighbours, ship.nearest, ship.travel = edges + circles, 0, 0.0
    ship.runner_up = -math.inf
    return least


@formula
def soon_lists_neighbours(params: Params, ship: ShipRecord) -> bool:
    """Whether the next step may take the ship so far that its list is made again."""
    state = as_state(ship.state)
    moved = math.sqrt((state.x - ship.anchor_x) ** 2 + (state.y - ship.anchor_y) ** 2)
    stride = params.time_step * (abs(state.u) + abs(state.v))
    return bool(moved + stride > _SLACK * params.scale)


@formula
def list_neighbours(params: Params, ship: ShipRecord, world: Map, room: Array) -> None:
    """Copy out every piece that can be in range, or nearest, while the ship stays near here.

    Side by side in memory they load many times faster than from all over the map. Those that
    do not fit in `room` are only counted.
    """
    x, y, slack = ship.state[0], ship.state[1], _SLACK * params.scale
    if (x - ship.anchor_x) ** 2 + (y - ship.anchor_y) ** 2 <= slack**2:
        return
    ship.anchor_x, ship.anchor_y = x, y
    reach, needed = 0.0, params.scales.ray_range + slack + params.imperfections.position_noise
    while needed > reach:
        reach = needed
        least = _list_within(ship, world, reach, params.half_keel, room)
        needed = min(least + params.half_keel + 2 * slack, 2 * reach)


@formula
def find_nearest(ship: ShipRecord, keel: Keel, near: Array, is_listed: bool) -> None:
    """Update `ship.gap`. The gap to the last nearest piece is the bound that prunes the others.

    A listed piece's `distance`, less `ship.travel`, is at most its gap. In a map it is 0. After a
    change of the nearest, the next step looks at all the others again.
    """
    known, travel = ship.nearest, ship.travel
    best = keel_gap(keel, near[known])
    bound = _ROUNDING * (abs(best.distance) + travel)
    if ship.runner_up <= bound:
        runner_up = math.inf
        for i in range(len(near)):
            least = math.inf if i == known else np.float64(near[i].distance)
            if least <= bound:
                gap = keel_gap(keel, near[i])
                if is_listed:
                    least = near[i].distance = gap.distance + travel
                if gap.distance < best.distance:
                    best, ship.nearest = gap, i
                    bound, least = _ROUNDING * (abs(best.distance) + travel), -math.inf
            runner_up = min(runner_up, least)
        ship.runner_up = runner_up
    ship.gap.distance, ship.gap.lever, ship.gap.ahead, ship.gap.to_port = best  # type: ignore[misc]


@inlined
def _keep_nearest(bundle: Array, line: int, seen: np.float32) -> None:
    """Keep the nearest hit in each direction of a line. `seen` is 1 / the signed distance."""
    bundle[line], bundle[line + LINES] = max(bundle[line], seen), min(bundle[line + LINES], seen)


@inlined
def _cast(bundle: Array, keel: Keel, unit: float, pieces: Array) -> None:
    """Meet each line of a bundle, along d, with each piece.

    A circle with p = centre · d and tangent length t is at 1 / distance = (p ± √(p² - t²)) / t².
    An edge whose ends a and b lie on opposite sides of the line is at (a × d - b × d) / (a × b).
    Edges that share a corner agree on its side, so no ray slips between them.
    """
    for piece in pieces:
        ax, ay = (piece.ax - keel.x) * unit, (piece.ay - keel.y) * unit
        x, y = np.float32(ax), np.float32(ay)
        if piece.radius > 0:
            squared = (piece.radius * unit) ** 2
            factor = np.float32(1 / max(ax**2 + ay**2 - squared, 1e-12))
            for line in range(LINES):
                cos, sin = bundle[_COS + line], bundle[_SIN + line]
                along, across = x * cos + y * sin, x * sin - y * cos
                chord = np.float32(squared) - across * across
                seen = (along + np.copysign(np.sqrt(abs(chord)), along)) * factor
                _keep_nearest(bundle, line, seen if chord >= _ZERO else _ZERO)
            continue
        bx, by = (piece.bx - keel.x) * unit, (piece.by - keel.y) * unit
        area = ax * by - ay * bx
        if abs(area) > 1e-12:
            factor = _ONE / np.float32(area)
            for line in range(LINES):
                cos, sin = bundle[_COS + line], bundle[_SIN + line]
                a, b = x * sin - y * cos, np.float32(bx) * sin - np.float32(by) * cos
                _keep_nearest(bundle, line, (a - b) * factor if a * b <= _ZERO else _ZERO)


@formula
def read_rays(
    params: Params, keel: Keel, near: Array, readings: Array, moving: Array | None
) -> None:
    """Each reading is 1 - √(gap / longest gap): 0 for nothing in range and 1 at the hull."""
    # In units of the range, which keeps float32 exact enough for a ship of any size.
    fan, unit = params.fan, 1 / params.scales.ray_range
    bundle = stack_floats(_BUNDLE)  # There it can stay in registers.
    for row in range((fan.lines + LINES - 1) // LINES):
        first, hull = row * LINES, fan.hull[row]
        for line in range(LINES):
            cos, sin = rotate(keel.cos, keel.sin, fan.cos[row, line], fan.sin[row, line])
            bundle[_COS + line], bundle[_SIN + line] = cos, sin
            bundle[line], bundle[line + LINES] = _ONE, -_ONE
        _cast(bundle, keel, unit, near)
        if moving is not None:
            _cast(bundle, keel, unit, moving)
        for ray in range(RAYS):
            gap = (_ONE / abs(bundle[ray]) - hull[ray]) / (_ONE - hull[ray])
            bundle[ray] = _ONE - np.sqrt(gap if gap > _ZERO else _ZERO)
        if fan.rays == RAYS:  # A loop of fixed length is a few vector moves.
            for ray in range(RAYS):
                readings[ray] = bundle[ray]
            return
        for line in range(min(LINES, fan.lines - first)):
            readings[first + line] = bundle[line]
            if fan.lines < fan.rays:
                readings[fan.lines + first + line] = bundle[LINES + line]


class Motion(NamedTuple):
    """One step of our ship."""

    before: State
    force: Triple  # The command plus the load.
    keel_speed: float  # `true_speed_bound`


@formula
def keel_speed_bound(params: Params, state: State, force: Triple) -> float:
    """No point of the keel moves faster than this during the step.

    C(ν) does no work, so the force adds at most √(fᵀM⁻¹f) a second to √(νᵀMν). Whatever D can add
    to it within a step, by `Ship.energy_growth`, is a factor in `keel_speed_per_energy`.
    """
    momentum = times_mass(params.model, (state.u, state.v, state.r))
    push = over_mass(params.model, force)
    energy = state.u * momentum[0] + state.v * momentum[1] + state.r * momentum[2]
    power = force[0] * push[0] + force[1] * push[1] + force[2] * push[2]
    most = math.sqrt(energy) + params.time_step * math.sqrt(power)
    return float(params.keel_speed_per_energy * most)


@formula
def true_speed_bound(params: Params, truth: TrueDynamics, state: State, force: Triple) -> float:
    """`keel_speed_bound` for a ship that may be imperfect. Lagging thrust lies between its ends."""
    if not truth.differs:
        return keel_speed_bound(params, state, force)
    afloat, most, share = through_water(truth, state), 0.0, 1 / truth.mass_factor
    for end in (force, force_at(truth, force, 0.0)):
        felt = share * end[0], share * end[1], share * end[2]
        most = max(most, keel_speed_bound(params, afloat, felt))
    return most + math.sqrt(truth.current[0] ** 2 + truth.current[1] ** 2)


@formula
def touches_during_step(params: Params, world: Map, truth: TrueDynamics, motion: Motion) -> bool:
    """Whether the hull touches land at any instant of the step.

    This is conservative advancement: skip ahead by the time the hull needs to cross its clearance.
    """
    (state, force, speed), time = motion, 0.0
    while time < params.time_step:
        now = state_within_step(params.model, truth, state, force, time)
        keel = geometry.keel_at(now.x, now.y, now.psi, params.half_keel)
        limit = params.radius + speed * params.time_step + params.scale
        clearance = geometry.keel_clearance(world, keel, limit) - params.radius
        if clearance < CONTACT * params.scale:
            return True
        time += clearance / speed
    return False

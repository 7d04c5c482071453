"""Static obstacles near a ship: a Verlet neighbour list, the gap to the nearest, ray casting, and
continuous collision detection by conservative advancement."""

import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, stack_floats
from ship_env.maps.geometry import (
    CONTACT,
    Keel,
    Map,
    Piece,
    keel_at,
    keel_clearance,
    keel_gap,
    leaf_pieces,
    next_leaf,
    point_distance,
    skip,
)
from ship_env.physics.dynamics import State, Triple, as_state, over_mass, rotate, times_mass
from ship_env.physics.true_motion import TrueDynamics, force_at, state_within_step, through_water
from ship_env.simulation.records import LINES, Params, RayFan, ShipRecord

# Our choices, in metres for the default ship.
RAYS = 2 * LINES  # One bundle of a `RayFan`.
RAY_RANGE = 250.0  # From the ship's centre.
_SLACK = 25.0  # The skin: how far a ship moves before its neighbours are listed again.

_ZERO, _ONE = np.float32(0.0), np.float32(1.0)


def ray_angles(rays: int) -> Floats:
    """Evenly spaced, anticlockwise from the bow."""
    return math.tau * np.arange(rays, dtype=float) / rays


RAY_ANGLES = ray_angles(RAYS)


def make_fan(rays: int, reach: float, half_keel: float, radius: float) -> Array:
    """The `RayFan` of a range finder that sees `reach` metres from the centre of a hull."""
    fan, lines = np.zeros((), RayFan.dtype), rays if rays % 2 else rays // 2
    fan["rays"], fan["lines"] = rays, lines
    angles = ray_angles(rays)[:lines]
    fan["cos"].flat[:lines], fan["sin"].flat[:lines] = np.cos(angles), np.sin(angles)
    hull: Any = np.float32(half_keel / reach), np.float32(radius / reach)
    for ray in range(rays):
        backwards, line = divmod(ray, lines)
        place = line // LINES, line % LINES + backwards * LINES
        fan["hull"][place] = hull_reach(hull[0], hull[1], ray, rays)
    return fan


@formula
def _list_within(ship: ShipRecord, world: Map, reach: float, half: float, room: Array) -> float:
    """List the pieces within reach of the anchor, and give the least distance among them.

    Edges come first and then circles, so that the processor can predict which kind is next.
    """
    x, y, edges, circles, least = ship.anchor_x, ship.anchor_y, 0, 0, math.inf
    leaf = next_leaf(world.boxes, 1, x, y, reach)
    while leaf:
        for i in leaf_pieces(world, leaf):
            distance, is_circle = point_distance(world.pieces[i], x, y), world.pieces[i].radius > 0
            if edges + circles < len(room):
                place = len(room) - 1 - circles if is_circle else edges
                room[place] = world.pieces[i]
                room[place].distance = distance - half
            edges += (distance <= reach) & (not is_circle)
            circles += (distance <= reach) & is_circle
            least = min(least, distance)
        leaf = next_leaf(world.boxes, skip(leaf), x, y, reach)
    for i in range(min(circles, len(room) - edges - circles)):
        room[edges + i] = room[len(room) - 1 - i]
    ship.neighbours, ship.nearest, ship.travel = edges + circles, 0, 0.0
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

    A listed piece's `distance`, less `ship.travel`, is at most its gap. In a map it is 0.
    """
    known = ship.nearest
    best = keel_gap(keel, near[known])
    for i in range(len(near)):
        # The factor covers the rounding of the listed distance to float32.
        if near[i].distance <= 1.000001 * (abs(best.distance) + ship.travel) and i != known:
            gap = keel_gap(keel, near[i])
            if is_listed:
                near[i].distance = gap.distance + ship.travel
            if gap.distance < best.distance:
                best, ship.nearest = gap, i
    ship.gap.distance, ship.gap.lever, ship.gap.ahead, ship.gap.to_port = best  # type: ignore[misc]


@formula
def _keep_nearest(nearness: Array, line: int, seen: np.float32) -> None:
    """Keep the nearest hit in each direction of a line. `seen` is 1 / the signed distance."""
    nearness[line] = max(nearness[line], seen)
    nearness[line + LINES] = min(nearness[line + LINES], seen)


@formula
def _edge(keel: Keel, unit: float, piece: Piece) -> tuple[bool, tuple[np.float32, ...]]:
    """Whether an edge subtends any angle, and its ends a and b from the ship, with 1 / (a × b)."""
    ax, ay = (piece.ax - keel.x) * unit, (piece.ay - keel.y) * unit
    bx, by = (piece.bx - keel.x) * unit, (piece.by - keel.y) * unit
    area = ax * by - ay * bx
    edge = np.float32(ax), np.float32(ay), np.float32(bx), np.float32(by), _ONE / np.float32(area)
    return abs(area) > 1e-12, edge


@formula
def _see_edge(edge: tuple[np.float32, ...], cos: np.float32, sin: np.float32) -> np.float32:
    """The line along d meets the edge at 1 / distance = (a × d - b × d) / (a × b), if a and b
    lie on opposite sides of it. Edges that share a corner agree on its side, so no ray slips
    between them."""
    ax, ay, bx, by, factor = edge
    first, second = ax * sin - ay * cos, bx * sin - by * cos
    return (first - second) * factor if first * second <= _ZERO else _ZERO


@formula
def _circle(keel: Keel, unit: float, piece: Piece) -> tuple[np.float32, ...]:
    """Its centre from the ship, its squared radius, and 1 / t² for the tangent's length t."""
    x, y, radius = (piece.ax - keel.x) * unit, (piece.ay - keel.y) * unit, piece.radius * unit
    tangent_squared = max(x**2 + y**2 - radius**2, 1e-12)
    return np.float32(x), np.float32(y), np.float32(radius**2), np.float32(1 / tangent_squared)


@formula
def _see_circle(circle: tuple[np.float32, ...], cos: np.float32, sin: np.float32) -> np.float32:
    """With p = centre · d, 1 / distance = (p ± √(p² - t²)) / t²."""
    x, y, radius_squared, factor = circle
    along, across = x * cos + y * sin, x * sin - y * cos
    chord = radius_squared - across * across
    seen = (along + np.copysign(np.sqrt(abs(chord)), along)) * factor
    return seen if chord >= _ZERO else _ZERO


@formula
def hull_reach(half_keel: float, radius: float, ray: int, rays: int = RAYS) -> float:
    """The distance from the centre to the hull's side along a ray."""
    angle = math.tau * ray / rays
    cos, sin = abs(np.float32(math.cos(angle))), abs(np.float32(math.sin(angle)))
    ahead, abeam = half_keel * cos, half_keel * sin
    round_end = ahead + np.sqrt(abs(radius * radius - abeam * abeam))
    return radius / sin if abeam * half_keel > radius * ahead else round_end  # type: ignore[return-value]


@formula
def _either(near: Array, moving: Array | None, i: int) -> Piece:
    if moving is None:
        return near[i]
    return near[i] if i < len(near) else moving[i - len(near)]


@formula
def read_rays(
    params: Params, keel: Keel, near: Array, readings: Array, moving: Array | None
) -> None:
    """Each reading is 1 - √(gap / longest gap): 0 for nothing in range and 1 at the hull."""
    fan, count = params.fan, len(near)
    if moving is not None:
        count += len(moving)
    # In units of the range, which keeps float32 exact enough for a ship of any size.
    unit = 1 / params.scales.ray_range
    # On the stack, a bundle's directions and running extremes can stay in registers.
    nearness, found = stack_floats(RAYS), stack_floats(RAYS)
    cos, sin = stack_floats(LINES), stack_floats(LINES)
    for bundle in range((fan.lines + LINES - 1) // LINES):
        first, hull = bundle * LINES, fan.hull[bundle]
        for line in range(LINES):
            ahead, to_port = fan.cos[bundle, line], fan.sin[bundle, line]
            cos[line], sin[line] = rotate(keel.cos, keel.sin, ahead, to_port)
            nearness[line], nearness[line + LINES] = _ONE, -_ONE
        for i in range(count):
            piece = _either(near, moving, i)
            if piece.radius > 0:
                circle = _circle(keel, unit, piece)
                for line in range(LINES):
                    _keep_nearest(nearness, line, _see_circle(circle, cos[line], sin[line]))
                continue
            visible, edge = _edge(keel, unit, piece)
            if visible:
                for line in range(LINES):
                    _keep_nearest(nearness, line, _see_edge(edge, cos[line], sin[line]))
        for ray in range(RAYS):
            gap = (_ONE / abs(nearness[ray]) - hull[ray]) / (_ONE - hull[ray])
            found[ray] = _ONE - np.sqrt(gap if gap > _ZERO else _ZERO)
        if fan.rays == RAYS:  # A loop of fixed length is a few vector moves.
            for ray in range(RAYS):
                readings[ray] = found[ray]
            return
        for line in range(min(LINES, fan.lines - first)):
            readings[first + line] = found[line]
            if fan.lines < fan.rays:
                readings[fan.lines + first + line] = found[LINES + line]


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
        keel = keel_at(now.x, now.y, now.psi, params.half_keel)
        limit = params.radius + speed * params.time_step + params.scale
        clearance = keel_clearance(world, keel, limit) - params.radius
        if clearance < CONTACT * params.scale:
            return True
        time += clearance / speed
    return False

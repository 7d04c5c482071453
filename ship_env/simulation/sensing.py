"""What is near a ship: its clearance, its range finder, and contact during a step."""

import math

import numpy as np

from ship_env.arrays import Array
from ship_env.kernels.compiled import Record, formula, stack_floats
from ship_env.maps.geometry import (
    CONTACT,
    Keel,
    Map,
    in_keel_frame,
    keel_at,
    keel_clearance,
    keel_gap,
    leaf_pieces,
    next_leaf,
    point_distance,
    skip,
)
from ship_env.physics.dynamics import State, Triple, advance, over_mass, times_mass

# Our choices, in metres for the default ship.
RAYS = 32
RAY_RANGE = 250.0  # From the ship's centre.
_SLACK = 25.0  # How far a ship moves before its neighbours are listed again.

RAY_ANGLES = math.tau * np.arange(RAYS) / RAYS
_LINES = RAYS // 2  # Ray i and ray i + _LINES point opposite ways along one line.
_RAY_COS = np.cos(RAY_ANGLES).astype(np.float32)
_RAY_SIN = np.sin(RAY_ANGLES).astype(np.float32)
_ZERO, _ONE = np.float32(0.0), np.float32(1.0)


@formula
def _list_within(ship: Record, world: Map, reach: float, room: Array) -> float:
    """List the pieces within reach of the anchor, and give the least distance among them."""
    x, y, count, least = ship.anchor_x, ship.anchor_y, 0, math.inf
    leaf = next_leaf(world.boxes, 1, x, y, reach)
    while leaf:
        for i in leaf_pieces(world, leaf):
            distance = point_distance(world.pieces[i], x, y)
            if count < len(room):
                room[count] = world.pieces[i]
                room[count].distance = distance
            count += distance <= reach
            least = min(least, distance)
        leaf = next_leaf(world.boxes, skip(leaf), x, y, reach)
    ship.neighbours, ship.nearest = count, 0
    return least


@formula
def soon_lists_neighbours(rules: Record, ship: Record) -> bool:
    """Whether the next step may take the ship so far that its list is made again."""
    moved = math.sqrt((ship.state[0] - ship.anchor_x) ** 2 + (ship.state[1] - ship.anchor_y) ** 2)
    stride = rules.time_step * (abs(ship.state[3]) + abs(ship.state[4]))
    return bool(moved + stride > _SLACK * rules.scale)


@formula
def list_neighbours(rules: Record, ship: Record, world: Map, room: Array) -> None:
    """Copy out every piece that can be in range, or nearest, while the ship stays near here.

    Side by side in memory they load many times faster than from all over the map. Those that
    do not fit in `room` are only counted.
    """
    x, y, slack = ship.state[0], ship.state[1], _SLACK * rules.scale
    if (x - ship.anchor_x) ** 2 + (y - ship.anchor_y) ** 2 <= slack**2:
        return
    ship.anchor_x, ship.anchor_y = x, y
    reach, needed = 0.0, RAY_RANGE * rules.scale + slack
    while needed > reach:
        reach = needed
        least = _list_within(ship, world, reach, room)
        needed = min(least + rules.half_keel + 2 * slack, 2 * reach)


@formula
def find_nearest(ship: Record, keel: Keel, near: Array) -> None:
    """Bring `ship.gap` up to date. The last nearest piece rules most others out at a glance."""
    moved = math.sqrt((keel.x - ship.anchor_x) ** 2 + (keel.y - ship.anchor_y) ** 2)
    known = ship.nearest
    best = keel_gap(keel, near[known])
    for i in range(len(near)):
        # The factor covers the rounding of the listed distance to float32.
        if near[i].distance <= 1.000001 * (abs(best.distance) + keel.half + moved) and i != known:
            gap = keel_gap(keel, near[i])
            if gap.distance < best.distance:
                best, ship.nearest = gap, i
    ship.gap.distance, ship.gap.lever, ship.gap.ahead, ship.gap.to_port = best


@formula
def _note(nearness: Array, line: int, seen: np.float32) -> None:
    """Take in a hit at the signed distance 1 / `seen` along a line."""
    nearness[line] = max(nearness[line], seen)
    nearness[line + _LINES] = min(nearness[line + _LINES], seen)


@formula
def _see_edge(a: tuple[float, float], b: tuple[float, float], nearness: Array) -> None:
    """The line along d meets the edge at 1 / distance = (a × d - b × d) / (a × b), if a and b
    lie on opposite sides of it. Edges that share a corner agree on its side, so no ray slips
    between them."""
    area = a[0] * b[1] - a[1] * b[0]
    if abs(area) > 1e-12:  # An edge seen end-on has no width.
        ax, ay, bx, by = np.float32(a[0]), np.float32(a[1]), np.float32(b[0]), np.float32(b[1])
        factor = np.float32(1 / area)
        for line in range(_LINES):
            first = ax * _RAY_SIN[line] - ay * _RAY_COS[line]
            second = bx * _RAY_SIN[line] - by * _RAY_COS[line]
            _note(nearness, line, (first - second) * factor if first * second <= _ZERO else _ZERO)


@formula
def _see_circle(centre: tuple[float, float], radius: float, nearness: Array) -> None:
    """With p = centre · d and t² the squared tangent, 1 / distance = (p ± √(p² - t²)) / t²."""
    tangent_squared = max(centre[0] ** 2 + centre[1] ** 2 - radius**2, 1e-12)
    x, y = np.float32(centre[0]), np.float32(centre[1])
    factor, radius_squared = np.float32(1 / tangent_squared), np.float32(radius**2)
    for line in range(_LINES):
        along = x * _RAY_COS[line] + y * _RAY_SIN[line]
        across = x * _RAY_SIN[line] - y * _RAY_COS[line]
        chord = radius_squared - across * across
        seen = (along + np.copysign(np.sqrt(abs(chord)), along)) * factor
        _note(nearness, line, seen if chord >= _ZERO else _ZERO)


@formula
def hull_reach(half_keel: float, radius: float, ray: int) -> float:
    """The distance from the centre to the hull's side along a ray."""
    ahead, abeam = half_keel * abs(_RAY_COS[ray]), half_keel * abs(_RAY_SIN[ray])
    round_end = ahead + np.sqrt(abs(radius * radius - abeam * abeam))
    return radius / abs(_RAY_SIN[ray]) if abeam * half_keel > radius * ahead else round_end


@formula
def read_rays(rules: Record, keel: Keel, near: Array, readings: Array) -> None:
    """Each reading is 1 - √(gap / longest gap): 0 for nothing in range and 1 at the hull."""
    reach = RAY_RANGE * rules.scale
    # In units of the range, which keeps float32 exact enough for a ship of any size.
    frame = Keel(keel.x, keel.y, keel.cos / reach, keel.sin / reach, 0.0)
    # On the stack, the running extremes can stay in registers.
    nearness = stack_floats(RAYS)
    for line in range(_LINES):
        nearness[line], nearness[line + _LINES] = _ONE, -_ONE
    for piece in near:
        a = in_keel_frame(frame, piece.ax, piece.ay)
        if piece.radius > 0:
            _see_circle(a, piece.radius / reach, nearness)
        else:
            _see_edge(a, in_keel_frame(frame, piece.bx, piece.by), nearness)
    half_keel, radius = np.float32(keel.half / reach), np.float32(rules.radius / reach)
    for ray in range(RAYS):
        hull = hull_reach(half_keel, radius, ray)  # type: ignore[arg-type]
        gap = (_ONE / abs(nearness[ray]) - hull) / (_ONE - hull)
        readings[ray] = _ONE - np.sqrt(gap if gap > _ZERO else _ZERO)


@formula
def keel_speed_bound(rules: Record, state: State, force: Triple) -> float:
    """No point of the keel moves faster than this during the step.

    C(ν) does no work and D only takes energy away, so √(νᵀMν) grows by at most √(fᵀM⁻¹f) a second.
    """
    momentum = times_mass(rules.model, (state.u, state.v, state.r))
    push = over_mass(rules.model, force)
    energy = state.u * momentum[0] + state.v * momentum[1] + state.r * momentum[2]
    power = force[0] * push[0] + force[1] * push[1] + force[2] * push[2]
    most = math.sqrt(energy) + rules.time_step * math.sqrt(power)
    return float(rules.keel_speed_per_energy * most)


@formula
def touches_during_step(rules: Record, world: Map, state: State, force: Triple) -> bool:
    """Conservative advancement: skip ahead by the time the hull needs to cross its clearance."""
    speed, time = keel_speed_bound(rules, state, force), 0.0
    while time < rules.time_step:
        now = advance(rules.model, state, force, time)
        keel = keel_at(now.x, now.y, now.psi, rules.half_keel)
        limit = rules.radius + speed * rules.time_step + rules.scale
        clearance = keel_clearance(world, keel, limit) - rules.radius
        if clearance < CONTACT * rules.scale:
            return True
        time += clearance / speed
    return False

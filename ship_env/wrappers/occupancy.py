"""`OccupancyImage`: an egocentric occupancy grid for convolutional policies, and its rasteriser.

A point of the image is (column, row) in pixels from its top left corner, so pixel [r, c] spans
c to c + 1 and r to r + 1. The ship is in the middle, with its bow up.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array
from ship_env.errors import number, require, whole
from ship_env.kernels.compiled import formula, kernel
from ship_env.limits import MAX_EXTENT
from ship_env.maps.geometry import Keel, Map, in_keel_frame, leaf_pieces, next_leaf, skip
from ship_env.maps.traffic.tracks import half_keel_of
from ship_env.physics.dynamics import as_state
from ship_env.simulation.bridge import BatchView, map_of
from ship_env.simulation.records import Seaway, traffic_of
from ship_env.simulation.sensing import RAY_RANGE
from ship_env.wrappers.base import SingleView, bridge_of, space_of

Point: TypeAlias = tuple[float, float]
LAND, GOAL, MOTION = range(3)
_FULL = np.uint8(255)
# Off the round numbers on which the walls of a drawn map lie, so that no test below is a tie.
_OFF_AXIS, _IN_ROW = 1e-6 * math.pi, 0.5 + 1e-6 * math.e
_SLOPE = 0.25  # The goal channel's brightness at the ship, and the most that it differs from that.
_DIM, _BRIGHT, _SOLID = (0.3, 0.3), (0.6, 1.0), (1.0, 1.0)  # A hull's shades at stern and bow.


class Lens(NamedTuple):
    pixel: float  # m
    half_keel: float  # Pixels.
    radius: float  # Pixels.
    horizon: float  # s. How far ahead the motion is shown.


@formula
def _place(frame: Keel, x: float, y: float) -> Point:
    """`frame` is the ship's keel in pixels, with half the image's side as its `half`."""
    ahead, to_port = in_keel_frame(frame, x, y)
    return frame.half - to_port, frame.half - ahead


@formula
def _span(low: float, high: float, size: int) -> range:
    """The rows or columns that hold any point from `low` to `high`."""
    return range(int(min(max(low, 0.0), size)), int(min(max(high + 1, 0.0), size)))


@formula
def _fill(row: Array, left: float, right: float) -> None:
    for column in _span(left, right, len(row)):
        row[column] = _FULL


@formula
def _flip(pixels: Array) -> None:
    for i in range(len(pixels)):
        pixels[i] ^= _FULL


@formula
def _draw_circle(centre: Point, radius: float, land: Array) -> None:
    for row in _span(centre[1] - radius, centre[1] + radius, len(land)):
        rise = max(row - centre[1], centre[1] - row - 1, 0.0)
        half = math.sqrt(max(radius**2 - rise**2, 0.0))
        _fill(land[row], centre[0] - half, centre[0] + half)


@formula
def _draw_edge(a: Point, b: Point, afloat: bool, land: Array, inside: Array) -> None:
    """Mark the pixels that the edge passes through, and flip those of `inside` that lie behind it.

    Behind means on the way from the ship, along the middle column and then along a row. That takes
    only the edges in view, where the usual ray to infinity would take every edge of a long coast.
    """
    size = len(land)
    axis, (top, bottom) = size / 2 + _OFF_AXIS, (a, b) if a[1] < b[1] else (b, a)
    slope = (bottom[0] - top[0]) / max(bottom[1] - top[1], 1e-30)
    for row in _span(top[1], bottom[1], size):
        enters = top[0] if row <= top[1] else top[0] + slope * (row - top[1])
        leaves = bottom[0] if row + 1 > bottom[1] else top[0] + slope * (row + 1 - top[1])
        _fill(land[row], min(enters, leaves), max(enters, leaves))
        if top[1] <= row + _IN_ROW < bottom[1]:
            crossing = top[0] + slope * (row + _IN_ROW - top[1])
            line, split = inside[row * size :][:size], int(min(max(crossing + 0.5, 0.0), size))
            _flip(line[split:] if crossing > axis else line[:split])
    if (a[0] > axis) != (b[0] > axis):
        crossing = a[1] + (b[1] - a[1]) * (axis - a[0]) / (b[0] - a[0])
        split = size * int(min(max(crossing + 1 - _IN_ROW, 0.0), size))
        _flip(inside[split:] if crossing > size / 2 else inside[:split])
        if not afloat and crossing <= size / 2:  # The parity ahead tells what the ship is in.
            _flip(inside)


@formula
def _merge(inside: Array, land: Array) -> None:
    for i in range(len(inside)):
        land.flat[i] |= inside[i]
        inside[i] = 0


@formula
def _draw_land(
    world: Map, frame: Keel, pixel: float, afloat: bool, land: Array, inside: Array
) -> None:
    """Polygons may overlap, so each is filled on its own in `inside`, and then merged.

    Unless the ship's centre is known to be on water, every edge is needed, to find what it is in.
    """
    reach, owner = math.sqrt(2) * frame.half * pixel if afloat else 1e150, -1
    if not afloat:
        _flip(inside)  # The map's edges come first, and land is what lies outside them.
    leaf = next_leaf(world.boxes, 1, frame.x, frame.y, reach)
    while leaf:
        for i in leaf_pieces(world, leaf):
            piece = world.pieces[i]
            a, b = _place(frame, piece.ax, piece.ay), _place(frame, piece.bx, piece.by)
            if piece.radius > 0:
                _draw_circle(a, piece.radius / pixel, land)
                continue
            if piece.owner != owner:
                _merge(inside, land)
                owner = piece.owner
            _draw_edge(a, b, afloat, land, inside)
        leaf = next_leaf(world.boxes, skip(leaf), frame.x, frame.y, reach)
    _merge(inside, land)


@formula
def _draw_hull(lens: Lens, centre: Point, turn: float, shades: Point, layer: Array) -> None:
    """A hull turned to port, shaded from stern to bow. Soft edges show moves within a pixel."""
    size, cos, sin = len(layer), math.cos(turn), math.sin(turn)
    radius = max(lens.radius, 0.75)  # Or else it could fall between the pixels' centres.
    wide, tall = lens.half_keel * abs(sin) + radius + 1, lens.half_keel * abs(cos) + radius + 1
    for row in _span(centre[1] - tall, centre[1] + tall, size):
        for column in _span(centre[0] - wide, centre[0] + wide, size):
            up, left = centre[1] - row - 0.5, centre[0] - column - 0.5
            along, across = cos * up + sin * left, cos * left - sin * up
            beyond = max(abs(along) - lens.half_keel, 0.0)
            cover = min(radius + 0.5 - math.sqrt(beyond**2 + across**2), 1.0)
            if cover > 0:
                forward = min(max(0.5 + 0.5 * along / (lens.half_keel + radius), 0.0), 1.0)
                shade = 255 * (shades[0] + forward * (shades[1] - shades[0]))
                under = layer[row, column]
                layer[row, column] = np.uint8(under + cover * (shade - under) + 0.5)


@formula
def _draw_goal(lens: Lens, goal: Point, turn: float, layer: Array) -> None:
    """A slope that rises towards the goal, so that it shows from any distance, and the berth."""
    middle = len(layer) / 2
    here = math.hypot(goal[0] - middle, goal[1] - middle)
    gain = np.float32(255 * _SLOPE / (math.sqrt(2) * middle))
    peak, first = np.float32(255 * _SLOPE + 0.5 + gain * here), np.float32(goal[0] - 0.5)
    for row in range(len(layer)):
        line, rise = layer[row], np.float32((goal[1] - row - 0.5) ** 2)
        for column in range(len(line)):
            run = np.float32(np.int32(column)) - first
            line[column] = np.int32(peak - gain * np.sqrt(run * run + rise))
    _draw_hull(lens, goal, turn, _BRIGHT, layer)


@formula
def _draw_vessels(
    view: BatchView, seaway: Seaway | None, index: int, lens: Lens, frame: Keel, image: Array
) -> None:
    """Each is an obstacle, and shows its motion as our hull does."""
    if seaway is None:
        return
    ship = view.ships[index]
    vessels = traffic_of(seaway, ship).vessels
    for i in range(len(vessels)):
        vessel, seen = vessels[i], seaway.sightings[index, i]
        if seen.present:
            half_keel, radius = half_keel_of(vessel) / lens.pixel, vessel.beam / 2 / lens.pixel
            own = Lens(lens.pixel, half_keel, radius, lens.horizon)
            now, turn = _place(frame, seen.x, seen.y), seen.heading - ship.measured[2]
            later = _place(frame, seen.x + lens.horizon * seen.vx, seen.y + lens.horizon * seen.vy)
            _draw_hull(own, now, turn, _SOLID, image[LAND])
            _draw_hull(own, now, turn, _DIM, image[MOTION])
            _draw_hull(own, later, turn, _BRIGHT, image[MOTION])


@kernel
def draw_images(view: BatchView, lens: Lens, ashore: Array, images: Array, inside: Array) -> None:
    """Fill in blank `images`. `inside` is a blank layer, laid out flat.

    `ashore` says of each ship whether its measured centre may be on land.
    """
    middle, stride = images.shape[2] / 2, lens.horizon / lens.pixel
    for index in range(len(images)):
        ship, image = view.ships[index], images[index]
        state = as_state(ship.measured)
        cos, sin = math.cos(state.psi) / lens.pixel, math.sin(state.psi) / lens.pixel
        frame = Keel(state.x, state.y, cos, sin, middle)
        _draw_land(map_of(view, ship), frame, lens.pixel, not ashore[index], image[LAND], inside)
        goal = _place(frame, ship.goal[0], ship.goal[1])
        _draw_goal(lens, goal, ship.goal[2] - state.psi, image[GOAL])
        _draw_vessels(view, view.seaway, index, lens, frame, image)
        later = middle - stride * state.v, middle - stride * state.u  # At its present velocity.
        _draw_hull(lens, (middle, middle), 0.0, _DIM, image[MOTION])
        _draw_hull(lens, later, lens.horizon * state.r, _BRIGHT, image[MOTION])


SIZE = 64
_SIZES = (8, 1024)  # Our choice.
_HORIZON = 20.0  # s, for the default ship. Our choice: the speed that arrival allows is a pixel.


class _Camera:
    def __init__(
        self, env: Any, size: int = SIZE, reach: Any = None, with_vector: Any = False
    ) -> None:
        self._bridge = bridge_of("OccupancyImage", env)
        ship = self._bridge.settings.ship
        self._size = size = whole("size", size, *_SIZES)
        reach = RAY_RANGE * ship.scale if reach is None else reach
        pixel = 2 * number("reach", reach, ship.length / 2, MAX_EXTENT * ship.scale) / size
        horizon = _HORIZON * math.sqrt(ship.scale)
        self._lens = Lens(pixel, ship.half_keel / pixel, ship.radius / pixel, horizon)
        self._with_vector = with_vector
        # The true centre is a hull's radius from land, and so noise past that can put it ashore.
        self._may_seem_ashore = self._bridge.settings.imperfections.position_noise >= ship.radius
        self.space: gym.Space[Any] = gym.spaces.Box(0, 255, (3, size, size), np.uint8)
        if with_vector:
            own = space_of(env)
            require(isinstance(own, gym.spaces.Box), "with_vector needs a Box to keep", own)
            self.space = gym.spaces.Dict(image=self.space, vector=own)

    def observe(self, observations: Any, collided: Array) -> Any:
        images = np.zeros((len(collided), 3, self._size, self._size), np.uint8)
        arrays = collided | self._may_seem_ashore, images, np.zeros(self._size**2, np.uint8)
        self._bridge.bound(draw_images).call(self._bridge.situation, self._lens, *arrays)
        return {"image": images, "vector": observations} if self._with_vector else images


class OccupancyImage(SingleView):
    """The observation is a uint8 image of shape (3, size, size), centred on the ship, bow up.

    | Channel | Shows |
    |---|---|
    | 0 | 255 where any part of the pixel is land or off the map, and else 0. Nothing is hidden behind land. Other vessels' hulls are 255 too, with soft edges |
    | 1 | A slope that rises towards the goal, from 64 at the ship, and the hull on the goal, with the bow brightest |
    | 2 | The hull, dim, and bright where its present velocities would take it in 20 s. Likewise each other vessel |

    So the image alone is enough to steer by, though it does not show the wind. It is drawn from the
    measured state. Given the native vector env, this returns a vector wrapper.

    Args:
        size: the pixels along a side.
        reach: the metres from the ship's centre to each side. By default 250, which scales with
            the ship.
        with_vector: give a dict of the `image` and the env's own observation, as `vector`.
    """  # noqa: E501

    _view_class = _Camera
    __new__ = SingleView.__new__  # `inspect.signature` then shows the released parameters.

    def __init__(
        self, env: Any, size: int = SIZE, reach: float | None = None, with_vector: bool = False
    ) -> None:
        super().__init__(env, size=size, reach=reach, with_vector=with_vector)

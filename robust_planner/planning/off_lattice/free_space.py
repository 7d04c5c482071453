"""The free space of a disc as wide as the hull and its tube, which bounds that of the hull."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from robust_planner.errors import NoPath, SearchLimit
from robust_planner.lattice.fields import UNIT, UNREACHED, Frame, goal_distances, stamp_pieces
from robust_planner.lattice.search import TOO_NARROW
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map

# Our choices. Lengths are in metres for the default ship.
_FINEST, _COARSEST, _USUAL_NODES, _MOST_NODES = 2.5, 5.0, 400_000, 16_000_000
_FIRST_MARGIN = 1000.0  # Around the start and the goal. It grows while they are not joined.
_TOLL = 3  # More steps for a node where the disc does not fit, though it may fit close by.
_MOST_PIECES = 20_000  # For the exact test, which takes about a second with so many.
_TOO_LARGE = "No route was found within the largest search area. One may still exist."


class Walks(NamedTuple):
    """The distance by water to one point, in metres, on a grid. It is negative where unknown."""

    frame: Frame
    metres: Array


def _walks(frame: Frame, room: Array, clearance: float, nodes: Array, end: int) -> Walks:
    # Every point where the disc fits has a node this near, which is then open.
    is_open = room > clearance - frame.spacing * math.sqrt(0.5) * 1.001
    tolls = (room < clearance) * np.uint8(_TOLL)
    steps = goal_distances(is_open, tolls, nodes[end].tolist(), leaps=False)
    steps = np.where(steps == UNREACHED, -1, steps).astype(np.float32)
    return Walks(frame, steps * (frame.spacing / UNIT))


def free_spaces(
    world: Map, ends: Floats, clearance: float, scale: float
) -> Iterator[Callable[[int], Walks]]:
    """For ever larger parts of the map in which the disc may get from one of two points to the
    other, a function that gives the walks to either point, by its index."""
    bounds = np.reshape(world.boxes[0].item(), (2, 2))
    for margin in _FIRST_MARGIN * scale * 2 ** np.arange(12):
        box = np.clip([ends.min(axis=0) - margin, ends.max(axis=0) + margin], *bounds)
        if (size := box[1] - box[0]).prod() > _MOST_NODES * (_COARSEST * scale) ** 2:
            raise SearchLimit(_TOO_LARGE)
        spacing = math.sqrt(size.prod() / _USUAL_NODES)
        spacing = min(max(spacing, _FINEST * scale), _COARSEST * scale)
        corner = box[0] - 2 * spacing
        frame = Frame.at(corner[0], corner[1], 0.0, spacing)
        room = np.zeros(np.ceil(size[::-1] / spacing).astype(int) + 5, np.float32)
        room[2:-2, 2:-2] = clearance + spacing
        stamp_pieces(room, frame, world.pieces, clearance + spacing)
        nodes, is_whole = np.rint((ends - corner) / spacing).astype(int), (box == bounds).all()
        walks_to = functools.cache(functools.partial(_walks, frame, room, clearance, nodes))
        if walks_to(1).metres[*nodes[0, ::-1]] >= 0:
            yield walks_to
        elif is_whole:
            raise NoPath(TOO_NARROW)
        if is_whole:
            return


def are_parted(world: Map, ends: Floats, clearance: float) -> bool:
    """Whether geometry shows that the disc cannot get from one point to the other.

    Shapely's arcs lie inside the true ones, so this never takes open water for closed.
    """
    pieces = world.pieces
    if len(pieces) > _MOST_PIECES:
        return False
    lines = np.column_stack([pieces[name] for name in ("ax", "ay", "bx", "by")]).reshape(-1, 2, 2)
    radii = pieces["radius"] + clearance * (1 - 1e-6)
    closed = shapely.buffer(shapely.linestrings(lines), radii, quad_segs=16)
    parts = shapely.get_parts(shapely.box(*world.boxes[0].item()) - shapely.union_all(closed))
    holds = shapely.intersects_xy(parts[:, None], *ends.T)
    return bool(holds.any(axis=0).all() and not holds.all(axis=1).any())

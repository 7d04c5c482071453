"""Circles and polygons, and their conversion to and from the pieces that kernels use."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, number, numbers, pairs, positive, require, show
from ship_env.limits import check_vertices
from ship_env.maps.geometry import Piece
from ship_env.storage import naming

Ring: TypeAlias = tuple[tuple[float, ...], ...]
MAX_COORDINATE = 1e8  # m. Our choice: float64 still resolves 15 nm here.


def _ring(name: str, points: Any) -> Ring:
    points = points.tolist() if isinstance(points, np.ndarray) else points
    require(isinstance(points, list | tuple), f"{name} must be a list of [x, y] points", points)
    array = pairs(f"Each point of {name}", points)
    ring = tuple(map(tuple, array.tolist()))
    if len(set(ring)) < 3:
        raise InputError(f"{name} needs at least 3 different points, not {show(points)}.")
    number(f"Each coordinate of {name}", np.abs(array).max(), 0, MAX_COORDINATE)
    end = len(ring)
    while ring[end - 1] == ring[0]:
        end -= 1
    return ring[:end]


@dataclass(frozen=True)
class Circle:
    """Land within `radius` of (x, y), in metres."""

    x: float
    y: float
    radius: float

    def __post_init__(self) -> None:
        positive("A circle's radius", self.radius)
        for name, given in (("x", self.x), ("y", self.y), ("radius", self.radius)):
            value = number(f"A circle's {name}", given, -MAX_COORDINATE, MAX_COORDINATE)
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in a scenario file."""
        return {"circle": [self.x, self.y, self.radius]}


@dataclass(frozen=True)
class Polygon:
    """Land inside `outline` and outside `holes`.

    A ring is at least three points (x, y), in metres. It may be wound either way, closed or not.
    """

    outline: Ring
    holes: tuple[Ring, ...] = ()

    def __post_init__(self) -> None:
        require(isinstance(self.holes, list | tuple), "holes must be a list of rings", self.holes)
        object.__setattr__(self, "outline", _ring("a polygon", self.outline))
        object.__setattr__(self, "holes", tuple(_ring("a hole", hole) for hole in self.holes))

    @property
    def rings(self) -> tuple[Ring, ...]:
        """The outline, and then the holes."""
        return (self.outline, *self.holes)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in a scenario file."""
        outline, *holes = ([list(point) for point in ring] for ring in self.rings)
        return {"polygon": outline, "holes": holes}


Obstacle: TypeAlias = Circle | Polygon


def _from_dict(data: Any) -> Obstacle:
    require(isinstance(data, Mapping), "An obstacle must be a circle or a polygon", data)
    check_keys("obstacle key", data, ("circle", "polygon", "holes"))
    if set(data) == {"circle"}:
        return Circle(*numbers("A circle, [x, y, radius],", data["circle"], 3))
    if "polygon" in data and "circle" not in data:
        # Too many are refused before they are gone through.
        check_vertices(len(data["polygon"]) if isinstance(data["polygon"], list) else 0)
        return Polygon(data["polygon"], () if data.get("holes") is None else data["holes"])
    raise InputError(f"An obstacle must have either 'circle' or 'polygon', not {list(data)}.")


def as_obstacles(given: Any, most_vertices: int) -> tuple[Obstacle, ...]:
    """Checked obstacles, from themselves or from their form in a file."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"obstacles must be a list, not {show(given)}.")
    obstacles, vertices = [], 0
    for index, entry in enumerate(given):
        if not isinstance(entry, Obstacle):
            with naming(f"obstacles[{index}]"):
                entry = _from_dict(entry)
        obstacles.append(entry)
        vertices += 1 if isinstance(entry, Circle) else sum(map(len, entry.rings))
        check_vertices(vertices, most_vertices)
    return tuple(obstacles)


_SPACED_BITS = np.array([int(f"{cell:b}", 4) for cell in range(1024)])


def to_pieces(obstacles: Sequence[Obstacle]) -> Array:
    """Their pieces, each owned by its obstacle's index. In Z-order, neighbours share a leaf."""
    rows: list[tuple[float, ...]] = []
    firsts = [(o.x, o.y) if isinstance(o, Circle) else o.outline[0] for o in obstacles]
    points = np.reshape(firsts, (-1, 2))
    points -= points.min(axis=0, initial=np.inf)
    cells = (points / points.max(axis=0, initial=1e-9) * 1023).astype(np.int64)
    for owner in np.argsort(_SPACED_BITS[cells] @ (1, 2), kind="stable").tolist():
        if isinstance(own := obstacles[owner], Circle):
            rows.append((own.x, own.y, own.x, own.y, own.radius, owner, 0))
        else:
            edges = (edge for ring in own.rings for edge in itertools.pairwise(ring + ring[:1]))
            rows += [(*a, *b, 0.0, owner, 0) for a, b in edges]
    return np.array(rows, Piece.dtype)


def _build(kind: type[Obstacle], is_plain: bool, **fields: Any) -> Obstacle:
    """Checks would not change plain fields, and would take longer than the baseline's search."""
    vars(obstacle := object.__new__(kind)).update(fields)
    return obstacle if is_plain else kind(**fields)


def from_pieces(pieces: Array) -> tuple[Obstacle, ...]:
    """The obstacles that hold exactly these pieces, or an error. A polygon's outline comes first.

    A ring is a run of edges of one owner, each of which begins where the last one ends.
    """
    values = np.array([pieces[name] for name in ("owner", "ax", "ay", "bx", "by", "radius")])
    owners, ax, ay, bx, by, radii = values.tolist()
    in_range, points = (np.abs(values) <= MAX_COORDINATE).all(), tuple(zip(ax, ay, strict=True))
    breaks = np.flatnonzero((values[:3, 1:] != values[[0, 3, 4], :-1]).any(axis=0)) + 1
    runs = itertools.pairwise([0, *breaks.tolist(), len(pieces)] if len(pieces) else [])
    obstacles: list[Obstacle] = []
    for _, group in itertools.groupby(runs, key=lambda run: owners[run[0]]):
        rings, is_plain, is_closed = [], in_range, True
        for first, end in group:
            rings.append(ring := points[first:end])
            is_plain = is_plain and len(set(ring)) == len(ring) > 2
            is_closed = is_closed and ring[0] == (bx[end - 1], by[end - 1])
        if is_closed and len(rings) == len(ring) == 1:
            (x, y), radius = ring[0], radii[first]
            obstacles.append(_build(Circle, in_range and radius > 0, x=x, y=y, radius=radius))
        elif is_closed and not any(radii[end - sum(map(len, rings)) : end]):
            obstacles.append(_build(Polygon, is_plain, outline=rings[0], holes=tuple(rings[1:])))
        else:
            raise InputError(f"Obstacle {len(obstacles)} is neither a circle nor closed rings.")
    return tuple(obstacles)

"""Circles and polygons, and their conversion to and from the pieces that kernels use."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, number, numbers, pairs, positive, show
from ship_env.limits import check_vertices
from ship_env.maps.geometry import Piece
from ship_env.storage import naming

Ring: TypeAlias = tuple[tuple[float, ...], ...]
MAX_COORDINATE = 1e8  # m. Our choice: float64 still resolves 15 nm here.


def _ring(name: str, points: Any) -> Ring:
    points = points.tolist() if isinstance(points, np.ndarray) else points
    if not isinstance(points, list | tuple):
        raise InputError(f"{name} must be a list of [x, y] points, not {show(points)}.")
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
        if not isinstance(self.holes, list | tuple):
            raise InputError(f"holes must be a list of rings, not {show(self.holes)}.")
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
    if not isinstance(data, Mapping):
        raise InputError(f"An obstacle must be a circle or a polygon, not {show(data)}.")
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


def from_pieces(pieces: Array) -> tuple[Obstacle, ...]:
    """The obstacles that hold exactly these pieces, or an error. A polygon's outline comes first.

    A ring is a run of edges of one owner, each of which begins where the last one ends.
    """
    obstacles: list[Obstacle] = []
    in_range = (np.abs([pieces["ax"], pieces["ay"]]) <= MAX_COORDINATE).all()
    for _, group in itertools.groupby(pieces.tolist(), key=lambda row: row[5]):
        rows = list(group)
        if len(rows) == 1 and rows[0][:2] == rows[0][2:4]:
            obstacles.append(Circle(*rows[0][2:5]))
            continue
        breaks = [i for i in range(1, len(rows)) if rows[i][:2] != rows[i - 1][2:4]]
        runs = [rows[first:end] for first, end in itertools.pairwise([0, *breaks, len(rows)])]
        if any(row[4] for row in rows) or any(run[0][:2] != run[-1][2:4] for run in runs):
            raise InputError(f"Obstacle {len(obstacles)} is neither a circle nor closed rings.")
        outline, *holes = rings = [tuple([row[:2] for row in run]) for run in runs]
        if in_range and all(len(set(ring)) == len(ring) > 2 for ring in rings):
            # `_ring` would change nothing, and take longer than the baseline's search does.
            vars(polygon := object.__new__(Polygon)).update(outline=outline, holes=tuple(holes))
        else:
            polygon = Polygon(outline, tuple(holes))
        obstacles.append(polygon)
    return tuple(obstacles)

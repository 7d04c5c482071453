"""Fixed thrusters, the thrust that they can attain together, and thrust allocation.

Forces f within their limits give the net thrust τ = B f, so the attainable set is a zonotope. Each
of its faces is parallel to two columns of B. A *face* here is a row (n, b), for n · τ ≤ b.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, from_fields, number, numbers, positive, show
from ship_env.kernels.compiled import Struct, formula
from ship_env.physics.dynamics import Triple

MAX_THRUSTERS = 10  # Our choice.
NO_THRUSTER = -1
_MAX_FACES = MAX_THRUSTERS * (MAX_THRUSTERS - 1)
_SQUARE = 1e-4  # rad. A thruster that is this near an axis lies along it, so 1.5708 is π / 2.
# As shares of the strongest thruster's force: what rounding may add to n · τ, and what counts as 0.
_ROUNDING, _NOTHING = 1e-12, 1e-9


@dataclass(frozen=True)
class Thruster:
    """A propeller or a tunnel thruster that pushes along one line, in the ship's frame.

    Attributes:
        x, y: where it is, in m ahead of the centre and to port.
        angle: where it pushes when going ahead, in radians anticlockwise from the bow.
        ahead, astern: its most force that way and the other, in N. Neither is negative.
    """

    x: float
    y: float
    angle: float
    ahead: float
    astern: float

    def __post_init__(self) -> None:
        vars(self).update(
            x=number("A thruster's x", self.x),
            y=number("A thruster's y", self.y),
            angle=number("A thruster's angle, in radians,", self.angle, -math.tau, math.tau),
            ahead=positive("A thruster's force ahead", self.ahead),
            astern=number("A thruster's force astern", self.astern, 0),
        )

    @property
    def column(self) -> Triple:
        """The surge, sway and yaw thrust that each newton of its force gives."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        if min(abs(cos), abs(sin)) < _SQUARE:
            cos, sin = float(round(cos)), float(round(sin))
        return cos, sin, self.x * sin - self.y * cos


def as_thrusters(given: Any) -> tuple[Thruster, ...]:
    """From a list, in which each is a `Thruster`, its five numbers, or a dict of them."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple) or len(given) > MAX_THRUSTERS:
        raise InputError(f"thrusters must be a list of up to {MAX_THRUSTERS}, not {show(given)}.")
    names, found = list(Thruster.__dataclass_fields__), []
    for each in given:
        if isinstance(each, Mapping):
            each = from_fields(Thruster, "thruster", each)
        elif not isinstance(each, Thruster):
            each = Thruster(*numbers(f"A thruster's {', '.join(names)}", each, len(names)))
        found.append(each)
    return tuple(found)


def _balanced(thrusters: Sequence[Thruster]) -> tuple[Floats, Floats, Floats]:
    """Units for τ that keep it well scaled, Bᵀ in those, and each one's (-astern, ahead)."""
    columns = np.array([each.column for each in thrusters])
    limits = np.array([(-each.astern, each.ahead) for each in thrusters])
    units = abs(limits).max() * np.array([1.0, 1.0, abs(columns[:, 2]).max() or 1.0])
    return units, columns / units, limits


def faces_of(thrusters: Sequence[Thruster], working: Sequence[int]) -> Floats:
    """(faces, 4) of what the `working` ones attain. A flat set has a face on each of its sides."""
    units, columns, limits = _balanced(thrusters)
    columns, limits = columns[list(working)], limits[list(working)]
    edges = columns / np.linalg.norm(columns, axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(np.vstack([edges, np.zeros((3, 3))]))
    edges = np.vstack([edges, axes[sizes < _NOTHING]])
    first, second = np.triu_indices(len(edges), 1)
    normals = np.cross(edges[first], edges[second])
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > _NOTHING] / lengths[lengths > _NOTHING, None]
    normals = np.vstack([normals, -normals])
    normals[abs(normals) < _ROUNDING / 1000] = 0.0
    alike = abs(normals[:, None] - normals).max(axis=2) < _NOTHING
    normals = normals[~np.tril(alike, -1).any(axis=1)]
    offsets = ((normals @ columns.T)[:, :, None] * limits).max(axis=2).sum(axis=1)
    return np.column_stack([normals / units, np.where(offsets < _ROUNDING, 0.0, offsets)])


def limits_of(thrusters: Sequence[Thruster]) -> tuple[float, ...]:
    """The most that they give on each axis alone, whichever way that is the greater."""
    (units, columns, _), faces = _balanced(thrusters), faces_of(thrusters, range(len(thrusters)))
    limits = []
    for axis, unit in enumerate(units.tolist()):
        along = faces[:, axis] * unit
        most = max(
            (faces[way > _NOTHING, 3] / way[way > _NOTHING]).min() for way in (along, -along)
        )
        limits.append(float(f"{most * unit:.14g}") if most > _NOTHING else 0.0)
    moved = (abs(columns) > _NOTHING * abs(columns).max()).any(axis=0)
    for name, is_moved, limit in zip(("surge", "sway", "yaw"), moved, limits, strict=True):
        if is_moved and not limit:
            raise InputError(
                f"The thrusters give {name} only together with another axis, so no action could "
                "ask for it alone. Are their places and angles right?"
            )
    return tuple(limits)


class Allocator(Struct):
    """A ship's thrusters, for kernels. Each set has an array of faces, and a count of them."""

    thrusters: int
    columns: Annotated[Floats, ("f8", (MAX_THRUSTERS, 3))]
    limits: Annotated[Floats, ("f8", (MAX_THRUSTERS, 2))]  # -astern, ahead.
    # From the thrust that is left for thruster i and those after it, to i's least-norm force.
    least_norm: Annotated[Floats, ("f8", (MAX_THRUSTERS, 3))]
    onward_count: Annotated[Array, ("i8", MAX_THRUSTERS + 1)]
    without_count: Annotated[Array, ("i8", MAX_THRUSTERS)]
    # What thruster i and those after it attain, so the first is the intact ship's set.
    onward: Annotated[Floats, ("f8", (MAX_THRUSTERS + 1, _MAX_FACES, 4))]
    without: Annotated[Floats, ("f8", (MAX_THRUSTERS, _MAX_FACES, 4))]  # What all but i attain.


@functools.lru_cache(maxsize=16)
def allocator_of(thrusters: tuple[Thruster, ...]) -> Any:
    """An `Allocator`, which must not be written to."""
    allocator, count = np.zeros(1, Allocator.dtype).view(np.recarray)[0], len(thrusters)
    allocator.thrusters = count
    if thrusters:
        units, columns, allocator.limits[:count] = _balanced(thrusters)
        allocator.columns[:count] = [each.column for each in thrusters]
        ahead = allocator.limits[:count, 1:]
        for i in range(count):
            inverse = np.linalg.pinv((ahead * columns)[i:].T, _NOTHING)
            allocator.least_norm[i] = ahead[i] * inverse[0] / units
            faces = faces_of(thrusters, [*range(i), *range(i + 1, count)])
            allocator.without[i, : len(faces)], allocator.without_count[i] = faces, len(faces)
        for i in range(count + 1):
            faces = faces_of(thrusters, range(i, count))
            allocator.onward[i, : len(faces)], allocator.onward_count[i] = faces, len(faces)
    return allocator


@formula
def along(row: Floats, thrust: Triple) -> float:
    return float(row[0] * thrust[0] + row[1] * thrust[1] + row[2] * thrust[2])


@formula
def deliver(allocator: Allocator, failed: int, command: Triple) -> Triple:
    """The command itself if it is attainable, and else the most of it that is."""
    faces, count, share = allocator.onward[0], allocator.onward_count[0], 1.0
    if failed != NO_THRUSTER:
        faces, count = allocator.without[failed], allocator.without_count[failed]
    for face in range(count):
        reach = along(faces[face], command)
        if reach > faces[face, 3] + _ROUNDING:
            share = min(share, faces[face, 3] / reach)
    return share * command[0], share * command[1], share * command[2]


@formula
def allocate_force(allocator: Allocator, thruster: int, thrust: Triple) -> tuple[float, Triple]:
    """One thruster's force in an attainable thrust of the intact ship, and the thrust of the rest.

    Each in turn takes its least-norm force, changed as little as lets those after it give what is
    left. Where no limit binds, that is the pseudo-inverse's allocation.
    """
    left, force, own = thrust, 0.0, (0.0, 0.0, 0.0)
    for i in range(thruster + 1):
        column = allocator.columns[i, 0], allocator.columns[i, 1], allocator.columns[i, 2]
        force, faces = along(allocator.least_norm[i], left), allocator.onward[i + 1]
        for face in range(allocator.onward_count[i + 1]):
            effect, excess = along(faces[face], column), along(faces[face], left) - faces[face, 3]
            if excess > effect * force and abs(effect) * allocator.limits[i, 1] > _NOTHING:
                force = excess / effect
        force = min(max(force, allocator.limits[i, 0]), allocator.limits[i, 1])
        own = force * column[0], force * column[1], force * column[2]
        left = left[0] - own[0], left[1] - own[1], left[2] - own[2]
    return force, (thrust[0] - own[0], thrust[1] - own[1], thrust[2] - own[2])


def forces_in(thrusters: tuple[Thruster, ...], failed: int, thrust: Triple) -> list[float]:
    """Each one's force in a net thrust, in N. A failed one's is 0."""
    working = [i for i in range(len(thrusters)) if i != failed]
    allocator = allocator_of(tuple(thrusters[i] for i in working))
    thrust, forces = deliver(allocator, NO_THRUSTER, thrust), [0.0] * len(thrusters)
    for place, i in enumerate(working):
        forces[i] = float(allocate_force(allocator, place, thrust)[0])
    return forces

"""The ship's lattice: 16 headings along grid vectors, at rest, at half and at full cruise speed.

The library of its primitives that fits a certificate is shipped, or else built and cached.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import casadi
import filelock
import numpy as np

from robust_planner.lattice.library import FORMAT, Library, Primitive
from robust_planner.lattice.model import Move, NominalModel
from robust_planner.planning.search_model import SearchModel, search_model
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.choices import cache_file
from ship_env.arrays import Floats
from ship_env.errors import FileFormatError
from ship_env.physics.dynamics import State, resistance, rotate, substeps_for, velocity_rates
from ship_env.physics.ship import Ship
from ship_env.progress import announced

HEADINGS, SPEEDS = 16, 3
CELL = 10.0  # m, for the default ship. Our choice: about half its beam.
_OCTANT = ((1, 0), (2, 1), (1, 1))  # The other headings follow by symmetry.
_TURNS = (1, 2, 4)  # Changes of heading.
# From speed and to speed, the largest of them.
_MOST_TURN = {(0, 1): 2, (1, 0): 2, (1, 1): 4, (1, 2): 1, (2, 1): 2, (2, 2): 2}
_TOP_SPEED = 1.02  # Of the cruise speed, which leaves room to fit a whole number of steps.
# Our choices, by which a straight way is the cheapest.
_STEADY = 1.019  # The most that a steady move makes good, as a share of its speed.
_WINDING = 0.97  # The same for a move that is not straight, as a share of a straight one's.
_LONG_RUNS = (9, 4, 7)  # Grid vectors, by heading. A weighted search favours the longest move.
_SPARE_RUN = 1.01  # Times the least run for a change of speed, which the solver cannot quite reach.
_MOST_DRIFT = 0.25  # Sway, as a share of the cruise speed.
SHIPPED = Path(__file__).with_name("supply_vessel.npz")
SHIPPED_SLOW = SHIPPED.with_name("supply_vessel_slow.npz")  # At the pace of the task `imperfect`.
_RECIPE = 2  # Raise it when the moves change, so that cached libraries are built again.
_shipped = functools.cache(Library.load)


def class_index(heading: int, speed: int) -> int:
    return heading % HEADINGS * SPEEDS + speed


def ship_classes(ship: Ship) -> Floats:
    """Class 0, at rest and facing along x, is the goal's."""
    quadrant = (*_OCTANT, (1, 2))
    angles = [k * math.pi / 2 + math.atan2(y, x) for k in range(4) for x, y in quadrant]
    speeds = np.linspace(0, ship.cruise_speed, SPEEDS)
    return np.array([(0, 0, angle, speed, 0, 0) for angle in angles for speed in speeds])


def ship_model(certificate: Certificate) -> NominalModel:
    """The ship in still air, within the limits that the certificate leaves to a search."""
    model = search_model(certificate)
    ship = model.ship

    def rates(state: casadi.SX, thrust: casadi.SX) -> casadi.SX:
        _, _, psi, u, v, r = casadi.vertsplit(state)
        travel = rotate(casadi.cos(psi), casadi.sin(psi), u, v)
        change = velocity_rates(ship.model, u, v, r, tuple(casadi.vertsplit(thrust)))
        return casadi.vertcat(*travel, r, *change)

    _, sway, yaw = model.velocity[1]
    surge, sway = _TOP_SPEED * ship.cruise_speed, min(sway, _MOST_DRIFT * ship.cruise_speed)
    astern = max(model.velocity[0, 0], -ship.cruise_speed / 2)
    fastest, thrust = State(0, 0, 0, surge, sway, yaw), model.least_thrust
    return NominalModel(
        rates,
        ship.time_step,
        state_bounds=([-np.inf] * 3 + [astern, -sway, -yaw], [np.inf] * 3 + [surge, sway, yaw]),
        input_bounds=(-thrust, thrust),
        radius=ship.radius,
        half_keel=ship.half_keel,
        heading=2,
        substeps=substeps_for(ship.model, fastest, tuple(thrust), ship.time_step),
    )


def _surge_change(model: SearchModel, before: float, after: float) -> tuple[float, float]:
    """The least metres and seconds in which surge thrust alone makes this change of speed."""
    speeds, ship = np.linspace(before, after, 100), model.ship.model
    force = math.copysign(model.least_thrust[0], after - before) - resistance(ship, speeds, 0, 0)[0]
    times = (after - before) * ship.m11 / force
    return float(np.mean(times * speeds)), float(np.mean(times))


def _straight_moves(model: SearchModel, heading: int) -> Iterator[Move]:
    (x, y), speeds = _OCTANT[heading], np.linspace(0, model.ship.cruise_speed, SPEEDS)
    cells, kinds = math.hypot(x, y), [class_index(heading, speed) for speed in range(SPEEDS)]
    for i, j in itertools.permutations(range(SPEEDS), 2):
        run = _SPARE_RUN * _surge_change(model, speeds[i], speeds[j])[0]
        count = math.ceil(run / (cells * CELL * model.ship.scale))
        yield Move(kinds[i], kinds[j], (count * x, count * y))
    for i in (1, 2):
        long_run = {_LONG_RUNS[heading]} if i == 2 else set()
        for count in {math.ceil(i / cells), 2 if heading else 3} | long_run:
            yield Move(kinds[i], kinds[i], (count * x, count * y), _STEADY * speeds[i])
    count = round(5 / cells)
    yield Move(kinds[0], kinds[0], (-count * x, -count * y))


def _winding_moves(heading: int) -> Iterator[Move]:
    x, y = _OCTANT[heading]
    sides = (1, -1) if heading == 1 else (1,)  # The other two are their own mirror images.
    rest = class_index(heading, 0)
    for (before, after), most in _MOST_TURN.items():
        for turn in sorted(side * turn for side in sides for turn in _TURNS if turn <= most):
            yield Move(class_index(heading, before), class_index(heading + turn, after))
    yield from (Move(rest, class_index(heading + s * t, 0), (0, 0)) for s in sides for t in _TURNS)
    beside = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
    yield from (Move(rest, rest, (i, j)) for i, j in beside if heading == 1 or x * j >= y * i)
    for speed in (1, 2):
        moving = class_index(heading, speed)
        ahead = round(3.5 * speed / math.hypot(x, y))
        for side in sides:  # A change of lane, by the least that the grid allows.
            shift = ((0, 1), (side, side), (0, 1))[heading]
            yield Move(moving, moving, (ahead * x + shift[0], ahead * y + shift[1]))


def ship_moves(certificate: Certificate) -> list[Move]:
    """Those from the headings of one octant."""
    model, moves = search_model(certificate), list[Move]()
    cruise, surge = model.ship.cruise_speed, ship_classes(model.ship)[:, 3]
    for heading in range(len(_OCTANT)):
        moves += _straight_moves(model, heading)
        # An agile ship could otherwise gain time by a slalom, in which its sway thrust helps.
        for move in _winding_moves(heading):
            run, time = _surge_change(model, surge[move.start], surge[move.end])
            delay = (time - run / cruise) / _WINDING
            moves.append(move._replace(speed=_WINDING * cruise, delay=delay))
    return moves


def _image(primitive: Primitive, mirror: int, quarters: int) -> Primitive:
    """Mirrored in the x axis where `mirror` is -1, and then turned."""
    cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[quarters]
    matrix = np.array([[cos, sin], [-sin * mirror, cos * mirror]])
    start, end = (
        class_index(mirror * (index // SPEEDS) + 4 * quarters, index % SPEEDS)
        for index in (primitive.start, primitive.end)
    )
    states = primitive.states * (1, 1, mirror, 1, mirror, mirror)
    states[:, :2] = primitive.states[:, :2] @ matrix
    states[:, 2] += quarters * math.pi / 2
    dx, dy = (primitive.offset @ matrix).tolist()
    inputs, nodes = primitive.inputs * (1, mirror, mirror), primitive.disc_nodes @ matrix
    return Primitive(start, end, (dx, dy), states, inputs, nodes, *primitive[6:])


def with_symmetries(primitives: list[Primitive]) -> list[Primitive]:
    """The primitives with their images under quarter turns and mirroring, without repeats."""
    images: dict[tuple[int, int, tuple[int, int]], Primitive] = {}
    for primitive in primitives:
        for image in (_image(primitive, m, q) for m in (1, -1) for q in range(4)):
            images.setdefault((image.start, image.end, image.offset), image)
    return list(images.values())


def _made_for(certificate: Certificate) -> dict[str, Any]:
    model = search_model(certificate)
    limits = {"thrust": model.least_thrust.tolist(), "velocity": model.velocity.tolist()}
    return {"ship": model.ship.to_dict()} | limits


def mismatch(library: Library, certificate: Certificate) -> str | None:
    """Why the library may not be used under the certificate, if it may not."""
    built, wanted = library.made_for, _made_for(certificate)
    if built.keys() != wanted.keys() or not isinstance(built["ship"], dict):
        return "it was built for a system that is no ship"
    for name, value in wanted["ship"].items():
        if name not in ("format", "wind_bound") and not _same(built["ship"].get(name), value):
            return f"it was built for a ship with another {name}"
    if not _same(np.minimum(built["thrust"], wanted["thrust"]), built["thrust"]):
        return "it uses more thrust than this tube leaves"
    if not _same(np.clip(built["velocity"], *wanted["velocity"]), built["velocity"]):
        return "it leaves this tube's envelope"
    return None


def _same(a: Any, b: Any) -> bool:
    return a is not None and np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-12, 0)


def build_library(
    certificate: Certificate, progress: Callable[[int, int], None] | None = None
) -> Library:
    """Solve every primitive. `progress` is called with the moves done and the moves in all."""
    from robust_planner.lattice.primitives import solve_moves

    ship = search_model(certificate).ship
    classes, cell = ship_classes(ship), CELL * ship.scale
    solved = solve_moves(ship_model(certificate), classes, ship_moves(certificate), cell, progress)
    complete, made_for = with_symmetries(solved), _made_for(certificate)
    return Library.of(complete, classes, cell=cell, radius=ship.radius, made_for=made_for)


def cache_path(certificate: Certificate) -> Path:
    return cache_file("primitives", [FORMAT, _RECIPE, _made_for(certificate)], ".npz")


@functools.lru_cache(maxsize=8)
def library_for(certificate: Certificate) -> Library:
    """A shipped library where one fits, or else one from the cache, which is built if need be."""
    for library in map(_shipped, (SHIPPED, SHIPPED_SLOW)):
        if mismatch(library, certificate) is None:
            return library
    path = cache_path(certificate)
    with contextlib.ExitStack() as held:
        held.enter_context(announced("Building this ship's motion primitives. They will be kept."))
        with contextlib.suppress(OSError):  # Without a cache, every process builds its own.
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        with contextlib.suppress(OSError, FileFormatError):
            library = Library.load(path)
            if mismatch(library, certificate) is None:
                return library
        library = build_library(certificate)
        with contextlib.suppress(OSError):
            library.save(path)
        return library

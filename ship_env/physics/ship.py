"""A ship's parameters, and the ships that are known by name."""

import dataclasses
import functools
import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import (
    InputError,
    check_keys,
    finite_array,
    number,
    numbers,
    positive,
    require_keys,
    show,
    unknown,
)
from ship_env.physics.dynamics import Model
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.thrusters import Thruster, as_thrusters, faces_of, limits_of
from ship_env.storage import check_format, naming, read_json, write_json

KNOT = 1852 / 3600  # m/s
REFERENCE_LENGTH = 76.2  # m. The task's lengths are stated for this ship and scale with others.
FORMAT = 2
_SINCE_FORMAT_2 = ("thrusters", "quadratic_damping", "windage", "draught", "thrust_lag")

# At the reference length: the paper's cruise speed, and our choice of limit and step.
_DEFAULTS = {"cruise_speed": 6 * KNOT, "speed_limit": 8 * KNOT, "time_step": 0.5}
_BEAM, _DRAUGHT = 18.8, 6.0  # m, of the supply vessel that the default ship is modelled on.
_FRONTAL_AREA, _LATERAL_AREA = 250.0, 600.0  # m². Our assumption for it.
_MOST_ASYMMETRY = 0.05  # Our choice: |m23 - m32| as a share of √(m22 m33).


def _symmetric(mass: Floats) -> Floats:
    """An identified mass is seldom quite symmetric, and the equations of motion need it to be."""
    (m22, m23), (m32, m33) = mass[1:, 1:].tolist()
    mean = mass / 2 + mass.T / 2
    if np.linalg.eigvalsh(mean)[0] <= 0:
        raise InputError(f"mass must be positive definite, not {show(mass)}.")
    if math.isclose(m23, m32):
        return mass
    if abs(m23 - m32) > _MOST_ASYMMETRY * math.sqrt(m22) * math.sqrt(m33):
        raise InputError(
            f"mass must be symmetric, but m23 is {m23:g} and m32 is {m32:g}. They may differ by "
            f"{_MOST_ASYMMETRY:.0%} of √(m22 m33), and are then averaged."
        )
    warnings.warn(
        f"The mass is not quite symmetric, and the equations of motion need it to be. m23 = "
        f"{m23:g} and m32 = {m32:g} are both replaced by their mean, {mean[1, 2]:g}.",
        stacklevel=4,
    )
    return mean


def _check_damping(mass: Floats, damping: Floats) -> None:
    """A coupling may feed one motion from another for a while, as long as both then die away."""
    if np.linalg.eigvalsh(damping / 2 + damping.T / 2)[0] >= 0:
        return
    if damping.diagonal().min() < 0:
        raise InputError(
            f"damping must not be negative on its diagonal, but it is {show(damping)}. Is its sign "
            "reversed? D holds -Xu, -Yv, -Yr, -Nv and -Nr."
        )
    with np.errstate(all="ignore"):
        rates = np.linalg.solve(mass, damping)
    if not (np.isfinite(rates).all() and np.linalg.eigvals(rates).real.min() >= 0):
        raise InputError(
            f"damping couples sway and yaw so strongly that a ship at rest would gather way by "
            f"itself: M⁻¹D has an eigenvalue with a negative real part. D is {show(damping)}."
        )


@dataclass(frozen=True)
class Ship:
    """A ship that is symmetric about its keel. Units are SI.

    Attributes:
        mass: M, 3 by 3, added mass included. It is positive definite. Where it is not quite
            symmetric, it is made so, with a warning.
        damping: D, 3 by 3. It must leave a ship at rest stable. In M and D, surge is uncoupled.
        length, beam: the hull is all points within beam / 2 of a keel of length - beam.
        thrust_limits: the most surge force, sway force and yaw moment. With `thrusters` it is
            derived, as the most that they give on each axis alone, and is 0 on one that they lack.
        wind_bound: the semi-axes of the ellipsoid that holds the body-frame wind load.
        cruise_speed, speed_limit, time_step: where left at 0, they are 6 knots, 8 knots and
            0.5 s times sqrt(length / 76.2 m), which is Froude's scaling.
        thrusters: up to 10, each a `Thruster`. Without any, each axis has its whole limit at once.
        quadratic_damping: Q, for surge, sway and yaw. Each multiplies its velocity and the size of
            that, in N/(m/s)² or N·m/(rad/s)².
        windage: the frontal and the lateral area above the water, for wind records and `beaufort`.
            None is 250 and 600 m², scaled to the hull.
        draught: for charts and `beaufort`. None is 6 m, scaled to the length.
        thrust_lag: an env's `imperfections.thrust_lag`, wherever that would be 0.
    """

    mass: Any
    damping: Any
    length: float
    beam: float
    thrust_limits: tuple[float, ...] = ()
    wind_bound: tuple[float, ...] = ()
    cruise_speed: float = 0.0
    speed_limit: float = 0.0
    time_step: float = 0.0
    thrusters: tuple[Thruster, ...] = ()
    quadratic_damping: tuple[float, ...] = (0.0, 0.0, 0.0)
    windage: tuple[float, ...] | None = None
    draught: float | None = None
    thrust_lag: float = 0.0

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        settle("length", positive("length", self.length))
        settle("beam", positive("beam", self.beam))
        if self.beam > self.length:
            raise InputError(f"beam {self.beam:g} must not exceed length {self.length:g}.")
        for name in ("mass", "damping"):
            matrix = finite_array(name, getattr(self, name), (3, 3))
            if matrix[0, 1:].any() or matrix[1:, 0].any():
                raise InputError(
                    f"{name} must not couple surge with sway or yaw, since the ship is symmetric "
                    f"about its keel, but it is {show(matrix)}."
                )
            settle(name, tuple(map(tuple, matrix.tolist())))
        settle("thrusters", as_thrusters(self.thrusters))
        sizes = {"thrust_limits": 3, "wind_bound": 3}
        if self.windage is not None:
            sizes["windage"] = 2
        if self.thrusters:
            settle("thrust_limits", limits_of(self.thrusters))
            del sizes["thrust_limits"]
        for name, size in sizes.items():
            settle(name, tuple(positive(name, x) for x in numbers(name, getattr(self, name), size)))
        drag = numbers("quadratic_damping", self.quadratic_damping, 3)
        settle("quadratic_damping", tuple(number("quadratic_damping", x, 0) for x in drag))
        settle("draught", None if self.draught is None else positive("draught", self.draught))
        settle("thrust_lag", Imperfections(thrust_lag=self.thrust_lag).thrust_lag)
        for name, default in _DEFAULTS.items():
            given = 0.0 if getattr(self, name) is None else number(name, getattr(self, name), 0)
            settle(name, given or default * math.sqrt(self.scale))
        if self.cruise_speed >= self.speed_limit:
            raise InputError(
                f"cruise_speed {self.cruise_speed:g} must be below speed_limit "
                f"{self.speed_limit:g}."
            )
        mass = _symmetric(np.array(self.mass))
        settle("mass", tuple(map(tuple, mass.tolist())))
        _check_damping(mass, np.array(self.damping))
        if self.energy_growth * self.time_step > 1:
            raise InputError(
                f"damping can multiply the ship's speed by e in {1 / self.energy_growth:.3g} s, so "
                f"time_step must be shorter than that, not {self.time_step:g}."
            )

    @property
    def scale(self) -> float:
        """The length as a multiple of the default ship's."""
        return self.length / REFERENCE_LENGTH

    @property
    def radius(self) -> float:
        """Half the beam: how far the hull reaches from its keel."""
        return self.beam / 2

    @property
    def half_keel(self) -> float:
        """From the centre to either end of the keel."""
        return (self.length - self.beam) / 2

    @property
    def keel_depth(self) -> float:
        """`draught`, or its default."""
        return self.draught or _DRAUGHT * self.scale

    @property
    def wind_areas(self) -> tuple[float, ...]:
        """`windage`, or its default, for which the height scales with the length."""
        front = _FRONTAL_AREA * self.scale * self.beam / _BEAM
        return self.windage or (front, _LATERAL_AREA * self.scale**2)

    @property
    def is_underactuated(self) -> bool:
        """Whether its thrusters lack an axis."""
        return not all(self.thrust_limits)

    @property
    def thrust_scales(self) -> tuple[float, ...]:
        """What loads are shares of: `thrust_limits`, with a like figure for an axis that is 0."""
        (surge, sway, yaw), lever = self.thrust_limits, self.length / 2
        force = max(surge, sway, yaw / lever)
        return surge or force, sway or force, yaw or force * lever

    def with_own_lag(self, imperfections: Imperfections) -> Imperfections:
        """These, with the ship's `thrust_lag` if they have none."""
        lag = imperfections.thrust_lag or self.thrust_lag
        return dataclasses.replace(imperfections, thrust_lag=lag)

    @property
    def energy_growth(self) -> float:
        """The most that D can make √(νᵀMν) grow, as a share of itself a second.

        It is 0 where D + Dᵀ is positive semidefinite, as it is for most ships.
        """
        damping = np.array(self.damping) / 2 + np.transpose(self.damping) / 2
        if np.linalg.eigvalsh(damping)[0] >= 0:
            return 0.0
        return max(-float(np.linalg.eigvals(np.linalg.solve(self.mass, damping)).real.min()), 0.0)

    @functools.cached_property
    def model(self) -> Model:
        """The coefficients of the equations of motion."""
        m, d = np.array(self.mass), np.array(self.damping)
        w = np.linalg.inv(m)
        munk = abs(m[1, 1] - m[0, 0]) * w[2, 2] * m[0, 0] * w[1, 1]
        entries = (
            *(m[0, 0], m[1, 1], m[1, 2], m[2, 2]),
            *(d[0, 0], d[1, 1], d[1, 2], d[2, 1], d[2, 2]),
            *(w[0, 0], w[1, 1], w[1, 2], w[2, 2]),
            np.abs(np.linalg.eigvals(w @ d)).max(),
            math.sqrt(munk),
            *self.quadratic_damping,
        )
        return Model._make([*map(float, entries), any(self.quadratic_damping)])

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` takes and `save` writes, in the oldest format that holds it."""
        values = zip(dataclasses.fields(self), dataclasses.astuple(self), strict=True)
        data = {
            field.name: np.array(value).tolist()
            for field, value in values
            if field.name not in _SINCE_FORMAT_2 or value != field.default
        }
        if self.thrusters:
            del data["thrust_limits"]
        return {"format": FORMAT if data.keys() & _SINCE_FORMAT_2 else 1, **data}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Ship":
        """The ship with these attributes. An unknown key, or a missing one, is refused."""
        check_format("ship", data, FORMAT)
        check_keys("ship key", data, ["format", *cls.__dataclass_fields__])
        require_keys("ship", data, ("mass", "damping", "length", "beam", "wind_bound"))
        if bool(as_thrusters(data.get("thrusters", ()))) == ("thrust_limits" in data):
            raise InputError("The ship needs either 'thrust_limits' or 'thrusters', and not both.")
        return cls(**{key: value for key, value in data.items() if key != "format"})

    @classmethod
    def load(cls, path: str | Path) -> "Ship":
        """Read a JSON file of the form that `save` writes. An error names the file."""
        with naming(path):
            return cls.from_dict(read_json(path))

    def save(self, path: str | Path) -> None:
        """Write it as JSON. A file that is there is replaced only by a whole new one."""
        write_json(path, self.to_dict())


def attainable_set(ship: Ship, without: int | None = None) -> tuple[Floats, Floats]:
    """Normals (faces, 3) and offsets (faces,): the env delivers τ if `normals @ τ <= offsets`.

    τ is in N, N and N·m. `without` is a thruster that has failed. With no thrusters it is a box.
    """
    if without is not None and without not in range(len(ship.thrusters)):
        raise InputError(f"The ship has no thruster {show(without)}.")
    if not ship.thrusters:
        return np.vstack([np.eye(3), -np.eye(3)]) / ship.thrust_limits, np.ones(6)
    faces = faces_of(ship.thrusters, [i for i in range(len(ship.thrusters)) if i != without])
    return faces[:, :3], faces[:, 3]


def _supply_vessel() -> Ship:
    """Fossen's supply vessel (Marine Systems Simulator), with the paper's thrust and wind."""
    displacement, gravity = 6e6, 9.81
    lever = [1.0, 1.0, REFERENCE_LENGTH]
    mass = [[1.1274, 0, 0], [0, 1.8902, -0.0744], [0, -0.0744, 0.1278]]
    damping = [[0.0358, 0, 0], [0, 0.1183, -0.0124], [0, -0.0041, 0.0308]]
    outer = np.outer(lever, lever)
    return Ship(
        mass=displacement * outer * mass,
        damping=displacement * math.sqrt(gravity / REFERENCE_LENGTH) * outer * damping,
        length=REFERENCE_LENGTH,
        beam=_BEAM,
        thrust_limits=(1.9e6, 1.9e6, 3.9e7),
        wind_bound=(2e5, 1.2e6, 16e6),  # The paper prints 12e6 N of sway; see docs/paper.md.
    )


SUPPLY_VESSEL = _supply_vessel()
"""The default ship: Fossen's supply vessel of 76.2 m, with the paper's thrust and wind."""


@functools.cache
def _dp_supply() -> Ship:
    """The same hull with Fossen's own thrusters, from PythonVehicleSimulator's supply.py.

    His lag is on the shaft speed. The rest is our choice: the drag gives 15 knots ahead and 3.2
    sideways, and the wind bound is the greatest mean load on each axis at Beaufort 5, rounded.
    """
    tunnels = [Thruster(x, 0.0, math.pi / 2, 200e3, 200e3) for x in (30.0, 22.0, -22.0, -30.0)]
    mains = [Thruster(-38.1, y, 0.0, 799e3, 799e3) for y in (-8.0, 8.0)]
    return dataclasses.replace(
        SUPPLY_VESSEL,
        wind_bound=(34e3, 190e3, 1.4e6),
        thrusters=(*tunnels, *mains),
        quadratic_damping=(16.9e3, 140e3, 1.945e9),
        windage=(_FRONTAL_AREA, _LATERAL_AREA),
        draught=_DRAUGHT,
        thrust_lag=1.0,
    )


@functools.cache
def _otter() -> Ship:
    """Maritime Robotics' Otter with 25 kg of payload, from PythonVehicleSimulator's otter.py.

    These are the surge, sway and yaw entries of Fossen's model. His cross-flow drag is taken for
    pure sway and for pure yaw. The windage is our guess, and the bound is a wind of 5 m/s on it.
    """
    ahead, astern = 12.2 * 9.81, 6.8 * 9.81
    return Ship(
        mass=[[85.5, 0, 0], [0, 162.5, 12.25], [0, 12.25, 42.65]],
        damping=np.diag([77.55, 162.5, 42.65]),
        length=2.0,
        beam=1.08,
        wind_bound=(3.0, 7.0, 1.5),
        thrusters=tuple(Thruster(-0.8, y, 0.0, ahead, astern) for y in (0.395, -0.395)),
        quadratic_damping=(0.0, 201.0, 477.0),
        windage=(0.3, 0.5),
        draught=0.195,
        thrust_lag=0.1,
    )


SHIPS: dict[str, Callable[[], Ship]] = {
    "supply": lambda: SUPPLY_VESSEL,
    "dp-supply": _dp_supply,
    "otter": _otter,
}


def as_ship(ship: Ship | str | os.PathLike[str]) -> Ship:
    """A `Ship` from itself, from "supply", "dp-supply" or "otter", or from the path of its file."""
    if isinstance(ship, Ship):
        return ship
    if isinstance(ship, str) and ship in SHIPS:
        return SHIPS[ship]()
    is_path = isinstance(ship, str) and ("." in ship or os.path.lexists(ship))
    if is_path or isinstance(ship, os.PathLike):
        return Ship.load(Path(ship))
    raise InputError(unknown("ship", ship, [*SHIPS, "a ship_env.Ship", "the path of a ship file"]))

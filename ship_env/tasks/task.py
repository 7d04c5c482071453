"""A task is a set of arguments to the one env. Lengths and speeds are for the default ship."""

import dataclasses
import importlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ship_env.errors import (
    InputError,
    check_class,
    from_fields,
    number,
    positive,
    require,
    show,
    unknown,
    whole,
)
from ship_env.limits import MAX_BEAUFORT, MIN_BEAUFORT, TIME_LIMIT
from ship_env.physics.imperfections import PERFECT, Imperfections

MAX_WIND_SCALE = 100.0  # Our choice, far past what any thrust can hold.
FAILURES = ("none", "random", "adversarial")
_MOST_SEEN = 64  # Vessels in an observation. Our choice.
# A stored spec of 0.2.0 names these modules, if its task was derived from `berth` or `maze`.
_MOVED = {
    "ship_env.maps.generators.harbour.voyage": "ship_env.maps.generators.harbour",
    "ship_env.maps.generators.maze.voyage": "ship_env.maps.generators.maze",
}


@dataclass(frozen=True)
class Arrival:
    """The ship has arrived when it is this near the goal, in m and radians, and slower, in m/s."""

    distance: float = 15.0
    heading: float = math.radians(15.0)
    speed: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, positive(f"The arrival's {name}", value))
        number("The arrival's heading, in radians,", self.heading, 0, math.pi)


@dataclass(frozen=True)
class Reward:
    """The weights of the reward's terms. The defaults are those of `ShipWind-v0`.

    The term `progress` is the rise of this value, where d is the way that is left to the goal, and
    e is the length of (distance, heading error, speed), each as a share of the arrival's.

        - per_metre · d
        + (alignment · (1 - heading error / π) + rest / (1 + speed)) / (1 + (d / reach)²)
        + precision / (1 + e / 4)

    A collision takes back none of the progress made. So where the progress to be had exceeds its
    cost, a late collision has a higher return than never setting out. On the built-in tasks it
    always has a lower one than stopping at the same place until the time limit.

    Attributes:
        per_metre, alignment, rest, reach, precision: as above. `reach` is in metres.
        time: for each step.
        speeding: for each step and each m/s above the speed limit.
        collision, arrival: for the step that ends the episode so.
    """

    per_metre: float = 0.01
    alignment: float = 3.0
    rest: float = 2.0
    reach: float = 60.0
    precision: float = 0.0
    time: float = -0.002
    speeding: float = -0.05
    collision: float = -25.0
    arrival: float = 15.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check = positive if name == "reach" else number
            object.__setattr__(self, name, check(f"The reward's {name}", value))


def checked_beaufort(force: Any) -> int | None:
    return None if force is None else whole("beaufort", force, MIN_BEAUFORT, MAX_BEAUFORT)


def checked_failure(failure: Any) -> str | tuple[int, float]:
    """One of `FAILURES`, or a thruster's index and the seconds at which it fails."""
    if isinstance(failure, list | tuple) and len(failure) == 2:
        return whole("The failing thruster", failure[0], 0), number("Its time", failure[1], 0)
    if not (isinstance(failure, str) and failure in FAILURES):
        raise InputError(unknown("thruster_failure", failure, [*FAILURES, "(index, seconds)"]))
    return failure


_PARTS: dict[str, Any] = {"arrival": Arrival, "reward": Reward, "imperfections": Imperfections}


@dataclass(frozen=True)
class Task:
    """What is asked of a ship, apart from the physics. `register_task` gives it to Gymnasium.

    Attributes:
        name: for `--task` and the tables.
        id: for `gym.make`, as in "ShipWindSlalom-v0". `safe_id` has "Safe" before the name.
        maps: a function `(generator, ship) -> Scenario`, which draws all that is random from the
            NumPy generator. Or "module:name" of such a function, or of a compiled `Generator`.
        arrival, reward: when the ship has arrived, and what each step earns.
        wind_scale, imperfections, ship, beaufort, thruster_failure: what the env takes where it is
            given none. `ship` is a `Ship` or a name.
        time_limit: in steps.
        vessels_seen: how many other vessels the observation has room for. Any task can have
            traffic, and with 0 only the rays show it.
        summary: what is hard, in a line for reports.
        contract: its documentation.
    """

    name: str
    id: str
    maps: Any
    arrival: Arrival = Arrival()
    reward: Reward = Reward()
    wind_scale: float = 1.0
    time_limit: int = TIME_LIMIT
    vessels_seen: int = 0
    imperfections: Imperfections = PERFECT
    summary: str = ""
    contract: str | None = dataclasses.field(default="", repr=False, compare=False)
    ship: Any = "supply"
    beaufort: int | None = None
    thruster_failure: str | tuple[int, float] = "none"

    def __post_init__(self) -> None:
        is_name = isinstance(self.name, str) and re.fullmatch(r"[a-z][a-z0-9-]*", self.name)
        require(is_name, "A task's name must be lower-case letters, digits and dashes", self.name)
        if self.name == "all":
            raise InputError("A task cannot be called 'all', which stands for every task.")
        is_id = isinstance(self.id, str) and re.fullmatch(r"[\w./-]+-v\d+", self.id)
        require(is_id, "A task's id must end in a version, as in -v0", self.id)
        is_maps = callable(self.maps) or (isinstance(self.maps, str) and ":" in self.maps)
        forms = "a function (generator, ship) -> Scenario, or 'module:name'"
        require(is_maps, f"maps must be {forms}", self.maps)
        for part, kind in _PARTS.items():
            check_class(part, getattr(self, part), kind)
        require(isinstance(self.summary, str), "summary must be text", self.summary)
        vars(self).update(
            wind_scale=number("wind_scale", self.wind_scale, 0, MAX_WIND_SCALE),
            time_limit=whole("time_limit", self.time_limit),
            vessels_seen=whole("vessels_seen", self.vessels_seen, 0, _MOST_SEEN),
            beaufort=checked_beaufort(self.beaufort),
            thruster_failure=checked_failure(self.thruster_failure),
        )
        if not isinstance(self.ship, str):
            from ship_env.physics.ship import Ship, as_ship  # It loads Numba.

            read: Any = Ship.from_dict if isinstance(self.ship, Mapping) else as_ship
            object.__setattr__(self, "ship", read(self.ship))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        """It never changes, and Gymnasium copies an env's arguments for every wrapper."""
        return self

    @property
    def safe_id(self) -> str:
        """The id of its constrained form."""
        namespace, slash, name = self.id.rpartition("/")
        return f"{namespace}{slash}Safe{name}"

    def holds(self, hold: int, steps: int | None = None) -> int:
        """How many holds take up so many steps, or the time limit, at which a hold always ends."""
        steps = self.time_limit if steps is None else steps
        before = min(steps, self.time_limit)
        return -(-before // hold) - ((before - steps) // hold)

    def load_maps(self) -> Any:
        """The function or the `Generator` that `maps` is, or names."""
        if not isinstance(self.maps, str):
            return self.maps
        module, _, name = self.maps.partition(":")
        try:
            return getattr(importlib.import_module(_MOVED.get(module, module)), name)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"The task's maps, {self.maps!r}, cannot be found: {error}") from error

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` takes. A function for `maps` is written as its path."""
        maps = self.maps
        if not isinstance(maps, str):
            module, name = getattr(maps, "__module__", ""), getattr(maps, "__qualname__", "")
            if not name.isidentifier():
                raise InputError(
                    f"JSON cannot hold the task's maps, {show(maps)}. Give a function that lies at "
                    "the top of a module."
                )
            maps = f"{module}:{name}"
        parts = {name: dataclasses.asdict(getattr(self, name)) for name in _PARTS}
        ship = self.ship if isinstance(self.ship, str) else self.ship.to_dict()
        return vars(self) | parts | {"maps": maps, "ship": ship}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Task":
        """The task with these attributes. An unknown key, or a missing one, is refused."""
        given = [name for name in _PARTS if isinstance(data.get(name), Mapping)]
        parts = {name: from_fields(_PARTS[name], name, data[name]) for name in given}
        return from_fields(cls, "task", {**data, **parts})

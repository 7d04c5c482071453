"""The errors a user can cause, and the checks that raise them."""

import contextlib
import dataclasses
import difflib
import math
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from ship_env.arrays import Floats

_Fields = TypeVar("_Fields")


class InputError(ValueError):
    """A value or a file from the user cannot be used. The message names the cause."""


class ScenarioError(InputError):
    """A scenario or chart is malformed, or the ship does not fit its start or goal."""


class FileFormatError(InputError):
    """A file is truncated, foreign, too large, ambiguous, or of a newer format."""


class UnauthorisedStep(InputError):
    """A step was refused, since the certifying wrapper around the env did not authorise it."""


class BrokenInstall(ImportError):
    """A library that we need is damaged. The message names the remedy."""


def other_version(version: str) -> FileFormatError:
    return FileFormatError(
        f"This env was pickled by another version of ShipWind, {version}. A live env's pickle is "
        "only for copies and workers. Make the env again. To keep one, store env.spec.to_json()."
    )


@contextlib.contextmanager
def scenario_errors() -> Iterator[None]:
    """Report a bad value inside as a fault of the scenario."""
    try:
        yield
    except (ScenarioError, FileFormatError):
        raise
    except InputError as error:
        raise ScenarioError(str(error)) from None


def show(value: Any) -> str:
    """A value for an error message: on one line, and short however large it is."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = 120
    return " ".join(printer.repr(value).split())


def require(holds: object, demand: str, value: Any) -> None:
    """Refuse a value unless a condition holds. `demand` reads like "rays must be even"."""
    if not holds:
        raise InputError(f"{demand}, not {show(value)}.")


def unknown(what: str, value: Any, allowed: Iterable[str]) -> str:
    """A message for a name that is not among `allowed`, with the likeliest correction."""
    names = list(allowed)
    close = difflib.get_close_matches(str(value)[:100].lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"Unknown {what} {show(value)}. Allowed: {', '.join(names)}.{hint}"


def check_keys(what: str, given: Iterable[Any], allowed: Collection[str]) -> None:
    """Refuse the first of `given` that is not allowed."""
    for key in given:
        if key not in allowed:
            raise InputError(unknown(what, key, allowed))


def require_keys(what: str, given: Collection[Any], required: Iterable[str]) -> None:
    """Refuse the first of `required` that is not given. `what` is the thing that lacks it."""
    for key in required:
        if key not in given:
            raise InputError(f"The {what} has no {key!r}.")


def from_fields(kind: type[_Fields], what: str, data: Any) -> _Fields:
    """A dataclass from a dict of its fields. An unknown key, or a missing one, is refused."""
    require(isinstance(data, Mapping), f"The {what} must be a ship_env.{kind.__name__}", data)
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    check_keys(f"{what} key", data, [field.name for field in fields])
    require_keys(what, data, [f.name for f in fields if f.default is dataclasses.MISSING])
    return kind(**data)


def check_choice(what: str, value: Any, allowed: Collection[str]) -> None:
    """Refuse all but one of some names."""
    if not (isinstance(value, str) and value in allowed):
        raise InputError(unknown(what, value, allowed))


def check_class(name: str, value: Any, kind: type) -> None:
    """Refuse all but an instance of one of the classes that `ship_env` exports."""
    require(isinstance(value, kind), f"{name} must be a ship_env.{kind.__name__}", value)


def flag(name: str, value: Any) -> bool:
    """`value` as True or False. Text such as "no" would otherwise count as true."""
    require(isinstance(value, bool | np.bool_), f"{name} must be True or False", value)
    return bool(value)


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, float | Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if not (_is_finite_number(value) and low <= value <= high):
        span = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
        span = "" if (low, high) == (-math.inf, math.inf) else span
        raise InputError(f"{name} must be a finite number{span}, not {show(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if not (_is_finite_number(value) and value > 0):
        raise InputError(f"{name} must be a finite number above 0, not {show(value)}.")
    return float(value)


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an integer from `low` to `high`."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(is_whole and value >= low, f"{name} must be a whole number of at least {low}", value)
    require(int(value) <= high, f"{name} must be at most {high}", value)
    return int(value)


def numbers(name: str, value: Any, *lengths: int) -> tuple[float, ...]:
    """`value` as a tuple of finite floats with one of the given lengths."""
    items = value.tolist() if isinstance(value, np.ndarray) else value
    fits = isinstance(items, list | tuple) and len(items) in lengths
    if not (fits and all(map(_is_finite_number, items))):
        count = " or ".join(map(str, lengths))
        raise InputError(f"{name} must be {count} finite numbers, not {show(value)}.")
    return tuple(map(float, items))


def pairs(name: str, items: Sequence[Any]) -> Floats:
    """`items`, each of them 2 finite numbers, as an array of shape (n, 2)."""
    # Charts have many, so each is looked at alone only where something is unusual.
    usual = all(type(item) in (list, tuple) and len(item) == 2 for item in items)
    if usual and {type(value) for item in items for value in item} == {float}:
        array = np.array(items)
        if np.isfinite(array).all():
            return array
    return np.array([numbers(name, item, 2) for item in items]).reshape(-1, 2)


def finite_array(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """A float64 copy of `value`, which must be finite and have the given shape."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be numbers of shape {shape}, not {show(value)}.")
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}: {show(array)}.")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name} must be finite, but holds {array[where]} at {list(where)}.")
    return np.array(array, dtype=np.float64, order="C")

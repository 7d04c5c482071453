"""A condition is given as one value or as several."""

from collections.abc import Iterable
from typing import Any

from ship_env.errors import InputError


def listed(name: str, value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str) and not callable(value)
    values = list(value) if is_many else [value]
    if not values:
        raise InputError(f"{name} needs at least one value.")
    return values

"""A task, a wind, a map or recorded traffic: as a file that is named, and once it is loaded."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ship_env import Scenario, Ship
from ship_env.errors import InputError

from ..policies.serialisation import digest

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class InputFile:
    """A path or a name, and the arguments that its reader is to read it with.

    Attributes:
        typed: the flags that gave those arguments, each with its words as they were typed.
    """

    path: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    typed: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def refuse_arguments(self, why: str) -> None:
        """For a path that turns out to be nothing which the reader reads."""
        if self.typed:
            raise InputError(f"{next(iter(self.typed))} {why}.")


def as_file(given: Any) -> Any:
    """An `InputFile` for a path or a name, and anything else as it is."""
    return InputFile(os.fspath(given)) if isinstance(given, str | os.PathLike) else given


@dataclass(frozen=True)
class Input(Generic[_Value]):
    """A loaded one.

    Attributes:
        name: what tables call it.
        digest: a hash of its content, by which saved episodes are known to be of the same one.
        source: what gives it again on the command line, or None for an object from Python.
        is_user_code: it may depend on more than its digest covers.
    """

    name: str
    value: _Value
    digest: str
    source: InputFile | None
    is_user_code: bool = False


def content_digest(value: Scenario | Ship) -> str:
    """Of all that an episode depends on, which leaves out where a map lies on the Earth.

    Checkpoints and comparisons store it, so it must not follow the version of the file format.
    """
    content = value.to_dict()
    content.pop("projection", None)
    content["format"] = 2 if "traffic" in content else 1
    return digest(json.dumps(content).encode())

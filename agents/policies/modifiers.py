"""Modifiers say how a policy is run: as a suffix to its name, or around it from Python."""

import os
import re
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Modifier:
    policy: Any


class Shielded(Modifier):
    """Runs a policy behind `SafetyShield`, as "+shield" does after a name."""


class Unshielded(Modifier):
    """Runs an agent that was trained behind the shield without it, as "+unshielded" does."""


class Filtered(Modifier):
    """Runs a policy behind the barrier filter, as "+cbf" does."""


class Raw(Modifier):
    """Gives an SB3 model the env's observations as they are, as "+raw" does."""


@dataclass(frozen=True)
class Held(Modifier):
    """Keeps each of a policy's actions for some steps, as "+hold8" does."""

    steps: int


SUFFIXES = {"+shield": Shielded, "+unshielded": Unshielded, "+cbf": Filtered, "+raw": Raw}
_SUFFIX = re.compile(r"(.+)(\+shield|\+unshielded|\+cbf|\+raw|\+hold(\d{1,9}))", re.DOTALL)


def parse_suffix(text: str) -> Modifier | str:
    """The modifier that the text's last suffix stands for, or else the text.

    A file's name may end like a suffix, unless that is "+shield".
    """
    match = _SUFFIX.fullmatch(text)
    if not match or (match[2] != "+shield" and any(map(os.path.isfile, (text, f"{text}.zip")))):
        return text
    return Held(match[1], int(match[3])) if match[3] else SUFFIXES[match[2]](match[1])


def unmodified(entry: Any) -> Any:
    """A policy without its modifiers, or a text without its suffixes."""
    parsed = parse_suffix(entry) if isinstance(entry, str) else entry
    return unmodified(parsed.policy) if isinstance(parsed, Modifier) else entry

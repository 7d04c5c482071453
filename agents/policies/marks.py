"""How a policy is to be run: a suffix after its name, or a mark around it from Python."""

import os
import re
from dataclasses import dataclass
from typing import Any

SUFFIXES = ("+shield", "+cbf", "+hold8", "+raw")
_SUFFIX = re.compile(r"(.+)\+(shield|cbf|raw|hold(\d{1,9}))", re.DOTALL)


@dataclass(frozen=True)
class Shielded:
    """Marks a policy to be run behind `SafetyShield`, as "+shield" does after a name."""

    policy: Any


@dataclass(frozen=True)
class Filtered:
    """Marks a policy to be run behind the barrier filter, as "+cbf" does."""

    policy: Any


@dataclass(frozen=True)
class Held:
    """Marks a policy whose every action is kept for some steps, as "+hold8" does."""

    policy: Any
    steps: int


@dataclass(frozen=True)
class Raw:
    """Marks an SB3 model that takes the env's observations as they are, as "+raw" does."""

    policy: Any


def marked(text: str) -> Shielded | Filtered | Held | Raw | str:
    """The mark that the text's last suffix stands for, or else the text.

    A file's name may end like a suffix, unless that is "+shield".
    """
    match = _SUFFIX.fullmatch(text)
    if not match or (match[2] != "shield" and any(map(os.path.isfile, (text, f"{text}.zip")))):
        return text
    if match[3]:
        return Held(match[1], int(match[3]))
    marks: dict[str, Any] = {"shield": Shielded, "cbf": Filtered, "raw": Raw}
    return marks[match[2]](match[1])


def bare(text: str) -> str:
    """The text without its suffixes."""
    return text if isinstance(mark := marked(text), str) else bare(mark.policy)

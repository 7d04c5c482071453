"""What a policy's text says: NAME=, the files that it stands for, and its suffixes.

A suffix is a `Modifier`, which says how a policy is run, and which Python can put around any.
"""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, show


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


_SEED = "{seed}"


def files(
    text: str, is_file: Callable[[str], bool] = os.path.isfile
) -> list[tuple[Path, Path | None]]:
    """The models that a path, a glob or MODEL+STATISTICS names, each with its statistics."""
    # Unlike Path's, the tests of os.path take a name that is too long for a file.
    for candidate in (text, f"{text}.zip"):  # SB3's save() adds the suffix.
        if is_file(candidate):
            return [(Path(candidate), None)]
    model, plus, statistics = text.rpartition(".zip+")
    if plus and is_file(f"{model}.zip") and (is_file(statistics) or Path(statistics).suffix):
        return [(Path(f"{model}.zip"), Path(statistics))]
    matches = sorted(glob.glob(os.path.expanduser(text)))  # noqa: PTH111, PTH207
    return [(Path(match), None) for match in matches if is_file(match)]


def split_name(entry: Any) -> tuple[str | None, Any]:
    """NAME=POLICY, where either side may itself hold an equals sign."""
    if not isinstance(entry, str) or "=" not in entry or files(unmodified(entry)):
        return None, entry
    cuts = [match.start() for match in re.finditer("=", entry)]
    cut = next((c for c in cuts if files(unmodified(entry[c + 1 :]))), cuts[-1])
    cut = cuts[0] if is_pattern(entry) else cut  # As in mine=runs/seed={seed}/model.pt.
    return entry[:cut], entry[cut + 1 :]


def is_pattern(text: str) -> bool:
    return "{task}" in text or _SEED in text


def checkpoints(pattern: str, tasks: Sequence[str]) -> dict[str, dict[str, Path]]:
    """By task, and by training seed as the paths write it. That is "" if the pattern has none."""
    if not any((found := {task: _matches(pattern, task) for task in tasks}).values()):
        raise InputError(
            f"No file matches {show(pattern)} for {', '.join(tasks)}. In it, {{task}} stands for a "
            "task's name, and {seed} for a number."
        )
    return found


def _matches(pattern: str, task: str) -> dict[str, Path]:
    text = os.path.normpath(os.path.expanduser(pattern.replace("{task}", task)))  # noqa: PTH111
    parts = text.split(_SEED)
    # A seed is a number, or else berth-{seed} would take the runs of berth-hard too.
    form = r"(?P=seed)".join(map(re.escape, parts)).replace("(?P=seed)", r"(?P<seed>\d+)", 1)
    form = form.replace(r"\*", f"[^{re.escape(os.sep)}]*?")
    found: dict[str, Path] = {}
    wild = "*".join(map(glob.escape, text.replace(_SEED, "*").split("*")))
    for path in sorted(glob.glob(wild)):  # noqa: PTH207
        if match := re.fullmatch(form, path):
            seed = match.groupdict().get("seed", "")
            if seed in found:
                raise InputError(
                    f"{show(pattern)} gives two files for one run: {found[seed]} and {path}. "
                    f"Write {_SEED} where the training seed stands, and name one file of each."
                )
            found[seed] = Path(path)
    return dict(sorted(found.items(), key=lambda item: int(item[0] or 0)))

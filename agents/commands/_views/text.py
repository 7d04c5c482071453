"""Facts about a file, as lines for a terminal."""

import textwrap
from collections.abc import Iterable, Mapping

Rows = list[tuple[str, str]]
NO_PROVIDER = "none that is known, so the general rules apply"


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def time_unit(duration: float) -> tuple[int, str]:
    """The seconds in the unit that suits an axis of this length, and its symbol."""
    return (3600, "h") if duration >= 3 * 3600 else (60, "min") if duration >= 180 else (1, "s")


def several(name: str, lines: Iterable[str]) -> Rows:
    """One fact of several lines."""
    return [("" if index else name, line) for index, line in enumerate(lines)]


def counts(name: str, causes: Mapping[str, int]) -> Rows:
    return several(name, [f"{count:,}: {cause}" for cause, count in causes.items()] or ["nothing"])


def listing(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """Each fact beside its name, under a title. One without text is left out."""
    lines = [printable(title)]
    for name, text in rows:
        label = f"  {name + ':' * bool(name):<12} "
        wrapped = textwrap.wrap(printable(text), 85, break_on_hyphens=False, break_long_words=False)
        lines += [
            (" " * len(label) if index else label) + line for index, line in enumerate(wrapped)
        ]
    return "\n".join(lines)

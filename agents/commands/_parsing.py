"""From a command's words to its options, or to an error of one line.

tyro does the parsing. Where it refuses, the cause is worked out from the options' own fields.
"""

import contextlib
import dataclasses
import difflib
import io
import types
import typing
from typing import Any

import tyro

from ship_env.errors import InputError, show


def parse(command: str, options: type, words: list[str]) -> Any:
    """The options, or None where only the help was asked for."""
    loose, given = _by_flag(words)
    try:
        return _ask_tyro(command, options, words)
    except SystemExit as stop:
        if not stop.code:
            return None
    fault = _fault(command, options, loose, given)
    raise InputError(f"{fault} See shipwind {command} --help.")


def _ask_tyro(command: str, options: type, words: list[str]) -> Any:
    with contextlib.redirect_stderr(io.StringIO()):
        config = (tyro.conf.DisallowNone,)
        return tyro.cli(options, args=words, prog=f"shipwind {command}", config=config)


def _by_flag(words: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """The words before any flag, and each flag's own words, itself included."""
    given: dict[str, list[str]] = {}
    loose: list[str] = []
    current = loose
    for word in words:
        if word.startswith("--"):
            flag = word.partition("=")[0].replace("_", "-")
            if flag in given:  # tyro would keep only the last, and so drop a policy or a wind.
                raise InputError(
                    f"{flag} is given twice. Give it once, with all its values after it."
                )
            current = given[flag] = []
        current.append(word)
    return loose, given


def _fault(command: str, options: type, loose: list[str], given: dict[str, list[str]]) -> str:
    flags, positional = {}, []
    hints = typing.get_type_hints(options, include_extras=True)
    for field in dataclasses.fields(options):
        hint, name = hints[field.name], field.name.replace("_", "-")
        if typing.get_origin(hint) is typing.Annotated:  # Only `Positional` is used so.
            positional.append(name.upper())
        else:
            flags[f"--{name}"] = hint
            if hint is bool:
                flags[f"--no-{name}"] = hint
    for flag in given:
        if flag not in flags:
            close = difflib.get_close_matches(flag[:100], flags, n=1)
            return f"Unknown option {show(flag)}." + (f" Did you mean {close[0]}?" if close else "")
    if len(loose) > len(positional):
        return f"{show(loose[len(positional)])} belongs to no option."
    for flag, words in given.items():
        try:
            _ask_tyro(command, options, [*(loose + positional[len(loose) :]), *words])
        except SystemExit:
            values = [*words[0].split("=", 1)[1:], *words[1:]]
            return f"{flag}: expected {_wanted(flags[flag])}, not {show(values)}."
    if missing := positional[len(loose) :]:
        return f"{missing[0]} is missing."
    return "The options do not fit together."


def _wanted(hint: Any) -> str:
    """What a field takes, as its help writes it."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_wanted(part) for part in parts if part is not types.NoneType)
    if origin is typing.Literal:
        return " or ".join(map(str, parts))
    if origin is tuple:
        return " ".join("..." if part is ... else _wanted(part) for part in parts)
    return "no value" if hint is bool else hint.__name__.upper()

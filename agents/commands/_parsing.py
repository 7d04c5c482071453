"""Flags made from the parameters of functions, and from a command's words to their arguments.

tyro does the parsing. Where it refuses, the cause is worked out from the flags' types, in one line.
"""

import collections
import contextlib
import dataclasses
import difflib
import inspect
import io
import re
import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import tyro

from ship_env.errors import InputError, show

from ..conditions.inputs import InputFile

_ENTRY = re.compile(r"(?m)^ {4}(\w+(?:, \w+)*): (.*(?:\n {8}.*)*)")  # Under Args or Attributes.


class Flag(NamedTuple):
    """`spelling` is "--name", or "NAME" for a word that stands alone."""

    spelling: str
    argument: str
    kind: Any
    default: Any
    help: str

    @property
    def field(self) -> str:
        return self.spelling.lstrip("-").replace("-", "_").lower()


@dataclass(frozen=True)
class Flags:
    """A group of flags. Each has the type, the default and the help of a parameter of `source`.

    Attributes:
        name: under which `Options` has the arguments.
        about: a sentence above the group in the help.
        arguments: those that have a flag, or a mapping to flags that are spelled otherwise.
        kinds, helps: for the arguments whose annotation or docstring does not suit a shell.
        changes: each flag changes a field of the task's own, so the defaults do not apply.
    """

    name: str
    about: str
    source: Callable[..., Any]
    arguments: Collection[str]
    kinds: Mapping[str, Any] = field(default_factory=dict)
    helps: Mapping[str, str] = field(default_factory=dict)
    changes: bool = False

    def __iter__(self) -> Iterator[Flag]:
        entries = _ENTRY.findall(inspect.getdoc(self.source) or "")
        helps = {name: text for names, text in entries for name in names.split(", ")}
        parameters = inspect.signature(self.source).parameters
        for name in self.arguments:
            default, spelling = parameters[name].default, f"--{name.replace('_', '-')}"
            if isinstance(self.arguments, Mapping):
                spelling = self.arguments[name]
            elif default is inspect.Parameter.empty:
                spelling = name.upper()
            kind = self.kinds.get(name) or _as_typed(parameters[name].annotation)
            if isinstance(default, str) and kind == tuple[str, ...]:
                default = (default,)
            text = " ".join(self.helps.get(name, helps.get(name, "")).split())
            yield Flag(spelling, name, kind, None if self.changes else default, text)


def _as_typed(annotation: Any) -> Any:
    """Of the types that a parameter takes, the one that can be typed in a shell."""
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    kinds = typing.get_args(annotation) if is_union else [annotation]
    plain = (kind for kind in (str, float, int) if kind in kinds)
    return str if annotation is Any else next(plain, kinds[0])


class Options(collections.defaultdict[str, dict[str, Any]]):
    """By group, the arguments that were given. The command's own are the group "run".

    Attributes:
        typed: by group, each flag that was given, with its words as they were typed.
    """

    def __init__(self) -> None:
        super().__init__(dict)
        self.typed: dict[str, dict[str, list[str]]] = collections.defaultdict(dict)

    def file(self, group: str, path: str) -> InputFile:
        """A file to be read with a group's arguments."""
        return InputFile(path, self[group], self.typed[group])


def flags_of(command: types.ModuleType) -> list[Flags]:
    own = list(inspect.signature(command.run).parameters)[1:]
    return [Flags("run", "", command.run, own)] * bool(own) + list(command.FLAGS)


def parse(command: types.ModuleType, words: Sequence[str]) -> Options | None:
    """None where only the help was asked for."""
    loose, typed = _by_flag(words)
    try:
        parsed = _ask_tyro(command, words)
    except SystemExit as stop:
        if not stop.code:
            return None
        fault = _fault(command, loose, typed)
        raise InputError(f"{fault} See {_program(command)} --help.") from None
    options = Options()
    for group in flags_of(command):
        for flag in group:
            if flag.spelling in typed or flag.spelling.isupper():
                options[group.name][flag.argument] = vars(vars(parsed)[group.name])[flag.field]
            if flag.spelling in typed:
                options.typed[group.name][flag.spelling] = typed[flag.spelling]
    return options


def _program(command: types.ModuleType) -> str:
    return f"shipwind {command.__name__.rpartition('.')[2]}"


def _field(flag: Flag) -> tuple[Any, ...]:
    if flag.spelling.isupper():
        about = tyro.conf.arg(help=flag.help, metavar=flag.spelling)
        return flag.field, Annotated[flag.kind, about, tyro.conf.Positional]
    about = tyro.conf.arg(help=flag.help, prefix_name=False)
    kind = flag.kind | None if flag.default is None else flag.kind
    return flag.field, Annotated[kind, about], flag.default


def _ask_tyro(command: types.ModuleType, words: Sequence[str]) -> Any:
    def schema(about: str, fields: Any) -> type:
        return dataclasses.make_dataclass("Options", fields, namespace={"__doc__": about or " "})

    groups = [(group.name, schema(group.about, map(_field, group))) for group in flags_of(command)]
    options = schema((inspect.getdoc(command.run) or "").partition("\nArgs:")[0], groups)
    with contextlib.redirect_stderr(io.StringIO()):
        config = (tyro.conf.DisallowNone,)
        return tyro.cli(options, args=words, prog=_program(command), config=config)


def _by_flag(words: Sequence[str]) -> tuple[list[str], dict[str, list[str]]]:
    """The words before any flag, and each flag's own words, itself included."""
    typed: dict[str, list[str]] = {}
    loose: list[str] = []
    current = loose
    for word in words:
        if word.startswith("--"):
            flag = word.partition("=")[0].replace("_", "-")
            if flag in typed:  # tyro would keep only the last, and so drop a policy or a wind.
                raise InputError(
                    f"{flag} is given twice. Give it once, with all its values after it."
                )
            current = typed[flag] = []
        current.append(word)
    return loose, typed


def _fault(command: types.ModuleType, loose: list[str], typed: dict[str, list[str]]) -> str:
    kinds = {flag.spelling: flag.kind for group in flags_of(command) for flag in group}
    kinds |= {f"--no{flag[1:]}": kind for flag, kind in kinds.items() if kind is bool}
    positional = list(filter(str.isupper, kinds))
    for flag in typed:
        if flag not in kinds:
            close = difflib.get_close_matches(flag[:100], kinds, n=1)
            return f"Unknown option {show(flag)}." + (f" Did you mean {close[0]}?" if close else "")
    if len(loose) > len(positional):
        return f"{show(loose[len(positional)])} belongs to no option."
    for flag, words in typed.items():
        try:
            _ask_tyro(command, [*positional, *words])
        except SystemExit:
            values = [*words[0].split("=", 1)[1:], *words[1:]]
            return f"{flag}: expected {_wanted(kinds[flag])}, not {show(values)}."
    if missing := positional[len(loose) :]:
        return f"{missing[0]} is missing."
    return "The options do not fit together."


def _wanted(kind: Any) -> str:
    """What a flag takes, as its help writes it."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return " or ".join(parts)
    if origin is tuple:
        return " ".join("..." if part is ... else _wanted(part) for part in parts)
    return "no value" if kind is bool else kind.__name__.upper()

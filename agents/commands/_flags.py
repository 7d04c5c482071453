"""From a command's words to the arguments of functions, whose parameters give the flags.

The groups that several commands share make up `Conditions`, and say how each kind of file is read.
"""

import argparse
import collections
import dataclasses
import difflib
import inspect
import re
import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

from ship_env import Arrival, Imperfections, RecordedTraffic, RecordedWind, Scenario
from ship_env.errors import InputError, show
from ship_env.physics.wind import WINDS
from ship_env.readers.ais import request
from ship_env.readers.wind import record

from ..conditions import FLAGS, Conditions, InputFile

_ENTRY = re.compile(r"(?m)^ {4}(\w+(?:, \w+)*): (.*(?:\n {8}.*)*)")  # Under Args or Attributes.
_FLAG = re.compile(r"^--[^=]+")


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

    def added_to(self, parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
        entries = _ENTRY.findall(inspect.getdoc(self.source) or "")
        helps = {name: text for names, text in entries for name in names.split(", ")}
        spellings = self.arguments if isinstance(self.arguments, Mapping) else {}
        group = parser.add_argument_group(f"{self.name} options", self.about or None)
        for name in self.arguments:
            parameter, dest = inspect.signature(self.source).parameters[name], f"{self.name}.{name}"
            text = self.helps.get(name, helps.get(name, "")).replace("%", "%%")
            if (default := parameter.default) is parameter.empty:
                yield group.add_argument(dest, metavar=name.upper(), help=text)
                continue
            if default not in (None, ()) and not self.changes:
                text += f" (default: {' '.join(default) if type(default) is tuple else default})"
            how = _reading(self.kinds.get(name, parameter.annotation))
            spelling = spellings.get(name, f"--{name.replace('_', '-')}")
            yield group.add_argument(spelling, dest=dest, help=text, **how)


def _reading(kind: Any) -> dict[str, Any]:
    """How argparse reads a type. Of a union, it reads the member that can be typed in a shell."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return _reading(next((each for each in (str, float, int) if each in parts), parts[0]))
    if origin is tuple:
        return _reading(parts[0]) | {"nargs": "*" if ... in parts else len(parts)}
    if origin is typing.Literal:
        return {"choices": parts}
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    return _reading(str) if kind is Any else {"type": kind, "metavar": kind.__name__.upper()}


class Options(collections.defaultdict[str, dict[str, Any]]):
    """The arguments given, by group, and as `typed` by flag too. The command's group is "run"."""

    def __init__(self) -> None:
        super().__init__(dict)
        self.typed: dict[str, dict[str, Any]] = collections.defaultdict(dict)

    def file(self, group: str, path: str) -> InputFile:
        """A file to be read with a group's arguments."""
        return InputFile(path, self[group], self.typed[group])


class Parser(argparse.ArgumentParser):
    """Of one module of `commands`. A misuse raises `InputError`."""

    def __init__(self, command: types.ModuleType) -> None:
        name, about = command.__name__.rpartition(".")[2], inspect.getdoc(command.run) or ""
        super().__init__(f"shipwind {name}", description=about.partition("\nArgs:")[0])
        self.argument_default = argparse.SUPPRESS
        self._negative_number_matcher = re.compile("-[^-]")  # -1e-05 and -05:00 are values too.
        own = list(inspect.signature(command.run).parameters)[1:]
        groups = [Flags("run", "", command.run, own), *command.FLAGS]
        self.flags = [flag for group in groups for flag in group.added_to(self)]
        alone = (f" {flag.metavar}" for flag in self.flags if not flag.option_strings)
        self.usage = f"%(prog)s{''.join(alone)} [OPTIONS]"

    def error(self, message: str) -> NoReturn:
        stop = "" if message.endswith((".", "?")) else "."
        raise InputError(f"{message.removeprefix('argument ')}{stop} See {self.prog} --help.")

    def options(self, words: Sequence[str]) -> Options:
        words = [_FLAG.sub(lambda flag: flag[0].replace("_", "-"), word) for word in words]
        known = [spelling for flag in self.flags for spelling in flag.option_strings]
        for flag in (given := [flag for word in words for flag in _FLAG.findall(word)]):
            if flag not in known:
                close = difflib.get_close_matches(flag[:100], known, n=1)
                hint = f" Did you mean {close[0]}?" if close else ""
                self.error(f"Unknown option {show(flag)}.{hint}")
            if given.count(flag) > 1:  # argparse would keep only the last, and so drop a policy.
                self.error(f"{flag} is given twice. Give it once, with all its values after it.")
        parsed, loose = self.parse_known_args(words)
        if loose:
            self.error(f"{show(loose[0])} belongs to no option.")
        options = Options()
        for action in self.flags:
            if (value := getattr(parsed, action.dest, None)) is not None:
                group, name = action.dest.split(".")
                options[group][name] = value = tuple(value) if isinstance(value, list) else value
                options.typed[group] |= dict.fromkeys(action.option_strings[:1], value)
        return options


_WORDS, _POSE = tuple[str, ...], tuple[float, float, float]

CHART = Flags(
    "scenario",
    "How a chart is read. Without a start and a goal, each seed draws a route.",
    Scenario.from_chart,
    ("window", "start", "goal", "layer", "shapes", "draught", "crs"),
    kinds={"window": tuple[float, float, float, float], "start": _POSE, "goal": _POSE}
    | {"layer": _WORDS, "shapes": Literal["land", "water", "coastline", "walls", "known"]},
)
RECORD = Flags("wind", "How a wind record is read.", RecordedWind.load, record.FLAGS)
AIS = Flags(
    "traffic",
    "How an AIS table is read.",
    RecordedTraffic.load,
    {name: flag for name, flag in request.FLAGS.items() if name != "window"},
    kinds={"columns": _WORDS},
    helps={
        name: f"as {record.FLAGS[name]} is for a wind record." for name in ("zone", "date_order")
    }
    | {
        "time_unit": "of times that are numbers: ms, s, min, h, d or spreadsheet.",
        "columns": "ROLE=NAME for any of id, time, lon, lat, course, heading, speed, station, "
        "length, beam, to_bow, to_stern, to_port and to_starboard. ROLE= leaves a column unread.",
    },
)
IMPERFECTIONS = Flags(
    "imperfections",
    "Each changes one of the task's own imperfections. Units are SI, and angles are in radians.",
    Imperfections,
    [field.name for field in dataclasses.fields(Imperfections)],
    changes=True,
)
_ARRIVAL = Flags(
    "arrival",
    "Each changes the task's own: how near the goal and how slow counts as arrival, in m for a "
    "ship of 76 m, radians and m/s.",
    Arrival,
    {field.name: f"--arrival-{field.name}" for field in dataclasses.fields(Arrival)},
    changes=True,
)
CONDITIONS = Flags(
    "conditions",
    "Where episodes take place.",
    Conditions,
    FLAGS,
    kinds={"thruster_failure": _WORDS, "noise": Literal["random", "adversarial"]}
    | {"stray": Literal["none", "random", "adversarial"]},
)
_SWEEP = dataclasses.replace(
    CONDITIONS,
    about="Where episodes take place. Several values give every combination.",
    kinds={**CONDITIONS.kinds, "task": _WORDS, "scenario": _WORDS, "wind": _WORDS}
    | {"wind_scale": tuple[float, ...], "density": tuple[float, ...], "beaufort": tuple[int, ...]},
)
ONE_WORLD = CONDITIONS, IMPERFECTIONS, _ARRIVAL, CHART, RECORD, AIS
MANY_WORLDS = _SWEEP, *ONE_WORLD[1:]
_FILES = {"scenario": "a chart", "wind": "a wind record", "traffic": "AIS"}


def conditions_of(options: Options) -> Conditions:
    given = dict(options["conditions"])
    given.update((name, options[name]) for name in ("imperfections", "arrival") if options[name])
    if (words := given.get("thruster_failure")) is not None:
        try:
            index, seconds = words
            given["thruster_failure"] = int(index), float(seconds)
        except ValueError:  # Other words go on as text, which the env then judges.
            given["thruster_failure"] = " ".join(words)
    settle_readers(options)
    for name, kind in _FILES.items():
        value = given.get(name, ())
        paths = [value] if isinstance(value, str) else value
        if set(paths) <= set(WINDS if name == "wind" else ()):
            options.file(name, "").refuse_arguments(f"needs {kind}: --{name} FILE")
        else:
            files = [options.file(name, path) for path in paths]
            given[name] = files[0] if isinstance(value, str) else files
    return Conditions(**given)


def settle_readers(options: Options) -> None:
    """Bring the words of --layer and --traffic-columns into the form that their readers take."""
    if options["scenario"].get("layer") == ():
        raise InputError("--layer needs a layer's name.")
    if (words := options["traffic"].get("columns")) is not None:
        pairs = [word.partition("=") for word in words]
        columns = options["traffic"]["columns"] = {role: name or None for role, _, name in pairs}
        if not pairs or len(columns) < len(pairs) or not all(equals for _, equals, _ in pairs):
            raise InputError(
                f"--traffic-columns takes ROLE=NAME, once for each role, not {show(words)}."
            )

"""The flags that make up `Conditions`, with those that say how each kind of file is read."""

import contextlib
import dataclasses
from typing import Any, Literal

from ship_env import Arrival, Imperfections, RecordedTraffic, RecordedWind, Scenario
from ship_env.errors import InputError, show
from ship_env.physics.wind import WINDS
from ship_env.readers.ais import request
from ship_env.readers.wind import record

from ..conditions.worlds import FLAGS, Conditions
from ._parsing import Flags, Options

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
    if "thruster_failure" in given:
        given["thruster_failure"] = _failure(given["thruster_failure"])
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


def _failure(words: tuple[str, ...]) -> Any:
    """Words that are no index and time go on as text, which the env then judges."""
    with contextlib.suppress(ValueError):
        index, seconds = words
        return int(index), float(seconds)
    return " ".join(words)

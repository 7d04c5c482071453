"""`shipwind inspect`."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from ._options.charts import ChartOptions
from ._options.winds import WindOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")
# Keys that only a chart or a scenario has. JSON without any is left to the wind readers.
_MAP_KEYS = re.compile(r'(?i)"(type|features|elements|bounds|obstacles|coordinates)"\s*:')


@dataclass(frozen=True, kw_only=True)
class _Subject:
    file: tyro.conf.Positional[str]
    """A chart, a scenario file or a wind record."""
    out: str | None = None
    """The picture: a .png, .pdf or .svg. The default is the file's name with .inspect.png added,
    in the current folder."""


@dataclass(frozen=True, kw_only=True)
class Options(WindOptions, ChartOptions, _Subject):
    """Say what a chart, scenario or wind file was taken to be, and draw it."""


def run(options: Options) -> None:
    from ship_env.errors import InputError, show
    from ship_env.formats.files import replacing

    out = Path(options.out or f"{Path(options.file).name}.inspect.png")
    if out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out must end in {', '.join(_PICTURES)}, and is {show(options.out)}.")
    text, figure = _inspect(options)
    print(text)
    with replacing(out) as scratch:
        figure.savefig(scratch, dpi=150)
    print(f"Saved {out}.")


def _inspect(options: Options) -> tuple[str, "Figure"]:
    from ship_env.errors import InputError
    from ship_env.formats.files import naming

    from ..conditions.charts import ChartFile

    chart = options.chart(options.file)
    chart = chart if isinstance(chart, ChartFile) else ChartFile(options.file)
    with naming(options.file):
        is_map = _is_a_map(options.file)
        if not is_map:
            chart.refuse_arguments("taken for a wind record")
        for field in fields(WindOptions) if is_map else ():
            if getattr(options, field.name) != field.default:
                flag = field.name.replace("_", "-")
                raise InputError(f"--{flag} is for a wind record, and this is taken for a map.")
    if is_map:
        from ._views.maps import inspect_map

        return inspect_map(chart)
    from ._views.winds import inspect_wind

    return inspect_wind(options.file, options)


def _is_a_map(path: str) -> bool:
    from ship_env.formats.files import json_start, text_blocks
    from ship_env.maps.charts.kinds import kind_unless_json, local_file

    if path == "paper" or kind_unless_json(local_file(path)):
        return True
    head = next(text_blocks(path), "")
    head = head[json_start(head) :].lstrip()
    return head.startswith("{") and _MAP_KEYS.search(head) is not None

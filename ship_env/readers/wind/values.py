"""A table's speeds in m/s at 10 m, its directions in radians from true north, and its flags."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, InputError, show
from ship_env.readers import units
from ship_env.readers.columns import Column, Unreadable, called, is_missing, plain, to_number, word
from ship_env.readers.report import Answer, Mask, Question, either
from ship_env.readers.tables import Table
from ship_env.readers.units import DEGREES, RADIANS, STANDARD_HEIGHT, TENS
from ship_env.readers.wind.header import FLAG, INVALID, VALID
from ship_env.readers.wind.providers import Rules
from ship_env.readers.wind.record import Codes, WindArguments, WindReport

# What a file says of a reading's quality, from best to worst.
GOOD, ESTIMATED, SUSPECT, BAD = range(4)
_GRADES = [
    (GOOD, "(no|not)[ _](error|fault|flag|suspect)[a-z]*"),
    (BAD, "bad|invalid|not.valid|fail[a-z]*|error|erroneous|reject[a-z]*|fault[a-z]*|wrong|spike"),
    (SUSPECT, "suspect|suspicious|questionable|doubtful|poor"),
    (ESTIMATED, "estimated?|interpolated"),
    (GOOD, "(?<!not.)(good|ok|valid|pass[a-z]*|accepted|approved|verified)|provisional"),
]
_YES, _NO = ("true", "t", "1", "yes", "y"), ("false", "f", "0", "no", "n")
# The codes that a column's name settles: QARTOD's, a yes or a no, and NMEA's status.
_CODES = {
    "qartod|qc.agg": {"1": GOOD, "2": GOOD, "3": SUSPECT, "4": BAD, "9": GOOD},
    VALID: dict.fromkeys(_YES, GOOD) | dict.fromkeys(_NO, BAD),
    INVALID: dict.fromkeys(_YES, BAD) | dict.fromkeys(_NO, GOOD),
    "status": {"a": GOOD, "v": BAD},
}

LOWEST, HIGHEST = 1.0, 300.0  # m. Our choice of where the power law may be used.
_OF_HEIGHT = (
    r"anemo|(measur|sensor|hub|mast|wind).*(height| at )|^\W*height|sensor.el|\b(agl\b|z ?=)"
)
_BARE_HEIGHT = r"(?<![\d.^/])(?!10(?!\d))([1-9]\d|[12]\d\d)(?!\d|ths|[ _-]?(s|sec|min|hz)\b)"
_SHEAR = 0.11  # The power law's exponent over the sea, from Hsu, Meindl and Gilhousen (1994).
_STRONGEST = 120.0  # m/s. The strongest gust ever measured at the surface was 113 m/s.
_COMMON, _UNHEARD_OF = 25.0, 60.0  # m/s. Our choices: a 99 below is a wind, and above is a code.
_NO_READING = (999.0, 999.9, 9999.0, 9999.9, 99999.0)  # Loggers' codes, with either sign.
_NINETY_NINES = (99.0, 99.9, 99.99)  # In knots these can be real, and as a direction they are.

# As in `wind_to_direction` and "direction (towards)", and not as in "direction (0 to 360)".
_TOWARDS = (
    r"towards?(?![ _](the[ _])?(true[ _])?north)|oceanographic|(blow(s|ing)?|going|wind)[ _-]to"
    r"|to[ _-]dir(ection)?|dir(ection)?[ _(\[-]+to(?![ _]((true|magnetic|geographic)[ _])?north)"
)
_NO_BEARING = (
    r"(anti|counter)[ _-]?clockwise|ccw|from[ _]east|math(ematical)?|apparent|bow"
    r"|rel(ative)?(?![ _]to[ _]([a-z]+[ _]){0,2}n(orth)?(?![a-z]))"
)
_SECTORS = r"sectors?|points?|octants?|[01] ?(-|to|\.\.) ?(7|8|15|16|31|32|35|36)(?!\d)"
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_VARIABLE = ("calm", "vr", "vrb", "var", "vbl", "variable")
_WMO_VARIABLE = 99.0  # In tens of degrees.
_FULL_TURN = math.tau + 0.01  # Radians. 2π may have been rounded up.


def codes_in(name: str, given: Codes) -> list[str]:
    """The plain cells that an argument lists."""
    given = re.split("[,;]", given) if isinstance(given, str) else given
    codes = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if any(isinstance(c, bool) or not isinstance(c, str | int | float | np.number) for c in codes):
        raise InputError(f"{name} must be numbers or words, not {show(given)}.")
    return [plain(str(code)) for code in codes]


def _point(cell: str) -> float:
    """The degrees of a point of the compass such as NW or north-west, or NaN."""
    return _COMPASS.get(re.sub(r"orth|ast|outh|est|\b[ -]\b", "", cell), math.nan)


def _with_typed_unit(column: Column) -> str:
    """Its label, and what is typed after its first number."""
    return f"{column.label} {column.first().lstrip('-+0123456789., ')}"


@dataclass
class WindValues:
    """Reads the wind's columns by one file's rules, and reports how."""

    table: Table
    rules: Rules
    given: WindArguments
    report: WindReport
    grades: Floats  # Each row's quality, from `GOOD` to `BAD`, by the columns that have been read.

    def _legend(self, column: Column, quantity: str) -> str:
        return self.table.legend(column.name, f"(?:all )?(?:wind )?{quantity}s?")

    def _numbers(self, column: Column, unit: str, words: Mapping[str, float]) -> Floats:
        """The numbers, without the provider's and the user's codes."""
        mark, codes = self.rules.estimate_mark, list(self.rules.missing)
        for code in codes_in("missing", self.given.missing):
            try:
                codes.append(to_number(code))
            except Unreadable:
                words = {**words, code: math.nan}
        marked = re.compile(rf"(.*\d|vrb){mark}" if mark else "$.")

        def read(cell: str) -> float:
            cell = found[1] if cell not in words and (found := marked.fullmatch(cell)) else cell
            try:
                return words[cell] if cell in words else to_number(cell, unit)
            except Unreadable as problem:
                is_point = "vrb" in words and not math.isnan(_point(cell))
                if is_point or re.fullmatch(self.rules.no_reading, cell):
                    return math.nan
                raise Unreadable(*self._may_be_missing(cell, str(problem))) from None

        values = column.numbers(read=read)
        values[np.isin(values, codes)] = np.nan
        if mark:
            self.grades = np.maximum(self.grades, ESTIMATED * column.where(marked.fullmatch))
        return values

    def _may_be_missing(self, cell: str, problem: str) -> tuple[str, Answer]:
        """The question about a cell that may be a code, and its answer."""
        code = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", plain(cell)[:40])
        codes = ",".join([*codes_in("missing", self.given.missing), code])
        return f"{problem} Does it stand for a missing value?", {"missing": codes}

    def _check(self, column: Column, wrong: Mask, problem: str, *others: Answer) -> None:
        """Refuse an impossible value, unless the file itself doubts it."""
        if (wrong := wrong & (self.grades == GOOD)).any():
            cell = column.cells[wrong.argmax()]
            column.refuse(wrong, *self._may_be_missing(cell, problem), *others)

    def read_flags(self, column: Column, wind: Sequence[Column]) -> None:
        """Grade the rows. A code means what the user, the provider, a standard or a legend says."""
        known: dict[str, float] = {"e": ESTIMATED} if self.rules.flags else {}
        if column.where(re.compile(r"\d*[.,]\d*[1-9]").match).any():
            return  # It is the size of an error, or a share.
        known |= next((codes for name, codes in _CODES.items() if column.mentions(name)), {})
        legend = f"{column.label} {self.table.legend(column.name, f'(?:quality )?(?:{FLAG})')}"

        def grade(text: str) -> float:
            return next((g for g, words in _GRADES if re.search(word(words), text)), np.nan)

        for code, meaning in re.findall(r"\b(\w\w?) ?[=:] ?([a-z ]+)(?![=:\w])", legend):
            known[code] = grade(meaning)
        known |= dict.fromkeys(codes_in("bad_flags", self.given.bad_flags), BAD)
        grades = column.map(
            lambda c: known.get(c.removesuffix(".0"), GOOD if is_missing(c) else grade(c))
        )
        if np.isnan(grades).any() and self.given.bad_flags is None and not self.rules.flags:
            # A code that every reading has tells none from another.
            read = ~(wind[0].where(is_missing) | wind[1].where(is_missing))
            codes, counts = np.unique(column.cells[read & np.isnan(grades)], return_counts=True)
            is_flag = column.mentions(FLAG) or (column.mentions("status") and column.has_numbers)
            if is_flag and 0 < counts.max(initial=0) < read.sum():
                rarest = [code.strip()[:20] for code in codes[np.argsort(counts)][:5]]
                raise Question(
                    f"{show(column.name)} flags the readings with codes whose meanings the file "
                    "does not give. List those of bad readings, with commas between them.",
                    *either("bad_flags", [*rarest, "none"]),
                )
        self.grades = np.fmax(self.grades, grades)

    def speeds(self, role: str, column: Column) -> Floats:
        """The "speed", or the component to the "east" or the "north", in m/s as measured."""
        base, fraction, source = self._speed_unit(column)
        unit, size = f"{fraction:g} {base}".removeprefix("1 "), fraction * units.SPEEDS[base][1]
        self.report.columns[role] = f"{show(column.name)}, in {unit}, {source}"
        values = self._numbers(column, units.SPEEDS[base][0], {"calm": 0.0})
        sizes = values if role == "speed" else np.abs(values)
        sizes[np.isin(-sizes, (1.0, 9.0, 9.9, *_NINETY_NINES, *_NO_READING))] = np.nan
        codes = np.array([*_NO_READING, *(() if self.rules.speed_99_is_real else _NINETY_NINES)])
        sizes[np.isin(sizes, codes[codes * size > _UNHEARD_OF])] = np.nan
        if self.given.missing is None:
            doubted = np.isin(sizes, codes[codes * size > _COMMON])
            self._check(column, doubted, f"may be a wind in {unit}.", {"missing": "none"})
        wrong = (sizes < 0) | (sizes > _STRONGEST / size)
        self._check(column, wrong, f"is no wind speed in {unit}.")
        return np.where(np.isnan(sizes) | wrong, np.nan, values) * size

    def _speed_unit(self, column: Column) -> tuple[str, float, str]:
        """One of `SPEEDS`, the fraction of it that a 1 stands for, and how they are known."""
        rules, legend, name = self.rules, self._legend(column, "speed"), show(column.name)
        published = (unit for names, unit in rules.units.items() if called([column], names))
        sources = {
            "as the header says": _with_typed_unit(column),
            f"as {rules.provider} publishes it": next(published, ""),
            "as the lines above the header say": "" if rules.unit_doubt else legend,
        }
        for source, text in sources.items():  # noqa: B007
            bases, fraction = units.units_in(text, units.SPEEDS), units.fraction_in(text)
            if bases and fraction == 1 and not rules.provider and units.fraction_in(legend) != 1:
                fraction = None  # The title has a scale that the header lacks.
            if bases or fraction != 1:
                break
        if self.given.unit is not None:
            base, factor = units.speed_unit_called(self.given.unit)
            if factor or fraction == 1:
                return base, factor or 1.0, "as given"
            if fraction is not None:  # A plain "m/s" is no word against the file's tenths.
                return base, fraction, f"as given, with the fraction {source}"
        if fraction is None:
            raise Question(
                f"{name} has a factor in its unit or above the header, which may multiply or "
                "divide. Say what a 1 in it stands for.",
                *either("unit", (f"{size} {(*bases, 'm/s')[0]}" for size in (0.1, 1, 10))),
            )
        if len(bases) == 1:
            return bases[0], fraction, source
        doubt = rules.unit_doubt
        if column.mentions("bft|beaufort"):
            doubt = "A Beaufort force is a range of speeds, so convert it first."
        answers = either("unit", ("m/s", "knots", "km/h", "mph", "0.1 m/s"))
        raise Question(f"The unit of {name} cannot be told. {doubt}".strip(), *answers)

    def from_components(self, east: Column, north: Column) -> tuple[Floats, Floats]:
        u, v = self.speeds("east", east), self.speeds("north", north)
        speeds, problem = np.hypot(u, v), f"and its partner make over {_STRONGEST:g} m/s."
        self._check(east, speeds > _STRONGEST, problem)
        directions = np.where(speeds > 0, np.arctan2(-u, -v) % math.tau, np.nan)
        speeds[speeds > _STRONGEST] = np.nan
        return speeds, directions + self._to_true("east", east)

    def directions(self, column: Column) -> tuple[Floats, Mask]:
        """Where the wind comes from, and the rows whose code says that it has no direction."""
        legend = self._legend(column, "direction")
        if re.search(word(_NO_BEARING), f"{column.label} {legend}"):
            raise FileFormatError(
                f"{show(column.name)} is no compass bearing of the true wind. Convert it to where "
                "the wind comes from, clockwise from north."
            )
        values = self._numbers(column, "(°|deg|degrees)? ?[tm]?", dict.fromkeys(_VARIABLE, np.nan))
        worded, points = np.isnan(values), np.full(len(values), np.nan)
        points[worded] = np.radians(column[worded].map(_point))
        variable, mark = np.isin(values, self.rules.variable), self.rules.estimate_mark
        variable[worded] = column[worded].where(lambda cell: cell.removesuffix(mark) in _VARIABLE)
        values[variable] = np.nan
        unit, source = self._direction_unit(column, legend)
        values[np.isin(np.abs(values), [c for c in _NO_READING if c > unit.turn])] = np.nan
        # Negative directions are real only in a file that runs from -180° to 180°.
        coded = np.isin(-values, (*_NINETY_NINES, *(1, 9) * bool((values > 180).any())))
        if not (values[~coded] < 0).any():
            values[coded] = np.nan
        if not source:
            _check_degrees(column, values[~np.isnan(values)])
        if unit.turn < _WMO_VARIABLE and unit is not RADIANS:
            # Where north has the highest number, 0 is for a calm.
            none = (values == _WMO_VARIABLE) | ((values == 0) & (values == unit.turn).any())
            values[none], variable = np.nan, variable | none
        counted = np.clip(values, -1e6, 1e6) - unit.north
        radians = counted if unit is RADIANS else np.radians(counted * (360 / unit.turn))
        wrong = np.abs(radians) > _FULL_TURN
        if "sectors" in unit.name:
            wrong |= (counted < 0) | (values > unit.turn)
        problem = f"is no direction in {unit.name}: it is past a full turn."
        other = {"direction_unit": "tenths" if unit is DEGREES else "degrees"}
        self._check(column, wrong, problem, other)
        how = f"in {unit.name}, {source or 'by the general rules'}"
        if np.isnan(values).all() and not np.isnan(points).all():
            how = "as points of the compass"
        towards = not self.rules.direction and re.search(word(_TOWARDS), legend) is not None
        towards = column.mentions(_TOWARDS) or (towards and "from" not in legend)
        how += ", where the wind blows to" if towards else ", where the wind comes from"
        self.report.columns["direction"] = f"{show(column.name)}, {how}"
        radians = np.where(worded, points, np.where(wrong, np.nan, radians))
        return radians + math.pi * towards + self._to_true("direction", column), variable

    def _direction_unit(self, column: Column, legend: str) -> tuple[units.DirectionUnit, str]:
        """The unit, and how it is known. That is empty where nothing states it."""
        if self.given.direction_unit is not None:
            return units.direction_unit_called(self.given.direction_unit), "as given"
        header, published = _with_typed_unit(column), self.rules.direction_unit
        unit, titled = map(units.direction_unit_in, (header, "" if published else legend))
        # "In tens of degrees" is said of rounded directions too.
        tens = titled is TENS and unit is not TENS
        if tens or (re.search(units.FACTOR, header) and unit in (None, DEGREES)):
            raise Question(
                f"{show(column.name)} has a scale that may multiply, divide or only round.",
                *either("direction_unit", ("tens", "tenths", "degrees")),
            )
        if unit:
            return unit, "as the header says"
        if published:
            return units.direction_unit_called(published), f"as {self.rules.provider} publishes it"
        return titled or DEGREES, "as the lines above the header say" if titled else ""

    def _to_true(self, role: str, column: Column) -> float:
        """The radians that turn a column's directions from magnetic to true."""
        if (declination := self.given.declination) is not None:
            self.report.columns[role] += f", with a declination of {declination:g}° added"
            return math.radians(declination)
        titles = " ".join(t for t in map(plain, self.table.titles) if re.search("dir|north", t))
        cells = " ".join(each.first() for each in self.table.preview if each.first() == "magnetic")
        for text in (_with_typed_unit(column), cells, self._legend(column, "direction"), titles):
            if re.search(word(units.MAGNETIC + "|deg m"), text) or column.label.endswith("(m)"):
                raise Question(
                    f"{show(column.name)} is measured from magnetic north. Say how many degrees "
                    "east of true north that lay, with a minus for west, or 0 if they are true.",
                    *either("declination", (-12.5, 0)),
                )
            if re.search(word("true|degt"), text):
                break
        return 0.0

    def to_standard_height(self, column: Column, levels: Sequence[Column]) -> float:
        """The factor that brings a column's speeds to 10 m. `levels` may hold each row's height."""
        given = self.given.height
        height, source = (given, "as given") if given else self._stated_height(column, levels)
        if height is None:
            self.report.columns["height"] = "not stated, so the speeds are taken as those at 10 m"
            return 1.0
        factor, said = (STANDARD_HEIGHT / height) ** _SHEAR, f"{height:g} m, {source}"
        self.report.columns["height"] = said
        if factor != 1:
            self.report.notes.append(f"Speeds at {said}, were brought to 10 m, times {factor:.3f}.")
        return float(factor)

    def _stated_height(self, column: Column, levels: Sequence[Column]) -> tuple[float | None, str]:
        name, doubt = column.label, ""
        titles = [each for each in map(plain, self.table.titles) if re.search(_OF_HEIGHT, each)]
        titles = [each for each in titles if not re.search("temp|humid|pres|baro|wave", each)]
        cells = [
            f"{cell} {'ft' if each.mentions('ft|feet') else 'm' * cell[-1].isdigit()}"
            for each in levels
            if "height" in each.stem
            for cell in {*each[:: len(each) // 1000 + 1].filled()}
        ]
        sources = {
            "as the header says": [name],
            "as its column says": cells,
            "as its legend says": [self._legend(column, "speed")],
            "as a line above the header says": titles,
        }
        for source in sources:
            found = map(units.height_in, sources[source])
            if heights := sorted({height for height in found if height is not None}):
                break
        bare = re.search(_BARE_HEIGHT, column.stem)
        if re.search(r"\d ?(hpa|mb)", name) or any("pressure" in each.stem for each in levels):
            doubt = "is at a pressure level"
        elif len(heights) > 1:
            doubt = "has several heights in the file"
        elif re.search(r"(avg|mean)_?[125]m(?![a-z/])|(?<!\d)[125]m_?(avg|mean)", name):
            doubt = "may name a height, or the minutes of an average"
        elif heights and not LOWEST <= heights[0] <= HIGHEST:
            doubt, heights = f"is at {heights[0]:g} m, too far from 10 m to be brought there", []
        elif bare and not heights and not self.rules.units:
            doubt, heights = "has a number that may be its height", [float(bare[1])]
        elif not heights and re.search(r"hub|z ?=|height\W*\d", " ".join([name, *titles])):
            doubt = "has a height that the file gives without a number or a unit"
        if doubt:
            raise Question(
                f"{show(column.name)} {doubt}. Say how many metres above the surface it was "
                "measured, or 10 to use the speeds as they are.",
                *either("height", dict.fromkeys([*heights[:5], 10])),
            )
        return heights[0] if heights else None, source


def _check_degrees(column: Column, known: Floats) -> None:
    """Ask about unlabelled numbers that are unlike degrees."""
    name, counts = show(column.name), np.unique(known)
    if (counts % 1).any():
        if np.abs(counts).max() < _FULL_TURN:
            answers = either("direction_unit", ("radians", "degrees"))
            raise Question(f"{name} never passes 2π, so it may be in radians.", *answers)
        return
    uncoded = np.setdiff1d(counts, (_WMO_VARIABLE, 255, -1, -9))  # 255 is a logger's empty byte.
    counts = uncoded if len(uncoded) > 2 else counts
    small = len(counts) and counts[0] >= 0 and counts[-1] <= 36
    if small and (column.mentions(_SECTORS) or (counts % 5).any()):
        raise Question(
            f"{name} holds only whole numbers up to {counts[-1]:g}, so they may be sector numbers "
            "or tens of degrees.",
            *either("direction_unit", ("degrees", "tens", "16 sectors", "16 sectors from 1")),
        )

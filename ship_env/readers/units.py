"""The units of speeds, directions, lengths and heights, as tables and users spell them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from ship_env.errors import InputError, show, unknown
from ship_env.readers.columns import plain, word

STANDARD_HEIGHT = 10.0  # m, at which the WMO states a wind, as Blendermann's formulas take it.
MAGNETIC = "mag|magn|magnetic|degm|°m"

_PER = r"([ _]per[ _]| ?/ ?)"
# Each unit's spellings, and its size in degrees, metres or m/s.
ANGLES = {"radians": ("rad|radians?", 180 / math.pi), "degrees": ("°|deg", 1.0)}
LENGTHS = {
    "feet": ("ft|feet|foot", 0.3048),
    "decimetres": ("dm|decimet(er|re)s?", 0.1),
    "centimetres": ("cm|centimet(er|re)s?", 0.01),
    "millimetres": ("mm|millimet(er|re)s?", 0.001),
    "metres": ("m|met(er|re)s?", 1.0),
}
SPEEDS = {
    "m/s": (rf"m ?/ ?s(ec)?|mps|m[ ._*]?s(\^|\*\*)?-1|m_s|ms|met(er|re)s?{_PER}s(ec(ond)?)?", 1.0),
    "knots": (r"kn|kts?|knots?|sknt", 1852 / 3600),
    "km/h": (rf"km ?/ ?h(r|our)?|km[ _.]?hr?(-1)?|km?ph|kilomet(er|re)s?{_PER}h(r|our)?", 1 / 3.6),
    "mph": (rf"mph|mp/h|mi/hr?|miles?{_PER}h(r|our)?", 0.44704),
    "cm/s": (r"cm ?/ ?s(ec)?|cm[ ._]?s(-1)?", 0.01),
    "ft/s": (rf"ft ?/ ?s(ec)?|feet{_PER}s(ec(ond)?)?", 0.3048),
}
_ANY_SPEED = "|".join(pattern for pattern, _ in SPEEDS.values())
# The one way to state a scale that is followed, as in "0.1 m/s" or "tenths of a knot".
_FRACTION = (
    r"(?<![\d.,])(0[.,]0{0,2}1|1/10{1,3}|tenths?|hundredths?)(?:th)?s?[ _]*(?:of )?(?:an? )?"
    rf"(?=(?:{_ANY_SPEED})(?![a-z]))"
)
# Any other is a question. "m/s x 10" may mean ten times the speed, or a tenth of it.
FACTOR = (
    r"((?<![a-z])x|[*×]|(?<![\d ]) ?/) ?(10+|0?[.,]0*1)(?![\d.]|[ -]?(m|s|min|sec|hz)(?![a-z/]))"
    r"|(?<![\w./])10+ ?([*×]|x(?![a-z]))|(?<![a-z])(scal(e|ed)|factor)\D{0,12}(0?[.,]\d|10)"
)
_OTHER_SCALE = (
    rf"(?:(?<![1-9])[.,]|/|\de-|10\^?-)\d+[ _]?({_ANY_SPEED})(?![a-z])|(ten|hundred|0)ths?"
)
# How finely a wind was measured is no scale: "accuracy 0.1 m/s", "0.1° resolution".
_FINENESS = (
    r"(resolution|accura[a-z]+|precision|nearest|threshold|uncertainty|±|\+/-)\D{0,5}[\d.,]+"
    r"|(?<!in )\b[\d.,]+ ?\S+ (resolution|accuracy|precision)"
)
_TENS = (
    r"10'?s( of)?[ .]?(deg|°)|(?<![a-z])(tens(?![a-z])|tensdeg|deca)"
    r"|[(\[]10[ -]?(deg[a-z]*|°)[)\]]"
)
_TENTHS = r"(?<![\d.,])(0[.,]1|1/10|tenths?|10ths)( of)?( a)? ?(deg|°)"


class DirectionUnit(NamedTuple):
    name: str
    turn: float  # How many make a full turn.
    north: float = 0.0  # The number of north.


DEGREES, RADIANS = DirectionUnit("degrees", 360), DirectionUnit("radians", math.tau)
TENS, TENTHS = DirectionUnit("tens of degrees", 36), DirectionUnit("tenths of degrees", 3600)
# How a text states each. The first that it has counts.
_DIRECTIONS = {RADIANS: word(ANGLES["radians"][0]), TENS: _TENS, TENTHS: _TENTHS}
_DIRECTIONS[DEGREES] = f"°|{word('deg[a-z]*')}"


def fraction_in(text: str) -> float | None:
    """The fraction of a unit of speed that lower-case text states: 1 if none, None if unclear."""
    text = re.sub(_FINENESS, "", text)
    if found := re.search(_FRACTION, text):
        digits = found[1].replace("ten", "0").replace("hundred", "00")
        return 10.0 ** -digits.count("0")
    return None if re.search(f"{FACTOR}|{_OTHER_SCALE}", text) else 1.0


def units_in(text: str, known: Mapping[str, tuple[str, float]]) -> list[str]:
    """Those of `SPEEDS`, `LENGTHS` or `ANGLES` that a plain text names."""
    return [name for name, (spellings, _) in known.items() if re.search(word(spellings), text)]


def speed_unit_called(name: object) -> tuple[str, float | None]:
    """The one of `SPEEDS` that a user names, and any factor in front of it."""
    text = plain(name) if isinstance(name, str) else ""
    factor = re.match(r"(0\.0{0,2}[1-9]\d?|10?) ?", text)
    for base, (pattern, _) in SPEEDS.items():
        if re.fullmatch(pattern, text[factor.end() :] if factor else text):
            return base, float(factor[1]) if factor else None
    raise InputError(unknown("unit", name, [*SPEEDS, "a fraction of one, as in '0.1 m/s'"]))


def direction_unit_in(text: str) -> DirectionUnit | None:
    text = re.sub(_FINENESS, "", text)
    return next((unit for unit, signs in _DIRECTIONS.items() if re.search(signs, text)), None)


def direction_unit_called(name: object) -> DirectionUnit:
    text = plain(name) if isinstance(name, str) else ""
    sectors = re.fullmatch(r"([1-9]\d?)[ _-]sectors([ _-]from[ _-]1)?", text)
    if sectors and int(sectors[1]) >= 4:
        return DirectionUnit(text, int(sectors[1]), 1.0 if sectors[2] else 0.0)
    for unit in _DIRECTIONS:
        if text in (unit.name, unit.name.split()[0], unit.name[:3]):
            return unit
    raise InputError(
        f"Unknown direction_unit {show(name)}. Allowed: degrees, radians, tens, tenths, '16 "
        "sectors' where north is 0 or 16, '16 sectors from 1' where it is 1, or another count."
    )


def height_in(text: str) -> float | None:
    """The one height in m that a plain text states, as in "speed_80m", "at 33 ft" or "u100"."""
    text = re.sub(word(_ANY_SPEED), " ", text)
    text = re.sub(r"(?<![a-z])([uv]\d+)(?![a-z\d.])", lambda m: m[0] + "m" * (len(m[0]) > 2), text)
    text = re.sub(r"[(\[](m|ft)[)\]]\W*([\d.]+)", r"\2\1", text)  # As in "Height (m): 4.1".
    found = re.findall(r"(\d+(?:[.,]\d+)?)[ _-]?(m|met(?:er|re)s?|ft|feet|foot)(?![a-z/])", text)
    sizes = {
        float(size.replace(",", ".")) * (1 if unit[0] == "m" else 0.3048) for size, unit in found
    }
    return sizes.pop() if len(sizes) == 1 else None

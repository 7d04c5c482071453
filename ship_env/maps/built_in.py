"""The scenarios that have a name: the paper's, and the 22 Imazu problems.

Those are Table 4 of Sawada et al. (2021), as transcribed in captv89/autonomous-vessel-navigation.
Every ship sails straight for the origin, and is there after 30 minutes. The own ship comes from the
south at 12 knots. So a target is given by its compass course and its speed alone.
"""

from pathlib import Path

from ship_env.errors import ScenarioError, unknown
from ship_env.maps.scenario import Scenario
from ship_env.maps.situations import lay_out
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship
from ship_env.readers.situations import KNOT, Leg, Situation, Voyage, from_compass
from ship_env.storage import read_json

SETS = {"imazu": tuple(f"imazu-{number:02}" for number in range(1, 23))}
NAMES = ("paper", *SETS["imazu"])
_MEETING = 1800.0  # s
_USUAL, _SLOW = 12.0, 8.4  # Knots, from 6 and from 4.2 nautical miles away.
_AHEAD = (0, _SLOW)
_TARGETS: tuple[tuple[int | tuple[int, float], ...], ...] = (
    (180,),
    (270,),
    (_AHEAD,),
    (45,),
    (180, 270),
    (350, 315),
    (_AHEAD, 315),
    (180, 270),
    (330, 270),
    (270, 15),
    (90, 330),
    (315, 350),
    (180, 10, 45),
    (350, 315, 270),
    (_AHEAD, 315, 270),
    ((45, _SLOW), 90, 270),
    (_AHEAD, 10, 315),
    (225, 345, 330),
    (15, 345, 225),
    (_AHEAD, 345, 270),
    (345, 15, 270),
    (_AHEAD, 315, 270),
)


def _voyage(course: float, knots: float = _USUAL) -> Voyage:
    direction, speed = from_compass(course), knots * KNOT
    return Voyage((Leg(0.0, -_MEETING * speed * direction, direction, speed),))


def built_in(name: str, ship: Ship = SUPPLY_VESSEL) -> Scenario:
    """The scenario with one of `NAMES`. An Imazu problem is fitted to the ship."""
    if name not in NAMES:
        raise ScenarioError(unknown("scenario", name, NAMES))
    ship = as_ship(ship)
    if name == "paper":
        return Scenario.from_dict(read_json(Path(__file__).with_name("paper.json")))
    targets = _TARGETS[SETS["imazu"].index(name)]
    voyages = (_voyage(*each) if isinstance(each, tuple) else _voyage(each) for each in targets)
    return lay_out(Situation(name, _voyage(0), tuple(voyages)), ship)[0]


def imazu_problems(ship: Ship = SUPPLY_VESSEL) -> tuple[Scenario, ...]:
    """The 22 Imazu problems of Sawada et al. (2021), named "imazu-01" to "imazu-22".

    The ship starts at cruise speed, 20 lengths before the point where every target meets it, and
    its goal is as far beyond. Bearings, courses and ratios of speed are the published ones, and
    each target is as long and as wide as the ship. Three repeat others, so 19 are distinct.
    """
    return tuple(built_in(name, ship) for name in SETS["imazu"])

"""The scenarios that have a name."""

from pathlib import Path

from ship_env.errors import ScenarioError, unknown
from ship_env.maps.scenario import Scenario
from ship_env.maps.situations import lay_out
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship
from ship_env.storage import read_json

SETS = {"imazu": tuple(f"imazu-{number:02}" for number in range(1, 23))}
NAMES = ("paper", *SETS["imazu"])


def built_in(name: str, ship: Ship = SUPPLY_VESSEL) -> Scenario:
    """The scenario with one of `NAMES`. An Imazu problem is fitted to the ship."""
    if name not in NAMES:
        raise ScenarioError(unknown("scenario", name, NAMES))
    ship = as_ship(ship)
    if name == "paper":
        return Scenario.from_dict(read_json(Path(__file__).with_name("paper.json")))
    from ship_env.readers.situations.imazu import imazu_situation

    return lay_out(imazu_situation(int(name[-2:])), ship)[0]


def imazu_problems(ship: Ship = SUPPLY_VESSEL) -> tuple[Scenario, ...]:
    """The 22 Imazu problems of Sawada et al. (2021), named "imazu-01" to "imazu-22".

    The ship starts at cruise speed, 20 lengths before the point where every target meets it, and
    its goal is as far beyond. Bearings, courses and ratios of speed are the published ones, and
    each target is as long and as wide as the ship. Three repeat others, so 19 are distinct.
    """
    return tuple(built_in(name, ship) for name in SETS["imazu"])

"""The scenarios that have a name."""

from ship_env.errors import InputError, ScenarioError, show, unknown
from ship_env.maps.scenario import PAPER, Scenario, layout_scenario
from ship_env.maps.traffic.situations import imazu
from ship_env.maps.traffic.situations.fit import lay_out
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

NAMES = ("paper", *imazu.NAMES)
SETS = {"imazu": imazu.NAMES}


def built_in(name: str, ship: Ship = SUPPLY_VESSEL) -> Scenario:
    """The scenario with one of `NAMES`. An Imazu problem is fitted to the ship."""
    if name not in NAMES:
        raise ScenarioError(unknown("scenario", name, NAMES))
    if not isinstance(ship, Ship):
        raise InputError(f"ship must be a ship_env.Ship, not {show(ship)}.")
    if name == "paper":
        return Scenario.load(PAPER)
    return layout_scenario(lay_out(imazu.imazu_situation(name), ship))


def imazu_problems(ship: Ship = SUPPLY_VESSEL) -> tuple[Scenario, ...]:
    """The 22 Imazu problems of Sawada et al. (2021), named "imazu-01" to "imazu-22".

    The ship starts at cruise speed, 20 lengths before the point where every target meets it, and
    its goal is as far beyond. Bearings, courses and ratios of speed are the published ones, and
    each target is as long and as wide as the ship. docs/traffic-data.md has the source and the fit.
    """
    return tuple(built_in(name, ship) for name in SETS["imazu"])

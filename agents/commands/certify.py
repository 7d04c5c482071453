"""`shipwind certify`, and the flags of a design, which `shipwind primitives` takes too."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

import robust_planner
from robust_planner import Certificate, Gains, NoCertificate, Planner, PlanningError, PlanRejected
from robust_planner.proof.capability import capability, plot_capability
from robust_planner.proof.thrust_budget import THRUSTS
from ship_env import ShipWindEnv
from ship_env.errors import whole
from ship_env.storage import replacing

from ..conditions import only_world
from ._flags import CONDITIONS, IMPERFECTIONS, Flags, Options, conditions_of

_WORLD = dataclasses.replace(
    CONDITIONS,
    about="What to design for.",
    arguments=("task", "ship", "wind_scale", "beaufort", "thruster_failure"),
)
_CHOICES = Flags(
    "design",
    "Each is by default chosen for the ship.",
    robust_planner.certify,
    ("position_gains", "heading_gains", "pace"),
    kinds=dict.fromkeys(("position_gains", "heading_gains"), tuple[float, float]),
    helps={
        "position_gains": "k1 and k2 for position, in 1/s.",
        "heading_gains": "k1 and k2 for heading, likewise.",
    },
)
FLAGS = DESIGN = _WORLD, IMPERFECTIONS, _CHOICES


def design_of(options: Options) -> dict[str, Any]:
    """The arguments of `certify`."""
    settings = only_world(conditions_of(options), "A design").settings
    chosen = {k: Gains(*v) if k.endswith("gains") else v for k, v in options["design"].items()}
    given = {k: getattr(settings, k) for k in ("ship", "wind_scale", "imperfections", "beaufort")}
    return chosen | given | {"thruster_failure": settings.thruster_failure != "none"}


def _falsified(certificate: Certificate, plans: int) -> dict[str, float]:
    """The most of each bound that was reached. A map without a plan is left out, and counted."""
    planner = Planner(**certificate.exposure, **certificate.choices)
    env = ShipWindEnv(ship=certificate.ship, beaufort=certificate.beaufort or None)
    reached, refusals = dict[str, float](), []
    for seed in track(range(plans), "Attacking plans", console=Console(stderr=True)):
        env.reset(seed=seed)
        try:
            forecast = env.bridge.forecast() if certificate.beaufort else None
            plan = planner.plan(env.scenario, forecast=forecast)
        except PlanRejected:
            raise  # That is a fault of ours, and no want of room.
        except PlanningError as refusal:
            refusals.append(f"On seed {seed}: {refusal}")
            continue
        found = robust_planner.falsify(plan)
        if found.broken:
            raise PlanningError(f"On seed {seed}, an attack broke the {found.broken[0]} bound.")
        reached = {key: max(share, reached.get(key, 0.0)) for key, share in found.reached.items()}
    if refusals:
        message = f"{len(refusals)} of {plans} maps had no plan to attack. {refusals[0]}"
        warnings.warn(message, stacklevel=1)
    return reached


def _print_bounds(certificate: Certificate, reached: dict[str, float]) -> None:
    tube, limits = certificate.tube, certificate.ship.thrust_limits
    rows = {
        "position": f"{tube.position:.3g} m",
        "heading": f"{math.degrees(tube.heading):.3g}°",
        "speed": f"{tube.speed:.3g} m/s",
    }
    for axis, name in enumerate(THRUSTS):
        reserve, left = tube.thrust_reserve[axis], certificate.thrust[axis]
        rows[name] = (
            f"{reserve:.3g} {'N·m' if axis == 2 else 'N'}, {reserve / limits[axis]:.1%} of the "
            f"limit (a plan may use {left / limits[axis]:.1%})"
        )
    own = {"Position": certificate.position_gains, "Heading": certificate.heading_gains}
    for name, gains in own.items():
        print(f"{name} gains: k1 = {gains.k1:.3g}, k2 = {gains.k2:.3g} per second")
    if faults := certificate.imperfections:
        listed = (f"{name} {value:.3g}" for name, value in faults.to_dict().items() if value)
        print(f"Imperfections, in SI units and radians: {', '.join(listed)}")
    if certificate.imperfect:
        cruise = certificate.pace * certificate.ship.cruise_speed
        print(f"Pace: plans cruise at {cruise:.3g} m/s, {certificate.pace:.0%} of the cruise speed")
    weather = f"In any wind up to {certificate.wind_scale:g} times the bound"
    if certificate.beaufort:
        weather = f"Up to Beaufort {certificate.beaufort}"
        weather += f", at {math.floor(100 * certificate.bearings.mean())}% of headings"
    failure = ", whichever thruster fails" * certificate.thruster_failure
    print(f"{weather}{failure}, the ship strays by at most:")
    for name, text in rows.items():
        print(f"  {name:<13} {text}" + (f"; reached {reached[name]:.1%}" if reached else ""))
    for name in reached.keys() - rows.keys():
        print(f"  {name}: reached {reached[name]:.1%}")
    margin = certificate.clearance - certificate.ship.radius
    print(f"A plan keeps {margin:.3g} m between the hull and obstacles.")


def _show_capability(design: dict[str, Any], path: str) -> None:
    ship, faults = design["ship"], design["imperfections"]
    cases = {"Intact": False} | ({"After the worst failure": True} if ship.thrusters else {})
    found = {title: capability(ship, faults, failure) for title, failure in cases.items()}
    for title, each in found.items():
        holding, certified = (f"{forces.min() or 'none'} to {forces.max()}" for forces in each)
        print(f"{title}, by heading: holds to Beaufort {holding}, and is certified to {certified}.")
    with replacing(path) as scratch:
        plot_capability(found).savefig(scratch, format=Path(path).suffix[1:] or "png")
    print(f"Drew the capability plot in {path}.")


def run(options: Options, falsify: int = 0, plot: str | None = None) -> None:
    """Print a ship's tube, thrust reserve and strongest wind, or the limit that fails.

    Args:
        falsify: also optimise winds, and any other faults, against the plans for so many random
            scenarios.
        plot: a picture's file, for the capability plot: the strongest Beaufort force from each
            bearing, for holding station and for a certificate, intact and after a failure.
    """
    design, plans = design_of(options), whole("--falsify", falsify, 0)
    if plot is not None:
        _show_capability(design, plot)
    force, wind_scale = design.pop("beaufort"), design.pop("wind_scale")
    try:
        certificate = robust_planner.certify(wind_scale=wind_scale, beaufort=force, **design)
    except NoCertificate as failure:
        if force or design["ship"].is_underactuated:
            raise NoCertificate(f"No certificate. {failure}") from None
        strongest = robust_planner.strongest_wind(**design)
        other = f"Up to {strongest:.2f} times the wind bound" if strongest else "No wind"
        raise NoCertificate(f"No certificate. {failure} {other} can be certified.") from None
    _print_bounds(certificate, _falsified(certificate, plans) if plans else {})
    if not force:
        strongest = max(robust_planner.strongest_wind(**design | certificate.choices), wind_scale)
        kept = "these gains and this pace" if certificate.imperfect else "these gains"
        print(f"With {kept}, up to {strongest:.2f} times the wind bound can be certified.")

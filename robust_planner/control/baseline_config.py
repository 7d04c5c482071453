"""The baseline's configuration: its certificate, its planner, and what it may know."""

import contextlib
import functools
from typing import Any

from robust_planner.control.monitor import check_certificate
from robust_planner.control.partial_map import SensingReplanner
from robust_planner.control.radar import RadarReplanner
from robust_planner.control.replanner import Replanner
from robust_planner.errors import NoCertificate
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate, certify
from ship_env.errors import InputError, flag, number, show
from ship_env.maps.scenario import Scenario
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.settings import Settings
from ship_env.tasks.wind import WIND

_LIGHT_WIND = 0.25  # Our choice.
_NO_TUBE = "The plan ignores the tube."
_RADAR = "It knows no vessel's track, but only where those in range are and how they move."


def default_certificate(settings: Settings) -> Certificate:
    """What the baseline and the shield design for, unless they are told otherwise.

    On `ShipWind-v0` with a perfect ship, that is the full wind bound. Otherwise it is the env's own
    imperfections and `wind_scale`, or the task's wind where the env's is 0 or too strong for any
    tube. An imperfect ship in a calm falls back on a tube for no wind. A forecast takes the wind's
    place.
    """
    own, usual, ship = settings.wind_scale, settings.task.wind_scale, settings.ship
    faults, fails = settings.imperfections, settings.thruster_failure != "none"
    design = functools.partial(certify, ship, imperfections=faults, thruster_failure=fails)
    if settings.forecast:
        return design(beaufort=settings.forecast)
    winds = [own, usual] if own and (faults or settings.task != WIND) else [usual]
    if faults:  # A stronger wind than one that has failed would only take long to fail too.
        winds = [wind for wind in winds if wind <= own] if own else [usual, 0.0]
    for wind in winds[:-1]:
        with contextlib.suppress(NoCertificate):
            return design(wind)
    return design(winds[-1])


def _stand_in(settings: Settings) -> Planner:
    """Where no tube closes, one for the ship without faults still shows how much room to keep."""
    for wind in (settings.wind_scale or settings.task.wind_scale, settings.task.wind_scale):
        with contextlib.suppress(NoCertificate):
            return Planner(settings.ship, wind_scale=wind)
    return Planner(settings.ship, wind_scale=_LIGHT_WIND)


def _planner_for(settings: Settings, ignore_tube: bool, planner: Any, refine: bool) -> Planner:
    if planner is None:
        if refine and ignore_tube:
            raise InputError("Give refine or ignore_tube, not both: refining keeps the tube clear.")
        exposure, margin = default_certificate(settings).exposure, 0.0 if ignore_tube else None
        return Planner(**exposure, margin=margin, refine=refine, within=settings.task.arrival)
    if ignore_tube or not isinstance(planner, Planner):
        raise InputError(f"planner must be a Planner, without ignore_tube, not {show(planner)}.")
    if refine and not planner.refine:
        raise InputError("refine=True cannot change a given planner. Pass Planner(refine=True).")
    check_certificate(planner.certificate, settings.ship)
    return planner


class BaselineConfig:
    """The arguments of `CertifiedBaseline`, checked against its env.

    Attributes:
        disclaimer: why none of its plans is offered to the monitor, or None if they are.
    """

    def __init__(
        self,
        bridge: Bridge,
        sensor_range: float | None,
        ignore_tube: bool,
        planner: Planner | None,
        refine: bool,
        radar: bool,
    ) -> None:
        refine, radar = flag("refine", refine), flag("radar", radar)
        self.bridge, settings = bridge, bridge.settings
        if radar and not settings.has_traffic:
            raise InputError(f"{settings.task.id} has no other vessels for a radar to show.")
        self._radar, self._arguments = radar, (ignore_tube, planner, refine)
        self._designs: dict[int, tuple[Planner, str | None]] = {}
        self.planner, self._no_tube = self._design(settings)
        self.set_sensor_range(sensor_range)
        ignores_tube = self.planner.clearance < self.planner.certificate.clearance
        self.disclaimer = _NO_TUBE if ignores_tube else _RADAR if radar else None

    def _design(self, settings: Settings) -> tuple[Planner, str | None]:
        """The planner for this Beaufort force, and why there is no tube if there is none."""
        if (force := settings.forecast) not in self._designs:
            try:
                self._designs[force] = _planner_for(settings, *self._arguments), None
            except NoCertificate as failure:
                if not (settings.imperfections or force):
                    raise
                cause = f"at Beaufort {force}" if force else "for this ship's imperfections"
                self._designs[force] = _stand_in(settings), f"No tube closes {cause}. {failure}"
        return self._designs[force]

    def set_sensor_range(self, reach: float | None) -> None:
        if reach is not None:
            reach = number("sensor_range", reach, self.planner.certificate.ship.length)
            if self._radar:
                raise InputError(
                    "Give sensor_range or radar, not both: the first commits only to certified "
                    "stops, and without the vessels' tracks there are none."
                )
        self.sensor_range = reach

    @property
    def plans_whole_voyages(self) -> bool:
        """Whether an episode's first plan follows from its scenario alone."""
        limited = self._radar or self._no_tube or self.bridge.settings.beaufort
        return not limited and self.sensor_range is None

    def replanner_for(self, index: int, scenario: Scenario) -> Replanner:
        """For one episode of one ship."""
        planner, no_tube = self.planner, self._no_tube
        if self.bridge.forecast(index)[0]:
            planner, no_tube = self._design(self.bridge.episode_settings(index))
        arguments = planner, scenario, self.bridge, index, no_tube
        if self.sensor_range is None:
            return (RadarReplanner if self._radar else Replanner)(*arguments)
        return SensingReplanner(self.sensor_range, *arguments)

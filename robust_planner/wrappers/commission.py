"""What the baseline is asked to be: its planner, what it may know, and what it can then promise."""

import dataclasses
import functools
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate
from robust_planner.wrappers.pilot import HoldingPilot, Pilot
from robust_planner.wrappers.wrapping import (
    beyond_allowance,
    beyond_faults,
    beyond_tube,
    check_ship,
    default_certificate,
)
from ship_env.errors import InputError, number, show
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import PERFECT
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.settings import Settings
from ship_env.simulation.vessels.sailing import NO_VESSEL

_NO_TUBE = "The plan ignores the tube."
_RADAR = "It knows no vessel's track, but only where those in range are and how they move."


def _planner_for(settings: Settings, ignore_tube: bool, planner: Any, refine: bool) -> Planner:
    ship = settings.ship
    if planner is None:
        if refine and ignore_tube:
            raise InputError("Give refine or ignore_tube, not both: refining keeps the tube clear.")
        wind, margin = default_certificate(settings).wind_scale, 0.0 if ignore_tube else None
        return Planner(
            ship,
            wind_scale=wind,
            margin=margin,
            refine=refine,
            within=settings.task.arrival,
            imperfections=settings.imperfections,
        )
    if ignore_tube or not isinstance(planner, Planner):
        raise InputError(f"planner must be a Planner, without ignore_tube, not {show(planner)}.")
    if refine and not planner.refine:
        raise InputError("refine=True cannot change a given planner. Pass Planner(refine=True).")
    check_ship(planner.certificate, ship)
    return planner


class Commission:
    """The arguments of `CertifiedBaseline`, checked against its env."""

    def __init__(
        self,
        bridge: Bridge,
        sensor_range: float | None,
        ignore_tube: bool,
        planner: Planner | None,
        refine: bool,
        radar: bool,
    ) -> None:
        for name, flag in (("refine", refine), ("radar", radar)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {show(flag)}.")
        self.bridge, settings = bridge, bridge.settings
        self._has_traffic, self._faults = settings.has_traffic, settings.imperfections
        if radar and not self._has_traffic:
            raise InputError(f"{settings.task.id} has no other vessels for a radar to show.")
        self._radar, self._no_tube = bool(radar), ""
        try:
            self.planner = _planner_for(settings, ignore_tube, planner, bool(refine))
        except NoCertificate as failure:
            if not self._faults:
                raise
            # A perfect ship's tube still shows how much room to keep.
            self._no_tube = f"No tube closes for this ship's imperfections. {failure}"
            perfect = dataclasses.replace(settings, imperfections=PERFECT, noise="random")
            self.planner = _planner_for(perfect, False, None, False)
        self.set_sensor_range(sensor_range)

    def set_sensor_range(self, reach: float | None) -> None:
        if reach is not None:
            reach = number("sensor_range", reach, self.planner.certificate.ship.length)
            if self._has_traffic:
                raise InputError(
                    "sensor_range does not go with other vessels: a stop inside the water that has "
                    "been seen may lie on a track. radar=True limits what is known of them."
                )
            if self.planner.refine:
                raise InputError("Refining a plan needs the whole map. Leave out sensor_range.")
        self.sensor_range = reach

    @property
    def plans_whole_voyages(self) -> bool:
        """Whether an episode's first plan follows from its scenario alone."""
        return not (self._radar or self._no_tube) and self.sensor_range is None

    def pilot_for(self, index: int, scenario: Scenario) -> Pilot:
        """For one episode of one ship."""
        if self._has_traffic:
            # Tasks without traffic need not load the kernels of its search.
            from robust_planner.wrappers.piloting.announced import TrafficPilot
            from robust_planner.wrappers.piloting.radar import RadarPilot

            kind = RadarPilot if self._radar else TrafficPilot
            pilot: Pilot = kind(self.planner, scenario, self.bridge, index)
        else:
            thrust = functools.partial(self.bridge.thrust, index)
            pilot = Pilot(self.planner, scenario, self.sensor_range, thrust)
        return HoldingPilot(pilot, self._no_tube) if self._no_tube else pilot

    def standing_reason(self, certificate: Certificate, wind: float, strayed: int) -> str:
        """Why no course under this certificate is certified in an episode, or an empty string.

        Args:
            wind: the strongest that the episode allows.
            strayed: the first vessel that has left its allowance.
        """
        if self.planner.clearance < self.planner.certificate.clearance:
            return _NO_TUBE
        if self._radar:
            return _RADAR
        if strayed != NO_VESSEL:
            return beyond_allowance(strayed)
        # Most ships are their certificate's, and `==` is much the quicker way to see it.
        if self._faults != certificate.imperfections and (
            reason := beyond_faults(certificate, self._faults)
        ):
            return reason
        return beyond_tube(certificate, wind)

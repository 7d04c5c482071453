"""Between a certificate's nominal motions and those of a search, which knows nothing of lag.

A row is a state, with the thrust where the certificate's lags. Without lag, nothing changes.
"""

import contextlib

from robust_planner.errors import PlanningError
from robust_planner.planning.lagging import follow, lead_of
from robust_planner.planning.manoeuvres import stop_from
from robust_planner.proof.certificate import Certificate
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map

Motion = tuple[Floats, Floats]
"""States and thrusts."""


def search_start(certificate: Certificate, row: Floats) -> Floats:
    lag = certificate.imperfections.thrust_lag
    return lead_of(certificate.ship, lag, row) if lag else row


def followed(certificate: Certificate, row: Floats, found: Motion | None) -> Motion | None:
    """The nominal motion from `row`, for one that was found from its `search_start`."""
    with contextlib.suppress(PlanningError):
        return found and follow(certificate, row, *found)
    return None


def stop_within(certificate: Certificate, limits: Array, world: Map, row: Floats) -> Motion | None:
    """Braking from `row`, if that is clear and keeps to a search's `limits`. It is not verified."""
    return followed(certificate, row, stop_from(limits, world, search_start(certificate, row)))

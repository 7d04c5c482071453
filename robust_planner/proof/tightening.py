"""Tighter tubes for narrow water: the same proof, with stiffer gains."""

import contextlib
import functools

from robust_planner.errors import NoCertificate
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.tubes.mechanics import Gains

# Our choices of k1 and k2, times the step, for position and for heading. For the default ship at
# the full wind, the first still leaves the thrust that its lattice needs, and the third leaves
# hardly more than it takes to steer. The last closes only in lighter wind.
_RATES = (
    ((0.03, 0.9), (0.1, 0.9)),
    ((0.075, 0.9), (0.15, 0.9)),
    ((0.175, 0.8), (0.3, 0.75)),
    ((0.3, 0.9), (0.35, 0.9)),
)


@functools.lru_cache(maxsize=16)
def tighter(certificate: Certificate) -> tuple[Certificate, ...]:
    """Certificates for the same ship and wind, each with less clearance than the one before.

    The tighter a tube, the more thrust its feedback may need, and the less is left for the motion.
    Each has its own gains and envelope, and there are none where no stiffer gains close. Nor are
    there any for an imperfect ship, whose gains are already the best that were found.
    """
    if certificate.imperfections:
        return ()
    ship, found = certificate.ship, [certificate]
    for rates in _RATES:
        position, heading = (Gains(k1 / ship.time_step, k2 / ship.time_step) for k1, k2 in rates)
        with contextlib.suppress(NoCertificate):
            other = certify(ship, certificate.wind_scale, position, heading)
            if other.clearance < found[-1].clearance:
                found.append(other)
    return tuple(found[1:])

"""Looks for the gains with the narrowest tube that leaves a pace its thrust. It proves nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from robust_planner.errors import NoCertificate
from robust_planner.proof.imperfect.closure import Closure
from robust_planner.proof.imperfect.loads import BESIDE_RESERVE, NO_ERRORS, Errors, check_errors
from robust_planner.proof.ship_mechanics import THRUSTS
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.tasks.task import Arrival

# All of these are our choices.
_FIRST = np.array([0.027, 0.3, 0.11, 0.46])  # k1 and k2 for position and heading, times the step.
_FIRST_LAG = 2.0  # In steps. With a longer lag, the search starts from softer gains.
_STRIDE, _LAST_STRIDE, _MOST_TRIALS = 0.25, 0.015, 60  # The strides are in the gains' logarithms.
_MOST_ROUNDS, _SETTLED = 12, 0.002
_ECHOES = 12  # The steps for which one measurement's noise is followed.
_WILD = 0.9  # Of `Loads.most`: guesses stop here, so that hopeless gains still show the way.
_MOST_CHATTER = 0.12  # The command's change from step to step, as a root mean square.
_MARGIN, _NORM = 12.0, 6  # The margin's goal, in m for the default ship, and the norm's order.
_DIGITS = 3


class Trial(NamedTuple):
    """An estimate for some gains.

    Attributes:
        width: the tube's margin around the hull and its speed, each against a goal, in one norm.
            It is what the search makes small, so for a `coupled` thrust it is the norm of that.
        speed: the error in speed, in m/s.
        thrust: `ThrustBudget.usage` of the reserve and the nominal thrust together.
        excess: how far past its limit each of the thrusts, the chatter and the errors is.
        failure: what rules the gains out, other than the thrust.
    """

    position: Gains
    heading: Gains
    width: float
    speed: float
    thrust: Floats
    excess: Floats
    failure: str = ""

    def check(self, too_much: Callable[[Floats, str], NoCertificate]) -> None:
        """Raise `NoCertificate` if it is of no use to try the proof."""
        if self.excess[: len(THRUSTS)].max() > 0 and not self.failure:
            raise too_much(self.thrust, "would need, with the best gains found, about")
        if self.failure:
            raise NoCertificate(self.failure)


def chatter(closure: Closure, position: Gains, heading: Gains) -> Floats:
    """Each command's change from step to step at the pace's top speed, as a root mean square and a
    share of its limit, where half of each noise bound is drawn uniformly at every step."""
    loads, loop = closure.loads, closure.loop(position, heading)
    faults, step = loads.faults, closure.plant(closure.likely[0], True).closed(loop)
    turned = faults.heading_noise * loads.fastest[0]
    # A uniform draw has the deviation 1 / √3 on an interval, and 1 / 2 along each axis of a disc.
    spread = 0.5 * np.array(
        [
            *[faults.position_noise / 2] * 2,
            faults.heading_noise / math.sqrt(3),
            faults.velocity_noise / 2,
            math.hypot(faults.velocity_noise / 2, turned / math.sqrt(3)),
            faults.yaw_rate_noise / math.sqrt(3),
        ]
    )
    thrust = loads.ship.mass @ loop.command
    answers, state = [np.zeros((3, 6)), thrust[:, :6] * spread], step.sensed[0, :, :6] * spread
    for _ in range(_ECHOES):
        answers.append(thrust @ state)
        state = step.whole[0] @ state
    changes = np.diff(answers, axis=0)
    return np.asarray(np.sqrt((changes**2).sum(axis=(0, 2))) / loads.ship.thrust_limits)


class _Search:
    def __init__(
        self, closure: Closure, given: tuple[Gains | None, Gains | None], widest: float
    ) -> None:
        self._closure, self._given, self._widest, self._guess = closure, given, widest, NO_ERRORS
        self.trials: dict[tuple[Gains, Gains], Trial] = {}

    def _gains(self, logarithms: Floats) -> tuple[Gains, Gains]:
        """Rounded, so that what is printed can be given back."""
        rates = iter(float(f"{rate:.{_DIGITS}g}") for rate in np.exp(logarithms))
        position, heading = (given or Gains(next(rates), next(rates)) for given in self._given)
        return position, heading

    def _estimate(self, position: Gains, heading: Gains) -> tuple[Errors, Floats]:
        closure, loop = self._closure, self._closure.loop(position, heading)
        cells = [closure.cell(loop, place, rough=True) for place in closure.likely]
        wild = _WILD * np.array(closure.loads.most)
        for _ in range(_MOST_ROUNDS):
            reaches = [cell.reach(self._guess) for cell in cells]
            errors = closure.implied(loop, self._guess, reaches)
            before, self._guess = self._guess, Errors(*np.minimum(errors, wild).tolist())
            if np.allclose(before, self._guess, _SETTLED, 0):
                break
        return errors, closure.reserve_on_faces(loop, errors, reaches)

    def _judge(self, position: Gains, heading: Gains) -> Trial:
        loads, failure = self._closure.loads, ""
        errors, noise = Errors(*(3 * np.array(loads.most))), np.ones(3)
        reserve = abs(loads.budget.faces) @ errors.reserve
        try:
            errors, reserve = self._estimate(position, heading)
            noise = chatter(self._closure, position, heading)
            if (errors.reserve < loads.ship.thrust_limits).all():
                check_errors(errors, loads.most)
        except NoCertificate as error:
            failure = str(error)
        thrust = loads.budget.usage(reserve, loads.pace.least_thrust)
        if noise.max() > _MOST_CHATTER and thrust.max() <= 1:
            failure = failure or (
                f"The noise would change the {THRUSTS[int(noise.argmax())]} by {noise.max():.0%} "
                f"of its limit from step to step, and at most {_MOST_CHATTER:.0%} is allowed."
            )
        wildest = np.divide(errors, loads.most)[BESIDE_RESERVE].max()
        margin, scale = errors.position + loads.ship.half_keel * errors.heading, loads.ship.scale
        too_wide = margin / (self._widest * scale) - 1 if loads.budget.coupled else -1.0
        excess = np.append(
            thrust - 1, [noise.max() - _MOST_CHATTER, max(wildest - _WILD, too_wide)]
        )
        shares = margin / (_MARGIN * scale), errors.speed / (Arrival.speed * math.sqrt(scale))
        width = float(np.linalg.norm(thrust if loads.budget.coupled else shares, _NORM))
        return Trial(position, heading, width, errors.speed, thrust, excess, failure)

    def trial(self, logarithms: Floats) -> Trial:
        if (gains := self._gains(logarithms)) not in self.trials:
            self.trials[gains] = self._judge(*gains)
        return self.trials[gains]


def search_gains(
    closure: Closure, position: Gains | None, heading: Gains | None, spare: Floats, widest: float
) -> Trial:
    """The narrowest trial that leaves these shares of the thrust spare, or else the nearest to it.

    Gains that are given are kept. Where the thrust is `coupled`, motions use all that is left. So
    it is the trial that leaves most, with a margin of at most `widest` m for the default ship.
    """
    loads, search = closure.loads, _Search(closure, (position, heading), widest)
    h, allowed = loads.ship.time_step, np.append(-spare, (0.0, 0.0))
    softer = math.sqrt((1 + _FIRST_LAG) / (1 + max(loads.faults.thrust_lag / h, _FIRST_LAG)))
    first = np.log(softer * _FIRST / h)[np.repeat([position is None, heading is None], 2)]
    if not len(first):
        return search.trial(first)

    def room(logarithms: Floats) -> Floats:
        """The optimiser ends a little past its limits, so it is given stricter ones."""
        return np.asarray(10 * (allowed - _SETTLED - search.trial(logarithms).excess))

    minimize(
        lambda x: math.log(search.trial(x).width),
        first,
        method="COBYLA",
        constraints={"type": "ineq", "fun": room},
        tol=_LAST_STRIDE,
        options={"rhobeg": _STRIDE, "maxiter": _MOST_TRIALS},
    )
    return min(
        search.trials.values(), key=lambda t: (max((t.excess - allowed).max(), 0.0), t.width)
    )

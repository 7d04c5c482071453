"""Looks for the gains with the narrowest tube that leaves a pace its thrust. It proves nothing."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from robust_planner.errors import NoCertificate
from robust_planner.proof.imperfect.cell import Cell, Loop
from robust_planner.proof.imperfect.closure import Closure
from robust_planner.proof.imperfect.loads import NO_ERRORS, RESERVE, Errors
from robust_planner.proof.thrust_budget import THRUSTS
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

    gains: tuple[Gains, Gains]
    width: float
    speed: float
    thrust: Floats
    excess: Floats
    failure: str


def chatter(closure: Closure, loop: Loop) -> Floats:
    """Each command's change from step to step at the pace's top speed, as a root mean square and a
    share of its limit, where half of each noise bound is drawn uniformly at every step."""
    loads, faults = closure.loads, closure.loads.faults
    steps, sensed = closure.plant(*closure.likely[0], True).closed(loop)
    # A uniform draw has the deviation 1 / √3 on an interval, and 1 / 2 along each axis of a disc.
    x, u = faults.position_noise / 2, faults.velocity_noise / 2
    psi, r = faults.heading_noise / math.sqrt(3), faults.yaw_rate_noise / math.sqrt(3)
    spread = 0.5 * np.array([x, x, psi, u, math.hypot(u, psi * loads.fastest[0]), r])
    thrust = loads.ship.mass @ loop.command
    answers, state = [np.zeros((3, 6)), thrust[:, :6] * spread], sensed[0, :, :6] * spread
    for _ in range(_ECHOES):
        answers.append(thrust @ state)
        state = steps[0] @ state
    changes = np.diff(answers, axis=0)
    return np.asarray(np.sqrt((changes**2).sum(axis=(0, 2))) / loads.ship.thrust_limits)


def _judge(closure: Closure, gains: tuple[Gains, Gains], guess: Errors) -> tuple[Trial, Errors]:
    """On a few rough cells, from the last trial's guess. It gives the next one's too."""
    loads, loop, failure = closure.loads, Loop(closure.loads, gains), ""
    errors, noise = Errors(*(3 * np.array(loads.most))), np.ones(3)
    reserve = abs(loads.budget.faces) @ errors.reserve
    try:
        cells = [Cell(closure.plant(*place, True), loop) for place in closure.likely]
        for _ in range(_MOST_ROUNDS):
            reaches = [cell.reach(guess) for cell in cells]
            before, errors = guess, closure.implied(loop, guess, reaches)
            guess = Errors(*np.minimum(errors, _WILD * np.array(loads.most)).tolist())
            if np.allclose(before, guess, _SETTLED, 0):
                break
        reserve, noise = closure.reserve_on_faces(loop, errors, reaches), chatter(closure, loop)
        if (errors.reserve < loads.ship.thrust_limits).all():
            errors.check(loads.most)
    except NoCertificate as error:
        failure = str(error)
    thrust = loads.budget.usage(reserve, loads.pace.least_thrust)
    if noise.max() > _MOST_CHATTER and thrust.max() <= 1:
        failure = failure or (
            f"The noise would change the {THRUSTS[int(noise.argmax())]} by {noise.max():.0%} "
            f"of its limit from step to step, and at most {_MOST_CHATTER:.0%} is allowed."
        )
    wildest = np.divide(errors, loads.most)[: RESERVE.start].max()
    margin, scale = errors.position + loads.ship.half_keel * errors.heading, loads.ship.scale
    too_wide = margin / (loads.wanted.widest * scale) - 1 if loads.budget.coupled else -1.0
    excess = np.append(thrust - 1, [noise.max() - _MOST_CHATTER, max(wildest - _WILD, too_wide)])
    shares = margin / (_MARGIN * scale), errors.speed / (Arrival.speed * math.sqrt(scale))
    width = float(np.linalg.norm(thrust if loads.budget.coupled else shares, _NORM))
    return Trial(gains, width, errors.speed, thrust, excess, failure), guess


def search_gains(closure: Closure, spare: Floats) -> Trial:
    """The narrowest trial that leaves these shares of the thrust spare, or else the nearest to it.

    Gains that are given are kept. Where the thrust is `coupled`, motions use all that is left. So
    it is the trial that leaves most, with a margin of at most `widest` m for the default ship.
    """
    wanted, guess, trials = closure.loads.wanted, NO_ERRORS, dict[tuple[Gains, Gains], Trial]()
    h, allowed = wanted.ship.time_step, np.append(-spare, (0.0, 0.0))

    def trial(logarithms: Floats) -> Trial:
        """The gains are rounded, so that what is printed can be given back."""
        nonlocal guess
        rates = iter(float(f"{rate:.{_DIGITS}g}") for rate in np.exp(logarithms))
        position, heading = (given or Gains(next(rates), next(rates)) for given in wanted.gains)
        if (gains := (position, heading)) not in trials:
            trials[gains], guess = _judge(closure, gains, guess)
        return trials[gains]

    lag = max(wanted.imperfections.thrust_lag / h, _FIRST_LAG)
    first = np.log(math.sqrt((1 + _FIRST_LAG) / (1 + lag)) * _FIRST / h)
    first = first[np.repeat([given is None for given in wanted.gains], 2)]
    if not len(first):
        return trial(first)
    # The optimiser ends a little past its limits, so it is given stricter ones.
    room = {"type": "ineq", "fun": lambda x: 10 * (allowed - _SETTLED - trial(x).excess)}
    options = {"rhobeg": _STRIDE, "maxiter": _MOST_TRIALS, "tol": _LAST_STRIDE}
    minimize(
        lambda x: math.log(trial(x).width),
        first,
        method="COBYLA",
        constraints=room,
        options=options,
    )
    return min(trials.values(), key=lambda t: (max((t.excess - allowed).max(), 0.0), t.width))

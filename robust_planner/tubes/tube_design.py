"""The tube and the input reserve of a sampled Euler-Lagrange loop. See docs/certificate.md."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.tubes.error_model import Envelope, ErrorModel
from robust_planner.tubes.intervals import SUM_ROUNDING
from robust_planner.tubes.mechanics import EulerLagrange, Group
from robust_planner.tubes.response import Inputs, Response
from ship_env.arrays import Floats
from ship_env.errors import finite_array, positive

_FLOAT32_ROUNDING = 2.0**-24  # Of an action within ±1.
# Our choices. Any is sound.
_HEADROOM, _RESERVE_HEADROOM = 1.005, 1.04  # Of a guess over its bound, so that the iteration ends.
_MOST_ROUNDS = 60
_JOINT_STEPS = 48  # Older disturbance is bounded group by group, which is cruder but cheaper.
_NO_CLOSURE = (
    "The tube grows without limit: the errors that these gains allow make the model drift too "
    "much within a step. Stiffen the gains or shorten the step."
)


@dataclass(frozen=True, eq=False)
class ErrorBounds:
    """What holds at every instant, from zero error, while the nominal keeps to its envelope.

    Attributes:
        error, rate: for each group, bounds on the norms of e and e'.
        drift: for each group, L.
        reserve: bounds on |τ - τ̄|.
        nominal_limits: what the envelope and the reserve leave for |τ̄|.
    """

    error: Floats
    rate: Floats
    drift: Floats
    reserve: Floats
    nominal_limits: Floats


class _Guess(NamedTuple):
    error: Floats
    rate: Floats
    reserve: Floats


def _corners(coefficients: Floats) -> Floats:
    """Every corner of boxes (2, count, variables), as (corners, variables)."""
    low, high = coefficients
    varies = np.flatnonzero((high > low).any(axis=0))
    choice = np.zeros((2 ** len(varies), 1, low.shape[1]), bool)
    choice[:, 0, varies] = list(itertools.product((False, True), repeat=len(varies)))
    return np.where(choice, high, low).reshape(-1, low.shape[1])


class TubeDesign:
    """One system, one set of gains and one envelope."""

    def __init__(
        self,
        system: EulerLagrange,
        groups: Sequence[Group],
        envelope: Envelope,
        time_step: float,
        jump: Sequence[float] | Floats,
        input_names: Sequence[str] = (),
    ) -> None:
        self._names = input_names or [f"input {i}" for i in range(system.size)]
        self.time_step = positive("time_step", time_step)
        jump = np.abs(finite_array("jump", jump, (2 * system.size,)))
        self.model = ErrorModel(system, groups, envelope, time_step, jump)
        self._responses = [Response(group.gains, time_step) for group in groups]
        self._limits = np.array(system.input_limits, float)
        self._rounding = _FLOAT32_ROUNDING * self._limits

    def inputs(self, guess: _Guess) -> list[Inputs]:
        """What drives each group's error, as long as the errors keep within `guess`."""
        model = self.model
        disturbance, rounding = model.pushes(guess.error, self._rounding)
        drift = model.drift(guess.error, guess.rate, guess.reserve)
        jumps = model.jumps(guess.error, guess.rate)
        if not np.isfinite([*disturbance, *drift, *jumps.flat]).all():
            raise NoCertificate(_NO_CLOSURE)
        return list(map(Inputs, disturbance, rounding, drift, jumps))

    def _errors(self, inputs: list[Inputs]) -> tuple[Floats, Floats]:
        error, rate, h = [], [], self.time_step
        for group, response, given in zip(self.model.groups, self._responses, inputs, strict=True):
            feedback = (group.gains.stiffness, group.gains.damping)
            e, de, a = response.bound(np.array([[(1.0, 0.0)], [(0.0, 1.0)], [feedback]]), given)
            # Between samples, e leaves its chord by at most h²/8 times the most of |e''|.
            error.append(e + h * h / 8 * (a + given.disturbance + given.rounding + given.drift * h))
            rate.append(de)
        return SUM_ROUNDING * np.array(error), SUM_ROUNDING * np.array(rate)

    def _reserve(self, guess: _Guess, inputs: list[Inputs]) -> Floats:
        """τ - τ̄ is linear in (e, e') with coefficients in known boxes. Its bound is convex in
        them, so the worst is at a corner."""
        slopes, n = self.model.feedback_slopes(guess.error, guess.rate), len(self._limits)
        if not np.isfinite(slopes).all():
            raise NoCertificate("The control law has no finite bound over the envelope.")
        steps = min(_JOINT_STEPS, *(len(response.powers) for response in self._responses))
        reserve = np.zeros(n)
        for row in range(n):
            outputs = _corners(slopes[:, :, row]).reshape(-1, 2, n).transpose(0, 2, 1)
            total = self._joint_response(outputs, guess.error, steps)
            for group, response, given in zip(
                self.model.groups, self._responses, inputs, strict=True
            ):
                total += response.bound(outputs[:, group.coordinates], given, skip=steps)
            reserve[row] = total.max()
        return SUM_ROUNDING * (reserve + self._rounding)

    def _joint_response(self, outputs: Floats, error: Floats, steps: int) -> Floats:
        """The latest steps' disturbance drives all groups at once, and cannot be worst for each."""
        ends = np.zeros((2, steps, *outputs.shape[1:]))
        for group, response in zip(self.model.groups, self._responses, strict=True):
            ends[:, :, group.coordinates] = response.ends[:, :steps, None]
        maps, first_age = self.model.past_input_maps(error)
        middle, radius = maps.mean(axis=0), (maps[1] - maps[0]) / 2
        total = np.zeros(len(outputs))
        for age, end in itertools.product(range(steps), range(2)):
            rows = (outputs * ends[end, age]).sum(axis=2).T
            possible = first_age <= age
            reach = np.abs(middle[possible].mT @ rows) + radius[possible].mT @ np.abs(rows)
            total += self.time_step / 2 * np.sqrt((reach * reach).sum(axis=1).max(axis=0))
        return total

    def _close_errors(self, guess: _Guess) -> tuple[_Guess, list[Inputs]]:
        """Error bounds that imply stricter ones, as long as the guessed reserve holds."""
        for _ in range(_MOST_ROUNDS):
            inputs = self.inputs(guess)
            error, rate = self._errors(inputs)
            if (error < guess.error).all() and (rate < guess.rate).all():
                return guess, inputs
            guess = _Guess(_HEADROOM * error, _HEADROOM * rate, guess.reserve)
        raise NoCertificate(_NO_CLOSURE)

    def _check_first_step(self, guess: _Guess, inputs: list[Inputs]) -> None:
        """With any input, but no error yet to feed back, the drift must be within L too."""
        model = self.model
        drift = model.drift(guess.error, guess.rate, self._rounding, model.in_first_step)
        if not (drift <= [given.drift for given in inputs]).all():
            raise NoCertificate("A first step at full input drifts more than later ones.")

    def solve(self) -> ErrorBounds:
        """Find bounds that, if they have held so far, imply stricter ones."""
        none = np.zeros(len(self._responses))
        guess = _Guess(none, none, self._limits / 2)
        for done in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):  # Bounds that run away are caught as not finite.
                guess, inputs = self._close_errors(guess)
                reserve = self._reserve(guess, inputs)
            if (shares := reserve / self._limits).max() >= 1:
                raise NoCertificate(
                    f"The feedback may need {shares.max():.0%} or more of the "
                    f"{self._names[shares.argmax()]} limit."
                )
            if done and (reserve < guess.reserve).all():
                if self.model.envelope.free_first_step:
                    self._check_first_step(guess, inputs)
                drift = np.array([given.drift for given in inputs])
                spare = np.minimum(self.model.envelope.input, self._limits - reserve)
                return ErrorBounds(guess.error, guess.rate, drift, reserve, spare)
            guess = guess._replace(reserve=_RESERVE_HEADROOM * reserve)
        raise NoCertificate(_NO_CLOSURE)


def design_tube(
    system: EulerLagrange,
    groups: Sequence[Group],
    envelope: Envelope,
    time_step: float,
    jump: float | Sequence[float] | Floats = 1e-5,
) -> ErrorBounds:
    """Bounds for `system.controller(groups)`, applied at each sample and held.

    Args:
        groups: they name each coordinate once, and the bounds are in their order.
        envelope: the bounds hold only for a nominal motion that keeps to it.
        time_step: the seconds between samples.
        jump: for all or for each entry of (x, q), how far the true and the nominal motion
            together may leave the exact flow in a step, by residuals and integration error.

    Raises:
        NoCertificate: the bounds do not close, or the feedback leaves no input for the nominal.
    """
    jumps = np.full(2 * system.size, jump) if np.ndim(jump) == 0 else np.asarray(jump)
    return TubeDesign(system, groups, envelope, time_step, jumps).solve()

"""The tube and the input reserve of a sampled Euler-Lagrange loop. See docs/certificate.md."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.tubes.error_model import Envelope, ErrorModel
from robust_planner.tubes.intervals import SUM_ROUNDING
from robust_planner.tubes.mechanics import EulerLagrange, Gains, Group
from ship_env.arrays import Floats
from ship_env.errors import finite_array, positive

# Our choices. Any is sound.
_HEADROOM, _RESERVE_HEADROOM = 1.005, 1.04  # Of a guess over its bound, so that the iteration ends.
_MOST_ROUNDS, _MOST_STEPS = 60, 2**15
_NEGLIGIBLE = 1e-3  # Past this, powers of A are bounded entry by entry instead of summed.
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


class Inputs(NamedTuple):
    """Bounds, in a group's norm, on what drives its error."""

    disturbance: float  # Acceleration from d.
    rounding: float  # Acceleration from rounding the input.
    drift: float  # L: at time s after a sample, |δ| ≤ L s.
    jump: Floats  # Of e and e' at a sample.


class Response:
    """The impulse responses of one group, under feedback that is held over each step.

        e'' = a + w(t),     a = -k1 k2 e - (k1 + k2) e' at the last sample

    At samples, z = (e, e') obeys z⁺ = A z + ∫ (ρ, 1) w dρ + jump. ρ is the time left in the step.
    """

    def __init__(self, gains: Gains, time_step: float) -> None:
        h = self.time_step = time_step
        self._feedback = gains.stiffness, gains.damping
        step = np.array([[1, h], [0, 1]]) - np.outer([h * h / 2, h], self._feedback)
        if np.abs(np.linalg.eigvals(step)).max() >= 1:
            raise NoCertificate(f"{gains} make the loop unstable at a step of {h:g} s.")
        units = np.array([[1, 1 / h], [h, 1]])
        powers, last = np.eye(2)[None], step
        while (np.abs(last) * units).sum() > _NEGLIGIBLE:
            if len(powers) >= _MOST_STEPS:
                raise NoCertificate(f"{gains} are too slow for a step of {h:g} s.")
            powers, last = np.concatenate([powers, powers @ last]), last @ last
        self.powers = powers
        self.ends = np.array([powers @ (0.0, 1.0), powers @ (h, 1.0)])
        """(2, age, 2): z after an impulse at the end, and at the start, of a step of that age."""
        # With P = |A^N|, Σ|A^j| over j ≥ N is at most (P + P² + ...) times that over j < N.
        self._tail = np.linalg.solve(np.eye(2) - abs(last), abs(last)) @ abs(powers).sum(axis=0)

    def bound(self, outputs: Floats, inputs: Inputs, skip: int = 0) -> Floats:
        """The most that each output can be at a sample.

        Args:
            outputs: (count, coordinates, 2), the coefficients of the group's e and e'.
            skip: leave out the disturbance of this many latest steps, for the caller to add.
        """
        h = self.time_step
        gram = np.einsum("kci,kcj->kij", outputs, outputs).reshape(-1, 4)

        def sizes(vectors: Floats) -> Floats:
            squares = (vectors[:, :, None] * vectors[:, None, :]).reshape(-1, 4)
            return np.sqrt(np.maximum(gram @ squares.T, 0.0))

        # The response is affine in ρ, so its norm is convex and lies below its chord.
        late, early = sizes(self.ends[0]), sizes(self.ends[1])
        steady = h / 2 * (late + early)
        total = inputs.disturbance * steady[:, skip:].sum(axis=1)
        total += inputs.rounding * steady.sum(axis=1)
        total += inputs.drift * h * h * (late / 3 + early / 6).sum(axis=1)
        push = inputs.disturbance + inputs.rounding + inputs.drift * h
        kicks = self._tail @ (push * np.array([h * h / 2, h]) + inputs.jump)
        kicks += np.abs(self.powers).sum(axis=0) @ inputs.jump
        return np.asarray(total + np.linalg.norm(outputs, axis=1) @ kicks)

    def errors(self, inputs: Inputs) -> tuple[float, float]:
        """The most ‖e‖ and ‖e'‖ at any instant."""
        outputs, h = np.array([[(1.0, 0.0)], [(0.0, 1.0)], [self._feedback]]), self.time_step
        e, rate, a = self.bound(outputs, inputs)
        # Between samples, e leaves its chord by at most h²/8 times the most of |e''|.
        return e + h * h / 8 * (a + inputs.disturbance + inputs.rounding + inputs.drift * h), rate


def _corners(coefficients: Floats) -> Floats:
    """Every corner of boxes (2, count, variables), as (corners, variables)."""
    low, high = coefficients
    varies = np.flatnonzero((high > low).any(axis=0))
    choice = np.zeros((2 ** len(varies), 1, low.shape[1]), bool)
    choice[:, 0, varies] = list(itertools.product((False, True), repeat=len(varies)))
    return np.where(choice, high, low).reshape(-1, low.shape[1])


def _close_errors(
    model: ErrorModel, responses: list[Response], guess: Floats, reserve: Floats
) -> tuple[Floats, list[Inputs]]:
    """Bounds on e and e', (2, groups), that imply stricter ones as long as `reserve` holds. Beside
    them, what drives each group's error while they hold."""
    for _ in range(_MOST_ROUNDS):
        (disturbance, rounding), jumps = model.pushes(guess[0]), model.jumps(*guess)
        drift = model.drift(model.in_steps, guess[0], guess[1], reserve)
        if not np.isfinite([*disturbance, *drift, *jumps.flat]).all():
            break
        inputs = list(map(Inputs, disturbance, rounding, drift, jumps))
        implied = SUM_ROUNDING * np.transpose(list(map(Response.errors, responses, inputs)))
        if (implied < guess).all():
            return guess, inputs
        guess = _HEADROOM * implied
    raise NoCertificate(_NO_CLOSURE)


def _reserve(
    model: ErrorModel, responses: list[Response], errors: Floats, inputs: list[Inputs]
) -> Floats:
    """τ - τ̄ is linear in (e, e') with coefficients in known boxes. Its bound is convex in them, so
    the worst is at a corner."""
    slopes, n = model.feedback_slopes(*errors), model.system.size
    if not np.isfinite(slopes).all():
        raise NoCertificate("The control law has no finite bound over the envelope.")
    steps = min(_JOINT_STEPS, *(len(response.powers) for response in responses))
    ends, reserve = np.zeros((2, steps, n, 2)), np.zeros(n)
    for group, response in zip(model.groups, responses, strict=True):
        ends[:, :, group.coordinates] = response.ends[:, :steps, None]
    maps, first_age = model.past_input_maps(errors[0])
    middle, radius = maps.mean(axis=0), (maps[1] - maps[0]) / 2
    for row in range(n):
        outputs = _corners(slopes[:, :, row]).reshape(-1, 2, n).transpose(0, 2, 1)
        total = np.zeros(len(outputs))
        # The latest steps' disturbance drives all groups at once, and cannot be worst for each.
        for age, end in itertools.product(range(steps), range(2)):
            rows, possible = (outputs * ends[end, age]).sum(axis=2).T, first_age <= age
            reach = np.abs(middle[possible].mT @ rows) + radius[possible].mT @ np.abs(rows)
            total += model.time_step / 2 * np.sqrt((reach * reach).sum(axis=1).max(axis=0))
        for group, response, given in zip(model.groups, responses, inputs, strict=True):
            total += response.bound(outputs[:, group.coordinates], given, skip=steps)
        reserve[row] = total.max()
    return SUM_ROUNDING * (reserve + model.rounding)


def close_tube(model: ErrorModel, input_names: Sequence[str]) -> ErrorBounds:
    """An inductive invariant: bounds that, if they have held so far, imply stricter ones."""
    responses = [Response(group.gains, model.time_step) for group in model.groups]
    limits = np.array(model.system.input_limits, float)
    errors, assumed = np.zeros((2, len(responses))), limits / 2
    for done in range(_MOST_ROUNDS):
        with np.errstate(all="ignore"):  # Bounds that run away are caught as not finite.
            errors, inputs = _close_errors(model, responses, errors, assumed)
            reserve = _reserve(model, responses, errors, inputs)
        if (shares := reserve / limits).max() >= 1:
            most, name = shares.max(), input_names[shares.argmax()]
            raise NoCertificate(f"The feedback may need {most:.0%} or more of the {name} limit.")
        if done and (reserve < assumed).all():
            break
        assumed = _RESERVE_HEADROOM * reserve
    else:
        raise NoCertificate(_NO_CLOSURE)
    (error, rate), drift = errors, np.array([given.drift for given in inputs])
    if model.envelope.free_first_step:
        # With any input, but no error yet to feed back, the drift must be within L too.
        first = model.drift(model.in_first_step, error, rate, model.rounding)
        if not (first <= drift).all():
            raise NoCertificate("A first step at full input drifts more than later ones.")
    spare = np.minimum(model.envelope.input, limits - reserve)
    return ErrorBounds(error, rate, drift, reserve, spare)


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
    h, size = positive("time_step", time_step), 2 * system.size
    jumps = finite_array("jump", np.full(size, jump) if np.ndim(jump) == 0 else jump, (size,))
    model = ErrorModel(system, groups, envelope, h, abs(jumps))
    return close_tube(model, [f"input {i}" for i in range(system.size)])

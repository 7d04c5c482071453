"""A bound on how far the env's Runge-Kutta step can be from the exact flow.

As power series in the step length, the two agree up to the fourth power. Running both with every
number replaced by a bound on its size, and every minus by a plus, bounds all the other terms.
"""

import itertools
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from ship_env.arrays import Floats
from ship_env.physics.dynamics import (
    Model,
    State,
    TrigState,
    motion_rates,
    runge_kutta,
    runge_kutta_between,
    substeps_for,
)
from ship_env.physics.ship import Ship

# Our choices. Any is sound.
_TERMS = 24
_REACH = 2.0  # Later terms are bounded by the series' value at this many steps (Cauchy).
_MOST_SUBSTEPS = 24
_SPARE = 0.01  # The share by which a substep may begin outside the exact flow's bounds.
_DIFFERING = slice(5, None)  # The powers in which the step and the flow may differ.


class _Majorant:
    """The first terms of a power series that bounds another, term by term."""

    def __init__(self, terms: Floats) -> None:
        self.terms = terms

    def _terms_of(self, other: Any) -> Floats:
        if isinstance(other, _Majorant):
            return other.terms
        return np.eye(1, len(self.terms))[0] * abs(float(other))

    def __add__(self, other: Any) -> "_Majorant":
        return _Majorant(self.terms + self._terms_of(other))

    def __mul__(self, other: Any) -> "_Majorant":
        return _Majorant(np.convolve(self.terms, self._terms_of(other))[: len(self.terms)])

    def __truediv__(self, divisor: float) -> "_Majorant":
        return _Majorant(self.terms / divisor)

    def __neg__(self) -> "_Majorant":
        return self

    __sub__ = __radd__ = __rsub__ = __add__
    __rmul__ = __mul__


def _series(rows: Floats) -> TrigState:
    return TrigState(*map(_Majorant, rows))


def _terms(motion: TrigState) -> Floats:
    return np.array([series.terms for series in motion])


def _stepped(model: Model, start: Floats, force: Any, time: Floats, substeps: int) -> Floats:
    motion = _series(np.outer(start, np.eye(1, len(time))))
    for _ in range(substeps):
        motion = runge_kutta(model, motion, force, _Majorant(time / substeps))
    return _terms(motion)


def _flow(model: Model, start: Floats, force: Any, time: float) -> Floats:
    """The exact flow's terms."""
    terms = np.outer(start, np.eye(1, _TERMS))
    for power in range(1, _TERMS):
        rates = _terms(motion_rates(model, _series(terms), force))
        terms[:, power] = rates[:, power - 1] * time / power
    return terms


def _far(model: Model, start: Floats, force: Any, time: float) -> Floats:
    """A bound on the exact flow up to `time`, and on the sum of its terms there."""
    far, slices = start[:, None], 16
    for _ in range(slices):
        # No solution leaves a box that holds its start plus time times every rate in the box.
        box = far
        for _ in range(40):
            reached = far + time / slices * _terms(motion_rates(model, _series(box), force))
            if (reached <= box).all():
                break
            box = far + 1.05 * (reached - far)
        else:
            return np.full(len(start), np.inf)
        far = box
    return far[:, 0]


def integration_error(model: Model, velocity: Floats, force: Floats, time: float) -> Floats:
    """For each entry of the state, the most error of `advance` while |ν| and |τ + d| keep to
    these bounds. It is infinite where the series cannot be bounded."""
    u, v, r = velocity.tolist()
    # Turning the frame turns the error with it, so one heading stands for all.
    start, pushed = np.array([0, 0, 0, 1, 0, u, v, r]), tuple(force.tolist())
    most = max(
        substeps_for(model, State(0, 0, 0, u, v, r), tuple(force * signs), time)
        for signs in itertools.product((-1, 1), repeat=3)
    )
    if most > _MOST_SUBSTEPS:
        return np.full(6, np.inf)
    with np.errstate(all="ignore"):
        flow = _flow(model, start, pushed, time)
        flow_far = _far(model, start, pushed, _REACH * time)
        errors = []
        for substeps in range(1, most + 1):
            near = _stepped(model, start, pushed, time * np.eye(1, _TERMS, 1)[0], substeps)
            far = _stepped(model, start, pushed, np.array([_REACH * time]), substeps)[:, 0]
            summed = (flow + near)[:, _DIFFERING].sum(axis=1)
            errors.append(summed + (flow_far + far) / _REACH**_TERMS)
    return _by_state(np.max(errors, axis=0))


def _by_state(errors: Floats) -> Floats:
    worst = TrigState(*np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
    return np.array([*[np.hypot(worst.x, worst.y)] * 2, worst.psi, worst.u, worst.v, worst.r])


def _largest_model(model: Model, error: float) -> Model:
    """Each entry is at least as large as that of any true model within the error. Q is not used."""
    factors = {"m": 1 + error, "d": 1 + error, "w": 1 / (1 - error), "q": 0}
    return Model(*(value * factors.get(name[0], 1.0) for name, value in model._asdict().items()))


def _most_change(
    model: Model, drag: Floats, velocity: Floats, force: Floats, time: float
) -> Floats:
    """How far the flow, or a stage of the method, can take the velocity within one substep."""
    change = np.zeros(3)
    for _ in range(40):
        box = np.append(np.zeros(5), velocity + change)[:, None]
        rates = motion_rates(model, _series(box), tuple(force + drag * box[5:, 0] ** 2))
        if ((reached := time * _terms(rates)[5:, 0]) <= change).all():
            return change
        change = 1.02 * reached
    return np.full(3, np.inf)


def _decay(lag: float, time: float) -> tuple[float, Floats, float]:
    """The longest substep that the env takes. Then, of exp(-t / lag) over any substep, bounds on
    the coefficients of the parabola through its ends and middle, and on the mean distance between
    the two. docs/certificate-imperfect.md derives them."""
    if not lag:
        return time, np.zeros(3), 0.0
    longest = min(time, 0.2002 * (lag + time))
    y = longest / lag
    return (
        longest,
        np.minimum([0, y + y * y / 4, y * y / 2], [0, 0.27, 0.05]),
        min(y**3 / 192, 3e-4),
    )


def lagging_error(
    ship: Ship, thrust: Floats, load: Floats, model_error: float, lag: float, velocity: Floats
) -> Floats:
    """`integration_error` for an imperfect ship, by bounds on τ, d and its speed in the water.

    It holds however the env cuts the step, since a substep's error for each second is at most that
    of the longest.
    """
    from scipy.linalg import expm

    start, most = (1 + _SPARE) * np.array([0, 0, 0, 1, 1, *velocity]), (1 + _SPARE) * thrust
    model, whole = _largest_model(ship.model, model_error), ship.time_step
    time, parabola, off_parabola = _decay(lag, whole)
    # Q|ν|ν is no polynomial. It is its tangent at the substep's start, and a small remainder.
    drag, off_tangent = np.array([model.d_uu, model.d_vv, model.d_rr]), np.zeros(3)
    if drag.any():
        off_tangent = drag * _most_change(model, drag, start[5:], most + load, time) ** 2
    d11, d22, d33 = ((model.d11, model.d22, model.d33) + 2 * drag * start[5:]).tolist()
    model = model._replace(d11=d11, d22=d22, d33=d33)
    force = most + load + drag * start[5:] ** 2 + off_tangent
    gap = 2 * most  # Between the thrust and the command.

    def forces(share: float, powers: Floats) -> Any:
        """At a share of the substep. `powers` are the series of 1, the substep and its square."""
        change = parabola * share ** np.arange(3) @ powers
        return tuple(map(_Majorant, np.outer(force, powers[0]) + np.outer(gap, change)))

    def stepped(powers: Floats) -> Floats:
        motion, nodes = _series(np.outer(start, powers[0])), (0.0, 0.5, 1.0)
        pushed: Any = tuple(forces(share, powers) for share in nodes)
        return _terms(runge_kutta_between(model, motion, pushed, _Majorant(time * powers[1])))

    series, at_reach = np.eye(3, _TERMS), np.array([[1.0], [_REACH], [_REACH**2]])
    with np.errstate(all="ignore"):
        flow = _flow(model, start, forces(1.0, series), time)
        far = _far(model, start, forces(1.0, at_reach), max(whole, _REACH * time))
        if not np.isfinite(far).all():
            return np.full(6, np.inf)
        local = (flow + stepped(series))[:, _DIFFERING].sum(axis=1)
        local += (far + stepped(at_reach)[:, 0]) / _REACH**_TERMS
        still = _series(np.zeros((len(start), 1)))
        rest = off_parabola * gap + 2 / 3 * off_tangent  # A third each for flow and method.
        local += time * _terms(motion_rates(model, still, tuple(rest)))[:, 0]
        # Each substep's error is carried to the end of the step by the exact flow.
        nudged = (np.column_stack([far, nudge]) for nudge in np.eye(len(start)))
        slopes = [_terms(motion_rates(model, _series(z), tuple(force)))[:, 1] for z in nudged]
        errors = expm(whole * np.transpose(slopes)) @ local * whole / time
    if not (errors[3:] <= _SPARE * start[3:] / (1 + _SPARE)).all():
        return np.full(6, np.inf)
    return _by_state(errors)


def step_jump(residual: Floats, inexact: Floats) -> Floats:
    """How far the true and the nominal motion together may leave the exact flow in a step.

    Both are integrated. The residual's extra tenth is for rounding, and for checking true steps.
    """
    return 1.1 * residual + 2 * inexact


def step_too_long(ship: Ship) -> NoCertificate:
    """The error for a ship whose integration error has no bound."""
    return NoCertificate(f"The time step of {ship.time_step:g} s is too long for so quick a ship.")

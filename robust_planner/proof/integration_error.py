"""A bound on how far the env's Runge-Kutta step can be from the exact flow.

As power series in the step length, the two agree up to the fourth power. Running both with every
number replaced by a bound on its size, and every minus by a plus, bounds all the other terms.
"""

import itertools
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.tubes.intervals import a_priori
from ship_env.arrays import Floats
from ship_env.physics import dynamics
from ship_env.physics.dynamics import Model, State, TrigState
from ship_env.physics.ship import Ship

# Our choices. Any is sound.
_TERMS = 24
_REACH = 2.0  # Later terms are bounded by the series' value at this many steps (Cauchy).
_MOST_SUBSTEPS, _SLICES = 24, 16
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


def _series(rows: Floats) -> Any:
    return tuple(map(_Majorant, rows))


def _rates(model: Model, motion: Floats, force: Any) -> Floats:
    """From the terms of each entry of a `TrigState` to those of its rate."""
    rates = dynamics.motion_rates(model, TrigState(*_series(motion)), force)
    return np.array([each.terms for each in rates])


def _far(model: Model, start: Floats, force: Any, time: float) -> Floats:
    """A bound on the exact flow up to `time`, and on the sum of its terms there."""
    far = start

    def change(reach: Floats) -> Floats:
        return time / _SLICES * _rates(model, (far + reach)[:, None], force)[:, 0]

    for _ in range(_SLICES):
        if not np.isfinite(far := far + a_priori(change, len(start), 1.05)).all():
            break
    return far


def _truncation(
    model: Model, start: Floats, force: Any, time: float, horizon: float, most_substeps: int = 1
) -> tuple[Floats, Floats]:
    """The most error of the method over `time`, and `_far` up to `horizon` at least.

    Args:
        force: bounds on its constant part, on the size of the rest, and on the coefficients of the
            parabola that the rest follows over `time`. With that, there is only one substep.
    """
    steady, gap, parabola = force
    # The series of 1, the share of the time and its square, and their values at `_REACH`.
    series, at_reach = np.eye(3, _TERMS), np.array([[1.0], [_REACH], [_REACH**2]])

    def forces(share: float, powers: Floats) -> Any:
        change = parabola * share ** np.arange(3) @ powers
        return _series(np.outer(steady, powers[0]) + np.outer(gap, change))

    def stepped(powers: Floats, substeps: int) -> Floats:
        z, length = TrigState(*_series(np.outer(start, powers[0]))), time * powers[1] / substeps
        nodes = forces(0.0, powers), forces(0.5, powers), forces(1.0, powers)
        for _ in range(substeps):
            z = dynamics.runge_kutta_between(model, z, nodes, _Majorant(length))
        return np.array([each.terms for each in z])

    flow = np.outer(start, series[0])
    for power in range(1, _TERMS):
        flow[:, power] = _rates(model, flow, forces(1.0, series))[:, power - 1] * time / power
    far = _far(model, start, forces(1.0, at_reach), max(horizon, _REACH * time))
    errors = [
        (flow + stepped(series, substeps))[:, _DIFFERING].sum(axis=1)
        + (far + stepped(at_reach, substeps)[:, 0]) / _REACH**_TERMS
        for substeps in range(1, most_substeps + 1)
    ]
    return np.max(errors, axis=0), far


@np.errstate(all="ignore")
def integration_error(model: Model, velocity: Floats, force: Floats, time: float) -> Floats:
    """For each entry of the state, the most error of `advance` while |ν| and |τ + d| keep to
    these bounds. It is infinite where the series cannot be bounded."""
    most = max(
        dynamics.substeps_for(model, State(0, 0, 0, *velocity), tuple(force * signs), time)
        for signs in itertools.product((-1, 1), repeat=3)
    )
    if most > _MOST_SUBSTEPS:
        return np.full(6, np.inf)
    # Turning the frame turns the error with it, so one heading stands for all.
    start, none = np.array([0, 0, 0, 1, 0, *velocity]), np.zeros(3)
    return _by_state(_truncation(model, start, (force, none, none), time, time, most)[0])


def _by_state(errors: Floats) -> Floats:
    worst = TrigState(*np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
    return np.array([*[np.hypot(worst.x, worst.y)] * 2, worst.psi, worst.u, worst.v, worst.r])


def _largest_model(model: Model, error: float) -> Model:
    """Each entry is at least as large as that of any true model within the error. Q is not used."""
    factors = {"m": 1 + error, "d": 1 + error, "w": 1 / (1 - error), "q": 0}
    return Model(*(value * factors.get(name[0], 1.0) for name, value in model._asdict().items()))


def _decay(lag: float, time: float) -> tuple[float, Floats, float]:
    """The longest substep that the env takes. Then, of exp(-t / lag) over any substep, bounds on
    the coefficients of the parabola through its ends and middle, and on the mean distance between
    the two. docs/certificate-imperfect.md derives them."""
    if not lag:
        return time, np.zeros(3), 0.0
    longest = min(time, 0.2002 * (lag + time))
    y = longest / lag
    parabola = np.minimum([0, y + y * y / 4, y * y / 2], [0, 0.27, 0.05])
    return longest, parabola, min(y**3 / 192, 3e-4)


@np.errstate(all="ignore")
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

    def change(reach: Floats) -> Floats:
        """How far the flow, or a stage of the method, can take the velocity within one substep."""
        box = np.append(np.zeros(5), start[5:] + reach)
        return time * _rates(model, box[:, None], most + load + drag * box[5:] ** 2)[5:, 0]

    if drag.any():
        off_tangent = drag * a_priori(change, 3, 1.02) ** 2
    d11, d22, d33 = ((model.d11, model.d22, model.d33) + 2 * drag * start[5:]).tolist()
    model = model._replace(d11=d11, d22=d22, d33=d33)
    force = most + load + drag * start[5:] ** 2 + off_tangent
    gap = 2 * most  # Between the thrust and the command.
    local, far = _truncation(model, start, (force, gap, parabola), time, whole)
    if not np.isfinite(far).all():
        return np.full(6, np.inf)
    rest = off_parabola * gap + 2 / 3 * off_tangent  # A third each for flow and method.
    local += time * _rates(model, np.zeros((len(start), 1)), rest.tolist())[:, 0]
    # Each substep's error is carried to the end of the step by the exact flow.
    nudged = (np.column_stack([far, nudge]) for nudge in np.eye(len(start)))
    slopes = np.transpose([_rates(model, z, force.tolist())[:, 1] for z in nudged])
    errors = expm(whole * slopes) @ local * whole / time
    if not (errors[3:] <= _SPARE * start[3:] / (1 + _SPARE)).all():
        return np.full(6, np.inf)
    return _by_state(errors)


def step_too_long(ship: Ship) -> NoCertificate:
    """The error for a ship whose integration error has no bound."""
    return NoCertificate(f"The time step of {ship.time_step:g} s is too long for so quick a ship.")

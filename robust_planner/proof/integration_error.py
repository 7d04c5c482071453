"""A bound on how far the env's Runge-Kutta step can be from the exact flow.

As power series in the step length, the two agree up to the fourth power. Running both with every
number replaced by a bound on its size, and every minus by a plus, bounds all the other terms.
"""

import itertools
from typing import Any

import numpy as np

from ship_env.arrays import Floats
from ship_env.physics.dynamics import Model, Motion, State, motion_rates, runge_kutta, substeps_for

_TERMS = 24
_REACH = 2.0  # Later terms are bounded by the series' value at this many steps (Cauchy).
_MOST_SUBSTEPS = 24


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


def _series(rows: Floats) -> Motion:
    return Motion(*map(_Majorant, rows))


def _terms(motion: Motion) -> Floats:
    return np.array([series.terms for series in motion])


def _stepped(model: Model, start: Floats, force: Any, time: Floats, substeps: int) -> Floats:
    motion = _series(np.outer(start, np.eye(1, len(time))))
    for _ in range(substeps):
        motion = runge_kutta(model, motion, force, _Majorant(time / substeps))
    return _terms(motion)


def _flow(model: Model, start: Floats, force: Any, time: float) -> tuple[Floats, Floats]:
    """The exact flow's terms, and a bound on their sum at `_REACH` steps."""
    terms = np.outer(start, np.eye(1, _TERMS))
    for power in range(1, _TERMS):
        rates = _terms(motion_rates(model, _series(terms), force))
        terms[:, power] = rates[:, power - 1] * time / power
    far, slices = start[:, None], 16
    for _ in range(slices):
        # No solution leaves a box that holds its start plus time times every rate in the box.
        box = far
        for _ in range(40):
            reached = far + _REACH * time / slices * _terms(
                motion_rates(model, _series(box), force)
            )
            if (reached <= box).all():
                break
            box = far + 1.05 * (reached - far)
        else:
            return terms, np.full(len(start), np.inf)
        far = box
    return terms, far[:, 0]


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
        flow, flow_far = _flow(model, start, pushed, time)
        errors = []
        for substeps in range(1, most + 1):
            near = _stepped(model, start, pushed, time * np.eye(1, _TERMS, 1)[0], substeps)
            far = _stepped(model, start, pushed, np.array([_REACH * time]), substeps)[:, 0]
            errors.append((flow + near)[:, 5:].sum(axis=1) + (flow_far + far) / _REACH**_TERMS)
    worst = Motion(*np.nan_to_num(np.max(errors, axis=0), nan=np.inf, posinf=np.inf))
    return np.array([*[np.hypot(worst.x, worst.y)] * 2, worst.psi, worst.u, worst.v, worst.r])

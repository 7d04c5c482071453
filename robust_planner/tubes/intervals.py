"""Interval arithmetic on CasADi expressions, over many boxes at once.

An interval is an array whose first axis holds its lower and its upper end.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError

_Ends = tuple[Any, Any]
_ROUNDING = 1e-15  # Over four units in the last place, which covers NumPy's functions too.
SUM_ROUNDING = 1 + 1e-6  # A factor on a bound that is summed plainly. It dwarfs the sum's rounding.


def _product(a: _Ends, b: _Ends) -> _Ends:
    corners = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def _reciprocal(a: _Ends) -> _Ends:
    holds_zero = (a[0] <= 0) & (a[1] >= 0)
    return np.where(holds_zero, np.nan, 1 / a[1]), np.where(holds_zero, np.nan, 1 / a[0])


def _square(a: _Ends) -> _Ends:
    least = np.maximum(np.maximum(a[0], -a[1]), 0.0)
    return least * least, np.maximum(a[0] * a[0], a[1] * a[1])


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[_Ends], _Ends]:
    def bound(a: _Ends) -> _Ends:
        ends = function(a[0]), function(a[1])
        trough, top = (
            np.floor((a[1] - phase) / math.tau) >= np.ceil((a[0] - phase) / math.tau)
            for phase in (crest + math.pi, crest)
        )
        return np.where(trough, -1.0, np.minimum(*ends)), np.where(top, 1.0, np.maximum(*ends))

    return bound


def _rising(function: Callable[[Any], Any]) -> Callable[[_Ends], _Ends]:
    return lambda a: (function(a[0]), function(a[1]))


# Only smooth operations: the tube's bounds rest on the mean value theorem.
_OPERATIONS: dict[int, Callable[..., _Ends]] = {
    casadi.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    casadi.OP_SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    casadi.OP_NEG: lambda a: (-a[1], -a[0]),
    casadi.OP_TWICE: lambda a: (2 * a[0], 2 * a[1]),
    casadi.OP_MUL: _product,
    casadi.OP_DIV: lambda a, b: _product(a, _reciprocal(b)),
    casadi.OP_INV: _reciprocal,
    casadi.OP_SQ: _square,
    casadi.OP_SIN: _wave(np.sin, math.pi / 2),
    casadi.OP_COS: _wave(np.cos, 0.0),
    casadi.OP_SQRT: _rising(np.sqrt),
    casadi.OP_EXP: _rising(np.exp),
    casadi.OP_TANH: _rising(np.tanh),
    casadi.OP_ATAN: _rising(np.arctan),
}


class Enclosure:
    """Bounds the values of a matrix of expressions while its variables range over boxes."""

    def __init__(self, variables: Any, expression: Any) -> None:
        self.shape = expression.shape
        flat = casadi.densify(casadi.vec(expression.T))
        function = casadi.Function("enclosed", [variables], [flat], {"cse": True})
        self._program = []
        for k in range(function.n_instructions()):
            operation = function.instruction_id(k)
            if operation not in (*_OPERATIONS, casadi.OP_CONST, casadi.OP_INPUT, casadi.OP_OUTPUT):
                raise InputError(
                    "The model uses an operation that cannot be bounded. Allowed: +, -, *, /, "
                    "whole powers, sin, cos, sqrt, exp, tanh and atan. For |q|, write "
                    "sqrt(q**2 + small)."
                )
            constant = function.instruction_constant(k) if operation == casadi.OP_CONST else 0.0
            ins, outs = function.instruction_input(k), function.instruction_output(k)
            self._program.append((operation, ins, outs, np.float64(constant)))

    def __call__(self, boxes: Floats) -> Floats:
        """From boxes (2, count, variables) to bounds (2, count, *shape), NaN where unbounded."""
        result = np.empty((2, boxes.shape[1], math.prod(self.shape)))
        work: dict[int, _Ends] = {}
        with np.errstate(all="ignore"):
            for operation, ins, outs, constant in self._program:
                if operation == casadi.OP_CONST:
                    work[outs[0]] = (constant, constant)
                elif operation == casadi.OP_INPUT:
                    work[outs[0]] = (boxes[0, :, ins[1]], boxes[1, :, ins[1]])
                elif operation == casadi.OP_OUTPUT:
                    result[0, :, outs[1]], result[1, :, outs[1]] = work[ins[0]]
                else:
                    low, high = _OPERATIONS[operation](*(work[i] for i in ins))
                    work[outs[0]] = (low - _ROUNDING * abs(low), high + _ROUNDING * abs(high))
        return result.reshape(2, -1, *self.shape)


def around_zero(radius: Floats) -> Floats:
    """The interval from -radius to radius."""
    return np.array([-radius, radius])


def magnitude(interval: Floats) -> Floats:
    """The largest size of a value in it."""
    return np.asarray(np.abs(interval).max(axis=0))


def split(box: Floats, parts: Array) -> Floats:
    """Cut a box (2, variables) into boxes (2, count, variables). The last variable runs fastest."""
    cells = np.array(list(np.ndindex(*parts)))
    shares = np.array([cells, cells + 1]) / parts
    return np.asarray(box[0] * (1 - shares) + box[1] * shares)


def a_priori(change: Callable[[Floats], Floats], size: int, headroom: float) -> Floats:
    """Picard's a priori enclosure: a reach within which a flow can `change` by no more than that
    reach, and which it therefore never leaves. It is infinite where none is found."""
    reach = np.zeros(size)
    for _ in range(50):
        if ((needed := change(reach)) <= reach).all():
            return reach
        reach = headroom * needed
    return np.full(size, np.inf)

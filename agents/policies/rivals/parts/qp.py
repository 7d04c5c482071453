"""Calls CasADi on NumPy's own memory. Converting each argument would take longer than solving."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from ship_env.arrays import Floats


class _Call:
    """A function with dense arguments. CasADi stores columns, so each array is a transpose."""

    def __init__(self, function: Any) -> None:
        self.buffer, self.run = function.buffer()
        self.inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self.outputs = [np.zeros(function.size_out(name)[::-1]) for name in function.name_out()]
        for index, array in enumerate(self.inputs.values()):
            self.buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self.buffer.set_res(index, array.ravel().data)


def buffered(
    name: str, inputs: Sequence[Any], outputs: Sequence[Any]
) -> Callable[..., list[Floats]]:
    """A function of arrays, each the transpose of its symbol. Each call reuses the results."""
    dense = [casadi.densify(output) for output in outputs]
    call = _Call(casadi.Function(name, inputs, dense, {"cse": True}))

    def evaluate(*values: Floats) -> list[Floats]:
        for array, value in zip(call.inputs.values(), values, strict=True):
            array[:] = value.ravel()
        call.run()
        return call.outputs

    return evaluate


class Qp:
    """Minimises xᵀhx / 2 + gᵀx with a x ≤ b and low ≤ x ≤ high, by DAQP's active-set method.

    These are its attributes: arrays that begin as zeros, to be filled in where they lie.
    """

    def __init__(self, variables: int, constraints: int) -> None:
        dense = casadi.Sparsity.dense
        shape = {"h": dense(variables, variables), "a": dense(constraints, variables)}
        self._call = _Call(casadi.conic("qp", "daqp", shape, {"error_on_fail": False}))
        given = self._call.inputs
        given["lba"][:] = -np.inf
        self.h, self.a = given["h"].reshape(variables, -1), given["a"].reshape(variables, -1).T
        self.g, self.b, self.low, self.high = given["g"], given["uba"], given["lbx"], given["ubx"]

    def solve(self) -> Floats | None:
        """x, or None where the solver finds none."""
        self._call.run()
        x = self._call.outputs[0].ravel().copy()
        return x if self._call.buffer.stats()["success"] and np.isfinite(x).all() else None

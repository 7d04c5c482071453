"""Calls CasADi on NumPy's own memory. Converting each argument would take longer than solving."""

from typing import Any

import casadi
import numpy as np

from ship_env.arrays import Floats


class Buffered:
    """A function with dense arguments. CasADi stores columns, so each array is a transpose."""

    def __init__(self, function: Any) -> None:
        self._buffer, self._run = function.buffer()
        self._inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._outputs = [np.zeros(function.size_out(name)[::-1]) for name in function.name_out()]
        for index, array in enumerate(self._inputs.values()):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._outputs):
            self._buffer.set_res(index, array.ravel().data)

    def __call__(self, *values: Floats) -> list[Floats]:
        """The results, which the next call overwrites. An argument that is left out stays."""
        for array, value in zip(self._inputs.values(), values, strict=False):
            array[:] = value.ravel()
        self._run()
        return self._outputs


class Qp(Buffered):
    """Minimises xᵀhx / 2 + gᵀx with a x ≤ b and low ≤ x ≤ high, by DAQP's active-set method.

    These are its attributes: arrays that begin as zeros, to be filled in where they lie.
    """

    def __init__(self, variables: int, constraints: int) -> None:
        dense = casadi.Sparsity.dense
        shape = {"h": dense(variables, variables), "a": dense(constraints, variables)}
        super().__init__(casadi.conic("qp", "daqp", shape, {"error_on_fail": False}))
        given = self._inputs
        given["lba"][:] = -np.inf
        self.h, self.a = given["h"].reshape(variables, -1), given["a"].reshape(variables, -1).T
        self.g, self.b, self.low, self.high = given["g"], given["uba"], given["lbx"], given["ubx"]

    def solve(self) -> Floats | None:
        """x, or None where the solver finds none."""
        x = self()[0].ravel().copy()
        return x if self._buffer.stats()["success"] and np.isfinite(x).all() else None

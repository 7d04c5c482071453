"""Fatrop, through CasADi, for a problem that repeats one stage.

CasADi would differentiate all the stages as one graph, which takes seconds for each size of
problem. Here one stage is differentiated, and its derivatives are laid along the diagonal.
"""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import casadi

from robust_planner.lattice.model import SILENT

_Result = TypeVar("_Result")
_LOCK = threading.Lock()


def guarded(work: Callable[[], _Result]) -> _Result | None:
    """The result of some work with CasADi, or None if it raises.

    Only one runs at a time, since symbols and a solver's memory are not safe to share. None runs in
    the main thread, where the solver would catch a Ctrl-C, print it and go on.
    """
    results: list[_Result] = []

    def attempt() -> None:
        with _LOCK, contextlib.suppress(Exception):
            results.append(work())

    if threading.current_thread() is threading.main_thread():
        thread = threading.Thread(target=attempt, name="shipwind-refine")
        thread.start()
        thread.join()
    else:
        attempt()
    return results[0] if results else None


class Stage:
    """A stage's cost, next state and constraint rows, as functions of its variables.

    Args:
        variables: the state, and then the controls.
        parameters: what differs from stage to stage, and from solve to solve.
    """

    def __init__(self, variables: Any, parameters: Any, cost: Any, reached: Any, rows: Any) -> None:
        self.states, self.rows, self.variables = reached.numel(), rows.numel(), variables.numel()
        own, self.parameters = casadi.vertcat(-reached, rows), parameters.numel()
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", own.numel())
        curvature, slope = casadi.hessian(weight * cost + casadi.dot(multipliers, own), variables)

        def function(outputs: list[Any], *more: Any) -> Any:
            return casadi.Function("stage", [variables, parameters, *more], outputs, {"cse": True})

        self.cost, self.constraints = function([cost]), function([own])
        self.gradient = function([casadi.densify(casadi.gradient(cost, variables))])
        self.jacobian = function([own, casadi.jacobian(own, variables)])
        self.hessian = function([casadi.densify(slope), curvature], weight, multipliers)


def stagewise_solver(stage: Stage, count: int, options: dict[str, Any]) -> Any:
    """A silent solver for `count` stages and a last state, with Fatrop's `options`.

    Its variables, parameters and constraints go stage by stage. A stage's constraints are the gap
    to the next state, which must be bounded to zero, and then its rows.
    """
    states, width, height = stage.states, stage.variables, stage.states + stage.rows
    size, last = count * width + states, casadi.DM.zeros(states)
    x, p = casadi.MX.sym("x", size), casadi.MX.sym("p", count * stage.parameters)
    weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", count * height)
    stages = casadi.reshape(x[:-states], -1, count), casadi.reshape(p, -1, count)
    # `following` puts each next state into the rows of the gap that leads to it.
    block = casadi.diagcat(casadi.DM.eye(states), casadi.DM(stage.rows, width - states))
    following = casadi.horzcat(casadi.DM(count * height, width), casadi.diagcat(*[block] * count))
    following = following[:, :size]

    def mapped(function: Any, last_rows: int, *more: Any) -> tuple[Any, Any]:
        """A function's vectors one below the other, and its matrices along the diagonal."""
        vectors, blocks = function.map(count)(*stages, *more)
        pattern = [function.sparsity_out(1)] * count + [casadi.Sparsity(last_rows, states)]
        return casadi.vec(vectors), casadi.sparsity_cast(blocks, casadi.diagcat(*pattern))

    gradient = casadi.vertcat(casadi.vec(stage.gradient.map(count)(*stages)), last)
    values, jacobian = mapped(stage.jacobian, 0)
    slope, curvature = mapped(stage.hessian, states, weight, casadi.reshape(multipliers, -1, count))
    slope = casadi.vertcat(slope, last) + following.T @ multipliers
    derivatives = {
        "nlp_grad_f": ([x, p], [gradient]),
        "nlp_jac_g": ([x, p], [values + following @ x, jacobian + following]),
        "nlp_hess_l": ([x, p, weight, multipliers], [slope, curvature]),
    }
    cost = casadi.sum2(stage.cost.map(count)(*stages))
    constraints = casadi.vec(stage.constraints.map(count)(*stages)) + following @ x
    settings = {
        "structure_detection": "manual",
        "N": count,
        "nx": [states] * (count + 1),
        "nu": [width - states] * count + [0],
        "ng": [stage.rows] * count + [0],
        "equality": ([True] * states + [False] * stage.rows) * count,
        "cache": {name: casadi.Function(name, *ends) for name, ends in derivatives.items()},
        "fatrop": {"print_level": 0} | options,
    }
    problem = {"x": x, "p": p, "f": cost, "g": constraints}
    return casadi.nlpsol("stagewise", "fatrop", problem, SILENT | settings)

"""Fatrop, through CasADi, for a problem that repeats one stage.

CasADi would differentiate all the stages as one graph, which takes seconds for each size of
problem. Here one stage is differentiated, and its derivatives are laid along the diagonal.
"""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import casadi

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
        self.states, self.rows = reached.numel(), rows.numel()
        self.variables, self.parameters = variables.numel(), parameters.numel()
        own = casadi.vertcat(-reached, rows)
        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", own.numel())
        curvature, slope = casadi.hessian(weight * cost + casadi.dot(multipliers, own), variables)

        def function(inputs: list[Any], outputs: list[Any]) -> Any:
            return casadi.Function(
                "stage", [variables, parameters, *inputs], outputs, {"cse": True}
            )

        self.cost = function([], [cost])
        self.gradient = function([], [casadi.densify(casadi.gradient(cost, variables))])
        self.constraints = function([], [own])
        self.jacobian = function([], [own, casadi.jacobian(own, variables)])
        self.hessian = function([weight, multipliers], [casadi.densify(slope), curvature])


def _diagonal(blocks: Any, block: Any, count: int, rows: int, columns: int) -> Any:
    """Blocks that lie side by side, set along the diagonal of a matrix of the given shape."""
    pattern = casadi.diagcat(*[block] * count)
    padding = casadi.Sparsity(rows - pattern.size1(), columns - pattern.size2())
    return casadi.sparsity_cast(blocks, casadi.diagcat(pattern, padding))


def stagewise_solver(stage: Stage, count: int, options: dict[str, Any]) -> Any:
    """A silent solver for `count` stages and a last state, with Fatrop's `options`.

    Its variables, parameters and constraints go stage by stage. A stage's constraints are the gap
    to the next state, which must be bounded to zero, and then its rows.
    """
    height = stage.states + stage.rows
    size, last = count * stage.variables + stage.states, casadi.DM.zeros(stage.states)
    x, p = casadi.MX.sym("x", size), casadi.MX.sym("p", count * stage.parameters)
    weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", count * height)
    stages = casadi.reshape(x[: -stage.states], -1, count), casadi.reshape(p, -1, count)
    places = [(k, i) for k in range(count) for i in range(stage.states)]
    following = casadi.DM(
        casadi.Sparsity.triplet(
            count * height,
            size,
            [k * height + i for k, i in places],
            [(k + 1) * stage.variables + i for k, i in places],
        ),
        1.0,
    )
    gradient = casadi.vertcat(casadi.vec(stage.gradient.map(count)(*stages)), last)
    values, blocks = stage.jacobian.map(count)(*stages)
    jacobian = (
        _diagonal(blocks, stage.jacobian.sparsity_out(1), count, count * height, size) + following
    )
    slope, blocks = stage.hessian.map(count)(
        *stages, weight, casadi.reshape(multipliers, -1, count)
    )
    slope = casadi.vertcat(casadi.vec(slope), last) + following.T @ multipliers
    derivatives = {
        "nlp_grad_f": ([x, p], [gradient]),
        "nlp_jac_g": ([x, p], [casadi.vec(values) + following @ x, jacobian]),
        "nlp_hess_l": (
            [x, p, weight, multipliers],
            [slope, _diagonal(blocks, stage.hessian.sparsity_out(1), count, size, size)],
        ),
    }
    problem = {
        "x": x,
        "p": p,
        "f": casadi.sum2(stage.cost.map(count)(*stages)),
        "g": casadi.vec(stage.constraints.map(count)(*stages)) + following @ x,
    }
    settings = {
        "structure_detection": "manual",
        "N": count,
        "nx": [stage.states] * (count + 1),
        "nu": [stage.variables - stage.states] * count + [0],
        "ng": [stage.rows] * count + [0],
        "equality": ([True] * stage.states + [False] * stage.rows) * count,
        "cache": {name: casadi.Function(name, *ends) for name, ends in derivatives.items()},
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "fatrop": {"print_level": 0} | options,
    }
    return casadi.nlpsol("stagewise", "fatrop", problem, settings)

"""The assembled derivatives against CasADi's own, and a known optimum."""

import casadi
import numpy as np
import pytest

from robust_planner import certify
from robust_planner.planning.refinement.least_time import interval_stage
from robust_planner.planning.refinement.stagewise import Stage, guarded, stagewise_solver
from robust_planner.planning.search_model import search_model


def test_the_derivatives_are_those_of_the_whole_problem():
    solver = stagewise_solver(interval_stage(search_model(certify())), 3, {})
    cost, constraints = solver.get_function("nlp_f"), solver.get_function("nlp_g")
    sizes = cost.numel_in(0), cost.numel_in(1), 1, constraints.numel_out(0)
    x, p, weight, multipliers = symbols = [casadi.MX.sym("s", size) for size in sizes]
    f, g = cost(x, p), constraints(x, p)
    curvature, slope = casadi.hessian(weight * f + casadi.dot(multipliers, g), x)
    wanted = [casadi.gradient(f, x), g, casadi.jacobian(g, x), slope, curvature]
    generator = np.random.default_rng(0)
    values = [generator.uniform(0.2, 1, size) for size in sizes]
    found = [
        solver.get_function("nlp_grad_f")(*values[:2]),
        *solver.get_function("nlp_jac_g")(*values[:2]),
        *solver.get_function("nlp_hess_l")(*values),
    ]
    for ours, theirs in zip(found, casadi.Function("f", symbols, wanted)(*values), strict=True):
        np.testing.assert_allclose(ours.full(), theirs.full(), atol=1e-10)


def test_a_distance_is_shared_out_inversely_to_each_step_s_price():
    variables, price = casadi.SX.sym("w", 2), casadi.SX.sym("price")
    place, step = casadi.vertsplit(variables)
    solver = stagewise_solver(Stage(variables, price, price * step**2, place + step, step), 2, {})
    bounds = {
        "lbx": [0, -9, -9, -9, 4],
        "ubx": [0, 9, 9, 9, 4],
        "lbg": [0, -9] * 2,
        "ubg": [0, 9] * 2,
    }
    assert solver(p=[1, 3], **bounds)["x"].full()[:, 0] == pytest.approx([0, 3, 3, 1, 4], abs=1e-5)


def test_guarded_work_gives_its_result_or_none():
    assert guarded(lambda: 7) == 7
    assert guarded(lambda: 1 / 0) is None

import casadi
import numpy as np
import pytest

from robust_planner.tubes.intervals import Enclosure, split
from robust_planner.tubes.polynomials import collected
from ship_env import InputError

X = casadi.SX.sym("x", 3)
A, B, C = casadi.vertsplit(X)
EXPRESSIONS = casadi.vertcat(
    A * B - C**2 + A**3,
    casadi.sin(3 * A) * casadi.cos(B + C) - 2 * A,
    (A - B) / (2 + C * C),
    casadi.sqrt(A**2 + 0.1) * casadi.exp(-B) + casadi.tanh(C) - casadi.atan(A * C),
    (A * casadi.cos(C) - B * casadi.sin(C)) ** 2 * casadi.cos(C) + casadi.sin(1.0000001 * C),
)


def values(expression, points):
    return casadi.Function("f", [X], [expression])(points.T).full().T


def test_every_value_in_a_box_is_enclosed():
    generator = np.random.default_rng(0)
    boxes = np.sort(generator.uniform(-4, 4, (2, 300, 3)), axis=0)
    low, high = Enclosure(X, EXPRESSIONS)(boxes)[..., 0]
    for share in [*generator.random((40, 300, 3)), 0.0, 1.0]:
        inside = values(EXPRESSIONS, boxes[0] * (1 - share) + boxes[1] * share)
        assert ((low <= inside) & (inside <= high)).all()


def test_a_point_is_enclosed_tightly():
    point = np.array([[0.3, -1.2, 2.0]])
    bounds = Enclosure(X, EXPRESSIONS)(np.array([point, point]))[..., 0]
    np.testing.assert_allclose(bounds, [values(EXPRESSIONS, point)] * 2, rtol=1e-12)


def test_division_through_zero_has_no_bound():
    assert np.isnan(Enclosure(X, 1 / A)(np.array([[[-1.0] * 3], [[1.0] * 3]]))).all()


def test_a_kink_is_refused():
    with pytest.raises(InputError, match="cannot be bounded"):
        Enclosure(X, casadi.fabs(A))


def test_parts_fill_their_box():
    parts = split(np.array([[0.0, -1.0], [3.0, 1.0]]), [3, 2])
    assert np.prod(parts[1] - parts[0], axis=1).sum() == pytest.approx(6)
    assert len(np.unique(parts[0], axis=0)) == 6


def test_collecting_terms_keeps_the_value():
    points = np.random.default_rng(1).uniform(-3, 3, (200, 3))
    before, after = values(EXPRESSIONS, points), values(collected(EXPRESSIONS), points)
    np.testing.assert_allclose(after, before, rtol=1e-11, atol=1e-12)


def test_collected_terms_cancel():
    expression = (5 * A) * B - (4 * B) * A + casadi.cos(C) ** 2 + casadi.sin(C) ** 2
    bounds = Enclosure(X, collected(expression))(np.array([[[-1.0] * 3], [[1.0] * 3]]))
    np.testing.assert_allclose(bounds.ravel(), [0, 2], atol=1e-12)

"""Sensitivities and gradients whose values are known in closed form."""

import numpy as np
import pytest
from helpers import solved
from scipy import sparse

import ncp_cli as ncp

TIE = """\
param d = 10
param c[1..2] = [3, 3]
var p, a, b start 1
p perp a + b >= d - p
a perp c[1] >= p
b perp c[2] >= p
report total = a + b
"""


def close(expected):
    return pytest.approx(np.array(expected, float), abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("lines", "left", "right"),
    [
        ("var x free\nx perp x = max(0, 2*s)", 0, 2),
        ("var x free\nx perp x = floor(s)", None, 0),
        ("var x free\nx perp x = sqrt(s)", None, None),
        ("var x <= s\nx perp x - 1", None, 1),
        ("var x >= s\nx perp x", 0, 1),
        ("var x free\nx perp x = sum(s for i in 1..1 if s > 0)", 0, 1),
        ("var x[1..s + 1]\nx perp x - 1", None, None),
    ],
)
def test_one_sided_values_or_none(lines, left, right):
    slope = ncp.sensitivity(solved(f"param s = 0\n{lines}"), "s")
    assert slope.derivative is None
    for found, expected in ((slope.left, left), (slope.right, right)):
        assert found is None if expected is None else found == close([expected])


def test_what_is_unique_beside_a_tie_has_a_derivative():
    result = solved(TIE)
    slope = ncp.sensitivity(result, "d")
    assert slope.derivative == close([0, np.nan, np.nan])
    assert slope.reports == {"total": pytest.approx(1)} and slope["total"] == pytest.approx(1)
    assert ncp.gradient(result, "total", "d") == pytest.approx(1)
    assert np.isnan(ncp.gradient(result, "a", "d"))


def test_a_param_that_breaks_a_tie_is_one_sided():
    result = solved(TIE)
    slope = ncp.sensitivity(result, "c")
    assert slope.left[0] == close([1, 1]) and slope.right[0] == close([0, 0])
    assert np.isnan(ncp.gradient(result, "p", "c")).all()


def test_by_a_matrix():
    result = solved("param M = [[2, 1], [0, 3]]\nvar x[1..2]\nx perp M@x - [4, 3]")
    expected = -np.einsum("ki,j->kij", np.linalg.inv([[2, 1], [0, 3]]), result.x)
    assert ncp.sensitivity(result, "M").derivative == close(expected)
    assert ncp.gradient(result, [2, 5], "M") == close(2 * expected[0] + 5 * expected[1])


def test_with_surplus_equations():
    result = solved("param a = 2\nvar x free start 1\nequation x^2 = a^2\nequation x^3 = a^3")
    assert ncp.sensitivity(result, "a").derivative == close([1])


def test_of_a_python_function():
    problem = ncp.mcp(lambda x, a, w: x**3 - a * w, 2, params={"a": 2.0, "w": np.array([4, 13.5])})
    result = ncp.solve(problem, start=1)
    assert ncp.sensitivity(result, "w").derivative == close([[1 / 6, 0], [0, 2 / 27]])
    assert ncp.gradient(result, [1, 1], "a") == pytest.approx(5 / 6)


def test_a_sparse_matrix_has_a_sparse_gradient():
    M = sparse.diags([-1, 4.0, -1], [-1, 0, 1], shape=(30, 30), format="csr")
    result = ncp.solve(ncp.lcp(M, -np.ones(30)))
    adjoint = np.linalg.solve(M.toarray().T, np.ones(30))
    gradient = ncp.gradient(result, np.ones(30), "M")
    assert sparse.issparse(gradient)
    assert gradient.toarray() == close(-np.outer(adjoint, result.x) * (M.toarray() != 0))
    assert ncp.gradient(result, np.ones(30), "q") == close(-adjoint)


@pytest.mark.parametrize(
    ("of", "message"), [("x", "is an array"), ("y", "is named 'y'"), ([1, 2], "2 values for 3 variables")]
)
def test_a_gradient_is_of_one_number(of, message):
    with pytest.raises(ncp.InputError, match=message):
        ncp.gradient(solved("param c = 1\nvar x[1..3]\nx perp x - c"), of, "c")

import numpy as np
import pytest
from helpers import differences, jacobian, refusal, solved, values
from scipy import sparse

import ncp_cli as ncp

HEAD = (
    'set S = {a, b, "c d"}\nparam p[S] = [1, 2, 3]\nparam A = [[1, 2, 0], [0, 1, 4], [5, 0, 1]]\nvar x[S]\n'
)
X = np.array([2.0, 3.0, 5.0])
A = np.array([[1, 2, 0], [0, 1, 4], [5, 0, 1]])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("x perp A @ x + p", A @ X + [1, 2, 3]),
        ("x perp A' @ exp(x) - x @ A", A.T @ np.exp(X) - X @ A),
        ("x perp (A @ A' + diag(p) - 2*identity(3)) @ x", (A @ A.T + np.diag([-1, 0, 1])) @ X),
        ("x perp x*(x @ x) - sum(x) + len(S)", X * 38 - 7),
        ("x perp diag(x) @ A @ x", X * (A @ X)),
        ("x perp [x[b], 1, x[a]*x['c d']]", [3, 1, 10]),
        ("x[i] perp prod(x[j] for j in S if j != i) for i in S", [15, 10, 6]),
        ("x[i] perp max(p[j]*x[j] for j in S if p[j] <= p[i]) - min(x) for i in S", [0, 4, 13]),
        ("x[i] perp prod(x[j] for j in S if p[j] < p[i]) + sum(1 for k in 1..0) for i in S", [1, 2, 6]),
        ("x[a] perp 7\nx[i] perp p[i]\n  for i in S if not i == a", [7, 2, 3]),
        ("x[i] perp 1 if i in {a, b} and p[i] > 1 or i == 'c d' else 0 for i in S", [0, 1, 1]),
        ("param w[k in 1..3] = sum(j for j in 1..k if j == 1 or A[j-1, j] > 2)\nx perp w", [1, 1, 4]),
    ],
)
def test_formulas(lines, expected):
    problem = ncp.parse(HEAD + lines)
    assert values(problem, X) == pytest.approx(expected)
    assert jacobian(problem, X) == pytest.approx(differences(problem, X), abs=1e-5)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("x[i] perp x[e] for i in S", "'e' is neither an index nor a label"),
        ("x[i] perp x['e'] for i in S", "no x[e]"),
        ("var y[1..3]\ny[i] perp y[i+1] for i in 1..3\nx perp 1", "no y[4] (at i = 3)"),
        ("x[a] perp 1\nx[b] perp 1", "x[c d] has no pair"),
        ("x perp 1\nx[b] perp 1", "x[b] is paired twice"),
        ("x[a] perp 1 for i in S", "x[a] is paired twice"),
        ("x[i] perp p[i, i] for i in S", "has 1 index, not 2"),
        ("param q[S] = [1, 2]", "'q' has length 3, but this value has length 2"),
        ("param B = [[1, 2], [3]]", "Row 2"),
        ("x perp A * x", "write '@'"),
        ("x perp [1, 2] @ x", "inner sizes"),
        ("x[i] perp p for i in S", "length 3"),
        ("x[i] perp i for i in S", "label"),
        ("param q[{b, a, 'c d'}] = 1\nx perp x + q", "different labels"),
        ("param q[i in S] = 1/(p[i] - 2)", "(at i = b)"),
        ("x[i] perp sum(1 for j in S if x[j] > 0) for i in S", "filter"),
        ("set T = {a, a}", "twice"),
        ("var y[1..2.5]", "whole numbers"),
    ],
)
def test_errors_name_the_element(lines, words):
    assert words in refusal(HEAD + lines)


def test_elements_are_ordered_by_rows_and_found_by_name():
    result = solved(
        "var y[i in 1..3, j in 1..i]\nvar z[{a, b}, {10, 5}]\n"
        "y[i, j] perp y[i, j] - 10*i - j for i in 1..3, j in 1..i\n"
        "z[s, k] perp z[s, k] - k for s in {a, b}, k in {5, 10}"
    )
    assert result.variables[:3] + result.variables[-3:] == [
        "y[1,1]",
        "y[2,1]",
        "y[2,2]",
        "z[a,5]",
        "z[b,10]",
        "z[b,5]",
    ]
    np.testing.assert_allclose(result["y"], [[11, np.nan, np.nan], [21, 22, np.nan], [31, 32, 33]])
    np.testing.assert_allclose(result["z"], [[10, 5], [10, 5]])
    assert result["y[3,2]"] == pytest.approx(32)
    with pytest.raises(KeyError, match="y, z"):
        result["w"]


def test_params_are_overridden_by_numbers_arrays_and_text():
    text = "param a = 1\nparam q[1..2] = [1, 1]\nparam b = 2*a\nvar x[1..2]\nx perp x - b*q"
    assert ncp.solve(ncp.parse(text, {"a": 3, "q": np.array([1, 2])})).x == pytest.approx([6, 12])
    assert ncp.solve(ncp.parse(text, {"a": "1/4", "q": "[2, 4]"})).x == pytest.approx([1, 2])
    for params in ({"c": 1}, {"a": "one"}, {"q": [1, 2, 3]}, {"a": np.nan}, {"a": object()}):
        with pytest.raises(ncp.InputError):
            ncp.parse(text, params)


def test_random_params_follow_numpys_frozen_stream():
    problem = ncp.parse(
        "param r[1..4] = uniform(2, 5, 7)\nparam g[1..4] = normal(1, 2, 8)\nvar x[1..4]\nx perp r + g"
    )
    expected = np.random.RandomState([7, 0]).uniform(2, 5, 4) + np.random.RandomState([8, 0]).normal(1, 2, 4)
    assert values(problem, np.zeros(4)) == pytest.approx(expected, rel=1e-15)


def test_a_large_sparse_model_never_becomes_dense(folder):
    n = 200_000
    sparse.save_npz("M.npz", sparse.diags([-1.0, 4, -1], [-1, 0, 1], shape=(n, n), format="csr"))
    problem = ncp.parse(
        f'param M = load("M.npz")\nvar x[1..{n}]\nlet y = (M + M\')/2 @ x\nx perp y + x^3 - 3'
    )
    result = ncp.solve(problem)
    assert result.success
    assert result.x[n // 2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "x", "objective"),
    [
        ("var x, y free\nminimize (x - 1)^2 + (y - 2)^2\nsubject to budget: x + y <= 2", [0.5, 1.5, 1], 0.5),
        (
            "var x, y start 1\nmaximize log(x) + log(y)\nsubject to budget: x + 2*y = 4",
            [2, 1, 0.5],
            np.log(2),
        ),
        ("var x[1..2] free\nminimize x @ x\nsubject to least: x[i] >= i for i in 1..2", [1, 2, 2, 4], 5),
        (
            "var x[1..2]\nlet y = x\nmaximize sum(x)\nsubject to\n cap: [[1, 2], [3, 1]] @ y <= [4, 7]",
            [2, 1, 0.4, 0.2],
            3,
        ),
        ("var x <= 1\nminimize (x - 3)^2", [1], 4),
    ],
)
def test_optimisation(text, x, objective):
    result = solved(text)
    assert result.x == pytest.approx(x)
    assert result.objective == pytest.approx(objective)
    assert result.message.startswith(("This is a local", "This is a global"))


def test_a_quadratic_programme_is_linear():
    assert ncp.parse("var x[1..5]\nminimize (sum(x) - 1)^2 + x[1]*x[2]\nsubject to x[1] >= 0.2").linear
    assert not ncp.parse("var x\nminimize x\nsubject to x^2 <= 1").linear


def test_a_filter_by_equality_costs_only_its_matches():
    """The product of the two sets would be far beyond the limit on a loop."""
    text = "param head[l in 1..60000] = 1 + (7*l) % 20000\nvar x[1..20000]\n"
    text += "x[i] perp sum(l for l in 1..60000 if i == head[l] and l > 10) for i in 1..20000"
    lines = np.arange(11, 60001)
    assert values(ncp.parse(text), np.zeros(20000)).tolist() == np.bincount(7 * lines % 20000, lines).tolist()

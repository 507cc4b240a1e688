"""Other values for params: overrides, zeros, cancelling coefficients, and data that stay with a problem."""

import pickle

import numpy as np
import pytest
from helpers import differences, jacobian, refusal, solved, values

import ncp_cli as ncp
from ncp_cli.modelling.compiler.compilation import Compilation
from ncp_cli.modelling.compiler.file_parameters import recipe_of

TAXED = """
set goods = {milk, wine}
param vat = 0.2
param tax[g in goods] = vat
price[g] perp price[g] >= 10*(1 + tax[g]) for g in goods
var price[goods]
"""


@pytest.mark.parametrize(
    ("given", "later", "expected"),
    [
        ({"tax[milk]": 0.05}, {"vat": 0.3}, [10.5, 13]),
        ({"tax[milk]": "vat/4"}, {"vat": 0.4}, [11, 14]),
        ({"tax[milk]": "tax[milk] + vat"}, {"vat": 0.4}, [18, 14]),
        ({"tax[milk]": 0.05}, {"tax['milk']": 0.1, "vat": "0.3"}, [11, 13]),
        ({"tax[milk]": 0.05}, {"tax": [0.1, 0.2]}, [11, 12]),
        ({"tax": "vat/2"}, {"vat": 0.4, "tax[wine]": 0}, [12, 10]),
    ],
)
def test_overrides_combine(given, later, expected):
    assert ncp.solve(ncp.parse(TAXED, given), params=later).x == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "is_frozen"),
    [
        ("x perp x - a", False),
        ("var y <= a\ny perp -1\nx perp x - b\nstart: a", False),
        ("assert a > 0 and b < 9\nx perp x - 1", False),
        ("x perp x - 3 if x > a else x - 4", False),
        ("x perp x - 1\nreport r = sum(a*x for i in 1..3 if x > b)", False),
        ("assert a > 0 or b < 9\nx perp x - 1", True),
        ("x perp x - (1 if b > 0 else 2)", True),
        ("x perp x - sum(i for i in 1..a)", True),
        ("param c = [1, 2, 3]\nx perp x - c[a]", True),
        ("set S = {i in 1..5 if i < b}\nx perp x - len(S)", True),
        ("x perp x - uniform(0, 1, a)", True),
        ("let c = a + 1\nx perp x - 1\nreport r = 1 if c > 0 else 0", True),
    ],
)
def test_the_compiler_records_what_it_froze(lines, is_frozen):
    recipe = recipe_of(ncp.parse(f"param a = 2\nparam b = 2*a\n{lines}"))
    assert Compilation(recipe, ["a"]).freezes_inputs() == is_frozen


ABSENT = [
    "a*log(x)",
    "log(x)*a",
    "a*x*log(x)",
    "(a*x)/y",
    "a/y",
    "(a/y + 1)*z - z",
    "a*(x + y)*log(y)",
    "sqrt(a*z)",
    "log(x)^a - 1",
    "(y/y)^a - 1",
    "2*a*a*(z/y)",
    "sum(a*log(x - i) for i in 1..3)",
    "a*shared",
]


@pytest.mark.parametrize("term", ABSENT)
def test_a_term_with_a_zero_coefficient_is_absent(term):
    text = f"param a = 2\nvar x, y, z start 5\nlet shared = 1/y\nx perp 3 + {term}\ny perp 1\nz perp z - 1"
    problem = ncp.parse(text)
    for each in (ncp.parse(text, {"a": 0}), problem.parameters.one(problem, {"a": 0})):
        assert values(each, [-1, 0, 1]) == pytest.approx([3, 1, 0])
        assert jacobian(each, [-1, 0, 1])[0] == pytest.approx([0, 0, 0])
    assert ncp.solve_many(problem, {"a": [0, 0]}).x.tolist() == [[0, 0, 1]] * 2


CALIBRATED = "param s = [2, 0]\nparam x0 = [4, 0]\nvar x[1..2]\n"


def test_a_zero_share_needs_no_if():
    result = solved(CALIBRATED + "x[i] perp x[i] + (x[i]/x0[i])^2*s[i] - 6 for i in 1..2")
    assert result.x == pytest.approx([4, 6])
    assert "(at i = 2)" in refusal(CALIBRATED + "x[i] perp s[1]*x[i]/x0[i] for i in 1..2")


def test_the_function_of_a_fixed_variable_may_divide_by_zero():
    text = "param want = [0.02, 0]\nvar take[n in 1..2] <= want[n]\n"
    problem = ncp.parse(text + "take[n] perp 20*(take[n]/want[n])^2 - 5 for n in 1..2")
    assert ncp.solve(problem).x == pytest.approx([0.01, 0])
    assert ncp.solve(problem, params={"want": [0, 4]}).x == pytest.approx([0, 2])


@pytest.mark.parametrize(
    "lines",
    [
        "Y perp Y >= 50 + sum(s[i]*Y for i in 1..3)",
        "Y perp Y*(1 - sum(s)) >= 50",
        "let spent = sum(s*Y)\nY perp Y >= 50 + spent",
        "Y perp Y >= 50 + sum(s*Y)\nz perp z^2 - 2",
    ],
)
def test_coefficients_that_cancel_are_zero(lines):
    text = f"param s[1..3] = 0.1\nvar Y start 100\n{lines}"
    shares = [0.7, 0.2, 0.1]
    assert ncp.solve(ncp.parse(text, {"s": shares})).status == "infeasible"
    assert ncp.solve(ncp.parse(text), params={"s": shares}).status == "infeasible"
    assert ncp.solve_many(ncp.parse(text), {"s": [shares, [0, 0, 0]]}).status.tolist() == [
        "infeasible",
        "solved",
    ]


@pytest.mark.parametrize("margin", ["0.8*q - 0.7*q - 0.1*q", "(0.8 - 0.7 - 0.1)*q"])
def test_a_margin_that_cancels_earns_nothing(margin):
    assert solved(f"var q\nvar s <= 1\nmaximize {margin} + s").objective == pytest.approx(1)


def test_a_small_difference_that_is_meant_stays():
    assert solved("x perp x - (2^53 - (2^53 - 1))").x == [1]
    assert solved("x perp x - 1/(1 - 0.9999999999999999)").x == pytest.approx([2.0**53])


def test_a_problem_keeps_its_tables(tmp_path):
    (tmp_path / "d.csv").write_text("good,need\na,1\nb,2\n")
    np.save(tmp_path / "e.npy", [3.0])
    text = 'set K = {a, b}\nparam d[K] = load("d.csv")\nparam e = load("e.npy")\nvar x[K]\nx perp x - e*d'
    (tmp_path / "m.txt").write_text(text)
    problem = ncp.load(tmp_path / "m.txt")
    (tmp_path / "d.csv").write_text("good,need\na,100\nb,200\n")
    (tmp_path / "e.npy").unlink()
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert ncp.solve(each, params={"K": ["b"]}).x.tolist() == [6]


def test_the_callers_arrays_may_be_filled_again():
    given = np.array([1.0, 1.0])
    problem = ncp.parse(
        "param n = 1\nparam c[1..2] = 0\nx perp x - sum(c)\nreport cost = c[1]*x", {"c": given}
    )
    draws = np.array([[3.0, 4.0], [5.0, 6.0]])
    many = ncp.solve_many(problem, {"c": draws})
    given *= 2
    draws *= 2
    assert many["cost"].tolist() == [21, 55]
    assert ncp.solve(problem, params={"n": "2"}).x == [2]


@pytest.mark.parametrize("params", [None, {"a": 36}, {"a": "36"}])
def test_bounds_may_be_edited_until_the_first_solve(params):
    problem = ncp.parse("param a = 25\nvar x, y\nx perp x^2 - a\nequation y = x")
    repr(problem)
    problem.upper[0] = 1
    assert ncp.solve(problem, params=params).x.tolist() == [1, 1]
    assert ncp.solve_many(problem, {"a": [49]}).x.tolist() == [[1, 1]]
    with pytest.raises(ValueError, match="read-only"):
        problem.upper[0] = 2


@pytest.mark.parametrize(
    "term",
    ["x*log(x)", "ln(x)*x", "a*x*log(x/y)/2", "x*(log(a*x) - log(y) + a)", "(x + x*y)*log10(x + x*y)*y"],
)
def test_an_entropy_is_zero_at_zero(term):
    problem = ncp.parse(f"param a = 2\nvar x, y\nx perp 1 + {term}\ny perp y")
    for each in (problem, problem.streamlined, problem.parameters.one(problem, {"a": 3})):
        assert values(each, [0, 1])[0] == 1
        assert np.isnan(values(each, [-1, 1])[0]) and not np.isfinite(jacobian(each, [0, 1])[0, 0])
        x = np.array([0.7, 1.3])
        assert jacobian(each, x) == pytest.approx(differences(each, x), abs=1e-8)


@pytest.mark.parametrize("term", ["x*log(y)", "x*(log(x) + 1/x)", "log(x)/x"])
def test_other_products_with_a_logarithm_stay_undefined(term):
    assert not np.isfinite(values(ncp.parse(f"var x, y\nx perp {term}\ny perp y"), [0, 0])[0])


def test_the_conditions_of_an_entropy():
    text = "var p[1..3] start 0.2\nminimize sum(p[i]*(log(p[i]) + i) for i in 1..3)\nsubject to sum(p) = 1"
    weights = np.exp(-np.arange(1, 4))
    assert solved(text)["p"] == pytest.approx(weights / weights.sum())

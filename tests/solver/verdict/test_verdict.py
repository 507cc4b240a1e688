import numpy as np
import pytest
from helpers import solved
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ncp_cli as ncp
from ncp_cli.api.runs.registry import methods
from ncp_cli.solver.verdict.verdict import Rule, judge

WITHOUT_SOLUTION = [
    ("x perp 1/x", [1e-12, 1e-6, 1, 1e13]),
    ("x perp -exp(-x)", [1, 40]),
    ("var x free\nx perp 1/(1 + x^2)", [3]),
    ("var x free\nx perp tanh(x) - 1", [1, 500]),
    ("var x free\nx perp sqrt(x^2 + 1) - x", [1]),
    ("x perp -1e-3 - x^2", [1]),
    ("x perp sqrt(-1 - x)", [0]),
    ("var x free\n0 <= x perp 1/x >= 0", [1e-9]),
]


@pytest.mark.parametrize(
    "method", [name for name in methods() if not name.endswith("-ep") or name == "nm-ep"]
)
def test_no_success_where_there_is_no_solution(method):
    for text, starts in WITHOUT_SOLUTION:
        problem = ncp.parse(text)
        for start in starts if methods()[method].refusal(problem) is None else ():
            result = ncp.solve(problem, method, start, max_iter=400 if method == "auto" else 45)
            assert not result.success, (text, start, result)


def plain(method):
    return {"penalty": 0} if method == "fsn" else None


@pytest.mark.parametrize("method", ["snm", "snm-ep", "fsn", "auto"])
def test_fischer_burmeister_does_not_cancel(method):
    """At this start F is about 1e30, where a + b - sqrt(a^2 + b^2) as written gives 0 in place of a."""
    result = ncp.solve(ncp.load("kanzow"), method, start=5, options=plain(method))
    assert result.success
    assert result.x == pytest.approx([0, 0, 1, 2, 3], abs=1e-5)


@pytest.mark.parametrize(("method", "merit"), [("snm", 125**0.5), ("fsn", 62.5), ("smoothing", 62.5)])
def test_the_merit_at_a_huge_F_is_that_of_x(method, merit):
    (row,) = ncp.solve(ncp.load("kanzow"), method, start=5, max_iter=0, options=plain(method)).trace
    assert row["merit"] == pytest.approx(merit)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x perp x + 1e9*exp(x)", 0),
        ("x perp log(x) - 20", np.exp(20)),
        ("x perp sqrt(x) - 1e4", 1e8),
        ("var x free\nx perp 1/x - 1e-10", 1e10),
        ("x perp x^2/1e14 - 1e14\nstart: 1e14", 1e14),
        ("x perp -max(0, 20 - x)^2\nstart: 30", 30),
        ("x perp 1e-3/x - 1e-6\nstart: 900", 1e3),
    ],
)
def test_true_solutions_in_large_units_pass(text, expected):
    assert solved(text, start=None if "start" in text else 1).x == pytest.approx([expected])


def test_an_undefined_trial_point_shortens_the_step():
    result = solved("var x free\nx perp (x - 0.15)^0.2 - 0.4", method="snm", start=0.4)
    assert result.trace[1]["step_length"] < 1
    assert result.x == pytest.approx([0.15 + 0.4**5])


def test_a_looser_tolerance_loosens_the_verdict():
    result = solved("x perp (x - 1)^2", method="nm", start=3, tol=1e-3)
    assert 1e-5 < result.residual < 1e-3**0.5


def verdict(problem, x):
    with np.errstate(all="ignore"):
        return bool(judge(problem, problem.at(np.array([x], float)), Rule(is_waived=True))[0])


def in_other_units(formulas, bounds, rows, units):
    """The variables are `units` times as large, and the functions `rows` times."""
    names = {name: f"({name}/{unit!r})" for name, unit in zip("xy", units, strict=False)}
    lines = [f"var {name} >= {low * unit!r}" for name, low, unit in zip("xy", bounds, units, strict=False)]
    lines += [
        f"{name} perp {row!r}*({formula.format(**names)})"
        for name, row, formula in zip("xy", rows, formulas, strict=False)
    ]
    return ncp.parse("\n".join(lines))


FREE = -np.inf
POINTS = [
    (["{x}^2 - 2e9"], [0], [2e9**0.5], True),
    (["{x}^2 - 2e9"], [0], [2e9**0.5 * (1 + 1e-6)], False),
    (["{x}^2 - 1e-14"], [0], [0], False),
    (["{x} + 1"], [0], [0], True),
    (["{x} + 1"], [0], [1e-30], False),
    (["1/{x}"], [0], [1e-12], False),
    (["1/{x}"], [0], [1e12], False),
    (["1/({x} - 2)"], [FREE], [2 + 1e-10], False),
    (["sin({x}) + 2"], [FREE], [1e10], False),
    (["{x}*{y} - 6", "{x} - {y} + 1"], [0, 0], [2, 3], True),
    (["{x}*{y} - 6", "{x} - {y} + 1"], [0, 0], [2, 3.001], False),
    (["2 - {y}/{x}", "1 - {x}/{y}"], [0, 0], [1e-15, 1.5e-15], False),
    # Rows whose terms all vanish.
    (["{x}^3"], [FREE], [0], True),
    (["{x}^3"], [FREE], [1e-20], False),
    (["{x} + {y}", "{x} - {y}"], [FREE, FREE], [1e-30, 1e-30], False),
    (["({x} - 1)^2"], [FREE], [1], True),
    # Underflow.
    (["exp(-{x})"], [FREE], [800], False),
    (["{x}^3"], [FREE], [1e-120], False),
    (["exp(-{x}) + {y}", "1 + {y}"], [FREE, 0], [800, 0], False),
    (["exp(-800 - {x})"], [FREE], [0], False),
    # Cancellation inside one term.
    (["(1 - tanh({x}))^2"], [FREE], [30], False),
    (["sqrt({x}^2 + 1) - {x}"], [FREE], [1e9], False),
    (["log(1 + 1/{x})"], [0], [1e17], False),
    (["0.1*exp({x}) + 0.2 - 0.3"], [FREE], [0], True),
    (["exp({x}) - 1 - 1e-14"], [FREE], [1e-14], True),
    # Flat pieces that the author meant.
    (["0 if {x} >= 5 else -1"], [0], [6], True),
    (["min({x} - 5, 0)"], [0], [5], True),
    (["floor({x}) - 3"], [0], [3.5], True),
    (["floor({x}) - 3.5"], [0], [4.5], False),
]
FACTORS = st.lists(st.floats(-12, 12).map(lambda power: 10**power), min_size=2, max_size=2)


@pytest.mark.parametrize(("formulas", "bounds", "x", "expected"), POINTS)
@settings(max_examples=12)
@given(rows=FACTORS, units=FACTORS)
@example(rows=[1.0, 1.0], units=[1.0, 1.0])
def test_the_verdict_does_not_depend_on_units(formulas, bounds, x, expected, rows, units):
    problem = in_other_units(formulas, bounds, rows, units)
    assert verdict(problem, np.multiply(x, units[: len(x)])) == expected


@pytest.mark.parametrize(
    ("F", "x", "expected"),
    [
        (lambda x: x**2 - 1e-24, 1e-12, True),
        (lambda x: x**2 - 1e-24, 1.001e-12, False),
        (lambda x: x**2 - 2e30, 2e30**0.5, True),
        (lambda x: np.exp(-x), 800, False),
        (lambda x: 1 - np.tanh(x), 30, False),
        (lambda x: np.sqrt(x**2 + 1) - x, 1e9, False),
        (lambda x: 0.1 * np.exp(x) + 0.2 - 0.3, 0, True),
        (lambda x: np.where(x >= 5, 0, -1), 6, True),
        (lambda x: np.minimum(x - 5, 0), 6, True),
        (lambda x: np.where(x > 1, 1, -1), 1, False),
    ],
)
def test_the_verdict_with_a_jacobian_by_differences(F, x, expected):
    assert verdict(ncp.mcp(F, 1, lower=-np.inf), [x]) == expected


@pytest.mark.parametrize(
    "text",
    [
        "var x, y start 1e10\nx perp x - y\ny perp (x + 1)/(y + 2) - 1",
        "var x, y free start 1\nx perp 1/x + y - 1\ny perp y - 1",
        "var x, y free\nx perp 0.1*x - 0.3*y - 1\ny perp x - 3*y",
        "var x, y free\nx perp 1e-12*(x - y - 1)\ny perp 1e-12*(x - y)",
        "var x free\nx perp 1e-20*(x^2 + 1)",
    ],
)
def test_auto_does_not_run_to_where_the_data_are_lost(text):
    assert not ncp.solve(ncp.parse(text)).success


def test_a_papers_method_warns_of_collapsed_prices():
    problem = ncp.parse("var p, q start 1e-20\np perp 2 - q/p\nq perp 2 - p/q")
    assert "collapsed" in ncp.solve(problem, "snm").message
    assert not ncp.solve(problem, max_iter=0).success

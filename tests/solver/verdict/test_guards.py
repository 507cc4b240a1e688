"""Each guard of the verdict, with a point that it must refuse and a true solution beside it."""

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.core.problem.working_form import extended, working_form
from ncp_cli.solver.verdict import zeros
from ncp_cli.solver.verdict.linearisation import Linearisation
from ncp_cli.solver.verdict.regular import are_regular
from ncp_cli.solver.verdict.verdict import Rule, judge, natural_residual


def free(*rows):
    names = "xyz"[: len(rows)]
    return "\n".join([f"var {', '.join(names)} free", *(f"equation {row} = 0" for row in rows)])


def is_accepted(text, x, is_waived=True):
    problem = working_form(ncp.parse(text))
    with np.errstate(all="ignore"):
        points = problem.at(extended(problem, np.array([x], float)))
        return bool(judge(problem, points, Rule(is_waived=is_waived))[0])


# For each guard: a model and a point that is no solution, and then a like model and its solution.
GUARDS = {
    "the slopes describe the row": (free("1e-20/(x - 2)"), [2 + 1e-10], free("1/(x - 2) - 1e3"), [2.001]),
    "an underflow is no root": (free("exp(-x)"), [800], free("max(0, 700 - x)*exp(-x/8)"), [800]),
    "a cancellation is no root": (free("1 - tanh(x)"), [30], free("x - 30 - tanh(x - 30)"), [30]),
    "a zero rises on both sides": (free("sqrt(x^2 + 1) - x"), [1e9], free("sqrt(x^2 + 1) - 1"), [0]),
    "a constant row may be rounding, but no underflow": (
        "y perp 1 + y\nx perp exp(y - 800)",
        [0, 5],
        "y perp 1 + y\nx perp exp(y) - 1",
        [0, 5],
    ),
    "an underflow beside a root is no root": (free("x^3"), [1e-120], free("x^3"), [0]),
    "a flat side is 0 as written": (free("min(x - 5, 0) - 1e-3"), [5], free("min(x - 5, 0)"), [5]),
    "a linear row may hold a residue": (
        "x perp x - 1e-9\ny perp x + y - 1",
        [0, 1],
        "x perp x - 5e-17\ny perp x + y - 1",
        [0, 1],
    ),
    "a zero on a bound may rise at once, but not by leaps": (
        "x perp -exp(x - 816)",
        [0],
        "x perp x^0.1 + exp(y) - 1\ny perp 1 + y",
        [0, 0],
    ),
    "a far point on a flat piece has not faded": (
        "x perp (x + 1)/(x + 2) - 1",
        [1e9],
        "x perp -max(0, 20 - x)^2",
        [1e9],
    ),
    "a player's objective is finite": (
        "var x = 0\nplayer p chooses x\nminimize log(x)",
        [0],
        "var x = 1\nplayer p chooses x\nminimize log(x)",
        [1],
    ),
    "a zero at the edge of the domain": (free("sqrt(x - 1) + 1e-3"), [1], free("sqrt(x - 1)"), [1]),
    "a zero on a bound rises gradually": ("x perp -1 - erf(x - 10)", [0], "x perp 1 - cosh(x)", [0]),
    "a high power rises from a bound": (
        "var x <= 40\nx perp 1 - tanh(x)",
        [40],
        "var x <= 2\nx perp (x - 2)^5",
        [2],
    ),
    "a faded term": (
        free("x - y", "(x + 1)/(y + 2) - 1"),
        [1e10, 1e10],
        free("x - y", "(x + 1)/(y + 1) - 1"),
        [1e10, 1e10],
    ),
    "rounding hides a linear row's data": (
        free("x - y - 1", "x - y"),
        [1e17, 1e17],
        free("x - y - 1", "2*x - 2*y - 2"),
        [1e12 + 1, 1e12],
    ),
    "ill conditioned rows may pin a far point": (
        free("x - y - 1", "x - y*(1 + 2^-52)"),
        [2**52 + 1, 2**52],
        free("x - y - 1", "x - y*(1 + 2^-38)"),
        [2**38 + 1, 2**38],
    ),
    "rounding hides a conflict that is small beside an offset": (
        free("x - y - 1e6", "x - y - 1e6 - 2e-4"),
        [1e11 + 1e6, 1e11],
        free("x - y - 1e6", "2*x - 2*y - 2e6"),
        [1e11 + 1e6, 1e11],
    ),
    "rounding exceeds the data of rows that agree": (
        free("x - y - 1", "2*x - 2*y - 2"),
        [1e17, 1e17],
        free("x - y - 1", "2*x - 2*y - 2"),
        [1e13 + 1, 1e13],
    ),
    "rounding hides a nonlinear row's data, in small units too": (
        free("1e-20*(y - x^2 - 1)", "1e-20*(y - x^2)"),
        [1e9, 1e18],
        free("1e-20*(y - x^2 - 1)", "2e-20*(y - x^2 - 1)"),
        [100, 10001],
    ),
    "runaway variables hide terms without data": (
        free("x^3 - 10*x^2 + (y + z)*sin(x)", "x^2 - 4*x", "2*x^2 - 8*x"),
        [4, 1e19, -1e19],
        free("x^3 - 10*x^2 + (y + z)*sin(x)", "x^2 - 4*x", "2*x^2 - 8*x"),
        [4, 1e5 + 96 / np.sin(4), -1e5],
    ),
    "a row bends within the rounding of x": (
        free("log(1 + (2*x + y - 4)^2) + 0.5", "x - 3e15"),
        [3e15, -6e15 + 4],
        free("log(1 + (2*x + y - 4)^2)", "x - 3e9"),
        [3e9, -6e9 + 4],
    ),
    "an objective is finite": ("var x = 0\nminimize log(x)", [0], "var x = 1\nminimize log(x)", [1]),
    "the first side of a pair is not negative": (
        "var x free\n0 <= x - 1 perp x + 1 >= 0",
        [0],
        "var x free\n0 <= x - 1 perp x + 1 >= 0",
        [1],
    ),
}


@pytest.mark.parametrize("guard", GUARDS)
def test_a_guard_refuses_a_false_point(guard):
    assert not is_accepted(*GUARDS[guard][:2])


@pytest.mark.parametrize("guard", GUARDS)
def test_a_guard_leaves_a_true_solution_alone(guard):
    assert is_accepted(*GUARDS[guard][2:])


def test_a_residual_is_within_the_tolerance_or_within_rounding():
    text = free("x^2 - 2e18")
    assert is_accepted(text, [2e18**0.5], is_waived=False)
    assert not is_accepted(text, [2e18**0.5 * (1 + 1e-12)], is_waived=False)


@pytest.mark.parametrize(("miss", "expected"), [(0, True), (1e-4, False)])
def test_a_python_function_is_probed_within_its_domain(miss, expected):
    """The flat second row leaves the point singular, and the first is 4e-9 of x from the edge."""
    problem = ncp.equations(lambda x: [np.sqrt(x[0] - 101325) - 0.02, (x[1] - 1) ** 3], 2)
    assert ncp.solve(problem, start=[101325.0004 + 100 * miss, 1], max_iter=0).success == expected


def is_regular(text, x):
    problem = ncp.parse(text)
    points = np.array([x], float)
    with np.errstate(all="ignore"):
        at = Linearisation(problem.F, points, problem.F.value(points))
        return bool(are_regular(problem, at, np.ones(1, bool))[0])


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        (free("exp(x) - 1", "y + x^2"), [0, 0], True),
        (free("x + 1/y - 1", "y - 1e20"), [1, 1e20], True),
        ("x perp exp(x) - 1", [0], True),
        ("var x free\n0 <= x perp exp(x) >= 0", [0], True),
        (free("sinh(x) - x"), [1e-8], False),
        (free("1 - tanh(x)"), [20], False),
        (free("x - y - 1", "x - 1.000000000001*y"), [1e12 + 1, 1e12], False),
        ("var x\nequation x + exp(-800 + x) = 0", [0], False),
    ],
)
def test_which_points_are_regular(text, x, expected):
    assert is_regular(text, x) == expected


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var x free\nminimize log(1 + x^2)", [0]),
        ("var x free\nminimize sqrt(1 + (exp(x) - 1)^2) - 1", [0]),
        (free("log(1 + x) + 1/y - 1e-30", "y - 1e30"), [0, 1e30]),
        ("x perp 1 - cos(x) + tan(x + 1) - tan(1)", [0]),
    ],
)
def test_a_regular_solution_is_not_probed(text, x, monkeypatch):
    monkeypatch.setattr(zeros, "_has_risen", None)
    monkeypatch.setattr(zeros, "pairwise", lambda profile: iter(()))
    assert is_accepted(text, x, is_waived=False)


def test_what_cancels_in_an_objective_does_not_doubt_its_gradient():
    """The flat y leaves the point singular, so each row is judged alone."""
    assert is_accepted("var x, y free\nminimize log(1 + x^2) + y^4", [0, 0])


def test_hock_and_schittkowskis_problem_7():
    text = "var x, y free start 2\nminimize log(1 + x^2) - y\nsubject to (1 + x^2)^2 + y^2 = 4"
    result = ncp.solve(ncp.parse(text), max_iter=50)
    assert result.success and result.x[:2] == pytest.approx([0, 3**0.5]) and result.notes == []


@pytest.mark.parametrize("start", [0.25, 1e-3])
def test_the_rounding_of_an_objective_does_not_stall_its_descent(start):
    result = ncp.solve(ncp.parse(f"var x >= -1, start {start}\nminimize log(cosh(x))"), max_iter=30)
    assert result.success and result.x == pytest.approx([0], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "refused", "accepted"),
    [
        ("var x free\n0 <= x - 1 perp 3 - x >= 0", 0, 1),
        ("var x free\n0 <= x - 1 perp 1 >= 0", -3, 1),
        ("var x free\n0 <= log(x) perp 1 >= 0", 0, 1),
        ("var x free\n0 <= 1/x perp x >= 0", 0, None),
        ("x perp 1/x", 0, None),
        ("var x free\nx perp 0*x", np.inf, 1),
    ],
)
def test_a_side_that_is_negative_or_not_finite_is_refused(text, refused, accepted):
    assert not is_accepted(text, [refused])
    assert accepted is None or is_accepted(text, [accepted])


def test_an_objective_is_finite():
    assert not is_accepted("var x = 0\nminimize log(x)", [0])
    assert is_accepted("var x = 1\nminimize log(x)", [1])


@pytest.mark.parametrize(
    ("text", "x"), [("x perp 1/x", 0), ("var x free\n0 <= 1/x perp x >= 0", 0), ("x perp 0*x", np.inf)]
)
def test_the_residual_is_infinite_where_anything_is_not_finite(text, x):
    problem = working_form(ncp.parse(text))
    with np.errstate(all="ignore"):
        assert natural_residual(problem, problem.at(np.array([[x]], float))) == np.inf


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("x perp x^2 - 4", 2 + 1e-7, True),
        ("x perp x^2 - 4", 2.1, False),
        ("x perp 1 + x^2", 0, True),
        ("x perp 1e6 + x^2", 1e-7, True),  # F keeps its sign as the slack closes
        ("var x >= -inf, <= 0\nx perp -1e6 - x^2", -1e-7, True),
        ("x perp 1e20*x^2 - 1", 1e-7, False),  # and here it does not
        ("x perp 1/x", 1e-7, False),
        ("x perp 1/x", 1e7, False),
        ("var x = 1\nx perp log(x) - 5", 1, True),
        ("x perp x^3", 0, True),
        ("var x >= -inf, <= 0\nx perp x^3", 0, True),
        ("var x free\nx perp exp(-x)", 800, False),
    ],
)
def test_a_papers_method_is_held_to_its_residual_and_finds_no_pole(text, x, expected):
    problem = working_form(ncp.parse(text))
    with np.errstate(all="ignore"):
        points = problem.at(np.array([[x]], float))
        assert judge(problem, points, Rule(1e-5, is_published=True))[0] == expected


@pytest.mark.parametrize(("constant", "expected"), [(5e-17, True), (1e-9, False), (-1e-9, True)])
def test_a_row_of_a_matrix_may_hold_a_residue_or_the_right_sign(constant, expected):
    problem = ncp.lcp([[1, 0], [1, 1]], [-constant, -1])
    with np.errstate(all="ignore"):
        assert judge(problem, problem.at(np.array([[0.0, 1]])), Rule())[0] == expected


def test_a_point_on_a_bound_that_no_pair_enforces_is_not_regular():
    for bounds, x, expected in ((">= 1", 1, False), ("<= 1", 1, False), ("<= 2", 1, True)):
        problem = working_form(ncp.parse(f"var x {bounds}\nequation x^2 = 1"))
        at = Linearisation.of(problem.F, np.array([[x]], float))
        assert are_regular(problem, at, np.ones(1, bool))[0] == expected

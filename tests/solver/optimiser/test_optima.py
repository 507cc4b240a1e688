import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp

BOX = "var x, y >= -2, <= 2, start 0.1\n"


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var x free start 0.1\nminimize (x^2 - 1)^2", 0),
        ("var x free\nminimize (x^2 - 1)^2", 0),
        ("var x free start 0.1\nmaximize -(x^2 - 1)^2 + 3", 3),
        (BOX + "minimize x*y", -4),
        (BOX + "maximize x^2 + y^2", 8),
        ("var x, y free start 0.5\nminimize x + y\nsubject to x^2 + y^2 = 2", -2),
        ("var x, y, z start 0.1\nmaximize x*y*z\nsubject to x + 2*y + 3*z <= 18", 36),
        ("var x >= -1, <= 1\nminimize x^3", -1),
        ("var x[1..1200] free start 0.1\nminimize sum((x[i]^2 - 1)^2 for i in 1..1200)", 0),
        ("var x[1..1200] >= -1, <= 1, start 0.1\nminimize -sum(x^2)\nsubject to x[1] + x[2] = 0", -1200),
    ],
)
def test_auto_looks_for_the_extremum_that_is_asked_for(text, objective):
    result = solved(text)
    assert result.objective == pytest.approx(objective, abs=1e-9)
    assert "not_optimal" not in [note.kind for note in result.notes]


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("var x, y free start 1\nminimize x^2 - y^2", "auto"),
        ("var x free start 1\nmaximize x^2", "auto"),
        ("var x free\nminimize x^3", "auto"),
        ("var x, y free start 0.9\nminimize x*y\nsubject to x + y = 2", "snm"),
    ],
)
def test_a_saddle_or_the_wrong_extremum_gets_a_note(text, method):
    assert [note.kind for note in solved(text, method=method).notes] == ["not_optimal"]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var x free start 1\nminimize x^4", [0]),
        ("var x start 1\nminimize x^3", [0]),
        ("var x, y start 1\nminimize x*y + x^2 + y^2", [0, 0]),
        ("var x, y free start 1\nminimize 2*x^2 - y^2\nsubject to x = y", [0, 0, 0]),
    ],
)
def test_a_degenerate_or_constrained_minimum_gets_none(text, x):
    result = solved(text)
    assert result.x == pytest.approx(np.array(x), abs=1e-8) and result.notes == []


@pytest.mark.parametrize("constraint", ["", "subject to x <= 100"])
def test_a_local_optimum_is_no_worse_than_a_feasible_start(constraint):
    """At 0 the curvature nearly vanishes, so Newton's step leaps over several hills."""
    result = solved(f"var x free\nmaximize sin(x) - x^2/100\n{constraint}")
    assert result.objective > 0


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var x[1..5]\nmaximize prod(x[i] for i in 1..5)\nsubject to sum(x) <= 15", 243),
        ("var x[1..2] >= -1, <= 1\nminimize (x[1] - x[2])^-2", 0.25),
        ("var x <= 9\nmaximize x^3 - 9*x^2 + 27*x", 243),
        ("var x\nmaximize 6*max(0, x)^0.5 - x", 9),
        ("var x free\nminimize x^2 - abs(x)", -0.25),
        ("var x >= -2000, <= 2000\nminimize -(x/1000)^4", -16),
        ("var a, b start 1\nminimize a*log(a) + b*log(b)\nsubject to a = 0", -1 / np.e),
    ],
)
def test_poles_kinks_and_flat_starts_hide_no_optimum(text, objective):
    assert solved(text).objective == pytest.approx(objective, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        ("var x, y\nminimize (x - y)^2 + x", "a global minimum"),
        ("var x start 1\nmaximize log(x) - x", "a local maximum"),
        ("var x free, start 1\nminimize x^4", "no search from beside it did better"),
    ],
)
def test_the_message_says_what_was_shown(text, claim):
    assert claim in solved(text).message
    assert "need not be an optimum" in solved(text, method="snm").message


@pytest.mark.parametrize("text", ["var x\nmaximize x", "var x, y free\nminimize x\nsubject to x <= y^3"])
def test_an_unbounded_objective_is_not_called_infeasible(text):
    result = ncp.solve(ncp.parse(text))
    assert result.status == "stationary" and "unbounded" in result.message


def test_a_slope_that_underflows_is_not_zero():
    result = ncp.solve(ncp.parse("var x\nmaximize exp(-(x - 28)^2)"), max_iter=30)
    assert not result.success or result["x"] == pytest.approx(28)


def test_dependent_constraints_make_no_saddle_of_a_minimum():
    result = solved(
        "var x free start 1\nvar y free\nminimize (y - 1)^2\nsubject to x^2 = 0\nsubject to x^4 = 0"
    )
    assert result.objective == pytest.approx(0) and "not_optimal" not in [note.kind for note in result.notes]

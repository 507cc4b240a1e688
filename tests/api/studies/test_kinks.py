"""A kink never has a two-sided derivative, and a smooth formula always has one."""

from fractions import Fraction

import numpy as np
import pytest
from drawn_models import DRAWS
from helpers import solved

import ncp_cli as ncp


def piecewise(random, depth=2):
    """A formula of kinks in x1, x2 and the elements of c, which Python can evaluate in fractions too."""
    if not depth:
        names = random.choice(["(x1 - 1)", "(x2 - 2)", "c[1]", "c[2]"], 2)
        return f"({random.integers(-2, 3)}*{names[0]} + {names[1]} + {random.choice([0, 0, 0, 1])})"
    a, b = piecewise(random, depth - 1), piecewise(random, depth - 1)
    return random.choice([f"max({a}, {b})", f"min({a}, {b})", f"(abs({a}) - {b})", f"({a} + {a}*{b})"])


@pytest.mark.parametrize("seed", DRAWS)
def test_the_sides_of_a_report_are_those_of_exact_arithmetic(seed):
    """x1 is 1 + c[1], and x2 stays on its bound 2 + c[2] - c[1]."""
    formula = piecewise(np.random.default_rng(seed))
    lines = (
        "param c = [0, 0]",
        "var x1",
        "var x2 <= 2 + c[2] - c[1]",
        "x1 perp x1 - 1 - c[1]",
        "x2 perp x2 - 5",
    )
    result = solved("\n".join([*lines, f"report r = {formula}"]))

    def exactly(c1, c2):
        return eval(formula, {"x1": 1 + c1, "x2": 2 + c2 - c1, "c": {1: c1, 2: c2}})

    step = Fraction(1, 10**30)
    left, right = (
        np.array([(exactly(h, 0) - exactly(0, 0)) / h, (exactly(0, h) - exactly(0, 0)) / h], float)
        for h in (-step, step)
    )
    two_sided = pytest.approx(np.where(np.isclose(left, right), right, np.nan), abs=1e-6, nan_ok=True)
    slope = ncp.sensitivity(result, "c")
    assert slope.reports_left["r"] == pytest.approx(left, abs=1e-6), formula
    assert slope.reports_right["r"] == pytest.approx(right, abs=1e-6), formula
    assert slope["r"] == two_sided, formula
    assert ncp.gradient(result, "r", "c") == two_sided, formula


@pytest.mark.parametrize(
    "formula", ["sqrt((x - 1)^2)", "acos(cos(x - 1))", "(x - 1)*sign(x - 1)", "x if x > 1 else 1"]
)
def test_a_kink_without_abs(formula):
    result = solved(f"param a = 1\nx perp x - a\nreport r = {formula}")
    assert np.isnan(ncp.sensitivity(result, "a")["r"]) and np.isnan(ncp.gradient(result, "r", "a"))


def test_a_slope_that_vanishes_on_both_sides_is_zero():
    slope = ncp.sensitivity(solved("param a = 0\nx perp x - a\nreport r = a*x"), "a")
    assert (slope.reports_left["r"], slope.reports_right["r"]) == (0, 0)


@pytest.mark.parametrize("sigma", [1.0001, 0.9999, 1.001])
def test_lost_digits_are_no_kink(sigma):
    """Near 1, the logarithm of a CES cost falls by half the variance of the prices' logarithms."""
    text = f"param s = {sigma}\nvar p start 1\np perp p = (0.3*2^(1 - s) + 0.7*5^(1 - s))^(1/(1 - s))"
    result = solved(text)
    slope = ncp.sensitivity(result, "s")
    assert slope["p"] / result["p"] == pytest.approx(-0.3 * 0.7 * np.log(5 / 2) ** 2 / 2, rel=1e-3)
    assert "two-sided" in slope.message


@pytest.mark.parametrize("start", [-1, 0, 1])
@pytest.mark.parametrize(
    "cost", ["-t*abs(t)", "t*abs(t)", "max(t, 0)^2 - min(t, 0)^2", "t^2 - 2*max(-t, 0)^2"]
)
def test_the_curvature_on_one_side_of_a_kink_proves_no_minimum(cost, start):
    problem = ncp.parse(f"var t >= -2, <= 2\nvar y free\nminimize {cost} + y^2")
    for method in ("auto", "snm"):
        result = ncp.solve(problem, method, start=[start, 0])
        is_at_the_kink = result.success and abs(result["t"]) < 1e-3
        assert not (is_at_the_kink and "This is a local" in result.message)
    assert abs(ncp.solve(problem, start=[start, 0])["t"]) == 2


def test_a_minimum_beside_a_kink_is_proved():
    result = solved("var t free\nminimize (t - 1)^2 + abs(t - 0.9)/10")
    assert result["t"] == pytest.approx(0.95) and "This is a global minimum" in result.message


def test_the_gradient_by_a_long_param_lacks_only_the_element_at_a_kink():
    q = np.append(0, -np.ones(150))
    gradient = ncp.gradient(ncp.solve(ncp.lcp(np.eye(len(q)), q)), np.ones(len(q)), "q")
    assert np.isnan(gradient[0])
    assert gradient[1:] == pytest.approx(-1)

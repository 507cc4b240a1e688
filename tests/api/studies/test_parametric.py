import numpy as np
import pytest
import sympy
from helpers import DUOPOLY

import ncp_cli as ncp


def test_a_sweep_is_warm_started_and_repeats_no_symbolic_work(monkeypatch):
    problem = ncp.parse("param a = 1\nvar x free\nx perp sin(x - a)\nstart: 0")
    ncp.sweep(problem, {"a": [0, 0.5]})
    monkeypatch.setattr(sympy, "lambdify", lambda *_, **__: pytest.fail("derived again"))
    points = ncp.sweep(problem, {"a": np.linspace(0, 12, 241)})
    assert [point["x"] for point in points] == pytest.approx(np.linspace(0, 12, 241))
    assert max(point.iterations for point in points) <= 5  # of which the last few reuse the factors


def test_a_grid_goes_on_past_failures():
    problem = ncp.parse("param a = 1\nparam b = 1\nvar x <= b\nx perp a*x - 1")
    points = ncp.sweep(problem, {"a": [0, 2], "b": [-1, np.inf, 0.25]})
    assert [point.status for point in points] == [
        "invalid",
        "infeasible",
        "solved",
        "invalid",
        "solved",
        "solved",
    ]
    assert points[4].parameters == {"a": 2, "b": np.inf}
    assert [points[4]["x"], points[5]["x"]] == pytest.approx([0.5, 0.25])


def test_a_sweep_may_change_the_size():
    assert [
        len(point["q"]) for point in ncp.sweep(ncp.load("oligopoly"), {"n": [3, 5, 2]}) if point.success
    ] == [3, 5, 2]


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("oligopoly", "capacity", 3.7),
        ("general-equilibrium", "capital", 25),
        ("nash5", "gamma", 1.1),
        ("wardrop", "toll", 2),
        ("american-put", "volatility", 0.2),
        ("american-put", "strike", 40),
        ("obstacle", "h", 0.03),
    ],
)
def test_sensitivity_against_differences(name, parameter, value):
    low, middle, high = (ncp.solve(ncp.load(name, {parameter: value + step})) for step in (-1e-6, 0, 1e-6))
    found = ncp.sensitivity(middle, parameter)
    assert found.derivative == pytest.approx((high.x - low.x) / 2e-6, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "var x, y free\nminimize (x - a)^2 + y^2\nsubject to x + a*y = 1",
        "var x free\nlet t = 2*a\n0 <= x - t perp x + 1 >= 0",
        "param M = a*[[1, 0], [0, 2]]\nvar x[1..2]\nx perp M @ x - [a^2, 1]",
    ],
)
def test_sensitivity_of_other_forms(text):
    step = [ncp.solve(ncp.parse(f"param a = {a}\n{text}")).x for a in (2 - 1e-6, 2 + 1e-6)]
    found = ncp.sensitivity(ncp.solve(ncp.parse(f"param a = 2\n{text}")), "a").derivative
    assert found == pytest.approx((step[1] - step[0]) / 2e-6, abs=1e-6)


def test_a_degenerate_solution_has_one_sided_derivatives():
    found = ncp.sensitivity(ncp.solve(ncp.parse(DUOPOLY, {"a": 4})), "a")
    assert found.degenerate and found.derivative is None and "one-sided" in found.message
    assert found.left == pytest.approx([0.5, 0, 0.5, 0])
    assert found.right == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


@pytest.mark.parametrize(
    "text", ["var x free, start 1\nx perp x^3 - a", "x perp x + y - 1 - a\ny perp x + y - 1 - a"]
)
def test_a_singular_solution_has_no_derivative(text):
    found = ncp.sensitivity(ncp.solve(ncp.parse(f"param a = 0\n{text}")), "a")
    assert found.derivative is found.left is found.right is None
    assert "absent" in found.message

"""An isolated singular solution is no continuum, and a continuum is found even at its degenerate end."""

import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp

FLAT = [lambda t: np.sinh(t) - t, lambda t: t - np.sin(t), lambda t: t - np.arctan(t)]


@pytest.mark.parametrize("x", [0, 1e-20, 7e-12, 2e-8])
def test_no_point_of_the_zone_of_rounding_is_called_a_continuum(x):
    result = solved("x perp sinh(x) - x", start=x, max_iter=0)
    assert result.notes == []
    assert x == 0 or result.error >= 1  # the root is 0, so no digit of x is right


@pytest.mark.parametrize(
    ("flat", "root", "lower"),
    [(FLAT[0], 0, 0), (FLAT[1], 2, 0), (FLAT[2], 0, -np.inf), (FLAT[0], 2, -np.inf)],
)
def test_the_flat_root_of_a_python_function(flat, root, lower):
    problem = ncp.mcp(lambda x: flat(x - root), 1, lower=lower)
    result = ncp.solve(problem, start=2.5)
    assert result.success and result.notes == []
    assert root == 0 or abs(result.x[0] / root - 1) <= 4 * result.error < 1e-2
    assert len(ncp.solve_all(problem, start=2.5, starts=4)) == 1


def test_a_flat_root_in_a_curved_valley():
    text = "var x, y free start 1.3\nlet v = y - x^2\nequation v + (x - 1)^5 = 0\nequation v - (x - 1)^5 = 0"
    result = solved(text)
    assert result.notes == [] and np.abs(result.x - 1).max() <= 4 * result.error < 0.1


def test_a_flat_root_beside_a_continuum_is_not_named():
    lines = (
        "var t, a, b free start 1",
        "equation sinh(t - 2) = t - 2",
        "equation a + b = 2",
        "equation 2*a + 2*b = 4",
    )
    assert [note.names for note in solved("\n".join(lines)).notes] == [["a", "b"]]


@pytest.mark.parametrize(
    "text",
    [
        "var x free start -1\nx perp max(0, x)^3",
        "var x, y free\nstart: 1, 2\nequation (x - y)^3 = 0\nequation 2*(x - y)^3 = 0",
        "var x, y free start 1\nequation sin(x - y) = 0.3\nequation sin(y - x) = -0.3",
        "var x, y <= 1e-3\nx perp exp(x + y) - exp(1e-3)\ny perp x + y - 1e-3",
    ],
)
def test_a_continuum_of_nonlinear_equations_keeps_its_note(text):
    result = solved(text)
    assert [note.kind for note in result.notes] == ["not_unique"] and result.error is None


def test_a_ray_off_a_bound_may_need_a_null_direction():
    """x3 may fall from 2 only as x4 rises from 0, and its own row does not tie the two."""
    M = [[-1, 0, 1, 0], [-1, 1, -1, 0], [0, -1, 0, 0], [0, 0, 1, 1]]
    result = ncp.solve(ncp.lcp(M, [1, 2, 0, -2]), start=[0, 0, 2, 0], max_iter=0)
    assert [note.names for note in result.notes] == [["x[3]", "x[4]"]]


@pytest.mark.parametrize("bend", ["", "+ gap[t]^2"])
@pytest.mark.parametrize(("periods", "decay"), [(200, 0.1), (120, 1e-3)])
def test_a_path_that_decays_below_every_scale_is_unique(periods, decay, bend):
    result = solved(
        f"""var shock[0..{periods}], gap[1..{periods + 1}], price[1..{periods + 1}] free
        fix shock[0] = 0.05
        fix gap[{periods + 1}] = 0
        fix price[{periods + 1}] = 0
        shock[t] perp shock[t] = {decay}*shock[t-1]  for t in 1..{periods}
        gap[t] perp 1.1*gap[t] + 1.5*price[t] = gap[t+1] + price[t+1] + shock[t]  for t in 1..{periods}
        price[t] perp price[t] = 0.99*price[t+1] + 0.1*gap[t] {bend}  for t in 1..{periods}"""
    )
    assert result.notes == [] and result.error < 1e-12


@pytest.mark.parametrize("rate", [-0.04, 0.03])
def test_an_option_far_out_of_the_money_is_unique(rate):
    result = solved(
        f"""param payoff[i in 0..60] = max(5*i - 85, 0)
        var V[t in 0..10, i in 0..60] >= payoff[i]
        fix V[t, i] = payoff[i]  for t in 0..10, i in 0..60 if t == 0 or i == 0 or i == 60
        V[t, i] perp 5*(V[t,i] - V[t-1,i]) + {rate}*V[t,i]
            + (0.02*i^2 + max({rate}, 0)*i)*(V[t,i] - V[t,i+1])
            + (0.02*i^2 - min({rate}, 0)*i)*(V[t,i] - V[t,i-1])  for t in 1..10, i in 1..59"""
    )
    assert result.notes == [] and result.error < 1e-12

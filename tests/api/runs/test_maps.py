"""A map that stands for others has their abilities."""

import numpy as np
import pytest
from helpers import differences

import ncp_cli as ncp
from ncp_cli.core.problem.maps import Map, Wrapper
from ncp_cli.core.problem.working_form import Lifting, working_form

MIXED = """
var w = 1
var a, z, y free
w perp log(a)
0 <= z - 1 + a^2 perp 3 - z >= 0
equation a*y = 4*w
equation y - a = 0
equation 2*y = 2*a
"""


def test_the_wrapper_forwards_every_ability():
    abilities = {name for name, each in vars(Map).items() if callable(each) or isinstance(each, property)}
    assert abilities <= set(vars(Wrapper))


def test_added_variables_keep_the_abilities():
    problem = Lifting(
        working_form(ncp.parse(MIXED.replace("0 <= z - 1 + a^2 perp 3 - z >=", "equation z =")))
    ).problem
    x = np.random.default_rng(0).uniform(1, 2, (1, problem.n))
    ones = np.ones(x.shape)
    assert problem.F.jacobian(x).item(0) == pytest.approx(differences(problem, x[0]), abs=1e-8)
    assert problem.F.affine_rows().tolist() == [1, 3, 4]
    assert problem.F.rounding(x, ones > 0).error.max() < 1e-14


def test_a_lifted_pair_keeps_its_affine_side():
    problem = Lifting(working_form(ncp.parse(MIXED))).problem
    x = np.random.default_rng(0).uniform(1, 2, (1, problem.n))
    assert problem.F.jacobian(x).item(0) == pytest.approx(differences(problem, x[0]), abs=1e-8)
    assert problem.F.affine_rows().tolist() == [3, 4, 5]


def test_a_lifted_pair_keeps_its_signed_sums():
    problem = Lifting(ncp.parse("var z free\n0 <= z^2 - 1 perp 3 - exp(z) >= 0")).problem
    x = np.array([[2.0, 0.5]])
    positive, negative = problem.F.signed_sums(x)
    assert positive - negative == pytest.approx(problem.F.value(x))
    weighted = problem.F.weighted_jacobian(x, np.full((1, 2), 2.0), np.full((1, 2), 3.0)).item(0)
    assert weighted == pytest.approx(np.array([[8, -3], [-3 * np.exp(2), 0]]))


def test_infeasibility_is_proved_beside_a_pair_of_two_expressions():
    text = "var z free\na perp a^2 - 4\n0 <= z - 1 perp 3 - z >= 0\nsupply perp 1 >= ship\n"
    result = ncp.solve(ncp.parse(text + "demand perp ship >= 2\nship perp 1 + supply - demand"))
    assert result.status == "infeasible"
    assert "In conflict: supply, demand." in result.message

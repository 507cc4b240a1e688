"""The equations at a point and the directions along which solutions go on, each part alone."""

import numpy as np
import pytest
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.solver.verdict.local import LocalAnalysis
from ncp_cli.solver.verdict.rays import Ray, _within_cone

pytestmark = pytest.mark.usefixtures("quiet_arithmetic")


def local_at(text, x):
    return LocalAnalysis(ncp.parse(text), np.array(x, float))


@pytest.mark.parametrize(("middle", "expected"), [(2.0, True), (1.5, False)])
def test_one_weak_row_undoes_diagonal_dominance(middle, expected):
    diagonal = np.full(150, 3.0)
    diagonal[70] = middle
    M = sparse.diags([-np.ones(149), diagonal, -np.ones(149)], [-1, 0, 1], format="csr")
    problem = ncp.lcp(M, -M @ np.ones(150))
    assert LocalAnalysis(problem, np.ones(150)).reduced.is_dominant == expected


def test_with_all_variables_on_their_bounds_nothing_moves():
    reduced = LocalAnalysis(ncp.lcp(sparse.eye(150, format="csr"), np.ones(150)), np.zeros(150)).reduced
    assert not reduced.solve(np.ones(150), is_singular=True).any()
    assert not reduced.forward_error(np.ones(150)).any()


@pytest.mark.parametrize(("power", "count"), [(1, 1), (3, 3)])
def test_a_linear_model_has_one_weak_direction_tried_and_any_other_three(power, count):
    local = local_at(f"var x[1..5] free\nx[i] perp (sum(x) - 5)^{power} for i in 1..5", np.ones(5))
    assert len(list(local.reduced.weak_directions())) == count


def test_a_linear_model_is_flat_only_to_rounding():
    text = "var x, y free\nequation x + y = 2\nequation x + (1 + 1e-8)*y = 2 + 1e-8"
    assert local_at(text, [1, 1]).reduced.weakest is None


def test_surplus_equations_show_their_null_direction():
    text = "var x, y free\nequation x + y = 2\nequation 2*x + 2*y = 4\nequation 3*x + 3*y = 6"
    first, second, _ = local_at(text, [1, 1]).reduced.weakest
    assert first == pytest.approx(-second)


def test_a_step_that_a_bound_undoes_finds_no_solution():
    local = local_at("x perp 0*x", [0])
    assert local.continuum.solution_along(Ray(np.array([-1.0]), np.array([True])), 0.1) is None
    assert local.continuum.solution_along(Ray(np.array([1.0]), np.array([True])), 0.1) is not None


def test_the_reach_of_a_flat_root_is_the_zone_that_rounding_hides():
    local = local_at("var x free\nx perp x^2 - 2*x + 1", [1])
    assert 1e-9 < local.continuum.reach(np.ones(1)) < 1e-4


def test_a_cone_that_holds_a_line_has_a_vector():
    normals = np.array([[1.0, 0], [-1, 0]])
    assert np.abs(_within_cone(normals)) == pytest.approx([0, 1])
    assert _within_cone(np.vstack([normals, normals[:, ::-1]])) is None


def test_a_users_function_that_changes_is_judged_afresh_and_only_near_the_run():
    seen = []

    def F(x):
        seen.append(x.min())
        return x**2 - 1e12

    for method in ("auto", "snm"):
        result = ncp.solve(ncp.mcp(F, 1, lambda x: np.diag(2 * x), lower=-np.inf), method, start=1e6)
        assert result.success and min(seen) > 1e5

"""Block triangular problems, and exponentials in a batch."""

import numpy as np
import pytest
from draws import seeds
from scipy import optimize
from strategy_models import bouncing

import ncp_cli as ncp
from ncp_cli.core.problem.triangular import stages


@pytest.mark.parametrize("seed", seeds(3))
def test_a_shuffled_chain_is_solved_part_by_part(seed):
    """Each period is monotone, and so the planted solution is the only one."""
    random = np.random.default_rng(seed)
    width, periods = random.integers(1, 5), 12
    size = width * periods
    M = np.kron(np.eye(periods, k=-1), np.ones((width, width))) * random.normal(0, 0.5, (size, size))
    for first in range(0, size, width):
        skew = random.normal(size=(width, width))
        M[first : first + width, first : first + width] = skew - skew.T + np.eye(width)
    is_free, is_positive = random.random((2, size)) < [[0.3], [0.5]]
    x = (is_free | is_positive) * random.uniform(0.5, 2, size)
    q = (x == 0) * random.uniform(0.5, 2, size) - M @ x
    columns = random.permutation(size)
    rows = columns.copy()
    rows[is_free[columns]] = random.permutation(np.flatnonzero(is_free))  # any equation may stand anywhere
    problem = ncp.lcp(M[np.ix_(rows, columns)], q[rows], np.where(is_free[columns], -np.inf, 0))
    assert np.diff(stages(problem, problem.F.matrix, size, may_rematch=True).ends).max() == width
    result = ncp.solve(problem, options={"strategy": "blocks"})
    assert result.success and result.x == pytest.approx(x[columns])


def test_a_nonlinear_chain_with_unpaired_equations():
    text = "var x[1..9] start 1\nequation x[9] = 2\nequation x[i]^3 + x[i] = 3*x[i+1] + i for i in 1..8"
    result = ncp.solve(ncp.parse(text), options={"strategy": "blocks"})
    x = result.x
    assert result.success and x[:-1] ** 3 + x[:-1] == pytest.approx(3 * x[1:] + np.arange(1, 9))


def test_a_ball_in_one_file_bounces_as_it_does_in_steps():
    problem = bouncing(np.random.default_rng(0))
    result = ncp.solve(problem)
    heights = [1.0, 1.0]
    for _ in range(80):
        heights.append(max(2 * heights[-1] - heights[-2] - 0.004, -result["bounce"] * heights[-2]))
    assert result.success and result["height"] == pytest.approx(heights, abs=1e-9)


def test_a_mesh_has_no_parts():
    problem = ncp.load("obstacle")
    assert stages(problem, problem.F.matrix, problem.n, may_rematch=True) is None


@pytest.mark.parametrize("start", [0, 1, -3, 4])
def test_a_diode_stays_in_its_batch(start):
    problem = ncp.parse("param V = 5\nvar v free\nv perp 1e-14*(exp(v/0.026) - 1) = (V - v)/1000")
    volts = np.linspace(1, 40, 30)
    many = ncp.solve_many(problem, {"V": volts}, start=start)
    roots = [optimize.brentq(lambda v, V=V: 1e-11 * np.expm1(v / 0.026) - V + v, 0, 1) for V in volts]
    assert many["v"] == pytest.approx(roots, rel=1e-10)
    assert np.count_nonzero(many.records.cases) <= 1  # the cases that needed a run of their own


def test_a_long_chain_of_single_variables_is_split_only_after_the_interior_path():
    chain = ncp.parse(
        "var x[0..300]\nx[k] perp (k % 7 + 2)*x[k]^2 + exp(x[max(k - 1, 0)]/9) - 3 for k in 0..300"
    )
    slower = ["opening", "active-set", "newton"]
    for skip, is_split in ((slower, False), ([*slower, "interior-point"], True)):
        result = ncp.solve(chain, options={"skip": skip})
        assert result.success and any(row["kind"] == "blocks" for row in result.trace) == is_split

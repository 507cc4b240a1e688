import numpy as np
import pytest
from scipy import sparse

import ncp_cli as ncp


def test_a_bound_excuses_no_equation():
    assert ncp.solve(ncp.equations(lambda x: x**2 - 4, 1, lower=-5, upper=0), start=-0.1).x == pytest.approx(
        [-2]
    )
    failure = ncp.solve(ncp.equations(lambda x: x + 1, 1, lower=0))
    assert not failure.success and "F[1]" in failure.message


def test_a_pattern_saves_calls_and_the_callback_sees_the_trace():
    size, calls, seen = 30_000, [], []
    matrix = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(size, size))

    def F(x):
        calls.append(1)
        return matrix @ x + x**3 - np.sin(np.arange(size))

    result = ncp.solve(ncp.mcp(F, size, sparsity=matrix), callback=seen.append)
    assert result.success and not result.notes and len(calls) < 300 and seen == result.trace
    assert np.abs(np.minimum(result.x, F(result.x))).max() < 1e-8


def cubic(x):
    return [x[0] ** 3 + x[1] - 3, 2 * x[0] - x[1] ** 3 + 6]


@pytest.mark.parametrize(("slope", "names"), [(2, []), (-20, [["F[2]", "x[1]"]])])
def test_a_wrong_jacobian_is_noted_after_a_failure(slope, names):
    problem = ncp.equations(cubic, 2, lambda x: [[3 * x[0] ** 2, 1], [slope, -3 * x[1] ** 2]])
    result = ncp.solve(problem, start=[5, 5], max_iter=2)
    assert not result.success and [note.names for note in result.notes if note.kind == "jacobian"] == names


def test_a_pattern_that_lacks_an_entry_is_noted():
    (note,) = ncp.solve(ncp.equations(cubic, 2, sparsity=np.eye(2)), start=[5, 5], max_iter=2).notes
    assert note.kind == "jacobian" and "sparsity=" in note.message

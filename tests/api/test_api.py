import math
import tracemalloc

import numpy as np
import pytest
from helpers import DUOPOLY
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.api.runs.registry import methods


def test_the_public_names():
    released = "InputError Problem Result bench lcp load mcp parse sensitivity solve solve_all sweep".split()
    assert set(ncp.__all__) == {
        *released,
        "equations",
        "solve_many",
        "simulate",
        "gradient",
        "save",
        "basins",
        "NotApplicable",
    }
    assert all(callable(getattr(ncp, name)) for name in ncp.__all__)
    assert issubclass(ncp.InputError, ValueError)


@pytest.mark.parametrize("method", ["auto", "snm", "hpnm", "lemke", "ipm"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_callers_arrays_are_left_alone(capsys, method, order):
    random = np.random.default_rng(0)
    M, q, start = (
        np.array(random.normal(size=(210, 210)) + 40 * np.eye(210), order=order),
        random.normal(size=210),
        np.ones(210),
    )
    before = [array.copy() for array in (M, q, start)]
    assert ncp.solve(ncp.lcp(M, q, upper=0.02), method, start).success
    assert all(np.array_equal(*pair) for pair in zip(before, (M, q, start), strict=True))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "method", [name for name in methods() if name not in ("lemke", "ssqp") and not name.endswith("-ep")]
)
def test_every_method_keeps_a_sparse_problem_sparse(method):
    n = 1500
    problem = ncp.lcp(sparse.diags([-1.0, 4, -1], [-1, 0, 1], shape=(n, n)), np.resize([-1.0, 3], n))
    ncp.solve(problem, method, start=0.3, max_iter=1)  # so that imports are not counted
    tracemalloc.start()
    result = ncp.solve(problem, method, start=0.3, max_iter=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.residual < result.trace[0]["residual"]
    assert peak < 4 * n * n


@pytest.mark.parametrize("n", [3, 150])
def test_finite_differences_stay_within_the_bounds(n):
    seen = []

    def F(x):
        seen.append(x)
        return np.sqrt(x) - np.sqrt(1 - x) + np.resize([0, 2, -2], n)

    result = ncp.solve(ncp.mcp(F, n, upper=1))
    assert result.x == pytest.approx(np.resize([0.5, 0, 1], n))
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_callables_may_raise_outside_their_domain_and_reuse_their_output():
    out = np.empty(1)

    def F(x):
        out[0] = math.log(x[0]) + 1 / float(x[0]) ** 0.5 * 0 + 3
        return out

    result = ncp.solve(ncp.mcp(F, 1, lambda x: sparse.diags(1 / x), lower=-np.inf), start=5)
    assert result.x == pytest.approx([math.exp(-3)])


def test_ctrl_c_gives_the_best_point():
    calls = []

    def F(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return x**3 - 8

    result = ncp.solve(ncp.mcp(F, 1, lambda x: [[3 * x[0] ** 2]]), start=50)
    assert result.status == "interrupted"
    assert 2 < result.x[0] < 50


def test_limits():
    problem = ncp.load("kojshin")
    for method in ("auto", "snm"):
        cut = ncp.solve(problem, method, max_iter=2)
        assert (cut.status, cut.iterations) == ("iteration_limit", 2)
        assert cut.residual == min(row["residual"] for row in cut.trace)
        assert ncp.solve(problem, method, time_limit=1e-9).status == "time_limit"
        assert ncp.solve(problem, method, [1, 0, 3, 0], max_iter=0).success


def test_starts_by_name():
    problem = ncp.parse(DUOPOLY)
    assert ncp.solve(problem, start={"q1": 3, "q2": 2, "p": 5}).iterations == 0
    assert ncp.solve(problem, start=ncp.solve(problem)).iterations == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: ncp.lcp(np.ones((2, 3)), [1, 1]),
        lambda: ncp.lcp(np.eye(2), [1]),
        lambda: ncp.lcp([[np.nan]], [1]),
        lambda: ncp.lcp([[1j]], [1]),
        lambda: ncp.lcp([[1], [1, 2]], [1, 1]),
        lambda: ncp.lcp(np.eye(2), [1, 1], lower=2, upper=1),
        lambda: ncp.mcp(np.sin, 0),
        lambda: ncp.mcp("x", 1),
        lambda: ncp.solve(ncp.mcp(lambda x: [1, 2], 1)),
        lambda: ncp.solve(ncp.mcp(lambda x: x - 1, 2, lambda x: np.eye(3))),
        lambda: ncp.load("no-such-problem"),
        lambda: ncp.load(3),
        lambda: ncp.solve("dis61"),
        lambda: ncp.solve(ncp.load("dis61"), "newton"),
        lambda: ncp.solve(ncp.load("dis61"), "lemke"),
        lambda: ncp.solve(ncp.load("dis61"), start=[1, 2, 3]),
        lambda: ncp.solve(ncp.load("dis61"), start=np.inf),
        lambda: ncp.solve(ncp.load("dis61"), start={"v": 1}),
        lambda: ncp.solve(ncp.load("dis61"), tol=-1),
        lambda: ncp.solve(ncp.load("dis61"), max_iter=1.5),
        lambda: ncp.solve(ncp.load("dis61"), time_limit=np.nan),
        lambda: ncp.solve(ncp.load("dis61"), "nm", options={"sigma": 2}),
        lambda: ncp.solve(ncp.lcp(sparse.identity(10**5), np.ones(10**5)), "lemke"),
    ],
)
def test_bad_input(call):
    with pytest.raises(ncp.InputError):
        call()


def test_a_result_prints_its_names_as_text():
    result = ncp.solve(ncp.parse('name: <b>\nvar x[{"<i>"}]\nx perp x - 2'))
    assert "solved" in repr(result) and "x[<i>]" in repr(result)
    assert "x[&lt;i&gt;]" in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()


def test_a_masked_value_is_undefined():
    result = ncp.solve(ncp.equations(lambda x: np.ma.log(x - 1), 1), "snm", start=0.0)
    assert result.status == "undefined"


@pytest.mark.parametrize("message", ["expected a 1-D array", "the domain has 3 cells, not 4"])
def test_a_mistake_in_the_function_is_not_an_undefined_value(message):
    def F(x):
        raise ValueError(message)

    with pytest.raises(ValueError, match=message):
        ncp.solve(ncp.mcp(F, 2))


@pytest.mark.parametrize("size", [3, 150])
def test_later_changes_to_the_callers_arrays_alter_no_result(size):
    def facts(spoils):
        M = np.eye(size) + 1
        M[:2] = M[0]
        M[:, 1] = M[:, 0]
        q, start = -M.sum(axis=1), np.full(size, 2.0)
        result = ncp.solve(ncp.lcp(M, q), start=start)
        if spoils:
            for array in (M, q, start, result.F):
                array[...] = np.random.default_rng(0).random(array.shape)
        return repr((result.trace, list(map(dict, result.notes)), result.error))

    assert facts(spoils=True) == facts(spoils=False)


def test_the_error_of_a_function_that_has_changed_is_unknown():
    target = np.ones(2)
    problem = ncp.mcp(lambda x: x**3 + x - target, 2)
    read_in_time, read_late = ncp.solve(problem), ncp.solve(problem)
    assert read_in_time.error < 1e-12
    target *= 2
    assert read_late.error is None and read_late.notes == []

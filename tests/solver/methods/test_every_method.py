from functools import cache

import numpy as np
import pytest
from helpers import ROOT, residual
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.api.runs.registry import methods
from ncp_cli.api.runs.solver import Solver
from ncp_cli.core.problem.branches import branch_at

SMALLER = {
    **{name: {"n": 8} for name in ("murty", "murty-upper", "fathi", "geiger-kanzow", "ahn", "harker-pang")},
    "obstacle": {"m": 4},
    "american-put": {"n": 6, "steps": 2},
    "early-exercise": {"n": 4},
    "contact": {"n": 5},
    "growth": {"years": range(2025, 2028)},
    "storage": {"hours": ["2025-06-02 12:00", "2025-06-02 19:00"]},
}
LINES = (ROOT / "tests/solver/methods/known_failures.txt").read_text().splitlines()
KNOWN_FAILURES = {line.split(":")[0]: set(line.split()[1:]) for line in LINES if not line.startswith("#")}


@cache
def bundled():
    return [ncp.load(name, SMALLER.get(name)) for name in catalogue.entries()]


def failures(method):
    """The bundled problems that a method takes and does not solve. Each success is checked."""
    failed = set()
    for problem in bundled():
        if methods()[method].refusal(problem) is None:
            result = ncp.solve(problem, method)
            if result.success:
                judged, x = result._restated or (problem, result.x)
                assert residual(branch_at(judged, x), x) <= 1e-5, result
            else:
                failed.add(problem.name)
    return failed


@pytest.mark.parametrize(
    "method",
    [pytest.param(name, marks=pytest.mark.slow) if name.startswith("lpn-") else name for name in methods()],
)
def test_a_method_fails_on_its_known_failures_and_on_no_others(method):
    known = KNOWN_FAILURES.get(method, set())
    by_rounding = {name.rstrip("?") for name in known if name.endswith("?")}
    assert failures(method) - by_rounding == {name for name in known if not name.endswith("?")}


@pytest.mark.parametrize("method", [name for name in methods() if not name.startswith(("ssqp", "lpn-"))])
def test_a_batch_agrees_with_single_runs(method):
    for name in ("hs76",) if method == "lemke" else ("hs76", "josephy"):
        problem = ncp.load(name)
        starts = np.random.default_rng(0).uniform(-1, 4, (5, problem.n))
        batch = Solver(method, max_iter=15).run(problem, starts)
        singles = [ncp.solve(problem, method, start, max_iter=15) for start in starts]
        assert batch.iterations.any()
        assert batch.iterations.tolist() == [single.iterations for single in singles]
        assert batch.x == pytest.approx(np.array([single.x for single in singles]), abs=1e-9)


@st.composite
def p_matrix_problems(draw):
    """Small integers make ties, and many indices are degenerate."""
    n = draw(st.integers(1, 6))
    A = np.array(draw(st.lists(st.integers(-2, 2), min_size=n * n, max_size=n * n))).reshape(n, n)
    M = np.eye(n) + (np.tril(A, -1) if draw(st.booleans()) else A.T @ A + A - A.T)
    signed = np.array(draw(st.lists(st.integers(-2, 2), min_size=n, max_size=n)))
    x = np.maximum(signed, 0)
    return ncp.lcp(M, np.maximum(-signed, 0) - M @ x), x


@pytest.mark.parametrize(
    "method",
    ["auto", "newton-min", "pnm", "hpnm", "josephy", "b-newton", "lemke", "ipm", "snm", "fsn", "smoothing"],
)
@given(p_matrix_problems())
def test_p_matrix_problems(method, case):
    problem, x = case
    result = ncp.solve(problem, method)
    assert result.success
    assert result.x == pytest.approx(x, abs=1e-4 if method in ("fsn", "smoothing") else 1e-6)


FORMS = {
    "var a >= -1, <= 1\nvar b >= -inf, <= 2\nvar c free\nvar d = 3\nvar e >= 1, <= 4\n"
    "a perp 2*a + c - 9\nb perp b - 5\nc perp c - a - d\ne perp e - b\nstart: 0.9, 1.9, 3.5, 3, 2.2": [
        1,
        2,
        4,
        3,
        2,
    ],
    "var x, y free\n0 <= x + y perp 2*x + y - 3 >= 0\n0 <= y - 1 perp x + 3*y + 1 >= 0\nstart: 1.3, 1.2": [
        1,
        1,
    ],
    "var x free\nz perp z + x - 3\n0 <= 2*x perp x - 1 >= 0\nstart: 1.2, 2.3": [1, 2],
    "var x >= 0.5\nvar y\nequation x^2 + y = 1\nequation x*y = 0\nstart: 1.5, 0.2": [1, 0],
}


@pytest.mark.parametrize("method", [name for name in methods() if not name.endswith("-ep")])
@pytest.mark.parametrize("text", FORMS, ids=["bounds", "two expressions", "mixed", "constrained"])
def test_a_method_solves_a_form_or_names_one_that_does(method, text):
    problem = ncp.parse(text)
    if methods()[method].refusal(problem) is None:
        result = ncp.solve(problem, method)
        assert result.success
        assert result.x == pytest.approx(FORMS[text], abs=1e-5)
    else:
        assert method == "ssqp" or "equation" in text
        with pytest.raises(ncp.InputError, match="auto"):
            ncp.solve(problem, method)


@pytest.mark.parametrize(
    "method",
    [
        "auto",
        "fsn",
        "ipm",
        "gn-constrained",
        "lm-constrained-ep",
        "lpn-constrained",
        "nm-projected-ep",
        "lm-projected",
    ],
)
def test_feasible_methods_stay_within_the_bounds(method):
    josephy, seen = ncp.load("josephy"), []

    def F(x):
        seen.append(x)
        return josephy.F.value(x[None])[0]

    assert ncp.solve(ncp.mcp(F, 4, upper=3), method, start=[-1, 5, 2, 0]).iterations > 0
    assert np.min(seen) >= 0 and np.max(seen) <= 3

import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp
from ncp_cli.methods.registry import methods

WITHOUT_SOLUTION = [
    ("x perp 1/x", [1e-12, 1e-6, 1, 1e13]),
    ("x perp -exp(-x)", [1, 40]),
    ("var x free\nx perp 1/(1 + x^2)", [3]),
    ("var x free\nx perp tanh(x) - 1", [1, 500]),
    ("var x free\nx perp sqrt(x^2 + 1) - x", [1]),
    ("x perp -1e-3 - x^2", [1]),
    ("x perp sqrt(-1 - x)", [0]),
    ("var x free\n0 <= x perp 1/x >= 0", [1e-9]),
    ("var x, y start 1\nx perp x - y\ny perp (x + 1)/(y + 2) - 1", [1e10]),
]


@pytest.mark.parametrize(
    "method", [name for name in methods() if not name.endswith("-ep") or name == "nm-ep"]
)
def test_no_success_where_there_is_no_solution(method):
    for text, starts in WITHOUT_SOLUTION:
        problem = ncp.parse(text)
        for start in starts if methods()[method].refusal(problem) is None else ():
            result = ncp.solve(problem, method, start, max_iter=None if method == "auto" else 45)
            assert not result.success, (text, start, result)


@pytest.mark.parametrize("method", ["snm", "snm-ep", "fsn", "smoothing", "auto"])
def test_fischer_burmeister_does_not_cancel(method):
    result = ncp.solve(ncp.load("kanzow"), method, start=5)
    assert not result.success or result.x == pytest.approx([0, 0, 1, 2, 3], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x perp x + 1e9*exp(x)", 0),
        ("x perp log(x) - 20", np.exp(20)),
        ("x perp sqrt(x) - 1e4", 1e8),
        ("var x free\nx perp 1/x - 1e-10", 1e10),
        ("x perp x^2/1e14 - 1e14\nstart: 1e14", 1e14),
        ("x perp -max(0, 20 - x)^2\nstart: 30", 30),
        ("x perp 1e-3/x - 1e-6\nstart: 900", 1e3),
    ],
)
def test_true_solutions_in_large_units_pass(text, expected):
    assert solved(text, start=None if "start" in text else 1).x == pytest.approx([expected])


def test_an_undefined_trial_point_shortens_the_step():
    result = solved("var x free\nx perp (x - 0.15)^0.2 - 0.4", method="snm", start=0.4)
    assert result.trace[1]["step_length"] < 1
    assert result.x == pytest.approx([0.15 + 0.4**5])


def test_a_looser_tolerance_loosens_the_verdict():
    result = solved("x perp (x - 1)^2", method="nm", start=3, tol=1e-3)
    assert 1e-5 < result.residual < 1e-3**0.5

"""What is claimed of drawn models, against planted solutions, exact arithmetic and differences of solves."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from drawn_models import DRAWS, economy, monotone, overdetermined, repeated, tie, unsolvable

import ncp_cli as ncp

SOLVABLE = (monotone, monotone, tie, repeated, overdetermined)
ONCE_WRONG = [28, 188, 276, 503, 1001]
pytestmark = pytest.mark.parametrize("seed", dict.fromkeys([*DRAWS, *ONCE_WRONG]))


def kinds(result):
    return tuple(note.kind for note in result.notes)


def drawn(seed):
    random = np.random.default_rng(seed)
    return SOLVABLE[seed % len(SOLVABLE)](random), random


def test_every_way_to_solve_agrees(seed):
    model, random = drawn(seed)
    choices = {"a": [1.4, 1.7]}
    if "param b = 2*a" in model.params:
        choices |= {
            "b": [3.1, "a + 1"],
            "cap": [4, 4.5],
            "s": [0, 0.5],
            "c": [1.2, "a/2"],
            "c[1]": [0.9, "a/3", "c[1] + a"],
        }
    values = {
        name: each[random.integers(len(each))]
        for name, each in choices.items()
        if random.random() < 0.7 or name == "a"
    }
    early = {
        name: value
        for name, value in values.items()
        if name != "a" and (name == "c" or random.random() < 0.5)
    }
    late = {name: value for name, value in values.items() if name not in early}
    expected = ncp.solve(ncp.parse(model.text, values))
    problem = ncp.parse(model.text, early)
    numbers = {name: value for name, value in late.items() if not isinstance(value, str)}
    texts = {name: value for name, value in late.items() if name not in numbers}
    found = [
        ncp.solve(problem, params=late),
        ncp.solve_many(
            ncp.parse(model.text, early | texts), {name: [value] * 2 for name, value in numbers.items()}
        )[1],
        ncp.sweep(problem, {name: [value] for name, value in numbers.items()}, params=texts)[0],
        ncp.solve_all(problem, starts=1, params=late)[0],
    ]
    assert expected.success
    for result in found:
        assert (result.status, result.message, kinds(result)) == ("solved", expected.message, kinds(expected))
        if "not_unique" not in kinds(expected):
            assert result.x == pytest.approx(expected.x, rel=1e-9, abs=1e-12)
            assert result["total"] == pytest.approx(expected["total"], rel=1e-9)


def test_a_restatement_changes_no_claim(seed):
    model, random = drawn(seed)
    is_known = ~np.isnan(model.solution)
    slopes = {}
    for name, restated in model.restatements(random):
        result = ncp.solve(ncp.parse(restated.text))
        assert (name, result.status, kinds(result)) == (name, "solved", model.notes)
        assert restated.own(result)[is_known] == pytest.approx(model.solution[is_known], abs=1e-7), name
        assert (result.error is None) == (not is_known.all()), name
        assert (result.error or 0) < 1e-9, name
        slope = ncp.sensitivity(result, "a")
        slopes[name] = [*restated.own(slope), slope.reports_left["total"], slope.reports_right["total"]]
        assert slopes[name] == pytest.approx(slopes["as drawn"], rel=1e-4, abs=1e-4, nan_ok=True), name
        assert np.isnan(slopes[name][: model.size])[~is_known].all(), name


def test_no_limit_solves_what_has_no_solution(seed):
    random = np.random.default_rng(seed)
    model = unsolvable(random)
    statements = dict(model.restatements(random))
    statements["large offsets"] = replace(model, offsets=1e6)
    name = list(statements)[seed % len(statements)]
    problem = ncp.parse(statements[name].text)
    for limit in (1, 2, 3, 5, 8, *random.integers(9, 120, 3).tolist(), 300):
        assert not ncp.solve(problem, max_iter=limit).success, (name, limit)
    for seconds in (0, 1e-3, 1e-2):
        assert not ncp.solve(problem, time_limit=seconds).success, (name, seconds)


def one_sided(text, name, value, sign, step=1e-5):
    """The slopes of x and of the total, from fresh solves, by a difference of second order."""
    try:
        results = [ncp.solve(ncp.parse(text, {name: value + k * sign * step})) for k in range(3)]
    except ncp.InputError:
        return None
    values = np.array([[*result.x, result["total"]] for result in results])
    return sign * ([-1.5, 2, -0.5] @ values) / step


def test_derivatives_are_those_of_solves(seed):
    random = np.random.default_rng(seed)
    model = monotone(random)
    result = ncp.solve(ncp.parse(model.text))
    for name in ("a", "cap", "c[1]", "s"):
        slope = ncp.sensitivity(result, name)
        sides = [one_sided(model.text, name, result[name], sign) for sign in (-1, 1)]
        found = [(slope.left, slope.reports_left), (slope.right, slope.reports_right)]
        for expected, (of_x, reports) in zip(sides, found, strict=True):
            assert (of_x is None) == (expected is None), name
            assert of_x is None or [*of_x, reports["total"]] == pytest.approx(expected, rel=1e-5, abs=1e-5), (
                name
            )
        is_two_sided = (
            sides[0] is not None and sides[1] is not None and np.allclose(*sides, rtol=1e-5, atol=1e-5)
        )
        assert (slope.derivative is not None) == is_two_sided, name
        assert ncp.gradient(result, "total", name) == pytest.approx(
            slope["total"], rel=1e-5, abs=1e-5, nan_ok=True
        ), name
    by_element = [ncp.sensitivity(result, f"c[{i + 1}]")["total"] for i in range(model.size)]
    assert ncp.sensitivity(result, "c")["total"] == pytest.approx(by_element, abs=1e-9, nan_ok=True)
    assert ncp.gradient(result, "total", "c") == pytest.approx(by_element, rel=1e-5, abs=1e-5, nan_ok=True)


def test_the_error_covers_the_true_one(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 7))
    left, _, right = np.linalg.svd(random.normal(size=(size, size)))
    digits = random.uniform(0, 9)
    rows, units = 10 ** random.uniform(-4, 4, (2, size))
    M = rows[:, None] * (left * np.logspace(0, -digits, size) @ right) / units
    q = -M @ (units * random.uniform(1, 2, size))
    exact = sympy.Matrix([[Fraction(entry) for entry in row] for row in M]).LUsolve(
        -sympy.Matrix(list(map(Fraction, q)))
    )
    exact = np.array(exact, float).ravel()
    for problem in (
        ncp.lcp(M, q, lower=-np.inf),
        ncp.equations(lambda x: M @ x + q, size, jacobian=lambda x: M),
    ):
        result = ncp.solve(problem, start=units)
        assert result.success and result.notes == []
        assert np.abs(result.x / exact - 1).max() <= result.error


def test_the_error_covers_that_of_a_rough_solution(seed):
    model = monotone(np.random.default_rng(seed), switches=False)
    for method, tol in (("auto", 1e-3), ("snm", 1e-4), ("auto", None)):
        result = ncp.solve(ncp.parse(model.text), method, tol=tol)
        if result.success or method == "auto":
            assert np.abs(result.x / model.solution - 1).max() <= 2 * result.error + 1e-15
            assert result.error <= 100 * (tol or 1e-12)


@pytest.mark.parametrize("error", [None, "leak", "price"])
def test_only_an_economy_with_an_error_has_a_dropped_row(seed, error):
    result = ncp.solve(ncp.parse(economy(np.random.default_rng(seed), error)))
    assert result.success
    assert kinds(result) == ("dropped_row",) * bool(error)

"""Linear and quadratic programmes: through a library and without, from a warm start, and with no optimum."""

import os
import signal
import sys
import time
from functools import partial

import drawn_programmes
import numpy as np
import pytest
from draws import seeds
from helpers import residual
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.core.host import apart
from ncp_cli.core.problem.quadratic import quadratic_programme
from ncp_cli.solver.auto import polyalgorithm, programmes
from ncp_cli.solver.auto.strategies import libraries

WITHOUT = {"skip": "library"}


def strategies(result):
    return {row.get("strategy") for row in result.trace}


def from_mps(folder, programme):
    (folder / "p.mps").write_text(programme.as_mps())
    return ncp.load(folder / "p.mps")


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("way", ["library", "own path", "no PIQP"])
@pytest.mark.parametrize(("is_quadratic", "library"), [(False, "HiGHS"), (True, "PIQP")])
def test_a_programme_in_any_order_is_solved_either_way(seed, way, is_quadratic, library, monkeypatch, capfd):
    random = np.random.default_rng(seed)
    programme = drawn_programmes.draw(random, 200, is_quadratic=is_quadratic, is_doubled=seed % 2)
    order = random.permutation(sum(programme.A.shape))
    if way == "no PIQP":
        monkeypatch.setattr(libraries, "has_piqp", lambda: False)
    result = ncp.solve(programme.as_lcp(order), options=WITHOUT if way == "own path" else None)
    assert result.success
    assert programme.cost(result.x[np.argsort(order)][: len(programme.c)]) == pytest.approx(programme.optimum)
    assert (library in strategies(result)) == (way == "library" or (way, library) == ("no PIQP", "HiGHS"))
    assert capfd.readouterr() == ("", "")


def test_a_library_that_is_the_slower_way_is_the_last_resort(retune):
    retune(programmes, largest_for_highs=0, most_work=-1)
    problem = drawn_programmes.draw(np.random.default_rng(0), 200).as_lcp()
    assert "HiGHS" not in strategies(ncp.solve(problem))
    result = ncp.solve(problem, options={"skip": "central-path,newton,blocks,interior-point"})
    assert result.success and "HiGHS" in strategies(result)


def test_the_matrices_of_an_objective_and_of_pairs():
    stated = ncp.parse("var x <= 4\nvar y\nvar w = 2\nmaximize 3*x + y - x^2\nsubject to x + 2*y + w <= 7")
    pairs = ncp.parse("var p\nvar x <= 4\nvar y\np perp 5 - x - 2*y\nx perp 2*x - 3 + p\ny perp 2*p - 1")
    for problem in (stated, pairs):
        found = quadratic_programme(problem)
        assert [problem.variables[i] for i in found.variables] == ["x", "y"]
        assert found.hessian.toarray().tolist() == [[2, 0], [0, 0]] and found.cost.tolist() == [-3, -1]
        side = found.row_lower[0] if np.isfinite(found.row_lower[0]) else found.row_upper[0]
        assert (found.rows.toarray() / side).tolist() == [[0.2, 0.4]]


@pytest.mark.parametrize(
    "matrix", [[[1, 2], [-2, 1]], [[0, 2], [-1, 0]], [[-1, 1], [-1, 0]], [[0, 1, -1], [-1, 0, 1], [1, -1, 0]]]
)
def test_other_matrices_hold_no_programme(matrix):
    assert quadratic_programme(ncp.lcp(matrix, np.ones(len(matrix)))) is None


@pytest.mark.parametrize("seed", seeds(4))
def test_entries_that_span_six_decades(seed):
    programme = drawn_programmes.draw(
        np.random.default_rng(seed), 300, 6, is_doubled=seed % 2, is_planted=False
    )
    problem = programme.as_lcp()
    result = ncp.solve(problem)
    assert result.success and residual(problem, result.x) <= 1e-6


def test_a_point_within_the_tolerances_of_highs_is_refined(monkeypatch):
    programme = drawn_programmes.draw(np.random.default_rng(0), 150)
    form = quadratic_programme(programme.as_lcp())
    exact = libraries.by_highs(form, np.inf)
    rough = exact._replace(variables=exact.variables + 1e-6)
    better = libraries.refined(form, rough, 1e5, partial(libraries.by_highs, seconds=np.inf))
    assert (form.rows @ rough.variables - form.row_lower).min() < -1e-7
    assert (form.rows @ better.variables - form.row_lower).min() > -1e-9


@pytest.mark.parametrize("answer", [{}, {"finds_no_optimum": True}, {"variables": 7.0, "multipliers": 1.0}])
def test_a_library_is_not_believed(answer, monkeypatch):
    programme = drawn_programmes.draw(np.random.default_rng(0), 200, is_quadratic=True)
    monkeypatch.setitem(libraries.LIBRARIES, "PIQP", lambda form, seconds: libraries.LibraryAnswer(**answer))
    result = ncp.solve(programme.as_lcp())
    assert result.success and programme.cost(result.x[: len(programme.c)]) == pytest.approx(programme.optimum)


@pytest.mark.parametrize("seed", seeds(1))
def test_large_multipliers_start_no_long_search_for_a_conflict(seed, monkeypatch):
    """Powell's problem 20 in other units. It is feasible, but PIQP often gives it up as infeasible."""
    monkeypatch.setattr(polyalgorithm, "seek_farkas", lambda *given: pytest.fail("A conflict was sought."))
    n = 7000
    rises = sparse.eye(n, k=1) - sparse.eye(n) + sparse.eye(n, k=1 - n)
    least_rises = np.arange(1, n + 1) * np.resize([-1, 1], n) - 0.5
    units = sparse.diags(2.0 ** np.random.default_rng(seed).integers(-2, 3, 2 * n))
    matrix = units @ sparse.bmat([[sparse.eye(n), -rises.T], [rises, None]]) @ units
    offset = units @ np.append(np.zeros(n), -least_rises)
    assert ncp.solve(ncp.lcp(matrix, offset, np.repeat([-np.inf, 0], n))).success


def test_a_short_search_for_a_conflict_comes_before_our_own_path(folder):
    random = np.random.default_rng(0)
    programme = drawn_programmes.draw(random, 200, is_quadratic=True, is_planted=False)
    result = ncp.solve(from_mps(folder, drawn_programmes.with_conflict(random, programme)))
    assert (result.status, result.iterations) == ("infeasible", 0)


@pytest.mark.parametrize("limit", ["time_limit", "interrupted"])
@pytest.mark.skipif(sys.platform != "linux", reason="a new interpreter would not see the stand-in")
def test_a_long_call_is_ended(limit, monkeypatch, retune):
    def endless(form, seconds):
        if limit == "interrupted":
            os.kill(os.getppid(), signal.SIGINT)
        time.sleep(60)

    retune(programmes, quick_entries=0)
    monkeypatch.setitem(libraries.LIBRARIES, "HiGHS", endless)
    problem = drawn_programmes.draw(np.random.default_rng(0), 200).as_lcp()
    assert ncp.solve(problem, time_limit=0.2 if limit == "time_limit" else None).status == limit


@pytest.mark.parametrize("way", [apart.call_apart, apart._in_new_interpreter])
def test_a_call_apart_gives_its_answer_and_no_output(way, capfd):
    assert way(partial(os.write, 1, b"noise"), lambda: False) == 5
    assert way(partial(int, "no number"), lambda: False) is None
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", seeds(2))
def test_a_warm_start_is_used(seed):
    random = np.random.default_rng(seed)
    programme = drawn_programmes.draw(random, 200, is_quadratic=seed % 2, is_planted=False)
    first = ncp.solve(programme.as_lcp())
    again = ncp.solve(programme.as_lcp(), start=first.x)
    assert again.success and again.iterations == 0 and np.array_equal(again.x, first.x)
    programme.b *= 1 + 1e-6 * random.random(len(programme.b))
    changed = ncp.solve(programme.as_lcp(), start=first.x)
    assert changed.success and changed.trace[-1]["strategy"] == "warm start"


@pytest.mark.parametrize("start", [None, 1.0])
def test_a_smooth_start_on_a_mesh_costs_no_search_for_a_programme(start, monkeypatch):
    """Its residual is small beside the terms of a Laplacian, as if it were a warm start."""
    for name in ("quadratic_programme", "cross_over_from"):
        monkeypatch.setattr(programmes, name, lambda *given: pytest.fail("The mesh was analysed."))
    assert ncp.solve(ncp.load("obstacle", {"m": 60}), start=start).success


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("rows", [20, 200])
def test_infeasible_is_told_from_unbounded(folder, rows, seed):
    random = np.random.default_rng(seed)
    programme = drawn_programmes.draw(random, rows, is_quadratic=seed % 2, is_planted=False)
    conflicting = drawn_programmes.with_conflict(random, programme)
    for each in (conflicting, drawn_programmes.with_ray(random, conflicting)):
        result = ncp.solve(from_mps(folder, each))
        assert result.status == "infeasible" and "In conflict" in result.message
    result = ncp.solve(from_mps(folder, drawn_programmes.with_ray(random, programme)))
    assert "unbounded" in result.message
    added = (f"x{len(programme.c)}", f"x{len(programme.c) + 1}")
    assert any(name in result.message for name in added)  # there may be several rays, but none without these


def test_only_one_conflict_is_named():
    lines = "var x, y\nminimize x + y\nsubject to a: x >= 2\nsubject to b: x <= 1\nsubject to c: y >= 9"
    assert ncp.solve(ncp.parse(f"{lines}\nsubject to d: y <= 1")).message.endswith((": a, b.", ": c, d."))


@pytest.mark.parametrize(("short", "status"), [("3", "infeasible"), ("0", "solved")])
def test_a_conflict_far_below_the_terms(short, status):
    lines = f"var a, b, c <= 1\nminimize a + b\nsubject to 1e9*a + 1e9*b + 50*c = 1e9 - {short}"
    assert ncp.solve(ncp.parse(f"{lines}\nsubject to a >= 1")).status == status

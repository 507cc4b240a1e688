"""A run that fails ends soon, and the time limit covers all the work. Work is counted here, never timed."""

import itertools
import time
from functools import partial

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.core.host import work
from ncp_cli.solver.auto import plan

BRATU = """\
param load = 3
var u[0..9] free
fix u[0] = 0
fix u[9] = 0
u[i] perp 2*u[i] - u[i-1] - u[i+1] = load*exp(u[i])/81  for i in 1..8
"""
FADING = "var x[1..30] free\nx perp exp(-x) + 1e-3*sin(x)^2"
GROWTH = """\
param rate = 0.001
param need[t in 1..100] = 1 if t == 1 else need[t-1]*(1 + rate)
var x[1..100]
x perp x - need
"""
PLATE = """\
var u[0..24, 0..24] free
u[i, j] perp sum(u[i, j] - u[k, j] for k in i-1..i+1 if 0 <= k <= 24)
    + sum(u[i, j] - u[i, k] for k in j-1..j+1 if 0 <= k <= 24) = 0  for i in 0..24, j in 0..24
"""
LITTLE_WORK = 2e5


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(plan, "_QUICK_WORK", LITTLE_WORK)


def attempts(result):
    return sum(row["step_length"] is None for row in result.trace)


def test_a_run_that_keeps_returning_to_one_point_is_given_up():
    """Each variable but the first is found at once, and the plan has over 150 restarts for so many."""
    problem = ncp.parse("var x[1..40] free\nx[1] perp (x[1] - 1)^2 + 1\nx[i] perp x[i] - i  for i in 2..40")
    result = ncp.solve(problem, max_iter=10_000)
    assert result.status == "stationary" and attempts(result) < 80


def test_strategies_that_never_leave_the_start_are_not_returns():
    result = ncp.solve(ncp.parse("var x free, start 1\nx perp max(-x - 0.2, 0) - 1"))
    assert result.success and result.x == pytest.approx([-1.2])


@pytest.mark.parametrize(
    "text", [FADING, "var a, b free\nminimize exp(a) + exp(b)\nsubject to a^2 + b^2 <= -1"]
)
def test_the_limit_on_work_ends_a_run_at_the_same_step_each_time(text, little_work):
    problem = ncp.parse(text)
    before = work.done()
    solve = partial(ncp.solve, options={"skip": "blocks"})  # apart, each equation holds to rounding far out
    first = solve(problem, time_limit=60)
    assert LITTLE_WORK <= work.done() - before < 1.2 * LITTLE_WORK
    assert not first.success and first.status != "time_limit"
    assert solve(ncp.parse(text)).iterations == first.iterations
    assert solve(problem, max_iter=2 * first.iterations).iterations > first.iterations


def test_a_solve_inside_a_function_is_no_work_of_the_run(little_work):
    inner = ncp.parse("param a = 1\nx perp x^3 + x - a")

    def F(a):
        work.reset(work.done() + int(LITTLE_WORK))
        return ncp.solve(inner, params={"a": a[0]}).x - 2

    assert ncp.solve(ncp.equations(F, 1), start=1).x == pytest.approx([10])


def test_the_limit_on_work_says_how_to_lift_it(cli, folder, little_work):
    (folder / "p.txt").write_text(BRATU)
    done = cli("solve", "p.txt", "--param", "load=4", "--quiet")
    assert "default amount of work" in done.out and "--max-iter" in done.out


def test_a_proof_outlasts_the_limit_on_work(monkeypatch):
    monkeypatch.setattr(plan, "_QUICK_WORK", 1e4)
    text = "var a, b\nminimize exp(a) + exp(b)\nsubject to a + b <= 1\nsubject to a + b >= 2"
    assert ncp.solve(ncp.parse(text)).status == "infeasible"


def test_a_solution_is_checked_and_improved_beyond_the_limit_on_work(monkeypatch):
    monkeypatch.setattr(plan, "_QUICK_WORK", 5e3)
    result = ncp.solve(ncp.parse("var x free\nminimize (x^2 - 1)^2"))  # 0 solves the conditions
    assert abs(result["x"]) == pytest.approx(1) and "This is a local minimum" in result.message


def test_a_sweep_says_where_the_solutions_end(cli, folder, little_work):
    (folder / "p.txt").write_text(BRATU)
    words = "sweep", "p.txt", "--vary", "load=2,3,4,5", "--jobs", 1
    assert "The solutions found end between load = 3 and load = 4." in cli(*words).out
    assert cli(*words, "--json").json["ends"] == [{"solved": {"load": 3}, "unsolved": {"load": 4}}]


def test_each_line_of_a_grid_has_its_own_end(cli, folder):
    (folder / "p.txt").write_text("param a = 1\nparam b = 1\nvar x <= 1\nequation x = a*b")
    out = cli("sweep", "p.txt", "--vary", "a=1,2", "--vary", "b=0.4,0.8,1.2", "--jobs", 1).out
    assert [line for line in out.splitlines() if "end between" in line] == [
        "The solutions end between b = 0.8 and b = 1.2, at a = 1.",
        "The solutions end between b = 0.4 and b = 0.8, at a = 2.",
    ]


@pytest.fixture
def hurried(monkeypatch):
    """A clock on which a second passes at each look."""
    monkeypatch.setattr(time, "monotonic", itertools.count(0.0).__next__)


def test_notes_that_the_time_limit_cuts_short_say_so():
    problem = ncp.parse(PLATE)
    cut = ncp.solve(problem, time_limit=0)
    assert cut.success and cut.error is None and [note.kind for note in cut.notes] == ["cut_short"]
    assert [note.kind for note in ncp.solve(problem, time_limit=1000).notes] == ["not_unique"]


def test_the_notes_on_a_small_model_are_never_cut_short():
    result = ncp.solve(ncp.parse("var x, y free\nx perp x - y\ny perp y - x"), time_limit=0)
    assert [note.kind for note in result.notes] == ["not_unique"]


def test_compiling_a_question_keeps_the_time_limit(cli, folder, hurried):
    question = {"free": ["rate"], "target": {"x[100]": 2}, "time_limit": 20}
    result = ncp.solve(ncp.parse(GROWTH), **question)
    assert result.status == "time_limit" and "compiled" in result.message and np.isinf(result.residual)
    assert ncp.solve_all(ncp.parse(GROWTH), **question).first.status == "time_limit"
    assert ncp.sweep(ncp.parse("param a = 1\n" + GROWTH), {"a": [2]}, **question)[0].status == "time_limit"
    (folder / "p.txt").write_text(GROWTH)
    done = cli("solve", "p.txt", "--free", "rate", "--target", "x[100]=2", "--time-limit", 20, "--json")
    assert (done.code, done.json["status"]) == (1, "time_limit")


def test_a_pole_is_not_blamed_on_rounding():
    result = ncp.solve(ncp.parse("x perp 1/x"), max_iter=300)
    assert not result.success and "cancel" not in result.message

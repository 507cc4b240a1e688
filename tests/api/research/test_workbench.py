"""A researcher's own method, careful or not. On F = x - 1 from 0, a step of 1/2 halves the error."""

import json
import traceback
from functools import partial
from unittest.mock import ANY

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.api.runs import registry
from ncp_cli.api.runs.solver import Solver

LINE = "x perp x - 1\nstart: 0\nsolution: 1"
FILE = """\
import numpy as np
import ncp_cli as ncp

def projection(problem, x, *, step=0.5, is_lazy=False):
    while not is_lazy:
        x = np.clip(x - step * problem.value(x), problem.lower, problem.upper)
        yield x

def broken(problem, x):
    class Own(Exception):
        pass
    raise Own("my mistake")

def reader(problem, x):
    open("my mistake")
"""


def projection(problem, x, *, step=0.5):
    while True:
        x = np.clip(x - step * problem.value(x), problem.lower, problem.upper)
        yield x, {"step_length": step, "gap": 1 - x[0], "residual": 0, "words": "no number"}


def direct(problem, x):
    if problem.kind != "LCP":
        raise ncp.NotApplicable("it is for LCPs")
    return x - np.linalg.solve(problem.jacobian(x, dense=True), problem.value(x))


@pytest.mark.parametrize(
    ("arguments", "iterations"),
    [({}, 27), ({"residual": 1e-3}, 10), ({"tol": 1e-3}, 10), ({"options": {"step": 1}}, 1)],
)
def test_it_is_counted_and_stopped(arguments, iterations):
    result = ncp.solve(ncp.parse(LINE), projection, **arguments)
    assert (result.status, result.iterations, result.method) == ("solved", iterations, "projection")


def test_its_notes_join_the_trace_and_replace_nothing():
    row = ncp.solve(ncp.parse(LINE), projection).trace[1]
    assert (row["step_length"], row["gap"], row["residual"]) == (0.5, 0.5, 0.5)


def test_it_stands_wherever_a_name_does():
    problem = ncp.parse("param a = 1\nx perp x - a")
    assert ncp.solve_many(problem, {"a": [1, 2]}, projection)["x"] == pytest.approx([1, 2])
    assert [point["x"] for point in ncp.sweep(problem, {"a": [1, 2]}, direct)] == [1, 2]
    assert len(ncp.solve_all(problem, partial(projection, step=1), starts=3)) == 1


def test_a_careless_method_harms_nothing():
    def vandal(problem, x):
        while True:
            F = problem.value(x)
            x -= F / 2
            for array in (F, problem.jacobian(x), problem.lower, problem.upper):
                array[:] = 7
            yield x

    problem = ncp.lcp([[1.0]], [-1.0], starts=[0])
    result = ncp.solve(problem, vandal)
    assert result.iterations == 27 and result.trace[1]["x"] == [0.5]
    assert ncp.solve(problem).x == [1] and problem.starts[0] == [0]


def spinning(problem, x):
    while True:
        try:
            problem.value(x)
        except Exception:
            yield x


@pytest.mark.parametrize(
    ("method", "status"),
    [
        (lambda problem, x: iter([x + 100]), "stationary"),
        (lambda problem, x: iter([]), "stationary"),
        (lambda problem, x: x + 5, "stationary"),
        (lambda problem, x: iter([x * np.nan]), "undefined"),
        (lambda problem, x: iter(lambda: [0.5], None), "iteration_limit"),
        (spinning, "time_limit"),
    ],
)
def test_only_the_verdict_says_solved(method, status):
    limit = 0.05 if method is spinning else None
    result = ncp.solve(ncp.parse(LINE), method, max_iter=5, time_limit=limit)
    assert result.status == status and np.isfinite(result.x).all()


def test_an_asymptote_is_no_solution():
    assert not ncp.solve(ncp.parse("x perp 1/x"), lambda problem, x: [1e12], start=1).success


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda problem, x: None, "gave a NoneType"),
        (lambda problem, x: iter([[1, 2]]), r"shape \(2,\). It must be a vector of 1"),
        (lambda problem, x: iter([x + 1j]), "real numbers"),
        (lambda problem, x: problem.value([1, 2, 3]), "problem.value got"),
        (lambda x: x, "must take a problem and a start"),
        (lambda problem, x, *, rate: x, "rate has no default"),
    ],
)
def test_a_mistake_is_named(method, message):
    with pytest.raises(ncp.InputError, match=message):
        ncp.solve(ncp.parse(LINE), method)


def test_a_wrapped_solver_has_no_iterations():
    problems = [ncp.parse(LINE), ncp.parse("x perp x^2 - 1\nstart: 0.5")]
    table = ncp.bench(problems, [direct, projection])
    assert [row["applicable"] for row in table["rows"]] == [True, True, False, True]
    assert (table["rows"][0]["solved"], table["rows"][0]["mean_iterations"]) == (1, None)
    assert [entry["combined"] for entry in table["summary"]] == [None, 1]
    by_cost = ncp.bench(problems[:1], [direct, projection], cost="evaluations", runs=True)
    assert [run["iterations"] for run in by_cost["runs"]] == [None, 27]
    wrapped, own = (row["mean_evaluations"] for row in by_cost["rows"])
    assert (wrapped, own) == (2, 28)
    assert [entry["efficiency"] for entry in by_cost["summary"]] == pytest.approx([1, wrapped / own])
    with pytest.raises(ncp.NotApplicable, match="direct does not apply to problem: it is for LCPs"):
        ncp.solve(problems[1], direct)


def test_two_methods_of_one_name_stay_apart():
    table = ncp.bench(ncp.parse(LINE), [projection, partial(projection, step=1)])
    found = [(row["method"], row["mean_iterations"]) for row in table["rows"]]
    assert found == [("projection", 27), ("projection (2)", 1)]


@pytest.mark.parametrize("method", [name for name in registry.methods() if not name.startswith("ssqp")])
def test_one_stopping_test(method):
    problem = ncp.load("murty", {"n": 4}) if method == "lemke" else ncp.load("dis61")
    result = ncp.solve(problem, method, residual=1e-4)
    assert result.success and result.residual <= 1e-4
    assert all(row["residual"] > 1e-4 for row in result.trace[:-1])
    assert Solver(method, residual=1e-4).run(problem, problem.default_start[None]).solved[0]


def test_from_a_file_over_a_folder(cli, folder):
    (folder / "mine.py").write_text(FILE)
    (folder / "set").mkdir()
    (folder / "set" / "line.txt").write_text(LINE)
    words = [
        "bench",
        "set",
        "--method",
        "mine.py:projection,snm",
        "--option",
        "step=0.5,1",
        "--runs",
        "--json",
    ]
    one, two = (cli(*words, "--jobs", jobs).json for jobs in (1, 2))
    assert one == two and [run["iterations"] for run in one["runs"][:2]] == [27, 1]
    settings = {key: one["settings"][key] for key in ("problems", "methods", "options", "cost")}
    assert ncp.bench(**settings, runs=True) == one | {"settings": ANY}
    assert cli("solve", "set/line.txt", "--method", "mine.py:projection", "--option", "is_lazy=yes").code == 1
    for method, message in [
        ("mine.py", "Name the function"),
        ("mine.py:projektion", "projection"),
        ("no.py:f", "no file"),
    ]:
        assert message in cli("solve", "set/line.txt", "--method", method).err


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(("name", "line"), [("broken", 12), ("reader", 15)])
def test_the_users_error_keeps_its_traceback(cli, folder, jobs, name, line):
    (folder / "mine.py").write_text(FILE)
    with pytest.raises(Exception, match="my mistake") as caught:
        cli("bench", "dis61", "--method", f"mine.py:{name}", "--jobs", jobs)
    assert f'mine.py", line {line}' in "".join(traceback.format_exception(caught.value))


def test_a_problem_from_python_has_a_name_starts_and_solutions():
    problem = ncp.mcp(lambda x: x - 1, 2, name="ones", starts=[[0, 0], [5, 5]], solutions=[1, 1])
    (row,) = ncp.bench(problem, "snm")["rows"]
    assert (row["problem"], row["runs"], row["solved"]) == ("ones", 2, 2) and row["mean_distance"] < 1e-8
    assert {row["problem"] for row in ncp.bench("lcp", "snm", max_iter=0)["rows"]} >= {"murty", "ahn"}


def test_save_writes_what_the_command_line_does(cli, folder):
    cli("bench", "dis61", "--method", "nm,snm", "--output", "shell.tex")
    ncp.save(ncp.bench("dis61", ["nm", "snm"]), "own.tex")
    cli("solve", "dis61", "--output", "shell.csv")
    ncp.save(ncp.solve(ncp.load("dis61")), "own.csv")
    for ending in ("tex", "csv"):
        assert (folder / f"own.{ending}").read_text() == (folder / f"shell.{ending}").read_text()
    ncp.save(ncp.basins(ncp.load("dis61"), grid=6), "basins.json")
    assert sum(
        each["share"] for each in json.loads((folder / "basins.json").read_text())["basins"]
    ) == pytest.approx(1)
    for what, path in [(3, "a.json"), (ncp.solve(ncp.load("dis61")), "a.tex")]:
        with pytest.raises(ncp.InputError):
            ncp.save(what, path)


@pytest.mark.parametrize("ending", ["pdf", "svg", "png"])
def test_a_figure_has_the_same_bytes_each_time(folder, ending):
    pytest.importorskip("matplotlib")
    results = [ncp.solve(ncp.load("dis61"), method) for method in ("nm", "auto")]
    for name in "ab":
        ncp.save(results, f"{name}.{ending}", plot="order")
    content = (folder / f"a.{ending}").read_bytes()
    assert content == (folder / f"b.{ending}").read_bytes()
    assert not any(word in content for word in (b"/Type3", b"CreationDate", b"dc:date"))


def test_many_cases_take_the_shared_test():
    problem = ncp.parse("param a = 1\nx perp x - a")
    assert ncp.solve_many(problem, {"a": [1, 2]}, projection, residual=1e-3).iterations.tolist() == [10, 11]
    assert ncp.sweep(problem, {"a": [1]}, projection, residual=1e-3)[0].iterations == 10
    assert ncp.solve_all(problem, projection, starts=2, residual=1e-3).first.iterations == 10

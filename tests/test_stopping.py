"""Limits and signals at drawn points of the work. A point is a count of calls, so no clock decides."""

import json
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

import numpy as np
import pytest
from draws import seeds

import ncp_cli as ncp
from ncp_cli.api.runs import registry
from ncp_cli.api.runs.pool import Pool
from ncp_cli.api.runs.solver import Solver
from ncp_cli.core.host import interruption
from ncp_cli.core.host.quiet import without_warnings
from ncp_cli.front.report import files

DRAWS = len(seeds(4))
WELLS = "param a = 1\nvar x, y free start 0.1\nminimize (x^2 - a)^2 + y^2"
MARKET = "param a = 1\nx perp x^3 + a*x - 5 + y\ny perp y - x/2\nreport r = x + y"


@pytest.fixture(autouse=True)
def handlers():
    """Those of the command line. A background job would ignore Ctrl-C."""
    usual = {n: signal.signal(n, signal.default_int_handler) for n in (signal.SIGINT, signal.SIGTERM)}
    yield
    left = [signal.signal(number, handler) for number, handler in usual.items()]
    assert left == [signal.default_int_handler] * 2 and not interruption.is_requested()


class Signaller:
    """Sends a signal at that call of a Python function, counted from the first call of `first`."""

    def __init__(self, at, first, number):
        self.at, self.first, self.number = at, first, number
        self.calls = 0
        self.process = os.getpid()

    def __call__(self, frame, event, argument):
        if event == "call" and (self.calls or frame.f_code.co_name == self.first):
            self.calls += 1
            if self.calls == self.at and os.getpid() == self.process:
                signal.raise_signal(self.number)

    @property
    def has_sent(self):
        return self.calls >= self.at


@contextmanager
def signalled(at, first, number=signal.SIGINT):
    signaller = Signaller(at, first, number)
    sys.setprofile(signaller)
    try:
        yield signaller
    finally:
        sys.setprofile(None)


def drawn_points(work, first, share=1.0):
    work()  # imports, and fills the caches
    with signalled(np.inf, first) as counter:
        work()
    return np.random.default_rng(0).integers(1, share * counter.calls, DRAWS).tolist()


@pytest.mark.parametrize(
    "problem",
    [
        lambda: ncp.load("billups"),
        lambda: ncp.parse(WELLS),
        lambda: ncp.mcp(lambda x: x**3 - 8 + x[::-1], 3),
    ],
)
@pytest.mark.parametrize("method", ["auto", "josephy"])
def test_a_solve_ends_as_interrupted(problem, method):
    problem = problem()
    for at in drawn_points(lambda: ncp.solve(problem, method), "_run", share=0.9):
        with signalled(at, "_run"):
            result = ncp.solve(problem, method)
        assert result.status == "interrupted" and np.isfinite([*result.x, result.residual]).all()


@pytest.mark.parametrize("text", [WELLS, MARKET])
def test_many_cases_swallow_no_interrupt(text):
    problem = ncp.parse(text)
    params = {"a": np.linspace(1, 2, 6)}
    whole = ncp.solve_many(problem, params)
    for at in drawn_points(lambda: ncp.solve_many(problem, params), "_run", share=0.8):
        with signalled(at, "_run"):
            many = ncp.solve_many(problem, params)
        assert set(many.status) <= {"solved", "interrupted"} and many.status[-1] == "interrupted"
        assert many.x[many.success] == pytest.approx(whole.x[many.success])


@pytest.mark.parametrize(
    ("command", "first", "saves_always"),
    [
        ("solve m.txt --sensitivity a", "_run", True),
        ("solve m.txt --all --starts 5", "_run", True),
        ("sweep m.txt --vary a=1:2:6 --jobs 1", "run_study", False),
        ("sweep m.txt --vary a=1:2:6 --jobs 2", "run_study", False),
        ("bench m.txt quarp --method nm,auto --jobs 1", "run_study", False),
    ],
)
def test_a_command_loses_nothing(cli, folder, command, first, saves_always):
    (folder / "m.txt").write_text(MARKET)
    saved = folder / "r.json"
    words = [*command.split(), "--output", "r.json"]
    points = drawn_points(lambda: cli(*words), first, share=0.9)
    whole = json.loads(saved.read_text())
    for draw, at in enumerate(points):
        saved.unlink(missing_ok=True)
        with signalled(at, first, (signal.SIGINT, signal.SIGTERM)[draw % 2]) as signaller:
            finished = cli(*words)
        assert finished.code == 130 * signaller.has_sent and "Traceback" not in finished.err
        assert {path.name for path in folder.iterdir()} <= {"m.txt", "r.json"}
        assert not multiprocessing.active_children()
        if saves_always or saved.exists():
            rows = json.loads(saved.read_text()).get("rows", [])
            assert rows == whole.get("rows", [])[: len(rows)]


def test_no_signal_breaks_a_save(folder):
    def pieces():
        for piece in "abc":
            signal.raise_signal(signal.SIGTERM)
            yield piece

    with pytest.raises(KeyboardInterrupt):
        files.save(folder / "r.csv", pieces())
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("r.csv", "abc")]


def test_a_slow_function_is_called_little_after_the_signal():
    calls = []

    def F(x):
        calls.append(x)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return x**3 - 8

    assert ncp.solve(ncp.mcp(F, 200), start=1).status == "interrupted"
    assert len(calls) < 10


def test_the_hosts_own_handler_decides():
    heard = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    with signalled(5, "_run"):
        result = ncp.solve(ncp.load("josephy"))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert result.success and heard == [signal.SIGINT]


@pytest.mark.parametrize("max_iter", [8, 25])
def test_each_start_has_its_own_iterations(max_iter):
    problem = ncp.load("josephy")
    starts = np.random.default_rng(0).uniform(0, 100, (40, 4))
    solver = Solver(max_iter=max_iter)
    batch = solver.run(problem, starts)
    alone = [solver.run(problem, start[None]) for start in starts]
    assert batch.solved.tolist() == [each.solved[0] for each in alone]
    assert batch.iterations.max() == max_iter


@pytest.mark.parametrize("method", list(registry.methods()))
def test_a_spent_time_is_the_status(method, monkeypatch):
    problem = ncp.load("fathi", params={"n": 320})
    if Solver(method).refusal(problem):
        problem = ncp.parse("var x, y free start 3\nminimize x^4 + y^2\nsubject to x^2 + y^4 = 1")
    looks = iter(range(10**6))
    monkeypatch.setattr(
        "ncp_cli.solver.driver.settings.time", type("Clock", (), {"monotonic": lambda: next(looks)})
    )
    result = ncp.solve(problem, method, time_limit=1.5)
    assert result.status == "time_limit" and result.iterations <= 1


def die_while_sending():
    send = Connection._send

    def half(pipe, data):
        send(pipe, data[: len(data) // 2])
        os._exit(1)

    Connection._send = half
    return "result"


def test_a_worker_that_dies_while_sending_hangs_nothing():
    with Pool(2) as pool, pytest.raises(BrokenExecutor):
        pool.submit(die_while_sending).result(60)
    assert not multiprocessing.active_children()


def test_threads_leave_the_warning_filters_alone():
    ncp.solve(ncp.parse(WELLS), start=0)  # SciPy adds filters of its own as it is imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(lambda _: ncp.solve(ncp.parse(WELLS), start=0).success, range(8)))
    assert warnings.filters == before


def test_silence_is_for_one_thread():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        with without_warnings():
            warnings.warn("ours", stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=("theirs",))
            other.start()
            other.join()
    assert [str(each.message) for each in heard] == ["theirs"]


def test_spawned_workers_get_the_problem(monkeypatch):
    problem = ncp.parse(MARKET)
    monkeypatch.setattr("ncp_cli.api.runs.pool.sys", type("Mac", (), {"platform": "darwin"}))
    with Pool(1) as pool:
        points = ncp.sweep(problem, {"a": [1, 2]}, executor=pool)
    assert [point["r"] for point in points] == [point["r"] for point in ncp.sweep(problem, {"a": [1, 2]})]


@pytest.mark.parametrize(("second", "goes_on"), [(signal.SIGINT, False), (signal.SIGTERM, True)])
def test_only_a_second_ctrl_c_breaks_off_a_step(second, goes_on):
    finished = []

    def F(x):
        if not interruption.is_requested() and not finished:
            finished.append(False)
            signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(second)
            finished[0] = True
        return x - 1

    assert ncp.solve(ncp.mcp(F, 1)).status == "interrupted"
    assert finished == [goes_on]

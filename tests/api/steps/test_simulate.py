"""`ncp.simulate`, and the `next` lines that it follows."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from drawn_paths import by_cold_solves, monotone_path
from draws import seeds

import ncp_cli as ncp
from ncp_cli.api.steps import proposals

TANK = """
param level = 5
param rain = 1
var drawn <= 3
drawn perp drawn - level - rain
next level = level + rain - drawn
"""
RATION = "param food = 7\nvar price\nprice perp food >= 2\nnext food = food - 2"


@pytest.mark.parametrize("seed", seeds(6))
def test_a_path_is_that_of_cold_solves(seed):
    drawn = monotone_path(np.random.default_rng(seed))
    problem = ncp.parse(drawn.text)
    path = ncp.simulate(problem, drawn.steps)
    expected = by_cold_solves(problem, drawn) / drawn.units
    assert path.success
    assert np.array([step.x for step in path]) / drawn.units == pytest.approx(expected, abs=1e-8)
    last = None
    for step, x in enumerate(expected):
        old = {f"old{i}": 0.0 if last is None else last.x[i] for i in range(problem.n)}
        last = ncp.solve(problem, params={"time": float(step), **old}, start=last)
        assert last.x / drawn.units == pytest.approx(x, abs=1e-8)


def test_states_are_assigned_together_and_unnamed_elements_stay():
    text = "param a = 1\nparam b = 2\nparam c[1..2] = [5, 6]\nx perp x - a\n"
    text += "next a = b\nnext b = x\nnext c[1] = c[2] + 1"
    state = ncp.simulate(ncp.parse(text), 1).state
    assert (state["a"], state["b"], state["c"].tolist(), state["c[1]"]) == (2, 1, [7, 6], 7)


def test_inputs_drive_the_steps_and_name_them():
    rain = pd.Series([0.0, 0.5, 9.0], pd.Index(["May", "June", "July"], name="month"))
    path = ncp.simulate(ncp.parse(TANK), inputs={"rain": rain})
    assert path["drawn"].tolist() == [3, 2.5, 3] and path["level"].tolist() == [5, 2, 0]
    assert path.to_pandas().loc["June", ["rain", "level"]].tolist() == [0.5, 2]
    assert path[1]["level"] == 2 and path.state["level"] == 6


def test_a_choice_on_a_state_follows_it():
    text = "param t = 1\nparam need[1..3] = [4, 7, 1]\n"
    text += "x perp x - need[t] - (10 if t == 2 else 0)\nnext t = t + 1"
    assert ncp.simulate(ncp.parse(text), 3)["x"].tolist() == [4, 17, 1]
    beyond = ncp.simulate(ncp.parse(text), 5)
    assert (beyond.status, beyond.steps) == ("invalid", 4)


def test_until_and_every():
    path = ncp.simulate(ncp.parse(TANK), until="level < 4.2", every=4, params={"rain": 2.875})
    assert path.success and path.kept.tolist() == [4, 8] and path.steps == 8


def test_a_failure_keeps_the_earlier_steps():
    path = ncp.simulate(ncp.parse(RATION), 10)
    assert (path.status, path.steps, path.state["food"]) == ("infeasible", 4, 1)
    assert [step.success for step in path] == [True, True, True, False]


def test_after_a_case_has_failed_its_steps_are_missing():
    paths = ncp.simulate(ncp.parse(RATION), 4, cases={"food": [3.0, 100.0]})
    assert paths.success.tolist() == [False, True] and paths.steps.tolist() == [2, 4]
    assert np.isnan(paths["price"][0, 2:]).all() and paths["food"][1].tolist() == [100, 98, 96, 94]


def test_many_paths_are_those_of_single_runs():
    problem = ncp.load("carbon-tax")
    paths = ncp.simulate(problem, 25, cases={"rise": [0, 0.03, 0.2]})
    for rise, gdp in zip((0, 0.03, 0.2), paths["gdp"], strict=True):
        assert gdp == pytest.approx(ncp.simulate(problem, 25, params={"rise": rise})["gdp"], rel=1e-9)


def test_a_wrong_proposal_never_reaches_the_user(monkeypatch):
    problem = ncp.load("half-wave")
    right = ncp.simulate(problem, 40)["voltage"]
    run = proposals.KeptNewtonMin.run
    calls = iter(range(10**6))

    def spoilt(self, *arguments):
        found = run(self, *arguments)
        found.x = found.x * (1.001 if next(calls) == 20 else 1)
        return found

    monkeypatch.setattr(proposals.KeptNewtonMin, "run", spoilt)
    assert ncp.simulate(problem, 40)["voltage"] == pytest.approx(right, rel=1e-10)


def test_a_note_is_given_once_and_only_where_it_matters():
    text = "param s = 1\nvar a, b\na perp a + b - s\nb perp a + b - s\nnext s = s + 1"
    (note,) = ncp.simulate(ncp.parse(text), 9).notes
    assert (note.kind, note.step) == ("not_unique", 1)


def test_memory_grows_only_with_the_kept_steps():
    problem = ncp.load("half-wave")
    peaks = []
    for steps in (2200, 6600):
        ncp.simulate(problem, 3)
        tracemalloc.start()
        ncp.simulate(problem, steps, every=2200)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_time_limit_ends_the_steps():
    path = ncp.simulate(ncp.load("half-wave"), 10**7, time_limit=0.05)
    assert path.status == "time_limit" and path.steps == len(path) < 10**7


def test_a_result_that_keeps_factors_can_be_sent():
    problem = ncp.load("half-wave")
    warm = ncp.solve(problem, params={"time": 0.002}, start=ncp.solve(problem))
    assert pickle.loads(pickle.dumps(warm)).x.tolist() == warm.x.tolist()


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("x perp x - 1", {"steps": 2}, "Nothing in"),
        (TANK, {}, "Give the number of steps"),
        (TANK, {"steps": 0}, "whole number"),
        (TANK, {"steps": 3, "inputs": {"rain": [1, 2]}}, "only 2 rows"),
        (TANK, {"steps": 3, "until": "levle < 1"}, "level"),
        ("x perp x - 1\nnext x = 2", {"steps": 2}, "only a param has a next value"),
        (TANK + "next level = 1", {"steps": 2}, "two next values"),
        ("param n = 2\nvar x[1..n]\nx perp x - 1\nnext n = 3", {"steps": 2}, "next n = 3"),
    ],
)
def test_refusals(text, arguments, words):
    with pytest.raises(ncp.InputError, match=words):
        ncp.simulate(ncp.parse(text), **arguments)


def test_many_paths_keep_the_labels_of_their_cases():
    paths = ncp.simulate(ncp.parse(TANK), 2, cases=pd.DataFrame({"rain": [1, 2]}, index=["dry", "wet"]))
    assert paths.to_pandas()["level"].to_dict() == {
        ("dry", 1): 5,
        ("dry", 2): 3,
        ("wet", 1): 5,
        ("wet", 2): 4,
    }
    assert {name: values.tolist() for name, values in paths.state.items()} == {"level": [1, 3]}

"""An element has one name everywhere, and labelled values are matched by their labels."""

import csv
import random

import pandas as pd
import pytest

import ncp_cli as ncp

MODEL = """
set A = {{{}}}
set B = {{{}}}
param t[A, B] = 1
var x[A, B]
x perp x - t
report r[a in A, b in B] = 2*x[a, b]
"""
SIDES = (
    "set S = {north, south}\nparam c[S] = 4\nparam k = 1\nvar x[S] free\nx[s] perp x[s]^2 = k*c[s] for s in S"
)


def model(first, second):
    return MODEL.format(*(", ".join(f'"{label}"' for label in labels) for labels in (first, second)))


@pytest.mark.parametrize("labels", ['"Korea, Rep.",milk', "Korea, Rep.,milk", "'Korea, Rep.' , Milk"])
def test_every_spelling_works_everywhere(labels):
    problem = ncp.parse(model(["Korea, Rep.", "Chad"], ["milk", "beef"]))
    result = ncp.solve(problem, params={f"t[{labels}]": 5}, start={f"x[{labels}]": 3})
    assert [result[f"x[{labels}]"], result[f"r[{labels}]"], *result.x] == pytest.approx([5, 10, 5, 1, 1, 1])


def test_names_that_would_be_alike_are_printed_with_quotes():
    problem = ncp.parse(model(["a,b", "a"], ["c", "b,c"]))
    assert problem.variables == ['x["a,b",c]', 'x["a,b","b,c"]', "x[a,c]", 'x[a,"b,c"]']
    with pytest.raises(ncp.InputError, match="Put each label in quotes"):
        ncp.solve(problem, params={"t[a,b,c]": 2})


@pytest.mark.parametrize("seed", range(12))
def test_whatever_is_saved_is_read_back(cli, folder, seed):
    pick = random.Random(seed)
    sets = [{"".join(pick.choices("aB1,;|' []=#%.-é", k=pick.randint(1, 4))) for _ in range(3)} for _ in "AB"]
    (folder / "m.txt").write_text(model(*map(sorted, sets)), encoding="utf-8")
    problem = ncp.load("m.txt")
    values = {"t" + name[1:]: number for number, name in enumerate(problem.variables, 1)}
    assert ncp.solve(problem, params=values).x == pytest.approx(list(values.values()))
    for saved in ("saved.csv", "saved.json"):
        assert cli("solve", "m.txt", "--output", saved).code == 0
        assert cli("solve", "m.txt", "--start", saved, "--json").json["iterations"] == 0


def test_a_label_given_with_param_may_hold_an_equals_sign(cli, folder):
    (folder / "m.txt").write_text(model(["a=b"], ["c"]))
    assert cli("solve", "m.txt", "--param", "t[a=b,c]=3", "--json").json["x"] == pytest.approx([3])


START = pd.Series({"south": -1.0, "north": 1.0})


@pytest.mark.parametrize("start", [{"x": START}, START, {"x": dict(START)}, START.rename("x[{}]".format)])
def test_a_start_is_matched_by_label(start):
    problem = ncp.parse(SIDES)
    assert ncp.solve(problem, start=start).x == pytest.approx([2, -2])
    assert ncp.solve_many(problem, {"k": [1]}, start=start).x[0] == pytest.approx([2, -2])


def test_a_start_whose_index_has_no_label_counts_by_position_and_a_wrong_label_is_refused():
    problem = ncp.parse(SIDES)
    assert ncp.solve(problem, start={"x": pd.Series([-1.0, 1.0], [7, 9])}).x == pytest.approx([-2, 2])
    with pytest.raises(ncp.InputError, match="Did you mean 'south'"):
        ncp.solve(problem, start={"x": pd.Series({"north": 1.0, "suoth": 1.0})})


def test_solve_many_matches_series_by_label():
    problem = ncp.parse(SIDES)
    many = ncp.solve_many(problem, {"k": [1, 4], "c": pd.Series({"south": 9.0, "north": 1.0})}, start=1)
    assert many.x.ravel() == pytest.approx([1, 3, 2, 6])
    cases = {"k": pd.Series({"low": 1.0, "high": 4.0}), "c[north]": pd.Series({"high": 9.0, "low": 1.0})}
    assert ncp.solve_many(problem, cases, start=1).x[:, 0] == pytest.approx([1, 6])


def test_cases_may_have_names_and_heads_in_any_letter_case(cli, folder):
    (folder / "m.txt").write_text("param toll = 1\nx perp x - toll")
    (folder / "c.csv").write_text("Tolls\n\nScenario;TOLL\n=low;1,5\nhigh, late;2\n")
    words = ("sweep", "m.txt", "--cases", "c.csv", "--jobs", "1")
    rows = cli(*words, "--json", "--output", "o.csv").json["rows"]
    assert [(row["name"], row["parameters"]) for row in rows] == [
        ("=low", {"toll": 1.5}),
        ("high, late", {"toll": 2}),
    ]
    with (folder / "o.csv").open(encoding="utf-8-sig") as stream:
        assert [row["Scenario"] for row in csv.DictReader(stream)] == ["'=low", "high, late"]
    assert "high, late" in cli(*words).out


def test_one_column_of_cases_may_have_decimal_commas(cli, folder):
    (folder / "m.txt").write_text("param toll = 1\nx perp x - toll")
    (folder / "c.csv").write_text("toll\n1,5\n2,5\n")
    rows = cli("sweep", "m.txt", "--cases", "c.csv", "--jobs", "1", "--json").json["rows"]
    assert [row["parameters"]["toll"] for row in rows] == [1.5, 2.5]

import csv
from pathlib import Path

import pandas as pd
import pytest
from helpers import solved

import ncp_cli as ncp

MODEL = """
set goods = {milk, "rye bread"}
param tax[goods] = [1, 2]
param cost[g in goods] = 2 * tax[g]
var q[goods]
let total = sum(q)
q[g] perp q[g] + cost[g] - 10  for g in goods
report revenue[g in goods] = tax[g] * q[g]
report all = sum(revenue)
report undefined = total / 0 * 0
"""


@pytest.fixture
def model(folder):
    Path("m.txt").write_text(MODEL)
    return "m.txt"


def test_reports_are_in_every_output(cli, model):
    expected = {"revenue[milk]": 8, "revenue[rye bread]": 12, "all": 20, "undefined": None}
    assert cli("solve", model, "--json").json["reports"] == pytest.approx(expected)
    assert "revenue[rye bread]" in cli("solve", model, "--output", "r.csv").out
    rows = {row["name"]: row for row in csv.DictReader(Path("r.csv").read_text().splitlines())}
    assert (float(rows["all"]["value"]), rows["all"]["state"]) == (pytest.approx(20), "report")
    assert cli("solve", model, "--start", "r.csv", "--json").json["iterations"] == 0


def test_show(cli, model):
    words = "solve", model, "--show", "total", "--show", "cost[milk]", "--show", "q[milk]"
    found = cli(*words, "--json").json
    assert list(found["reports"])[-2:] == ["total", "cost[milk]"] and len(found["x"]) == 2
    shown = cli(*words).out
    assert "total" in shown and "q[milk]" in shown and "rye" not in shown and "revenue" not in shown
    assert "Did you mean 'total'?" in cli("solve", model, "--show", "totl").err


@pytest.mark.parametrize("saved", ["base.json", "base.csv"])
def test_compare_with_one_element_changed(cli, model, saved):
    cli("solve", model, "--output", saved)
    words = "solve", model, "--param", "tax[rye bread]=1/2", "--compare", saved
    changes = cli(*words, "--json").json["compare"]
    assert changes["q[rye bread]"] == pytest.approx({"base": 6, "change_percent": 50})
    assert changes["all"]["change_percent"] == pytest.approx(-37.5)
    assert "-37.5" in cli(*words).out
    assert "names none of this problem's variables" in cli("solve", "kojshin", "--compare", saved).err


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("tax[mlk]=0", "Did you mean 'milk'?"),
        ("tax[a,b]=0", "has 1 label"),
        ("tax[milk]=[1,2]", "single number"),
    ],
)
def test_a_bad_element(cli, model, assignment, message):
    done = cli("solve", model, "--param", assignment)
    assert done.code == 2 and message in done.err


def test_sweeps_and_sensitivities_take_an_element_and_give_reports(cli, model):
    rows = cli("sweep", model, "--vary", "tax[milk]=0,2", "--show", "total", "--json").json["rows"]
    assert [(row["reports"]["all"], row["reports"]["total"]) for row in rows] == [(12, 16), (24, 12)]
    found = cli("solve", model, "--sensitivity", "tax[milk]", "--json").json["sensitivity"]
    assert found["tax[milk]"]["derivative"] == pytest.approx([-2, 0])


def test_results_by_name():
    result = solved(MODEL)
    assert [result["all"], result["total"], result["cost[rye bread]"]] == pytest.approx([20, 14, 4])
    assert result.to_pandas("revenue").to_dict() == pytest.approx({"milk": 8, "rye bread": 12})
    assert result.to_pandas().loc["q[milk]", ["goods", "state"]].tolist() == ["milk", "between"]
    with pytest.raises(KeyError, match="There is no 'q\\[tea\\]'"):
        result["q[tea]"]


def test_a_report_may_test_the_variables():
    text = MODEL + "report large = sum(tax[g] for g in goods if q[g] > 7) + 10 * (total > 1)"
    assert solved(text)["large"] == 11


@pytest.mark.parametrize(
    "members",
    [["dam", "turbine", "lignite"], "dam, turbine, lignite", pd.Index(["dam", "turbine", "lignite"])],
)
def test_the_members_of_a_set_from_outside(members):
    result = ncp.solve(ncp.load("power-market", {"plants": members}))
    assert result.success and result.to_pandas("cost").to_dict() == {"dam": 4, "turbine": 42, "lignite": 18}


def test_labelled_params_keep_their_default_and_may_hold_labels():
    limits = pd.Series(
        {
            ("valley", "capital"): 1,
            ("quarry", "capital"): 2,
            ("harbour", "capital"): 3,
            ("capital", "harbour"): 4,
        }
    )
    given = {"demand": {"harbour": 5}, "limit": limits.unstack(), "site[dam]": "harbour"}
    result = ncp.solve(ncp.load("power-market", given))
    assert (result["demand"].sum(), result["limit"].tolist(), result["site[dam]"]) == (
        5,
        [1, 2, 3, 4],
        "harbour",
    )


def test_show_prints_what_was_derived(cli):
    shown = cli("show", "fishery").out
    assert "player fleet[north] chooses effort[north,bay], effort[north,bank]" in shown
    assert "(derived for fleet[north])" in shown

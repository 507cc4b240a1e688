"""`ncp simulate`."""

from pathlib import Path

import openpyxl
import pytest

import ncp_cli as ncp

TANK = """
param level = 5
param rain = 1
var drawn <= 3
drawn perp drawn - level - rain
next level = level + rain - drawn
"""


@pytest.fixture
def tank(folder):
    Path("tank.txt").write_text(TANK)
    Path("rain.csv").write_text("month;rain\n=May;0\nJune;0,5\nJuly;9\nAugust;1\n")


def column(finished, name):
    return [row["values"][name] for row in finished.json["rows"]]


def test_a_table_gives_each_step_its_inputs(cli, tank):
    run = cli("simulate", "tank.txt", "--inputs", "rain.csv", "--json", "--output", "out.csv")
    assert run.code == 0 and column(run, "drawn") == [3, 2.5, 3, 3] and run.json["state"] == {"level": 4}
    second = run.json["rows"][1]
    assert (second["step"], second["name"], second["inputs"]) == (2, "June", {"rain": 0.5})
    assert Path("out.csv").read_text().splitlines()[1].startswith("1,'=May,solved,")


@pytest.mark.parametrize(
    ("over", "expected"),
    [("k=2..4", [2, 3, 4]), ("k=0:1:3", [0, 0.5, 1]), ("k=3,3", [3, 3]), ("season=Seasons", [5, 9])],
)
def test_over(cli, over, expected):
    lines = ["set Seasons = {dry, wet}", "param season in Seasons = dry", "param need[Seasons] = [5, 9]"]
    Path("m.txt").write_text(
        "\n".join([*lines, "param k = -1", "x perp x - (k if k >= 0 else need[season])"])
    )
    assert column(cli("simulate", "m.txt", "--over", over, "--json"), "x") == expected


def test_a_resumed_run_goes_on_in_the_same_table_or_begins_a_new_one(cli, tank):
    cli("simulate", "tank.txt", "--inputs", "rain.csv", "--steps", 2, "--output", "first.json")
    rest = cli("simulate", "tank.txt", "--inputs", "rain.csv", "--resume", "first.json", "--json")
    assert [(row["step"], row["name"]) for row in rest.json["rows"]] == [(3, "July"), (4, "August")]
    assert rest.json["state"] == {"level": 4}
    other = cli("simulate", "tank.txt", "--over", "rain=7,8,9", "--resume", "first.json", "--json")
    assert column(other, "level") == [0, 4, 9]


def test_a_failed_step_is_taken_again(cli):
    Path("m.txt").write_text("param food = 5\nparam use = 2\np perp food >= use\nnext food = food - use")
    failed = cli("simulate", "m.txt", "--steps", 9, "--output", "run.json")
    assert failed.code == 1 and "Step 3 is not solved" in failed.out
    again = cli("simulate", "m.txt", "--steps", 1, "--param", "use=1", "--resume", "run.json", "--json")
    assert (again.code, again.json["steps"], again.json["state"]) == (0, 3, {"food": 0})


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_a_baseline_is_matched_step_with_step(cli, ending):
    cli("simulate", "carbon-tax", "--over", "year=2025..2030", "--output", f"base.{ending}")
    base = ncp.simulate(ncp.load("carbon-tax"), 6)["coal"]
    words = ["--over", "year=2028..2031", "--param", "rise=0.1", "--show", "coal", "--chart", "coal.svg"]
    rows = cli("simulate", "carbon-tax", *words, "--compare", f"base.{ending}", "--json").json["rows"]
    assert [row["compare"]["coal"]["base"] for row in rows] == pytest.approx([*base[3:], None])
    assert rows[0]["compare"]["coal"]["change_percent"] == pytest.approx(
        100 * (rows[0]["values"]["coal"] / base[3] - 1)
    )
    assert all(word in Path("coal.svg").read_text() for word in ("year", "2030", "base"))


def test_a_workbook_has_a_sheet_for_each_family(folder):
    ncp.save(ncp.simulate(ncp.load("early-exercise", {"n": 4}), 2), "put.xlsx")
    book = openpyxl.load_workbook("put.xlsx")
    assert book.sheetnames == ["about this result", "steps", "later", "value"]
    heads, first, _ = book["later"].values
    assert (heads[:3], first[:3]) == (("step", "later[0]", "later[1]"), (1, 40, 15))


def test_show_lists_the_states(cli):
    assert "States, which 'ncp simulate' moves on: position, speed." in cli("show", "stick-slip").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--over rain=1..3 --param rain=2", "Keep one"),
        ("--over rain=1..3 --inputs rain.csv", "Keep one"),
        ("--over level=1..3 --inputs rain.csv", "a value for each step"),
        ("--over rain={a,b}", "has labels"),
        ("--over snow=1..3", "no param 'snow'"),
        ("--steps 2 --resume rain.csv", "only a .json file"),
        ("--steps 2 --resume one.json", "no saved simulation"),
        ("--steps 2 --resume other.json", "no value for the state level"),
        ("--steps 2 --compare other.json", "no solved step with any"),
        ("--steps 2 --compare rain.csv", "does not begin with the column 'step'"),
        ("--inputs rain.csv --output rain.csv", "would be lost"),
    ],
)
def test_refusals(cli, tank, words, cause):
    cli("solve", "tank.txt", "--output", "one.json")
    cli("simulate", "stick-slip", "--steps", 1, "--output", "other.json")
    run = cli("simulate", "tank.txt", *words.split())
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize(
    ("stored", "shown", "is_noted"), [("a + b", "total", False), ("a + b", "a", True), ("a", "total", True)]
)
def test_a_tie_is_noted_only_if_it_moves_a_state_or_what_is_shown(cli, stored, shown, is_noted):
    Path("tie.txt").write_text(
        "param stock = 0\nvar price free\na perp 1 >= price\nb perp 1 >= price\nprice perp a + b = 3\n"
        f"report total = a + b\nnext stock = stock + {stored}"
    )
    assert ("not unique" in cli("simulate", "tie.txt", "--steps", "3", "--show", shown).out) == is_noted

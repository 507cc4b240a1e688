"""What a release offered keeps working, and what it read or wrote still opens."""

import csv
import json
import runpy
from pathlib import Path

import pytest
from helpers import ROOT

import ncp_cli as ncp

HERE = Path(__file__).parent
FORMAT_1 = ROOT / "tests/formats/1"


def test_every_release_keeps_its_functions_flags_fields_and_exit_codes():
    today = set(runpy.run_path(str(HERE / "surface.py"))["surface"]())
    records = {path.stem: path.read_text().splitlines() for path in HERE.glob("*.txt")}
    assert {"0.1.0", "0.2.0", ncp.__version__} <= set(records)
    for release, facts in records.items():
        assert [fact for fact in facts if fact not in today] == [], release


@pytest.mark.parametrize("saved", ["result.json", "result.csv", "result.xlsx"])
def test_a_result_of_format_1_opens_whole(cli, saved):
    old = json.loads((FORMAT_1 / "result.json").read_text())
    problem, result = FORMAT_1 / "problem.txt", FORMAT_1 / saved
    again = cli("solve", problem, "--start", result, "--compare", result, "--json").json
    assert (again["status"], again["iterations"], again["x"]) == ("solved", 0, old["x"])
    assert [again["compare"][name]["base"] for name in old["variables"]] == old["x"]


def test_a_problem_of_format_1_keeps_its_meaning(cli, folder):
    old = json.loads((FORMAT_1 / "result.json").read_text())
    new = cli("solve", FORMAT_1 / "problem.txt", "--json", "--output", "new.csv").json
    assert new["variables"] == old["variables"]
    assert new["x"] + new["F"] == pytest.approx(old["x"] + old["F"], abs=1e-8)

    def described(path):
        with path.open(encoding="utf-8-sig", newline="") as stream:
            return [{**row, "value": None, "F": None} for row in csv.DictReader(stream)]

    assert described(folder / "new.csv") == described(FORMAT_1 / "result.csv")


@pytest.mark.parametrize("layout", sorted(path.stem for path in FORMAT_1.glob("tables/*.csv")))
def test_a_table_of_format_1_keeps_its_meaning(layout):
    result = ncp.solve(ncp.load(FORMAT_1 / "tables/layouts.txt"))
    values = result[layout].ravel().tolist()
    assert values == list(range(1, len(values) + 1))
    assert len(values) > 1 and result.notes == []

"""`ncp check`, slices, two-way tables, workbooks, charts and pandas."""

import datetime
import random
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from draws import seeds

import ncp_cli as ncp

SEEDS = seeds(8)
TOWNS = """set towns = {york, hull}
param rise = 0
var price[t in towns, y in 2020..2022] start y - 2000 + (10 if t == hull else 0)
var total start 156
price[t, y] perp price[t, y] >= y - 2000 + (10 + rise*(y - 2020) if t == hull else 0)
    for t in towns, y in 2020..2022
equation sum_up: total = sum(price)
report gap[y in 2020..2022] = price[hull, y] - price[york, y]
"""
LABELS = [
    "=1+1",
    "-3",
    "007",
    "2020",
    "0.5",
    "a,b",
    "@x",
    "2025-06-01",
    "2025-06-01T07:30",
    "é [1]",
    "value",
    "1e5",
]


@pytest.fixture
def towns(folder):
    Path("towns.txt").write_text(TOWNS)
    return "towns.txt"


def test_check_names_the_lines_that_fail(cli, towns):
    assert cli("check", towns).code == 0
    done = cli("check", towns, "--param", "rise=2", "--json")
    figures = [(line["line"], line["rows"], line["violated"], line["worst"]) for line in done.json["lines"]]
    assert (done.code, figures) == (1, [(5, 6, 2, "price[hull,2022]"), (7, 1, 0, None)])
    assert done.json["lines"][0]["violation"] == 4
    assert "it violates 2 rows, on 1 line" in cli("check", towns, "--param", "rise=2").out


def test_check_follows_includes_optimisers_and_saved_starts(cli, towns):
    Path("main.txt").write_text('include "towns.txt"\nvar x start -1\nequation x = 1\nequation 2*x = 2')
    found = cli("check", "main.txt", "--json").json
    assert [(line["file"], line["line"], line["violated"]) for line in found["lines"]] == [
        ("towns.txt", 5, 0),
        ("towns.txt", 7, 0),
        ("main.txt", 3, 1),
        ("main.txt", 4, 1),
    ]
    assert found["outside_bounds"] == ["x"]
    for name in ("optimal-tax", "fishery"):
        assert "multipliers" in cli("check", name).out
        cli("solve", name, "--output", "saved.json")
        assert cli("check", name, "--start", "saved.json").code == 0


def test_a_slice_is_a_name_everywhere(cli, towns):
    result = ncp.solve(ncp.load(towns))
    assert list(result["price[hull,*]"]) == [30, 31, 32]
    assert result.to_pandas("price[ *, 2021]").to_dict() == {"york": 21, "hull": 31}
    assert ncp.sensitivity(result, "rise")["price[hull,*]"] == pytest.approx([0, 1, 2])
    shown = cli("solve", towns, "-q", "--show", "price[*,2021]").out
    assert "price[york,2021]" in shown and "2020" not in shown
    assert "york" not in cli("sweep", towns, "--vary", "rise=0,1", "--show", "price[hull,*]").out
    assert "such as price[york,2020]" in cli("solve", towns, "--show", "price[leeds,*]").err


def test_two_sets_make_a_two_way_table_whichever_way_fits(cli, towns):
    assert re.search(r"hull +30 +31 +32", cli("solve", towns, "--show", "price").out)
    turned = cli("solve", "storage", "-q", "--show", "price").out
    assert re.search(r"york +hull", turned) and "312 more variables" in turned


@pytest.mark.parametrize("seed", SEEDS)
def test_a_workbook_gives_back_every_digit_and_holds_no_formula(cli, seed):
    draw = random.Random(seed)
    sets = [", ".join(f'"{label}"' for label in draw.sample(LABELS, draw.randint(1, 4))) for _ in "AB"]
    long = "a_name_that_is_longer_than_a_title"
    Path("m.txt").write_text(
        f"""name: =HYPERLINK("x")
        set A = {{{sets[0]}}}
        set B = {{{sets[1]}}}
        set L = {{(a, b) for a in A, b in B if ord(a) <= ord(b)}}
        var P[A], p[A, B], history[L], {long}1[A, B, 1..2], {long}2 free
        P[a] perp P[a] = sqrt(ord(a) + {seed}) for a in A
        p[a, b] perp p[a, b] = P[a]/(6 + ord(b)) for a in A, b in B
        history[a, b] perp history[a, b] = 1e-9*p[a, b] for (a, b) in L
        {long}1[a, b, k] perp {long}1[a, b, k] = k + p[a, b] for a in A, b in B, k in 1..2
        {long}2 perp {long}2 = -sum(p)
        report twice[a in A] = 2*P[a]"""
    )
    saved = cli("solve", "m.txt", "--output", "m.xlsx", "--json").json
    again = cli("solve", "m.txt", "--start", "m.xlsx", "--compare", "m.xlsx", "--max-iter", 0, "--json").json
    assert again["x"] == saved["x"]
    assert [each["base"] for each in again["compare"].values()] == [*saved["x"], *saved["reports"].values()]
    book = openpyxl.load_workbook("m.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert max(map(len, book.sheetnames)) <= 31


def test_a_workbook_has_numbers_and_dates_and_may_be_edited(cli, towns):
    cli("solve", "storage", "--output", "week.xlsx")
    assert openpyxl.load_workbook("week.xlsx")["stock"]["A3"].value == datetime.datetime(2025, 6, 2, 1)
    ncp.save(ncp.solve(ncp.load(towns)), "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert list(book["price"].values)[::2] == [("price[towns,y]", 2020, 2021, 2022), ("hull", 30, 31, 32)]
    book["price"]["B3"] = 99
    book.save("out.xlsx")
    assert cli("solve", towns, "--start", "out.xlsx", "--max-iter", 0, "--json").json["x"][3] == 99
    book["price"]["B3"] = "high"
    book.save("out.xlsx")
    assert "sheet price, cell B3: 'high' is not a number" in cli("solve", towns, "--start", "out.xlsx").err


def test_an_unsolved_workbook_is_no_base(cli, towns):
    cli("solve", towns, "--param", "rise=1", "--max-iter", 0, "--output", "out.xlsx")
    assert "not solved" in cli("solve", towns, "--compare", "out.xlsx").err


def test_a_base_that_is_only_rounding_has_no_percentage(cli):
    Path("m.txt").write_text(
        """param a = 0
        x perp 3*x = 1 + a
        small perp small = 1e-20*(1 + a)
        report gain = 300*x - 100"""
    )
    Path("base.csv").write_text("name,value\nx,0.33333333333333337\nsmall,1e-20\ngain,1.4e-14")
    changes = [
        [each["change_percent"] for each in found.json["compare"].values()]
        for found in (
            cli("solve", "m.txt", "--param", f"a={a}", "--compare", "base.csv", "--json") for a in (1, 0)
        )
    ]
    assert changes[0] == [pytest.approx(100), pytest.approx(100), None]
    assert changes[1] == pytest.approx([0, 0, 0], abs=1e-9)


def texts(path):
    return re.findall(r">([^<>]+)</text>", Path(path).read_text())


def test_a_chart_has_a_line_for_each_member_and_the_base(cli, towns):
    cli("solve", towns, "--output", "base.json")
    shown = ["--show", "price", "--show", "price[*,2021]", "--show", "total"]
    assert (
        cli("solve", towns, "--param", "rise=1", *shown, "--compare", "base.json", "--chart", "c.svg").code
        == 0
    )
    found = texts("c.svg")
    assert {"price[towns,y]", "price[towns,2021]", "2021", "total"} <= set(found)
    assert (found.count("hull"), found.count("base")) == (2, 3)
    cli("solve", "storage", "--show", "price", "--chart", "week.svg")
    assert "05 Jun" in texts("week.svg")


def test_a_sweep_draws_a_family_in_one_panel(cli, towns):
    cli("sweep", towns, "--vary", "rise=0:1:3", "--show", "gap", "--plot", "s.svg")
    found = texts("s.svg")
    assert found.count("rise") == 1 and {"gap", "2020", "2021", "2022"} <= set(found)


def test_many_cases_make_a_table(towns):
    many = ncp.solve_many(ncp.load(towns), pd.DataFrame({"rise": [0, 1]}, ["low", "high"]))
    table = many.to_pandas()
    assert list(table.columns[:5]) == ["rise", "status", "iterations", "residual", "price[york,2020]"]
    assert table.loc["high", "gap[2022]"] == pytest.approx(12)
    assert many.to_pandas("price").loc["high", ("hull", 2022)] == pytest.approx(34)
    assert many.to_pandas("gap[*]").to_numpy() == pytest.approx(np.array([[10, 10, 10], [10, 11, 12]]))


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2025-06-01", periods=3, freq="h"),
        pd.date_range("2025-10-26 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        pd.period_range("2025Q1", periods=3, freq="Q"),
    ],
)
def test_timestamps_come_back(times):
    text = """set T = {}
    param d[T] = 0
    var price[1..2, T - {first(T)}]
    price[k, t] perp price[k, t] >= k*d[t] for k in 1..2, t in T if ord(t) > 1"""
    load = pd.Series([1.0, 2, 3], times)
    result = ncp.solve(ncp.parse(text, params={"T": times, "d": load}))
    assert (result.to_pandas("price[2,*]") * load).sum() == 26
    assert list(result.to_pandas("price").index.get_level_values(1)[:2]) == list(times[1:])


def test_a_chart_says_which_letters_its_font_lacks(cli, folder):
    (folder / "m.txt").write_text('var x[{"東京", "Łódź"}]\nx perp x - 1', encoding="utf-8")
    assert "lacks the letters 東京," in cli("solve", "m.txt", "--chart", "c.png").err
    assert not cli("solve", "m.txt", "--chart", "c.svg").err


def test_a_workbook_that_is_open_is_refused_before_the_solve(cli, folder):
    (folder / "r.xlsx").write_text("earlier")
    (folder / "~$r.xlsx").touch()
    finished = cli("solve", "josephy", "--output", "r.xlsx")
    assert finished.code == 2 and "is open in a spreadsheet program" in finished.err and not finished.out

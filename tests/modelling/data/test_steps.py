"""The four steps of reading a table, their arguments, and the note `data`."""

import datetime
import re
import zipfile

import numpy as np
import pytest
from helpers import refusal
from openpyxl import Workbook

import ncp_cli as ncp
from ncp_cli.modelling.language import limits

AB = 'param v[{a, b}] = load("t.csv"'
LOADED = 'set S = load("t.csv", "k")\nparam v[S] = load("t.csv", "c")'
SQUARE = 'set S = {a, b}\nparam v[S, S] = load("t.csv", "c"'
TRADE = "year,unit,to,from,c\n2016,t,a,b,1\n2017,t,a,b,3\n2017,t,b,a,4\n2017,kg,b,a,4000"


def read(folder, table, lines):
    """The values of `v`, and the messages of the notes on data."""
    if table is not None:
        (folder / "t.csv").write_text(table, encoding="utf-8")
    result = ncp.solve(ncp.parse(f"{lines}\nw perp w"))
    return np.ravel(result["v"]).tolist(), [note.message for note in result.notes if note.kind == "data"]


@pytest.mark.parametrize(
    ("table", "lines", "expected"),
    [
        ('k,note,c\na,"old\nunit",5\nb,,7', LOADED, [5, 7]),
        ('k,c,note\na,5,"\nb,6,"\nd,7,x', LOADED, [5, 6, 7]),
        ('k,c,note\n01.02.2024,5.125,"dry, calm"\n02.02.2024,6.375,"1,2"', LOADED, [5.125, 6.375]),
        ("k,note,c\na,gas;oil,5\nb,gas;tar,6", LOADED, [5, 6]),
        ("k;c;d\na;1.500;2,5\nb;2.500;3", LOADED + '\nparam u[S] = load("t.csv", "d")', [1500, 2500]),
        ("Costs;2024\nk;c\na;5,125\nb;6,375", AB + ', delimiter=";", decimal=",", header=2)', [5.125, 6.375]),
        ("k;c\na;5,125\nb;6,375", AB + ', decimal=".")', [5125, 6375]),
        ("a~5\nb~6", AB + ', delimiter="~", header=0)', [5, 6]),
        ("1,5\n2,5\n3,5", 'param v = load("t.csv", decimal=",")', [1.5, 2.5, 3.5]),
        ("1,5\n2,5\n3,5", 'param v = load("t.csv", delimiter=",")', [1, 5, 2, 5, 3, 5]),
        ("k,c\n,EUR\na,5\nb,6\n\nSource: survey, 2020", LOADED, [5, 6]),
        ("k,c\na,5,a remark\nb,6,,and 1 more", LOADED, [5, 6]),
        ("k,c\na,5\n\nk,c\nb,6", LOADED, [5, 6]),
        ("k,c\n#1,5\n#2,6", LOADED, [5, 6]),
        ("k c\nsink 5\n\nsource 6", LOADED, [5, 6]),
        ("k,c\na,5\n\nSource A,6\n\nAll figures are rounded", LOADED, [5, 6]),
        ("a u x 5\n\nb u x 6", 'param v = load("t.csv")', [5, 6]),
        ("x,y\n1,7.5,5.5", 'param v = load("t.csv")', [7.5, 5.5]),
        ("Some data\n1,4\n1,2\n3,0", 'param v[1..3, 1..2] = load("t.csv")', [1, 4, 1, 2, 3, 0]),
        ('Costs in 2020\n\n"c"\n"1" 75\n"2" 80', 'param v[2020..2021] = load("t.csv")', [75, 80]),
        (",0,1\n0,4,2\n1,3,3", 'param v[1..2, 1..2] = load("t.csv", unknown="skip")', [4, 2, 3, 3]),
        ("\tk\tc\n\t#1\t5\n\t#2\t6", LOADED, [5, 6]),
        ("k,c\n,-\na,5\nb,6", LOADED, [5, 6]),
        ("2020,2019\n2,1\n4,3", 'param v[{a, b}, 2019..2020] = load("t.csv")', [1, 2, 3, 4]),
        ("#,k,c\n1,a,5\n2,b,6", LOADED, [5, 6]),
        ("k,c\na,5\nTotal,9\nb,6", LOADED, [5, 9, 6]),
        (
            ",x,y,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10",
            'param v[{a, b}, {x, y}] = load("t.csv")',
            [1, 2, 3, 4],
        ),
        (
            "k,code,2019,2020\nb,276,3,4\na,250,1,2",
            'param v[{a, b}, 2019..2020] = load("t.csv")',
            [1, 2, 3, 4],
        ),
        (",a,b\n1,10,20\n2,40,50", 'param v[{a, b}, 1..2] = load("t.csv")', [10, 40, 20, 50]),
        ("r,k,x,y\nn,a,1,2\nn,b,3,4", 'param v[{n}, {a, b}, {y, x}] = load("t.csv")', [2, 1, 4, 3]),
        ("plant,1,2\na,1,2", 'set plants = load("t.csv")\nparam v[plants, 1..2] = load("t.csv")', [1, 2]),
        ("t,c\n0,1.5\n5,7.25\n10,3.5", 'param v[1..3] = load("t.csv", "c")', [1.5, 7.25, 3.5]),
        ("c,plant\n5,2\n6,1", 'set plants = 1..2\nparam v[plants] = load("t.csv", "c")', [6, 5]),
        ("5", 'param c = load("t.csv")\nparam twice = 2*c\nparam v = twice[1]', [10]),
        ("5", 'param c = load("t.csv")\nparam both = c*[1, 2]\nparam v = both[2]', [10]),
        (TRADE, SQUARE + ', by=("from", "to")) where year == 2017 and unit == "t" default 0', [0, 4, 3, 0]),
        (TRADE, "param y = 2016\n" + SQUARE + ', by=["to", "from"]) where year <= y default 0', [0, 1, 0, 0]),
        (TRADE, AB + ', "c", by="to") where not year in {2016} and "unit" != kg', [3, 4]),
        (TRADE, 'set S = load("t.csv", "c") where 2 < c < 5\nparam v[s in S] = s', [3, 4]),
    ],
)
def test_tables_that_are_read_without_doubt(folder, table, lines, expected):
    assert read(folder, table, lines) == (expected, [])


@pytest.mark.parametrize(
    ("table", "lines", "expected", "words"),
    [
        ("k;c\n1.1;5,125\n1.2;6,375", LOADED, [5.125, 6.375], 'decimal=","'),
        ("k;c;d\na;1.500;2,5\nb;2.500;3", LOADED, [1500, 2500], "as other columns suggest"),
        ("k,c\na,5\nb,6\nTotal,11", LOADED, [5, 6, 11], "sums the others"),
        ("k,c\n#1,5\n#2,6\nspare,7", LOADED, [7], "2 rows that may be data"),
        ("k,c\na,5\nb,6\n\nk,size\na,1", LOADED, [5, 6], "header=5"),
        ("2020,35\n2021,81", 'param v[2020..2021] = load("t.csv")', [35, 81], "may have decimal commas"),
        ("0\n5.0\n6.5", 'param v = load("t.csv")', [0, 5, 6.5], "header=1"),
        ("t,c\n0,5\n1,6\n2,7", 'param v[1..3] = load("t.csv", "c")', [5, 6, 7], "by position"),
        ("c,rank\n5,2\n6,1", 'param v[1..2] = load("t.csv", "c")', [5, 6], "by position"),
        ("to,from,c\na,b,1", SQUARE + ") default 0", [0, 1, 0, 0], "by=(...)"),
        (
            None,
            "param a[t in 2020..2021] = t\nparam b[t in 2021..2022] = t\nparam v = b - a",
            [1, 1],
            "2021..2022",
        ),
    ],
)
def test_readings_that_rest_on_a_custom_have_a_note(folder, table, lines, expected, words):
    values, (note,) = read(folder, table, lines)
    assert values == expected
    assert words in note


@pytest.mark.parametrize(
    ("table", "lines", "words"),
    [
        ("k;c\na;5.125\nb;6.375", AB + ")", "decimal="),
        (
            "year,c\n2020,5\n2021,6",
            'param v[1..2] = load("t.csv", "c", unknown="skip") default 0',
            "No row of",
        ),
        ("year,c\n2020,low\n2021,high", 'param v[2020..2021] = load("t.csv")', "holds 'low'"),
        ("k,c,note\na,1,5,dry\nb,2,wet", LOADED, "more cells"),
        ("k,c\n#1,5\n#2,n/a", LOADED, "holds 'n/a'"),
        (TRADE, SQUARE + ") default 0", "'where'"),
        (TRADE, SQUARE + ") where year == 1999", "satisfies 'where'"),
        (TRADE, SQUARE + ") where yeer == 2017", "Did you mean 'year'?"),
        (TRADE, SQUARE + ") where unit > 3", "'t' is not a number"),
        (TRADE, SQUARE + ") where year", "compare a column with a value"),
        (TRADE, SQUARE + ', by="to")', "by= names 1 column"),
        (TRADE, SQUARE + ", header=9)", "no row that begins on line 9"),
        (TRADE, SQUARE + ', header="1")', "header takes the number"),
        (TRADE, SQUARE + ', decimal=";")', "The decimal mark is"),
        (TRADE, SQUARE + ', delimiter=";;")', "The delimiter is one sign"),
    ],
)
def test_refusals(folder, table, lines, words):
    (folder / "t.csv").write_text(table)
    assert words in refusal(f"{lines}\nw perp w")


def test_show_says_how_each_table_was_read(cli, folder):
    (folder / "t.csv").write_text("Costs\n\nk;c\na;1,5\nb;2,5\n")
    (folder / "m.txt").write_text(f"{LOADED}\nw perp w")
    shown = " ".join(cli("show", "m.txt").out.split())
    assert "t.csv: delimiter ';', decimal mark ',', header on line 3, labels in 'k', 2 rows read" in shown
    assert shown.count("t.csv") == 1


def book(*rows):
    workbook = Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


IN_BOOK = LOADED.replace("t.csv", "t.xlsx")


def test_a_merged_cell_gives_its_value_to_all_that_it_covers(folder):
    workbook = book(["Costs"], ["j", "k", "c"], ["u", "a", 5], [None, "b", None])
    for cells in ("A1:C1", "A3:A4", "C3:C4"):
        workbook.active.merge_cells(cells)
    workbook.save("t.xlsx")
    assert read(folder, None, 'param v[{u}, {a, b}] = load("t.xlsx", "c") default 0') == ([5, 5], [])


def test_a_hidden_sheet_is_read_only_by_its_name(folder):
    workbook = book(["k", "c"], ["a", 1])
    shown = workbook.create_sheet("shown")
    for row in (["k", "c"], ["a", 2]):
        shown.append(row)
    workbook["Sheet"].sheet_state = "hidden"
    workbook.active = 1
    workbook.save("t.xlsx")
    assert read(folder, None, IN_BOOK)[0] == [2]
    assert read(folder, None, 'param v[{a}] = load("t.xlsx", sheet="Sheet")')[0] == [1]


@pytest.mark.parametrize("stored", [0, 6])
def test_a_formula_that_stores_zero_and_awaits_computing_is_refused(folder, stored):
    book(["k", "c"], ["a", "=2*3"]).save("draft.xlsx")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("t.xlsx", "w") as saved:
        for name in draft.namelist():
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % stored, draft.read(name)))
    if stored:
        assert read(folder, None, IN_BOOK)[0] == [6]
    else:
        assert "cell B2: its formula has never been computed" in refusal(f"{IN_BOOK}\nw perp w")


def test_midnight_is_one_label_in_a_workbook_and_in_text(folder):
    book(["k", "c"], [datetime.datetime(2024, 1, 2, 1), 2], [datetime.datetime(2024, 1, 2), 1]).save("t.xlsx")
    lines = 'set S = load("t.csv", "k")\nparam v[S] = load("t.xlsx", "c")'
    assert read(folder, "k\n2024-01-02 00:00:00\n2024-01-02T01:00", lines)[0] == [1, 2]


def test_an_archive_is_measured_by_its_count_of_numbers(folder, monkeypatch):
    np.savez_compressed("a.npz", a=np.zeros(2000, bool))
    monkeypatch.setattr(limits, "ELEMENTS", 1999)
    assert "more than 1,999 numbers" in refusal('param v = load("a.npz")')


def test_a_computed_set_may_have_as_many_members_as_the_limit_says(monkeypatch):
    monkeypatch.setattr(limits, "LISTED_MEMBERS", 100)
    monkeypatch.setattr(limits, "ELEMENTS", 200)
    assert ncp.solve(ncp.parse("set A = 1..100\nset B = A + {0}\nn perp n - len(B)")).x == pytest.approx(
        [101]
    )
    assert "the limit is 100" in refusal("set A = 1..101\nset B = A + {0}\nn perp n")

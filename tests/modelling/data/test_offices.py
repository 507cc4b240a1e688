"""Tables as offices publish them: marks in cells, other spellings of labels, doubtful rows, and formats."""

import datetime
import gzip
import re
import sys
import zipfile

import numpy as np
import pytest
from drawn_offices import save_ods, save_parquet, save_xlsx
from helpers import ROOT, refusal
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp
from ncp_cli.modelling.data.cutting import cut
from ncp_cli.modelling.data.numerals import number
from ncp_cli.modelling.language import limits

AB = 'param v[{a, b}] = load("t.csv"'
LOADED = 'set S = load("t.csv", "k")\nparam v[S] = load("t.csv", "c") default 0'
YEARS = 'param v[{a}, 2020..2021] = load("t.csv")'
HOURS = 'param v[1..3] = load("t.csv", "c")'


def read(folder, table, lines):
    """The values of `v`, and the notes on data."""
    if table is not None:
        (folder / "t.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    problem = ncp.parse(f"{lines}\nw perp w")
    return np.ravel(ncp.solve(problem)["v"]).tolist(), list(problem.guesses)


@pytest.mark.parametrize(
    ("cell", "expected"),
    {
        "7%": 0.07,
        "-0.5 %": -0.005,
        "3‰": 0.003,
        "(12%)": -0.12,
        "(3.25)": -3.25,
        "1,20,000.5": 120000.5,
        "$1,200.50": 1200.5,
        "-$5": -5,
        "$-5": -5,
        "($5.50)": -5.5,
        "5 EUR": 5,
        "Fr. 1’200.–": 1200,
        "12.5 e": 12.5,
        "12.5 bdp": 12.5,
        "12.5*": 12.5,
        "12.5 (p)": 12.5,
        "1e3 p": 1000,
    }.items(),
)
def test_a_cell_is_one_number(cell, expected):
    assert number(cell, ".") == expected


@pytest.mark.parametrize(
    "cell", "5 m|5 bn|5k|5e|5 (m)|(-5)|$5%|(5|5)|<5|5-7|5 7|12 p 3|5 (2)|1.2.3%".split("|")
)
def test_no_digit_or_multiplier_is_dropped(cell):
    assert np.isnan(number(cell, "."))


@pytest.mark.parametrize(
    ("table", "lines", "expected"),
    [
        ('k,c\na,"$1,200"\nb,"$3,400"', AB + ")", [1200, 3400]),
        ("k,c,share\na,5,12%\nb,6,88%", AB + ")", [5, 6]),
        ("k,5%,10%\na,1,2", 'param v[{a}, {"10%", "5%"}] = load("t.csv")', [2, 1]),
        ("k,5%,10%\na,1,2\nb,3,4", 'param u = load("t.csv")\nparam v = u[b, "5%"]', [3]),
        ("k;0\na;4\nb;7", AB + ")", [4, 7]),
        ("k,c\nHeading,\na,5\nNorth Total,5\nb,6", AB + ")", [5, 6]),
        ("k,2021 (p),2020\na,2,1", YEARS, [1, 2]),
        ("k,H2,H1\na,2,1", 'param v[{a}, 1..2] = load("t.csv")', [1, 2]),
        ("k,c\nH3,3\nH1,1\nH2,2", HOURS, [1, 2, 3]),
        ("k,c\nFeb,2\nJan,1\nMärz,3", HOURS, [1, 2, 3]),
        ("k,c\n00:00,1\n00:15,2\n00:30,3", HOURS, [1, 2, 3]),
        ("zone,t,c\nZ1,3,3\nZ2,2,2\nZ3,1,1", HOURS, [1, 2, 3]),
        ("k,c\ndam,1\ncoal,2\ngas,3", 'param v[1..3] = load("t.csv", "c", by=())', [1, 2, 3]),
        ("node1,node2,c\n2,1,5", 'param v[1..2, 1..2] = load("t.csv") default 0', [0, 0, 5, 0]),
        ("k,c\nQ2 2024,2\nQ1 2024,1", 'param v[{"2024-Q1", "2024-Q2"}] = load("t.csv")', [1, 2]),
        ("k,c\na,10\nb,20\nd,30", LOADED, [10, 20, 30]),
        ("k,c\na,\nb,20\nd,", LOADED, [0, 20, 0]),
        ("k,c\n#1,5\n#2,\n#3,6", LOADED, [5, 0, 6]),
        (
            "k,d,c\na,3/4/2024,1\nb,4/3/2024,2",
            AB + ', "c", dates="mdy") where d > "2024-03" default 0',
            [0, 2],
        ),
        ("k,d,c\na,3/4/2023,1\nb,4/3/2024,2", AB + ', "c") where d >= "2024" default 0', [0, 2]),
        ("k,d,c\na,9:30,1\nb,10:30,2", AB + ', "c") where d > "10:00" default 0', [0, 2]),
        ("k,d,c\na,9,1\nb,10,2", AB + ', "c") where d >= "10" default 0', [0, 2]),
        ("k,d,c\na,FY2020,1\nb,FY2021,2", AB + ', "c") where d == 2021 default 0', [0, 2]),
        ("k,d,c\na,,1\nb,3,2", AB + ', "c") where k == b and d > 2 default 0', [0, 2]),
        ("k,tag,c\na,x,1\nb,,2", AB + ', "c") where tag == "x" default 0', [1, 0]),
        ("k;c\nŁódź;1".encode("cp1250"), 'param v[{"Łódź"}] = load("t.csv")', [1]),
        ("k;c\nKöln;1\nLiège;2".encode("cp1252"), LOADED, [1, 2]),
        (
            "k\nŁódź".encode("cp852"),
            'set S = load("t.csv", "k", encoding="cp852")\nparam u[S] = 4\nparam v = u["Łódź"]',
            [4],
        ),
    ],
)
def test_tables_that_are_read_without_doubt(folder, table, lines, expected):
    assert read(folder, table, lines) == (expected, [])


@pytest.mark.parametrize(
    ("table", "lines", "expected", "words"),
    [
        ("k,c\na,12%\nb,7.5", AB + ")", [0.12, 7.5], "in one unit"),
        ("k    c\na    1 200\nb    3 400", AB + ', "c")', [1200, 3400], "spaces between thousands"),
        ("    x   c\na   100 200\nb   300 400", AB + ', "c")', [200, 400], "spaces between thousands"),
        ("k,c\na,$1\nb,€2", AB + ")", [1, 2], "in one unit"),
        ("k\tc\n01.02.2024\t5,125", LOADED, [5.125], 'decimal=","'),
        ("1,5\n2,5", 'param v = load("t.csv")', [1, 5, 2, 5], "may have decimal commas"),
        ("k,2016 [YR2016],2017 [YR2017]\na,1,2", YEARS, [1, 2], "read by position"),
        ("k,c\nH0,1\nH1,2\nH2,3", HOURS, [1, 2, 3], "by position"),
        ("k,c\nwinter,1\nautumn,2\nspring,3", HOURS, [1, 2, 3], "by=()"),
        ("k,d,c\na,2024-01-25,1\nb,,2", AB + ', "c") where d < "2024-03-01" default 0', [1, 0], "line 3"),
        ("k,d,c\na,2021,1\nb,2021-22,2", AB + ', "c") where d == 2021 default 0', [1, 0], "line 3"),
        ("k,c\na,10\nb,20\nd,40\nAlla,70", LOADED, [10, 20, 40, 70], "'Alla' was read as a label"),
        ("k,c\nUnion,71.3\na,30.9\nb,40.3", LOADED, [71.3, 30.9, 40.3], "'Union' was read as a label"),
        ("k,c\na,1\nb,2\nNord,3\nd,4\ne,5\nSyd,9", LOADED, [1, 2, 3, 4, 5, 9], "'Nord' was read as a label"),
        ("k,c\nGreen,\na,1\nBlack,\nb,2", LOADED, [0, 1, 0, 2], "like a heading"),
        ("k,c\na,1\nb,2\nExtrait le 3 mai,", LOADED, [1, 2, 0], "like a heading"),
        ("k,c\na,1\nb,2\nUnit 4: reserve,", LOADED, [1, 2], "taken for a footnote"),
        ("Stadt\nUlm\nHof", 'set S = load("t.csv")\nparam v = len(S)', [3], "header=0 or header=1"),
        ("k;c\nPłock;1".encode("cp1250"), LOADED, [1], "encoding="),
    ],
)
def test_doubtful_readings_have_a_note(folder, table, lines, expected, words):
    values, (note,) = read(folder, table, lines)
    assert values == expected
    assert words in note


@pytest.mark.parametrize(
    ("table", "lines", "words"),
    [
        ("c\n1,500\n2,250", 'param v = load("t.csv", "c")', 'delimiter="," or decimal=","'),
        ("k,2021 [YR2021],2022 [YR2022]\na,1,2", YEARS, "'2022 [YR2022]' is not a label"),
        ("k,c\na,..\nb,1", AB + ")", "default 0"),
        (
            "k,d,c\na,3/4/2024,1\nb,4/3/2024,2",
            AB + ', "c") where d > "2024-03"',
            'dates="dmy" or dates="mdy"',
        ),
        ("k,c\na,1", AB + ', encoding="rot13")', "no encoding 'rot13'"),
        ("k,c\na,1", AB + ', dates="ydm")', '"dmy", "mdy" or "ymd"'),
    ],
)
def test_refusals(folder, table, lines, words):
    (folder / "t.csv").write_text(table)
    assert words in refusal(f"{lines}\nw perp w")


@given(st.lists(st.lists(st.text("ab é,", max_size=70), min_size=1, max_size=3), min_size=1, max_size=9))
def test_cutting_gives_each_cell_back(rows):
    rows = [*rows, *rows, ["a" * length for length in (7, 8, 9, 16, 17, 64, 65, 65)]]
    text = "\n".join(",".join(f'"{cell}"' if "," in cell else cell for cell in row) for row in rows)
    texts, codes, lengths, _ = cut(text, "t", ",")
    assert [texts[code] for code in codes] == [cell.strip() for row in rows for cell in row]
    assert len(set(texts)) == len(texts) and lengths.tolist() == list(map(len, rows))


def rewritten(name, pattern, replacement):
    with zipfile.ZipFile(name) as book:
        parts = {part: re.sub(pattern, replacement, book.read(part), count=1) for part in book.namelist()}
    with zipfile.ZipFile(name, "w") as book:
        for part, content in parts.items():
            book.writestr(part, content)


IN_BOOK = 'param v[{a, b}] = load("t.xlsx")'


def test_text_in_a_workbook_whose_point_may_separate_thousands(folder):
    save_xlsx(folder / "t.xlsx", [["k", "c"], ["a", 3400], ["b_x000D_", "1.200"]])
    values, (note,) = read(folder, None, IN_BOOK)
    assert values == [3400, 1.2] and "'1.200' was read as 1.2" in note


def test_a_zero_beside_computed_formulas_has_a_note(folder):
    save_xlsx(folder / "t.xlsx", [["k", "c"], ["a", "=2*3"], ["b", "=3*3"]])
    for stored in (b"6", b"0"):
        rewritten("t.xlsx", rb"<v ?/>|<v></v>", b"<v>%s</v>" % stored)
    values, (note,) = read(folder, None, IN_BOOK)
    assert values == [6, 0] and "cell B3: its formula stores 0" in note


def test_times_and_decimals_match_as_excel_shows_them(folder):
    late = datetime.datetime(2024, 6, 15, 15, 59, 59, 998000)
    save_xlsx(folder / "t.xlsx", [["t", "rate", "c"], [late, 0.3000000000000001, 5]])
    assert read(folder, None, 'param v[{"2024-06-15 16:00"}, {0.3}] = load("t.xlsx", "c")') == ([5], [])
    assert read(folder, None, 'param v = load("t.xlsx", "c") where rate == 0.3') == ([5], [])


def test_a_cell_that_a_merge_covers_in_ods_is_never_filled_in_silence(folder):
    save_ods(folder / "plain.ods", [["k", "c"], ["a", 5.0], ["b", ""]])
    with zipfile.ZipFile(folder / "plain.ods") as plain, zipfile.ZipFile(folder / "t.ods", "w") as merged:
        for name in plain.namelist():
            part = plain.read(name).replace(b'value="5.0"', b'value="5.0" table:number-rows-spanned="2"')
            merged.writestr(name, part.replace(b"<table:table-cell/>", b"<table:covered-table-cell/>"))
    lines = 'param v[{a, b}] = load("t.ods", "c")'
    assert "cell B3: the cell for v[b] is empty" in refusal(lines)
    values, (note,) = read(folder, None, f"{lines} default 9")
    assert values == [5, 9] and "empty cells took the default" in note


def test_an_old_workbook_and_a_text_that_is_named_like_one(folder):
    (folder / "old.xls").write_bytes(gzip.decompress((ROOT / "tests/formats/plants.xls.gz").read_bytes()))
    lines = 'param v[{dam, coal, gas}] = load("old.xls", "cost", sheet="Plants")'
    assert "cell B4: the cell for v[gas] is empty" in refusal(lines)  # it holds #DIV/0!
    values, (note,) = read(folder, None, f"{lines} default 9")
    assert values == [5, 10, 9] and "an error looks empty" in note
    (folder / "text.xls").write_text("k\tc\na\t1\nb\t2")
    assert read(folder, None, 'param v[{a, b}] = load("text.xls")') == ([1, 2], [])


@pytest.mark.parametrize(
    ("name", "library", "save"),
    [
        ("t.parquet", "pyarrow.parquet", save_parquet),
        ("t.ods", "python_calamine", save_ods),
        ("t.csv.gz", None, lambda path, rows: path.write_bytes(gzip.compress(b"k,c\n" + b"a,1\n" * 9999))),
    ],
)
def test_packed_files_that_are_too_large_damaged_or_without_a_library(
    folder, monkeypatch, name, library, save
):
    path = folder / name
    lines = f'param v = load("{name}", "c")'
    save(path, [["k", "c"], *[["a" * 20, 1.0]] * 2000])
    with monkeypatch.context() as limited:
        limited.setattr(limits, "TABLE_BYTES", 30_000)
        assert " MB. " in refusal(lines)
    path.write_bytes(path.read_bytes()[:-30])
    assert re.search("cannot be (read|unpacked)", refusal(lines))
    if library:
        monkeypatch.setitem(sys.modules, library, None)
        assert "pip install" in refusal(lines)


def test_options_read_their_tables_by_the_same_rule(cli, folder):
    (folder / "m.txt").write_text("param cost = 1\nvar x[1..2]\nx perp x - cost")
    (folder / "cases.csv").write_text("cost\n1,500\n2,250")
    assert "--decimal comma or --decimal point" in cli("sweep", "m.txt", "--cases", "cases.csv").err
    rows = cli("sweep", "m.txt", "--cases", "cases.csv", "--decimal", "comma", "--json").json["rows"]
    assert [row["x"][0] for row in rows] == pytest.approx([1.5, 2.25])
    stepped = cli("simulate", "m.txt", "--inputs", "cases.csv", "--decimal", "comma", "--json").json
    assert stepped["x"] == pytest.approx([2.25, 2.25])
    (folder / "start.csv").write_text("0,85;1,25")
    assert cli("solve", "m.txt", "--start", "start.csv", "--max-iter", "0", "--json").json["x"] == [
        0.85,
        1.25,
    ]
    (folder / "start.csv").write_text("name;value\nx[1];1,250")
    (note,) = cli("solve", "m.txt", "--start", "start.csv", "--json").json["notes"]
    assert note["kind"] == "data" and "--decimal" in note["message"]
    assert "comma or point" in cli("solve", "m.txt", "--decimal", ";").err

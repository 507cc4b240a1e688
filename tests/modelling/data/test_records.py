import sys

import pytest
from openpyxl import Workbook

import ncp_cli as ncp
from ncp_cli.modelling.language import limits

LINES = 'set L = load("t.csv", "from", "to")\nparam v[L] = load("t.csv", "limit")'
LISTED = "set L = {(1, 2), (2, 3), (2, 1)}\nparam v[L] = "
GRID = 'param v[{a, b}, {x, y}] = load("t.csv"'


def read(folder, table, lines):
    (folder / "t.csv").write_text(table)
    return elements(lines)


def elements(lines):
    series = ncp.solve(ncp.parse(f"{lines}\nw perp w")).to_pandas("v")
    return {"".join(map(str, key)) if isinstance(key, tuple) else key: value for key, value in series.items()}


@pytest.mark.parametrize(
    ("table", "lines", "expected"),
    [
        ("from,to,limit\nb,a,1\na,b,2", LINES, {"ba": 1, "ab": 2}),
        ("Lines\n\nlimit;To;note;From\n1,5;a;x;b\n2;b;;a", LINES, {"ba": 1.5, "ab": 2}),
        (",to,from,limit\n0,1,0,5\n1,0,1,6", LINES, {"01": 5, "10": 6}),
        ("id,i,j,c\n1,2,1,5\n2,1,2,6\n3,2,3,7", LISTED + 'load("t.csv", "c")', {"12": 6, "23": 7, "21": 5}),
        ("2 1 5\n1 2 6\n2 3 7", LISTED + 'load("t.csv")', {"12": 6, "23": 7, "21": 5}),
        (",1,2,3\n1,,6,\n2,5,0,7", LISTED + 'load("t.csv")', {"12": 6, "23": 7, "21": 5}),
        ("6\n7\n5", LISTED + 'load("t.csv")', {"12": 6, "23": 7, "21": 5}),
        (",y,x\nb,1,\na,,", GRID + ") default 9", {"ax": 9, "ay": 9, "bx": 9, "by": 1}),
        (",y\nb,1", GRID + ") default 9", {"ax": 9, "ay": 9, "bx": 9, "by": 1}),
        ("i,j,c\nb,x,1\na,y,", GRID + ") default 0", {"ax": 0, "ay": 0, "bx": 1, "by": 0}),
        (
            ",x,z,y\nc,?,?,?\na,1,?,2\nb,3,0,4",
            GRID + ', unknown="skip")',
            {"ax": 1, "ay": 2, "bx": 3, "by": 4},
        ),
        ("t,c\n3,7\n9,8", 'param v[2..3] = load("t.csv", "c", unknown="skip") default 1', {2: 1, 3: 7}),
        ("k,c\nb,7", 'param v[{a, b}] = load("t.csv") default 1/2', {"a": 0.5, "b": 7}),
        ("c\n7\n8", 'param v[{a, b}] = load("t.csv", "c") default 0', {"a": 7, "b": 8}),
        (
            "i,j,c\na,b,1\nb,a,2\na,a,3",
            'set S = {a, b}\nparam v[i in S, j in S if i != j] = load("t.csv", "c")',
            {"ab": 1, "ba": 2},
        ),
        ("p,n\nq,y\nr,", 'param v[{r, q}] in {x, y} = load("t.csv", "n") default x', {"r": "x", "q": "y"}),
        ("p,n\nq,2\nr,1", 'param v[{r, q}] in 1..2 = load("t.csv")', {"r": 1, "q": 2}),
    ],
)
def test_values(folder, table, lines, expected):
    assert read(folder, table, lines) == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (",a,b\nb,,1\na,,", ["b", "a"]),
        ("name,cost\nNew York,1\n007,2", ["New York", "007"]),
        ("coal,20,60\ngas,45,80", ["coal", "gas"]),
        ("region,2020,2021\neast,1,2", ["east"]),
        ("year,c\n2021,1\n2020,2", [2021, 2020]),
        (",plant,cost\n0,coal,1\n1,gas,2", ["coal", "gas"]),
        ("town\nNew York\nOslo", ["New York", "Oslo"]),
        ("coal\ngas", ["coal", "gas"]),
    ],
)
def test_row_labels(folder, table, expected):
    assert list(read(folder, table, 'set towns = load("t.csv")\nparam v[towns] = 1')) == expected


@pytest.mark.parametrize(
    ("table", "lines", "message"),
    [
        ("from,to,limit\na,b,1\na,b,2", LINES, "t.csv, line 3, column 1: line 2 gave v[a,b] already"),
        ("from,to,limit\na,,1", LINES, "t.csv, line 2, column 2: the label is missing"),
        ("from,to,limit\na,b,\nb,a,1", LINES, "line 2, column 3: the cell for v[a,b] is empty"),
        ("from,to,limit\na,b,1,5\nb,a,2", LINES, "line 2, column 4: this row has more cells"),
        ("from,to,limit\nhub,city,1\nCity,hub,1", LINES, "line 3, column 1: 'City' is also spelt 'city'"),
        ("from,too,limit\na,b,1", LINES, "t.csv has no column 'to'. Did you mean 'too'?"),
        ("from,to,to,limit\na,b,c,1", LINES, "'to' heads two columns"),
        ("i,j,c\n1,2,1\n1,3,1", LISTED + 'load("t.csv")', "line 3, column 1: there is no v[1,3]"),
        ("i,j,c\n1,2,1", LISTED + 'load("t.csv")', "t.csv has no row for v[2,3]"),
        ("k,c\na,1\nbb,2", 'param v[{a, b}] = load("t.csv", "c") default 0', 'unknown="skip"'),
        ("k,c\nu,1\nw,2", 'param v[{a, b}] = load("t.csv", "c") default 0', "'u' is not a label of v"),
        ("x y\na 1\nb 2 3", GRID + ") default 0", "between spaces, an empty cell has no place"),
        ("p,n\nq,yy", 'param v[{q}] in {x, y} = load("t.csv", "n")', "v[q] cannot be 'yy'"),
        ("1", 'param v = load("t.csv", sheet="A")', "t.csv is no workbook"),
        ("1", 'param v = load("t.csv", shet="A")', "Did you mean 'sheet'?"),
    ],
)
def test_refusals(folder, table, lines, message):
    with pytest.raises(ncp.InputError) as error:
        read(folder, table, lines)
    assert message in str(error.value)


def save_book(*rows):
    book = Workbook()
    book.active.append(["nothing here"])
    sheet = book.create_sheet("Plants")
    for row in [[], [None, "plant", "cost", "remark"], *([None, *row] for row in rows)]:
        sheet.append(row)
    book.save("b.xlsx")


BOOK = 'set P = load("b.xlsx", "plant", sheet="Plants")\nparam v[P] = load("b.xlsx", "cost", sheet="plants")'


def test_a_workbook_may_have_errors_in_cells_that_are_not_read(folder):
    save_book(["coal", 0.1, "#DIV/0!"], [7, None, "=1+1"])
    assert elements(BOOK + " default 3") == {"coal": 0.1, 7: 3}


@pytest.mark.parametrize(
    ("cell", "lines", "message"),
    [
        ("#N/A", BOOK + " default 0", "b.xlsx, sheet Plants, cell C3: it holds the error '#N/A'"),
        ("=1+1", BOOK + " default 0", "cell C3: its formula has never been computed"),
        ("=1+1", 'param v = load("b.xlsx", sheet="Plants")', "cell C3: its formula has never been computed"),
        ("1,500", BOOK, "cell C3: '1,500' is ambiguous"),
        (1, BOOK.replace("Plants", "Plant"), "no sheet 'Plant'. Did you mean 'Plants'?"),
        (1, 'set v = load("b.xlsx", "plant")', "The other sheets are Plants"),
    ],
)
def test_workbook_refusals(folder, cell, lines, message):
    save_book(["coal", cell])
    with pytest.raises(ncp.InputError) as error:
        elements(lines)
    assert message in str(error.value)


def test_a_workbook_that_is_too_large_damaged_or_without_its_library(folder, monkeypatch):
    save_book(["coal", 1])
    monkeypatch.setattr(limits, "SHEET_CELLS", 5)
    with pytest.raises(ncp.InputError, match="more than 5 cells"):
        elements(BOOK)
    (folder / "b.xlsx").write_bytes((folder / "b.xlsx").read_bytes()[:900])
    with pytest.raises(ncp.InputError, match="cannot be read as a workbook"):
        elements(BOOK)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ncp.InputError, match=r'pip install "\.\[excel\]"'):
        elements(BOOK)

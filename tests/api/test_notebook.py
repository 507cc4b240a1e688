"""What a notebook shows."""

import json
import re

import pytest

import ncp_cli as ncp

MODEL = """
name: <b>
set S = {"<i>"}
param a = 1
param stock = 1
var x[S]
x perp (x - a*stock if a < 5 else -1)
report twice = 2*sum(x)
next stock = stock + 1
"""


def cells(shown):
    page = shown._repr_html_()
    assert "<i>" not in page and "<b><b>" not in page
    return [re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in page.split("<tr>")[1:]]


def test_a_long_path_shows_its_ends():
    heads, *rows = cells(ncp.simulate(ncp.parse(MODEL), 50))
    assert heads == ["step", "status", "iterations", "twice", "x[&lt;i&gt;]", "stock"]
    assert [row[0] for row in rows[9:12]] == ["10", "...", "41"] and rows[-1][3:] == ["100", "50", "50"]


@pytest.mark.parametrize(
    "run", [ncp.sweep, ncp.solve_many, lambda problem, cases: ncp.simulate(problem, 1, cases=cases)]
)
def test_a_case_that_is_not_solved_shows_no_values(run):
    heads, *rows = cells(run(ncp.parse(MODEL), {"a": [1.5, 9]}))
    assert [row[heads.index("twice")] for row in rows] == ["3", ""]


def test_a_bench_shows_its_rows_and_is_still_a_plain_document():
    table = ncp.bench(["dis61"], ["snm", "snm-ep"])
    assert [row[:2] for row in cells(table)] == [["problem", "method"], ["dis61", "snm"], ["dis61", "snm-ep"]]
    assert json.loads(json.dumps(table)) == table

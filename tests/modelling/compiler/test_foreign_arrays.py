"""xarray, polars and masked arrays as params: labels are matched, and a masked entry is missing."""

import numpy as np
import polars as pl
import pytest
import xarray as xr

import ncp_cli as ncp

VECTOR = ncp.parse("set S = {a, b}\nparam c[S] = 0\nvar x[S] free\nx perp x - c")
MATRIX = ncp.parse("set S = {a, b}\nset T = {a, b}\nparam c[S, T] = 0\nvar x[S, T] free\nx perp x - c")
CUBE = ncp.parse("param c[{a, b}, 1..2, {u}] = 0\nvar x[{a, b}, 1..2, {u}] free\nx perp x - c")


@pytest.mark.parametrize(
    ("problem", "given"),
    [
        (VECTOR, xr.DataArray([2, 1], {"S": ["b", "a"]})),
        (VECTOR, xr.DataArray([1, 2])),
        (VECTOR, pl.DataFrame({"value": [2, 1], "name": ["b", "a"]})),
        (VECTOR, pl.DataFrame({"b": [2], "a": [1]})),
        (VECTOR, pl.Series([1, 2])),
        (VECTOR, np.ma.masked_equal([1, 2], -999)),
        (MATRIX, xr.DataArray([[1, 3], [2, 4]], {"T": ["a", "b"], "S": ["a", "b"]})),
        (MATRIX, pl.DataFrame({"row": ["b", "a"], "b": [4, 2], "a": [3, 1]})),
        (MATRIX, pl.DataFrame({"b": [2, 4], "a": [1, 3]})),
        (MATRIX, pl.DataFrame(np.array([[1, 2], [3, 4]]), orient="row")),
        (CUBE, xr.DataArray([[[4, 2], [3, 1]]], {"k": ["u"], "t": [2, 1], "s": ["b", "a"]})),
    ],
)
def test_values_go_to_their_labels(problem, given):
    for _ in range(3):  # later solves take a faster way
        assert ncp.solve(problem, params={"c": given}).x == pytest.approx(np.arange(problem.n) + 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.ma.masked_equal([2, -999], -999), "masked"),
        (xr.DataArray([2, 1], {"S": ["b", "z"]}), "'z' is not a label"),
        (pl.DataFrame({"name": ["b", "z"], "value": [2, 1]}), "row 2, column 1: 'z' is not a label"),
        (pl.DataFrame({"name": ["b", "a"], "value": [2, None]}), "is empty"),
    ],
)
def test_a_gap_or_a_wrong_label_is_refused(given, words):
    with pytest.raises(ncp.InputError, match=words):
        ncp.solve(VECTOR, params={"c": given})


def test_a_masked_entry_takes_the_default(folder):
    (folder / "c.csv").write_text("a,1")
    problem = ncp.parse('param c[{a, b}] = load("c.csv") default 7\nvar x[{a, b}]\nx perp x - c')
    assert ncp.solve(problem, params={"c": np.ma.masked_equal([2, -999], -999)}).x == pytest.approx([2, 7])


def test_cases_and_starts():
    for cases in (
        pl.DataFrame({"b": [2, 4], "a": [1, 3]}),
        xr.DataArray([[2, 1], [4, 3]], {"n": [0, 1], "S": ["b", "a"]}),
    ):
        assert ncp.solve_many(VECTOR, {"c": cases}).x.ravel() == pytest.approx([1, 2, 3, 4])
    single = ncp.parse("param a = 1\nx perp x - a")
    assert ncp.solve_many(single, pl.DataFrame({"a": [2, 3]})).x.ravel() == pytest.approx([2, 3])
    masked = np.ma.masked_equal([2, -999], -999)
    with pytest.raises(ncp.InputError, match="Case 1"):
        ncp.solve_many(single, {"a": masked})
    with pytest.raises(ncp.InputError, match="NaN"):
        ncp.solve(VECTOR, start=masked)
    with pytest.raises(ncp.InputError, match="NaN|finite"):
        ncp.lcp(np.eye(2), masked)
    assert ncp.solve(VECTOR, start=xr.DataArray([2, 1], {"S": ["b", "a"]}), max_iter=0).x.tolist() == [1, 2]

"""Values for a param and for its elements compose by one rule, in every way to solve."""

import numpy as np
import pytest

import ncp_cli as ncp

MARKET = """\
set goods = {milk, wine, beer}
param tax[goods] = 1
var q[goods]
q[g] perp 2 + tax[g] >= 10 - q[g]  for g in goods
report total = sum(q)
"""
SITES = """\
set plants = {dam, coal}
set towns = {hill, port}
param site[plants] in towns = [hill, port]
param demand[towns] = [3, 8]
var output[plants]
output[p] perp output[p] >= demand[site[p]]  for p in plants
"""


def ways_to_solve(first, then):
    """The result of each way to give some values first, and others then."""
    problem = ncp.parse(MARKET, first)
    yield ncp.solve(ncp.parse(MARKET, first | then))
    yield ncp.solve(problem, params=then)
    yield ncp.solve_all(problem, starts=1, params=then)[0]
    yield ncp.solve_many(problem, {name: [value, value] for name, value in then.items()})[1]
    yield ncp.solve_many(ncp.parse(MARKET), {name: [value] * 2 for name, value in (first | then).items()})[1]
    yield ncp.sweep(ncp.parse(MARKET), {name: [value] for name, value in then.items()}, params=first)[0]


@pytest.mark.parametrize(
    ("first", "then", "tax"),
    [
        ({"tax[milk]": 0}, {"tax": 3}, [0, 3, 3]),
        ({"tax": 3}, {"tax[milk]": 0}, [0, 3, 3]),
        ({"tax[milk]": 0}, {"tax[wine]": 5, "tax": 3}, [0, 5, 3]),
    ],
)
def test_an_element_outranks_one_value_for_all(first, then, tax):
    for result in ways_to_solve(first, then):
        assert result["q"] == pytest.approx(8 - np.array(tax))
        assert result["tax"] == pytest.approx(tax)


def test_an_element_given_as_a_formula_follows_the_whole():
    many = ncp.solve_many(ncp.parse(MARKET, {"tax[milk]": "tax[wine]/2"}), {"tax": [2, 6]})
    assert many["q"] == pytest.approx(np.array([[7, 6, 6], [5, 2, 2]]))


def test_a_later_list_gives_every_element_its_value():
    problem = ncp.parse(MARKET, {"tax[milk]": 0})
    assert ncp.solve(problem, params={"tax": [1, 2, 3]}).x == pytest.approx([7, 6, 5])
    assert ncp.solve_many(problem, {"tax": [[1, 2, 3]] * 2}).x[1] == pytest.approx([7, 6, 5])


@pytest.mark.parametrize("words", [("--vary", "tax=2,3"), ("--cases", "cases.csv")])
def test_the_command_line_keeps_an_exemption(cli, folder, words):
    (folder / "market.txt").write_text(MARKET)
    (folder / "cases.csv").write_text("tax\n2\n3\n")
    rows = cli("sweep", "market.txt", "--param", "tax[milk]=0", *words, "--jobs", 1, "--json").json["rows"]
    assert [row["x"] for row in rows] == [pytest.approx([8, 6, 6]), pytest.approx([8, 5, 5])]


def test_a_derivative_by_the_whole_moves_an_element_that_was_given():
    result = ncp.solve(ncp.parse(MARKET, {"tax[milk]": 8}))
    slope = ncp.sensitivity(result, "tax")
    assert slope.left == pytest.approx(-np.eye(3))
    assert slope.right == pytest.approx(-np.diag([0, 1, 1]))


def test_a_freed_element_leaves_the_others_as_params():
    question = {"free": ["tax[milk]"], "target": {"total": 18}}
    result = ncp.solve(ncp.parse(MARKET), **question)
    assert ncp.sensitivity(result, "tax[wine]")["q"] == pytest.approx([1, -1, 0])
    assert ncp.sweep(ncp.parse(MARKET), {"tax": [2]}, **question)[0]["q"] == pytest.approx([6, 6, 6])
    for moving in ("tax", "tax[milk]"):
        with pytest.raises(ncp.InputError, match="is freed"):
            ncp.sensitivity(result, moving)


def test_a_param_of_labels_may_change_alone(cli, folder):
    problem = ncp.parse(SITES)
    assert ncp.solve(problem, params={"site[dam]": "port"}).x == pytest.approx([8, 8])
    assert ncp.solve_many(problem, {"site[coal]": ["hill", "port"]}).x.tolist() == [[3, 3], [3, 8]]
    (folder / "sites.txt").write_text(SITES)
    (folder / "cases.csv").write_text("site[dam]\nhill\nport\n")
    rows = cli("sweep", "sites.txt", "--cases", "cases.csv", "--jobs", 1, "--json").json["rows"]
    assert [row["x"] for row in rows] == [[3, 8], [8, 8]]

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import jacobian, values
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.core.linalg.arrays import to_dense
from ncp_cli.modelling.compiler import compilation
from ncp_cli.modelling.compiler.programs import straight_line

MARKET = """
set F = {east, west}
param a = 10
param cost[F] = [1, 2]
param cap = 3
param slope = 10 / a
assert a > cap - 5, "a is too small"
var q[F] <= 2 * cap, start a / 10
var unused = cap
let price = a - slope * sum(q)
q[f] perp cost[f] * (1 + q[f]^2) >= price  for f in F
report revenue[f in F] = price * q[f] / a
"""
MODELS = {
    "nonlinear": MARKET,
    "linear": MARKET.replace("q[f]^2", "q[f]"),
    "a start line": MARKET + "start: a, cap / 2, cap",
    "a condition": MARKET.replace("10 / a", "1 if a > 8 else 2"),
    "players": MARKET.replace(
        "q[f] perp", "player p[f in F] chooses q[f]\nmaximize (price - cost[f]) * q[f] #"
    ),
    "an objective": MARKET.replace("q[f] perp", "maximize price * sum(q) - sum(cost * q^2) #"),
    "equations": MARKET.replace("q[f] perp", "equation").replace(">= price", "= price")
    + "equation 0 = 0 * a",
}
CASES = {"a": [10, 4, 30, 0, 7, -9], "cap": [3, 3, 0.5, 3, 0, 3], "cost[west]": [2, 1, 5, 2, 3, 1]}


def fresh(text, params):
    try:
        return ncp.solve(ncp.parse(text, params))
    except ncp.InputError as error:
        return error


@pytest.mark.parametrize("name", MODELS)
def test_each_case_is_what_a_fresh_compilation_gives(name):
    problem = ncp.parse(MODELS[name])
    many = ncp.solve_many(problem, CASES)
    for row, case in enumerate(pd.DataFrame(CASES).to_dict("records")):
        expected = fresh(MODELS[name], case)
        if isinstance(expected, ncp.InputError):
            assert (many.status[row], many[row].message) == ("invalid", str(expected))
            assert np.isnan(many["revenue"][row]).all()
            with pytest.raises(ncp.InputError):
                ncp.solve(problem, params=case)
            continue
        for found in (ncp.solve(problem, params=case), many[row]):
            assert found.status == many.status[row] == expected.status
            assert found.problem.default_start == pytest.approx(expected.problem.default_start)
            assert found["slope"] == many["slope"][row] == pytest.approx(expected["slope"])
            if expected.success:
                assert found.x == pytest.approx(expected.x) == many.x[row]
                assert (
                    found["revenue"]
                    == pytest.approx(expected["revenue"], nan_ok=True)
                    == many["revenue"][row]
                )
                assert [note.kind for note in found.notes] == [note.kind for note in expected.notes]
    assert many.success.sum() >= 2 and many.status[-1] == "invalid"


def test_other_values_compile_nothing(monkeypatch):
    problem = ncp.parse(MARKET)
    tables = [{"west": 1, "east": 4}, pd.Series({"west": 1, "east": 4}), [4, 1]]
    expected = fresh(MARKET, {"a": 12, "cost": [4, 1]}).x
    ncp.solve(problem, params={"a": 11, "cost": 1})
    monkeypatch.setattr(compilation.Compilation, "__init__", None)
    for table in tables:
        assert ncp.solve(problem, params={"a": 12, "cost": table}).x == pytest.approx(expected)
    assert ncp.solve_many(problem, {"a": [12, 12], "cost": [[4, 1], [1, 1]]}).x[0] == pytest.approx(expected)


def test_a_result_keeps_the_params_that_it_was_solved_with():
    cost = np.array([4.0, 1.0])
    result = ncp.solve(ncp.parse(MARKET), params={"cost": cost, "a": 12})
    cost[:] = 0
    expected = ncp.sensitivity(fresh(MARKET, {"cost": [4, 1], "a": 12}), "a").derivative
    assert expected is not None
    assert ncp.sensitivity(result, "a").derivative == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(result))["cost"].tolist() == [4, 1]


def test_a_param_that_changes_the_size():
    problem = ncp.load("oligopoly")
    result = ncp.solve(problem, params={"n": 9})
    assert result.success and result.x == pytest.approx(ncp.solve(ncp.load("oligopoly", {"n": 9})).x)
    with pytest.raises(ncp.InputError, match="changes a size or a set"):
        ncp.solve_many(problem, {"n": [6, 9]})


def test_a_large_sparse_model_takes_params(folder):
    sparse.save_npz(
        "M.npz", sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(9000, 9000), format="csr")
    )
    text = 'param M = load("M.npz")\nparam a = 1, b = 1\nvar x[1..9000]\nx perp (a * M) @ x + x^3 - b'
    for params in ({"a": 2}, {"b": 2}):
        result = ncp.solve(ncp.parse(text), params=params)
        assert result.success and result.x == pytest.approx(fresh(text, params).x)


@given(st.integers(0, 10**6), st.sampled_from([3, 30]))
def test_stacks_of_linear_problems(seed, n):
    random = np.random.default_rng(seed)
    A = random.normal(size=(4, n, n))
    M = A @ A.transpose(0, 2, 1) + np.eye(n)
    data = {
        "M": M,
        "q": random.normal(size=(4, n)),
        "lower": -random.random((4, n)),
        "upper": [0.1, 1, np.inf, 0],
    }
    many = ncp.solve_many(ncp.lcp(np.eye(n), np.ones(n)), data)
    F = np.einsum("bij,bj->bi", M, many.x) + data["q"]
    nearest = np.clip(many.x - F, data["lower"], np.array(data["upper"])[:, None])
    assert many.success.all() and np.abs(many.x - nearest).max() < 1e-8


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_fails_in_one_case_affects_no_other(vectorized):
    def F(x, a, b):
        if np.any(a == 13):
            raise RuntimeError("unlucky")
        math.sqrt(np.min(a))
        return x**2 - (a * b)[:, None] if vectorized else x**2 - a * b

    problem = ncp.mcp(F, 1, params={"a": 1.0, "b": 4.0}, vectorized=vectorized)
    many = ncp.solve_many(problem, {"a": [1, 13, 4, -1, 9]}, start=1)
    assert many.status.tolist() == ["solved", "undefined", "solved", "undefined", "solved"]
    assert many.x[::2, 0] == pytest.approx([2, 4, 6]) and "RuntimeError: unlucky" in many[1].message


def test_a_vectorized_function_is_called_for_all_cases_at_once():
    calls, a = [], np.linspace(1, 9, 500)

    def F(x, a):
        calls.append(x.shape)
        return x**3 + x[:, ::-1] - a[:, None]

    many = ncp.solve_many(ncp.mcp(F, 2, params={"a": 1.0}, vectorized=True), {"a": a}, start=1)
    assert many.success.all() and len(calls) < 100 and np.abs(F(many.x, a)).max() < 1e-8


def test_other_methods_starts_for_each_case_and_ctrl_c():
    problem = ncp.parse("param a = 1\nvar x free\nx perp x^2 - a")
    many = ncp.solve_many(problem, {"a": [4, 9]}, "snm", start=[[1], [-1]])
    assert many["x"] == pytest.approx([2, -3]) and many[-1].method == "snm"
    assert not ncp.solve_many(problem, {"a": [4, 9]}, start=many).iterations.any()

    def interrupt(row):
        if row["x"] == [7]:
            raise KeyboardInterrupt

    many = ncp.solve_many(problem, {"a": [4, 9, 16]}, start=[[1], [7], [1]], callback=interrupt)
    assert many.status.tolist() == ["solved", "interrupted", "interrupted"]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"a": [1, 2], "cap": [1]}, "'cap' has 1 case, but 'a' has 2"),
        ({"aa": [1]}, "no param 'aa'. Did you mean 'a'?"),
        ({"a": 1}, "'a' needs a list or an array"),
        ({"cost": [[1, 2, 3]]}, "it must be (1, 2)"),
        ({"a": [1, "x"]}, "Case 1 of 'a'"),
        ({"a": [1, np.nan]}, "Case 1 of 'a'"),
        ({"cost[north]": [1]}, "'north' is not in {east, west}"),
        ({}, "Name a param"),
    ],
)
def test_refusals(params, message):
    with pytest.raises(ncp.InputError) as error:
        ncp.solve_many(ncp.parse(MARKET), params)
    assert message in str(error.value)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_table_of_cases(cli, jobs):
    Path("m.txt").write_text(MARKET)
    Path("c.csv").write_text("Draws\na;cost[west]\n10;2\n-9;1\n12,5;3\n")
    done = cli("sweep", "m.txt", "--cases", "c.csv", "--jobs", jobs, "--output", "r.json", "--show", "price")
    rows = json.loads(Path("r.json").read_text())["rows"]
    assert done.code == 1 and "Solved 2 of 3" in done.out and "a is too small" in done.out
    assert rows[2]["parameters"] == {"a": 12.5, "cost[west]": 3} and rows[1]["x"] == [None] * 3
    assert rows[2]["reports"]["price"] == pytest.approx(fresh(MARKET, rows[2]["parameters"])["price"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,cap\n1,x", "c.csv, line 2, column 2: the cell for cap holds 'x'"),
        ("a,cap\n1,", "line 2, column 2: the cell for cap is empty"),
        ("a,cpa\n1,2", "c.csv, line 1, column 2: m.txt has no param 'cpa'"),
        ("a,a\n1,2", "heads two columns"),
        ("a,cap", "no rows"),
    ],
)
def test_a_bad_table_of_cases(cli, table, message):
    Path("m.txt").write_text(MARKET)
    Path("c.csv").write_text(table)
    done = cli("sweep", "m.txt", "--cases", "c.csv")
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize(
    "name", [e.name for e in catalogue.entries().values() if e.size <= 12 and "L" not in e.kind]
)
def test_straight_line_code_agrees_with_its_program(name):
    problem = ncp.load(name)
    points = np.vstack([np.zeros(problem.n), np.random.default_rng(0).uniform(0.1, 2, (2, problem.n))])
    for batch in (points, points[:1], points[1:2]):
        with np.errstate(all="ignore"):
            F, slopes = problem.F.streamlined().linearised(batch)
        for row, x in enumerate(batch):
            assert F[row] == pytest.approx(values(problem, x), nan_ok=True)
            assert to_dense(slopes.item(row)) == pytest.approx(jacobian(problem, x), nan_ok=True)


def test_straight_line_code_holds_nothing_from_the_file(monkeypatch):
    sources, make = [], straight_line._compiled
    monkeypatch.setattr(straight_line, "_compiled", lambda *given: sources.append(given[0]) or make(*given))
    assert ncp.solve(ncp.parse("let secret = 12345 * exp(hidden)\nhidden perp secret - 67890")).success
    assert sources and not any(word in sources[0] for word in ("secret", "hidden", "12345", "67890"))


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("sqrt(x) if x > 0 else 7", -1, 7),
        ("x*log(x) + 1", 0, 1),
        ("1/(1 + exp(x))", 1000, 0),
        ("max(log(x), 1)", -1, np.nan),
        ("x^0.5", -1, np.nan),
        ("floor(x)*floor(x)", 1e200, np.inf),
    ],
)
def test_straight_line_code_gives_numpys_value_where_floats_raise(formula, x, expected):
    F = ncp.parse(f"var x free\nx perp {formula}").F.streamlined()
    with np.errstate(all="ignore"):
        assert F.value(np.array([[x]], float))[0, 0] == pytest.approx(expected, nan_ok=True)

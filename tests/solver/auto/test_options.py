import math

import numpy as np
import pytest
import scipy.optimize

import ncp_cli as ncp
from ncp_cli.solver.auto.plan import BY_PARTS, NAMES


def strategies(result):
    return list(dict.fromkeys(row["strategy"] for row in result.trace if row["strategy"] != "polish"))


@pytest.mark.parametrize(
    "name",
    [name for name in NAMES if name not in ("optimiser", "gauss-seidel", "proof", "restarts", *BY_PARTS)],
)
def test_a_chosen_strategy_runs_alone_and_whatever_the_size(name):
    result = ncp.solve(ncp.lcp(np.eye(4) + 1, [-5, 9, 9, 9]), start=1, options={"strategy": name})
    assert result.success and result.x == pytest.approx([2.5, 0, 0, 0])
    assert strategies(result) == [
        {"equations-first": "newton", "library": "PIQP"}.get(name, name.replace("-", " "))
    ]


@pytest.mark.parametrize("given", ["continuation+interior-point", "Continuation, interior point"])
def test_chosen_strategies_run_in_the_order_given(given):
    result = ncp.solve(ncp.parse("x perp -1 - x^2\nstart: 3"), options={"strategy": given})
    assert strategies(result)[:2] == ["continuation", "interior point"]


def test_a_skipped_strategy_does_not_run(cli):
    assert cli("solve", "hs66", "--json").json["trace"][0]["strategy"] == "opening"
    assert cli("solve", "hs66", "--option", "skip=opening", "--json").json["trace"][0]["strategy"] == "newton"
    result = ncp.solve(ncp.load("hs66"), options={"skip": ["opening", "newton"]})
    assert result.success and strategies(result)[0] == "interior point"


def test_many_cases_follow_the_options():
    problem, options = ncp.parse("param a = 1\nx perp x^3 - a"), {"skip": "opening+newton"}
    many = ncp.solve_many(problem, {"a": [8, 27]}, options=options)
    singles = [ncp.solve(problem, params={"a": a}, options=options) for a in (8, 27)]
    assert many.success.all() and many.iterations.tolist() == [single.iterations for single in singles]


def test_the_proof_alone_still_judges_the_start():
    problem, options = ncp.parse("x perp x - 2"), {"strategy": "proof"}
    assert ncp.solve(problem, start=2, options=options).success
    assert ncp.solve(ncp.parse("x perp -1 - x"), options=options).status == "infeasible"


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("strategy=pivoting", "pivoting needs a linear problem"),
        ("skip=nweton", "one or more of optimiser, opening, library"),
        ("skip=" + "+".join(NAMES), "leaves it no strategy"),
        ("steps=3", "Its options are: strategy, skip."),
    ],
)
def test_bad_options(cli, option, words):
    run = cli("solve", "josephy", "--option", option)
    assert run.code == 2 and words in run.err


def test_bench_compares_strategies_and_shows_where_one_does_not_apply():
    rows = ncp.bench(["josephy", "hs76"], "auto", options={"strategy": ["interior-point", "pivoting"]})[
        "rows"
    ]
    assert [row["solved"] > 0 for row in rows] == [row["applicable"] for row in rows] == [1, 0, 1, 1]


def test_no_clock_limits_the_proof_unless_the_user_sets_one(monkeypatch):
    limits, linprog = [], scipy.optimize.linprog

    def watched(*arguments, options, **keywords):
        limits.append(options)
        return linprog(*arguments, options=options, **keywords)

    monkeypatch.setattr(scipy.optimize, "linprog", watched)
    assert ncp.solve(ncp.lcp(-np.eye(2), [-1, 1])).status == "infeasible"
    assert limits[0]["time_limit"] == math.inf and 0 < limits[0]["maxiter"] < math.inf

"""`free`, `target`, `maximize` and `minimize`, against solves of the plain model and closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from draws import seeds

import ncp_cli as ncp

SEEDS = seeds(10)
MARKET = """param t = 1
param a = 10
var q, p start 1
q perp 2 + q + t >= p
p perp q >= a - p
report revenue = t*q"""
GOODS = """set G = {milk, eggs, tea}
param tax[G] = 1
param wedge[g in G] = 2*tax[g] if tax[g] > 0 else tax[g]
var q[G]
q[g] perp q[g] + wedge[g] >= 10  for g in G
report revenue = sum(wedge*q)"""

# The ways in which a param `c` may enter, and in which a model may be stated.
USES = {
    "cost": ("var x[I]", "k[i]"),
    "upper": ("var x[i in I] <= 3 - k[i]", "0"),
    "lower": ("var x[i in I] >= 2*k[i], <= 9", "3"),
    "fixed": ("var x[I]\nfix x[1] = k[1]", "0"),
}
FORMS = {
    "pairs": "x[i] perp x[i] + sum(x)/4 + COST >= b[i] for i in I",
    "programme": "minimize sum(x[i]^2/2 + (COST - b[i])*x[i] for i in I) + sum(x)^2/8",
    "game": "player firm[i in I] chooses x[i]\nminimize x[i]^2/2 + (COST - b[i])*x[i] + sum(x)^2/8",
}


def drawn(seed):
    random = np.random.default_rng(seed)
    declaration, cost = list(USES.values())[seed % len(USES)]
    form = list(FORMS.values())[seed % len(FORMS)].replace("COST", cost)
    text = f"""param c = {random.uniform(0.8, 1.6)}
    set I = 1..3
    param b[I] = {random.uniform(5, 8, 3).tolist()}
    param k[i in I] = c*(1 + i/10)
    {declaration}
    {form}
    report total = sum(x)
    report gain = c*(sum(x) + 6) - 4*c^2"""
    return ncp.parse(text), random.uniform(1.3, 1.8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_is_what_the_plain_model_gives_at_the_answer(seed):
    problem, truth = drawn(seed)
    goal = ncp.solve(problem, params={"c": truth})["total"]
    result = ncp.solve(problem, free={"c": (0, 2)}, target={"total": goal})
    assert result.success
    plain = ncp.solve(problem, params={"c": result["c"]})
    assert plain["total"] == pytest.approx(goal, rel=1e-7)
    assert plain["x"] == pytest.approx(result["x"], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_point_of_a_grid_beats_the_best_value(seed):
    problem, _ = drawn(seed)
    best = ncp.solve(problem, free={"c": (0, 2)}, maximize="gain")
    assert best.success
    assert ncp.solve(problem, params={"c": best["c"]})["gain"] == pytest.approx(best.objective, rel=1e-7)
    beside = np.clip(best["c"] + np.linspace(-0.02, 0.02, 5), 0, 2)
    assert ncp.solve_many(problem, {"c": beside})["gain"].max() <= best.objective + 1e-7


def test_elements_are_freed_and_targeted_by_label():
    goods = ncp.parse(GOODS)
    one = ncp.solve(goods, free="tax[eggs]", target={"q[eggs]": 13})
    assert one.variables[-1] == "tax[eggs]"
    assert one["tax"] == pytest.approx([1, -3, 1])
    goals = pd.Series({"tea": 2, "milk": 4, "eggs": 6})
    assert ncp.solve(goods, free=["tax"], target={"q": goals})["tax"] == pytest.approx([3, 2, 4])
    best = ncp.solve(goods, free={"tax": (0, None)}, target={"q[tea]": 8}, maximize="revenue")
    assert best["tax"] == pytest.approx([2.5, 2.5, 1])


def test_a_bound_of_a_variable_without_a_pair_follows_too():
    model = ncp.parse(
        "param cap = 1\nvar x <= cap\nvar y\nequation x = 5*cap - 2\nequation y = x\nstart: 1, 1"
    )
    assert ncp.solve(model, free={"cap": (0, 3)}, maximize="y")["y"] == pytest.approx(0.5)


def test_the_objective_of_the_file_chooses_what_is_freed_alone():
    result = ncp.solve(ncp.parse("param k = 1\nvar x\nminimize (x - 2)^2 + (k - x - 1)^2"), free=["k"])
    assert result["k"] == pytest.approx(3)


def test_a_question_holds_in_sweeps_cases_and_derivatives():
    market = ncp.parse(MARKET)
    points = ncp.sweep(market, {"a": [10, 12]}, free={"t": (0, 9)}, maximize="revenue")
    assert [point["t"] for point in points] == pytest.approx([4, 5])
    many = ncp.solve_many(market, {"a": [10, 12]}, free=["t"], target={"q": "a/4"})
    assert many["t"] == pytest.approx([3, 4])
    result = pickle.loads(pickle.dumps(ncp.solve(market, free=["t"], target={"q": 3})))
    assert ncp.gradient(result, "t", "a") == pytest.approx(1)
    with pytest.raises(ncp.InputError, match="is freed"):
        ncp.sensitivity(result, "t")
    with pytest.raises(ncp.InputError, match="is freed"):
        ncp.sweep(market, {"t": [1]}, free=["t"], target={"q": 3})


def test_a_goal_out_of_reach_is_no_success():
    assert not ncp.solve(ncp.parse(MARKET), free={"t": (0, 1)}, target={"q": 3}).success


def test_the_command_line_asks_the_same(cli, tmp_path):
    path = tmp_path / "market.txt"
    path.write_text(MARKET)
    assert cli("solve", path, "--free", "t", "--target", "q=3", "--json").json["x"][2] == pytest.approx(2)
    swept = cli("sweep", path, "--vary", "a=10,12", "--free", "t=0:", "--maximize", "revenue", "--json")
    assert [row["objective"] for row in swept.json["rows"]] == pytest.approx([8, 12.5])
    assert "LOW:HIGH" in cli("solve", path, "--free", "t=3", "--target", "q=3").err


@pytest.mark.parametrize(
    ("text", "question", "words"),
    [
        (MARKET, {"free": ["t"]}, "1 freed element and 0 targets"),
        (MARKET, {"target": {"q": 1}}, "Free a param"),
        (MARKET, {"maximize": "q"}, "needs something to choose"),
        (MARKET, {"free": ["q"], "target": {"p": 1}}, "has no param 'q'"),
        (MARKET, {"free": ["t"], "target": {"revenu": 1}}, "Did you mean 'revenue'"),
        (MARKET, {"free": ["t"], "target": {"a": 1}}, "depends on no variable"),
        (MARKET, {"free": ["t"], "target": {"q": None}}, "a finite number"),
        (MARKET, {"free": ["t"], "target": {"q": "2*"}}, "The value given for the target of q"),
        (MARKET, {"free": {"t": (2, 1)}, "target": {"q": 1}}, "below the upper"),
        (MARKET, {"free": ["t"], "maximize": "q", "minimize": "p"}, "one objective"),
        (GOODS, {"free": ["tax[beer]"], "maximize": "revenue"}, "such as tax[milk]"),
        (GOODS, {"free": ["tax", "tax[tea]"], "maximize": "revenue"}, "freed twice"),
        (
            "param a = 1\nvar x[1..2]\nminimize sum(x)\nsubject to x[i] >= a for i in 1..2 if i > a",
            {"free": ["a"], "target": {"x[2]": 3}},
            "decides a set",
        ),
        (GOODS, {"free": ["tax"], "maximize": "q"}, "such as q[milk]"),
        ("param n = 2\nvar x[1..n]\nx perp x - n", {"free": ["n"], "target": {"x[1]": 3}}, "decides a set"),
        (
            GOODS
            + "\nreport r = sum(1 for g in G if tax[g] > 0)\nlet s = sum(q[g] for g in G if tax[g] > 0)",
            {"free": ["tax"], "maximize": "revenue"},
            "Freeing tax makes a variable",
        ),
    ],
)
def test_a_bad_question_is_refused(text, question, words):
    with pytest.raises(ncp.InputError) as error:
        ncp.solve(ncp.parse(text), **question)
    assert words in str(error.value)


def test_a_problem_without_a_file_takes_no_question():
    with pytest.raises(ncp.InputError, match="from a file"):
        ncp.solve(ncp.lcp([[1.0]], [-1.0]), free=["q"], target={"x": 2})


def test_a_large_market_whose_pairs_keep_their_sides_takes_few_steps():
    """Each q is b/(1 + t)^2, so the revenue is greatest at t = 1."""
    market = ncp.parse(
        """param t = 0.2
        var q[1..600], p[1..600] start 1
        q[i] perp 1 + t >= p[i] for i in 1..600
        p[i] perp q[i] >= (1 + i/600)/p[i]^2 for i in 1..600
        report revenue = t*sum(q)"""
    )
    best = ncp.solve(market, free={"t": (0, 5)}, maximize="revenue")
    assert best["t"] == pytest.approx(1) and best.iterations < 40


def test_the_rate_of_a_long_recursion_is_freed():
    lines = (
        "param need[t in 1..200] = 1 if t == 1 else need[t-1]*(1 + rate)",
        "var x[1..200]",
        "x perp x - need",
    )
    problem = ncp.parse("\n".join(["param rate = 0.001", *lines]))
    result = ncp.solve(problem, free=["rate"], target={"x[200]": 2})
    assert result["x"] == pytest.approx(2 ** np.linspace(0, 1, 200))

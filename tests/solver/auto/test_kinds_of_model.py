"""Kinds of model with a difficulty of their own: long sums, degenerate contacts, stiff rows, warm starts."""

import numpy as np
import pytest
from draws import seeds
from helpers import residual, solved
from scipy import optimize, sparse

import ncp_cli as ncp
from ncp_cli.solver.auto.strategies import central_path

SEEDS = seeds(4)


@pytest.mark.parametrize(
    "lines",
    [
        "maximize sum(5*x - x^2)\nsubject to price: sum(x) <= n",
        "var price\nplayer firm chooses x\nmaximize sum(5*x - x^2) - price*sum(x)\nprice perp sum(x) <= n",
    ],
)
def test_a_multiplier_times_a_long_sum_stays_sparse(lines):
    result = solved(f"param n = 20000\nvar x[1..n]\n{lines}")
    assert result["price"] == pytest.approx(3) and result.problem.F.matrix.nnz == 3 * 20000


def test_a_long_sum_of_equal_terms_is_right_to_its_last_digits():
    """Added one by one, these terms would miss their total by 1e-6."""
    result = solved("param n = 100000\nvar x[1..n] = 7.1\nvar total free\nequation sum(0.9*x) = total")
    assert result["total"] == pytest.approx(639000, abs=1e-8, rel=0)


def dispatch(random, hours=60):
    """A linear programme with storage and one cap, whose prices are far larger than its quantities."""
    load = random.uniform(0.5, 2, hours)
    costs = random.uniform([200, 600], [400, 900])
    text = f"""param load[1..{hours}] = {load.tolist()}
    param cap = {0.6 * load.sum()}
    var cheap[1..{hours}] <= 1.2
    var dear[1..{hours}], level[1..{hours}] <= 3
    minimize {costs[0]}*sum(cheap) + {costs[1]}*sum(dear)
    subject to cheap[t] + dear[t] + 0.98*level[t - 1 if t > 1 else {hours}]
        - level[t] = load[t] for t in 1..{hours}
    subject to sum(cheap) <= cap"""
    eye = sparse.eye(hours)
    balance = sparse.hstack([eye, eye, 0.98 * sparse.csr_array(np.roll(np.eye(hours), 1, axis=0)) - eye])
    bounds = np.repeat([[0, 1.2], [0, 3], [0, 3]], hours, axis=0)
    cap = np.repeat([[1.0, 0, 0]], hours, axis=1), [0.6 * load.sum()]
    return ncp.parse(text), optimize.linprog(np.repeat([*costs, 0], hours), *cap, balance, load, bounds).fun


@pytest.mark.parametrize("seed", SEEDS)
def test_the_path_ends_a_linear_programme_exactly_and_no_slower_from_a_warm_start(seed):
    problem, least = dispatch(np.random.default_rng(seed))
    options = {"strategy": "central-path"}
    cold = ncp.solve(problem, options=options)
    assert cold.success and cold.objective == pytest.approx(least, rel=1e-10)
    other = {"cap": 0.9 * cold["cap"]}
    warm = ncp.solve(problem, start=cold, params=other, options=options)
    assert warm.success and warm.iterations <= 2 * cold.iterations


def test_a_path_whose_end_is_refused_begins_anew_from_a_smaller_start(monkeypatch):
    problem, least = dispatch(np.random.default_rng(0))
    crossover = central_path._PathFollower._try_crossover

    def refusing_the_first_path(path, indicated):
        return crossover(path, indicated) if path._enlargement < 1 else None

    monkeypatch.setattr(central_path._PathFollower, "_try_crossover", refusing_the_first_path)
    result = ncp.solve(problem, options={"strategy": "central-path"})
    assert result.success and result.objective == pytest.approx(least, rel=1e-10)
    assert any("crossover" in row.values() for row in result.trace)


@pytest.mark.parametrize("seed", SEEDS)
def test_contacts_with_friction_stay_in_the_fast_path_in_any_units(seed):
    """One body on several feet: the matrix has rank 6, but for the cones."""
    random = np.random.default_rng(seed)
    feet, edges = random.integers(3, 6), 2 * random.integers(2, 5)
    places = np.column_stack([random.normal(size=(feet, 2)), -np.ones(feet)])
    turns = 2 * np.pi * np.arange(edges) / edges
    slides = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    forces = [(place, [0, 0, 1]) for place in places] + [(place, way) for place in places for way in slides]
    J = np.array([[*way, *np.cross(place, way)] for place, way in forces])
    cones = np.hstack([0.5 * np.eye(feet), -np.repeat(np.eye(feet), edges, axis=1)])
    M = np.block([[J @ J.T, np.maximum(-cones, 0).T], [cones, np.zeros((feet, feet))]])
    q = np.append(J @ [*random.normal(size=2), -1, 0, 0, random.normal()], np.zeros(feet))
    of_rows, of_columns = 10 ** random.uniform(-2, 2, (2, 1)) * 10 ** random.uniform(-0.5, 0.5, (2, len(q)))
    problem = ncp.lcp(of_rows[:, None] * M * of_columns, of_rows * q)
    result = ncp.solve(problem)
    assert result.success and residual(problem, result.x) <= 1e-9
    assert {row["strategy"] for row in result.trace} == {"opening, pivoting"}
    assert ncp.solve(problem, start=result).iterations == 0


def test_a_degenerate_start_keeps_its_basis(monkeypatch):
    """Five feet slide, and every other one is in the air. Each has a load, two frictions and a speed."""
    foot = np.array([[1, 0, 0, 0], [0, 1, -1, 1], [0, -1, 1, 1], [0.5, -1, -1, 0]])
    M = np.kron(np.eye(5), foot)
    q = np.concatenate([[weight, -3, 3, 0] for weight in (-1, 1, -1, 1, -1)])
    before = ncp.solve(ncp.lcp(M, q))
    monkeypatch.setattr(
        "ncp_cli.solver.auto.fast_path.pivoting._basis", lambda *_: pytest.fail("it pivots anew")
    )
    after = ncp.solve(ncp.lcp(M, 1.1 * q), start=before.x)
    assert after.x == pytest.approx(1.1 * before.x)
    assert {row["strategy"] for row in after.trace} == {"opening, pivoting"}


def test_stiff_cases_stay_in_their_batch(monkeypatch):
    monkeypatch.setattr(
        "ncp_cli.api.runs.runner._Worker._solve_alone", lambda *_: pytest.fail("a case alone")
    )
    heat = np.linspace(2, 9, 30)
    many = ncp.solve_many(
        ncp.parse("param heat = 1\nvar t free start 1\nequation heat - t = 1e-9*exp(40*t)"), {"heat": heat}
    )
    assert heat - many["t"] == pytest.approx(1e-9 * np.exp(40 * many["t"]), rel=1e-10)


def test_a_slight_slope_in_one_budget_does_not_set_the_scale_of_a_market():
    result = solved(
        """var trade, output, income start 2
        trade perp trade = output
        output perp 2*output = trade + income
        income perp income = 1 + 1e-8*trade"""
    )
    assert result._local.column_scale.max() < 10


def test_a_warm_step_of_a_body_with_friction_pivots_from_its_last_basis():
    turns = np.pi * np.arange(16) / 8
    slides = np.column_stack([np.cos(turns), np.sin(turns)])
    M = np.block([[slides @ slides.T, np.ones((16, 1))], [-np.ones((1, 16)), np.zeros((1, 1))]])
    result = None
    for angle in np.linspace(0.1, 2, 6):
        result = ncp.solve(ncp.lcp(M, np.append(slides @ [np.cos(angle), np.sin(angle)], 0.3)), start=result)
        assert result.success and {row["strategy"] for row in result.trace} == {"opening, pivoting"}

"""Followers who reply best, games of leaders, kinks, products and phases that vanish."""

from itertools import product

import numpy as np
import pytest
from draws import seeds
from scipy import optimize

import ncp_cli as ncp


def solve(*lines, **arguments):
    return ncp.solve(ncp.parse("\n".join(lines)), **arguments)


def kinds(result):
    return [note.kind for note in result.notes]


@pytest.mark.parametrize("seed", seeds(2))
def test_a_follower_with_two_valleys_replies_best(seed):
    """The follower takes the left valley for x > 0, and the leader would like the right one there."""
    tilt, wish, aim = np.random.default_rng(seed).uniform([0.3, 0.2, 0.5], [1.5, 1, 1.5])
    result = solve(
        "var x >= -2, <= 2, start 1\nvar y >= -2, <= 2, start 1",
        f"minimize (x - {wish})^2 + (y - {aim})^2",
        f"player follower chooses y\nminimize (y^2 - 1)^2 + {tilt}*x*y",
    )
    y = np.linspace(-2, 2, 4001)
    x = np.linspace(-2, 2, 201)
    replies = y[::-1][((y**2 - 1) ** 2 + tilt * x[:, None] * y + 1e-9 * (y < 0))[:, ::-1].argmin(axis=1)]
    own = (result["y"] ** 2 - 1) ** 2 + tilt * result["x"] * result["y"]
    assert result.success and own <= ((y**2 - 1) ** 2 + tilt * result["x"] * y).min() + 1e-6
    assert result.objective == pytest.approx(((x - wish) ** 2 + (replies - aim) ** 2).min(), abs=5e-3)
    assert "no better reply for any follower" in result.message


def test_a_follower_who_can_always_gain_is_named():
    result = solve("var x, y free\nminimize (x - 1)^2 + y^2\nplayer f chooses y\nminimize -y^2")
    assert result.notes[0].kind == "not_optimal" and result.notes[0].names[0] == "f"
    assert "Nothing is shown for the leader" in result.message


def test_a_convex_follower_needs_no_cut():
    result = ncp.solve(ncp.load("stackelberg"))
    assert result._restated is None and "convex wherever" in result.message and not result.notes


def test_a_flat_follower_gives_a_point_that_is_only_feasible():
    result = solve("var x, y free\nminimize (x - 3)^2 + (y - 1)^2\nplayer f chooses y\nminimize (y - x)^4")
    assert result.x[:2] == pytest.approx([2, 2], abs=1e-3)
    assert kinds(result) == ["only_feasible"] or "local minimum" in result.message


def test_an_objective_above_a_leader():
    """The leader makes (10 - t)/2 and the follower half of that, so the revenue is largest at t = 5."""
    model = "param t = 1\nvar a, b\nmaximize (10 - a - b - t)*a\nb perp t + b >= 10 - a - b"
    result = solve(model, "report revenue = t*(a + b)", free={"t": (0, 9)}, maximize="revenue")
    assert (result["t"], result["a"], result.objective) == pytest.approx((5, 2.5, 18.75), rel=1e-5)


@pytest.mark.parametrize("seed", seeds(2))
def test_no_leader_gains_on_a_grid(seed):
    random = np.random.default_rng(seed)
    cost = random.uniform(2, 14, 2)
    result = ncp.solve(ncp.load("two-leaders", {"cost": cost}))
    grid = np.linspace(0, 90, 9001)
    assert result.success or "no equilibrium" in result.message
    for own, other, unit in zip(result["output"], result["output"][::-1], cost, strict=True):
        output = np.append(grid, own)
        profit = (90 - output - other - np.maximum(75 - output - other, 0) / 3 - unit) * output
        assert profit[-1] >= profit.max() - 1e-6 or not result.success


def test_leaders_whose_replies_cycle_claim_nothing():
    """Pang and Fukushima (2005) show that this game has no equilibrium."""
    result = solve(
        "var a, b <= 1\nvar ya, yb",
        "player first chooses a\nminimize a/2 + ya\nsubject to ya perp ya - 1 + a + b",
        "player second chooses b\nminimize -b/2 - yb\nsubject to yb perp yb - 1 + a + b",
    )
    assert not result.success and "cycle" in result.message


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        ("subject to f perp 2*f >= 8 - a", 6),
        ("subject to 0 <= f perp 2*f >= 8 - a", 6),
        ("subject to\nf perp 2*f >= 8 - a", 6),
        ("subject to a <= 9\nf perp 2*f >= 8 - a", 4),
    ],
)
def test_only_a_pair_after_subject_to_is_foreseen(pair, expected):
    assert solve("var a, f\nplayer p chooses a\nmaximize (10 - a - f)*a", pair)["a"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("seed", seeds(4))
def test_a_least_absolute_fit_within_a_budget(seed):
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(9, 3)), random.normal(size=9)
    unit, worth = 10 ** random.uniform(-4, 4, 2)
    result = solve(
        f"param A[1..9, 1..3] = {(A / unit).tolist()}\nparam b[1..9] = {b.tolist()}\nvar x[1..3] free",
        f"minimize {worth}*sum(abs(A@x - b))\nsubject to max(abs(x)) <= {0.3 * unit}",
    )
    rows = np.block([[A, -np.eye(9)], [-A, -np.eye(9)]])
    best = optimize.linprog([0] * 3 + [1] * 9, rows, [*b, *-b], bounds=[(-0.3, 0.3)] * 3 + [(0, None)] * 9)
    assert result.success and result.objective == pytest.approx(worth * best.fun, rel=1e-8)
    assert len(result.x) == len(result.F) == 4 and "global" in result.message


def test_a_newsvendor_has_the_derivatives_of_its_own_formulas():
    result = solve(
        "param demand[1..4] = [10, 20, 30, 40]\nvar order\nreport sold = sum(min(order, demand))/4",
        "maximize 5*sum(min(order, demand))/4 - 3*order",
    )
    slope = ncp.sensitivity(result, "demand[2]")
    assert (result["order"], result.variables) == (pytest.approx(20), ["order"])
    assert (*slope.derivative, slope.reports["sold"]) == pytest.approx((1, 0.75))
    assert ncp.gradient(result, "order", "demand") == pytest.approx([0, 1, 0, 0])


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("var x, y free\nminimize (x - 1)^2 + (y + 1)^2\nsubject to y = 3*abs(x - 0.9)", 0.9),
        ("var x >= -1, <= 2, start 1\nminimize -abs(x)", 2),
        ("var x free\nminimize (x - 2)^2 + (5*abs(x - 1) if x > 0 and x < 9 else 5)", 1),
    ],
)
def test_other_kinks(model, expected):
    result = solve(model)
    assert result.success and result["x"] == pytest.approx(expected)


def test_an_equilibrium_on_a_kink():
    """Both firms stop where the fringe would enter."""
    result = solve(
        "param c[1..2] = [5, 7]\nvar q[1..2]\nlet price = 50 - sum(q) - max(0, (35 - sum(q))/2)",
        "player firm[f in 1..2] chooses q[f]\nmaximize (price - c[f])*q[f]",
    )
    assert result.success and result.x.sum() == pytest.approx(35) and "not_optimal" not in kinds(result)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_product_is_a_pair_in_any_units(seed):
    random = np.random.default_rng(seed)
    prices, unit = random.uniform(-30, 40, 4), 10 ** random.uniform(-3, 7)
    result = solve(
        f"param p[1..4] = {prices.tolist()}\nvar c[1..4], d[1..4] <= {unit}\nvar s[1..4] <= {1.5 * unit}",
        "maximize sum(p*(d - c))\nsubject to c*d = 0",
        f"subject to s[t] = (s[t-1] if t > 1 else {unit}) + 0.8*c[t] - d[t]/0.8 for t in 1..4",
    )
    values = []
    for charges in map(np.array, product([True, False], repeat=4)):
        stored = np.tril(np.ones((4, 4))) * np.where(charges, 0.8, -1.25)
        limits = np.vstack([stored, -stored]), [0.5] * 4 + [1] * 4
        values.append(-optimize.linprog(np.where(charges, prices, -prices), *limits, bounds=(0, 1)).fun)
    assert result.success and not (result["c"] * result["d"]).any()
    assert result.objective == pytest.approx(unit * max(values))


@pytest.mark.parametrize(("gas", "has_bubble"), [(0.002, False), (0.5, True)])
def test_a_phase_may_vanish(gas, has_bubble):
    result = solve(
        "var a, b, c, d start 0.1",
        "minimize a*log(a/(a + b)) + b*(6 + log(b/(a + b))) + c*(3 + log(c/(c + d))) + d*log(d/(c + d))",
        f"subject to a + c = 10\nsubject to b + d = {gas}",
    )
    assert result.success and (result["d"] > 0) == has_bubble
    share = (1 - np.exp(-3)) / (np.exp(6) - np.exp(-3)) if has_bubble else gas / (10 + gas)
    assert result["b"] / (result["a"] + result["b"]) == pytest.approx(share)


def test_a_dual_that_is_not_determined_is_least():
    result = solve("var x, y\nminimize (y - 3)^2 + x\nx perp 0*y\nequation 2*y = 6\nequation y = 3")
    assert result.success and np.abs(result.x[2:]).max() < 1e-9


@pytest.mark.parametrize(("lower", "best"), [(2, 3), (7, 7)])
def test_an_edited_bound_holds_for_an_objective_with_kinks(lower, best):
    problem = ncp.parse("param d = [1, 2, 3, 7, 50]\nvar m free\nminimize sum(abs(m - d))")
    problem.lower[0] = lower
    result = ncp.solve(problem)
    assert result.success and result["m"] == pytest.approx(best)

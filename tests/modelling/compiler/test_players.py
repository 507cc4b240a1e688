import numpy as np
import pytest
from helpers import differences, jacobian, refusal, solved, values
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp
from ncp_cli.modelling.compiler.programs.kernels import kernel

COURNOT = """
param n = 3
var q[1..n]
let price = 10 - sum(q)
player firm[f in 1..n] chooses q[f]
    maximize (price - 2) * q[f]
"""


@pytest.mark.parametrize("n", [1, 3, 300])
def test_a_price_that_is_a_let_makes_cournot_players(n):
    result = ncp.solve(ncp.parse(COURNOT, {"n": n}))
    assert result["q"] == pytest.approx(np.full(n, 8 / (n + 1))) and not result.notes


def test_a_price_that_is_a_variable_makes_price_takers():
    result = solved("""var q[1..2], price
        player firm[f in 1..2] chooses q[f]
            maximize price * q[f] - f * q[f]^2 / 2
        price perp sum(q) >= 10 - price""")
    assert result.x == pytest.approx([4, 2, 4]) and not result.notes


def test_multipliers_have_the_players_indices_first():
    result = solved("""set F = {a, b}
        set R = {(b, x), (a, y), (a, x)}
        var ship[R], stock[F], c, s start 1
        player firm[f in F] chooses stock[f], ship[f, j] for (f, j) in R
            maximize sum(4*ship[f, j] - ship[f, j]^2/2 for (f, j) in R) - stock[f]
            subject to road: ship[f, j] <= 1 for (f, j) in R
            subject to enough[f]: sum(ship[f, j] for (f, j) in R) = stock[f]
        player consumer chooses c, s
            maximize log(c) + log(s)
            subject to budget: c + s <= sum(stock)
        report worth = 2 * budget""")
    assert result.variables[7:] == "road[a,y] road[a,x] road[b,x] enough[a] enough[b] budget".split()
    assert result.x == pytest.approx([1, 1, 1, 2, 1, 1.5, 1.5, 2, 2, 2, 1, 1, 2 / 3])
    assert result["worth"] == pytest.approx(4 / 3)


LETS = """var q[1..4], other
    let cost[f in 1..4] = q[f]^2 * exp(q[f % 4 + 1] / 9)
    let total = sum(cost) + other
    let share[f in 1..4] = cost[f] / total
    let spread = sum(share[f]^2 for f in 1..4)
    let gain[f in 1..4] = q[f] * log(total) + spread * share[f]^f
    other perp other - 1
"""


@given(st.lists(st.floats(0.5, 3), min_size=5, max_size=5))
def test_players_and_diff_agree_with_differences(point):
    x = np.array(point)
    slopes = np.diag(differences(ncp.parse(LETS + "q perp gain"), x))[:4]
    for line in ("player p[f in 1..4] chooses q[f]\nminimize gain[f]", "q perp diff(gain, q)"):
        problem = ncp.parse(LETS + line)
        assert values(problem, x)[:4] == pytest.approx(slopes, rel=1e-6, abs=1e-7)
        assert jacobian(problem, x) == pytest.approx(differences(problem, x), rel=1e-5, abs=1e-6)


def test_symbolic_work_does_not_grow_with_the_players():
    text = COURNOT.replace("10 - sum(q)", "10 / (1 + sum(q))^0.7")
    ncp.solve(ncp.parse(text, {"n": 5}))
    derived = kernel.cache_info().misses
    assert ncp.solve(ncp.parse(text, {"n": 150})).success
    assert kernel.cache_info().misses == derived


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("diff(x^3 * y, x)", 36),
        ("diff(diff(x^3 * y, x), y)", 12),
        ("diff(diff(diff(x^4, x), x), x)", 48),
        ("diff(x, x) + diff(y, x) + diff(7, x)", 1),
        ("diff(sq, both)", 10),
        ("sum(diff(x * sum(z^2), z))", 12),
        ("sum(diff(sq * z[i], x) for i in 1..2)", 30),
    ],
)
def test_diff(formula, expected):
    text = "var x = 2, y = 3, z[i in 1..2] = i\nlet both = x + y\nlet sq = both^2\n"
    assert solved(f"{text}report r = {formula}")["r"] == pytest.approx(expected)


def test_a_player_at_the_wrong_extremum_is_noted():
    text = "var x, y free\nplayer one chooses x\nminimize (x - y)^2\nplayer two chooses y\n{} (y - 1)^2 + x"
    (note,) = solved(text.format("maximize")).notes
    assert (note.kind, note.names) == ("not_optimal", ["two", "y"])
    assert not solved(text.format("minimize")).notes


def test_an_indifferent_price_taker_is_at_an_optimum():
    assert not solved("""var q, k, price start 1
        player firm chooses q, k
            maximize price * q - 0.3 * k
            subject to q <= 0.7 * k
        price perp q >= 5 / price^1.3""").notes


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("player a chooses x\nminimize x\nplayer b chooses y, x\nminimize y", "x has two owners, a and b"),
        ("player a[i in 1..2] chooses x, y\nminimize x", "x has two owners, a[1] and a[2]"),
        ("player a chooses x, y\nminimize x\ny perp y", "the player of line 2 chooses it, and this pairs it"),
        ("player a chooses x, y", "The player 'a' has no objective"),
        ("player a chooses x, y\nminimize x\nmaximize y", "second objective"),
        ("minimize x\nmaximize y\nplayer a chooses x, y\nminimize x", "second objective"),
        ("subject to x <= 1\nx perp x\ny perp y", "A constraint needs an objective"),
        ("minimize x\nsubject to 0 <= x >= y", "do not make a range"),
        ("minimize x\nsubject to 0 <= x <= y <= 1", "do not make a range"),
        ("minimize x\nsubject to cap: x <= 1\nfix cap = 1", "constraint of line 3"),
        ("player a chooses x\nminimize x", "y has no pair. Add a line 'y perp ...', let a player choose it"),
        ("player a chooses x, y, zz\nminimize x", "Unknown name 'zz'"),
        ("player a x", "Expected 'chooses'"),
        ("param c = 1\nx perp diff(c*x, c)", "diff needs a variable"),
        ("x perp diff(x^2, 2*x)", "diff takes a formula and a variable"),
    ],
)
def test_refusals(lines, message):
    error = refusal("var x, y\n" + lines)
    assert message in error and "problem, line " in error


CAPPED = "param cap = [1, inf]\nparam share = 1\nvar q[1..2]\nminimize sum((q - 3)^2)\nsubject to limit: {}"


@pytest.mark.parametrize(
    "constraint",
    [
        "q <= cap",
        "share*cap >= q",
        "q[i]^2 <= cap[i]  for i in 1..2",
        "-inf <= q[i] <= cap[i]  for i in 1..2",
        "sum(q[j] for j in 1..i) <= cap[i]  for i in 1..2",
    ],
)
def test_an_infinite_side_binds_nothing(constraint):
    problem = ncp.parse(CAPPED.format(constraint))
    result = ncp.solve(problem)
    assert result["q"] == pytest.approx([1, 3]) and result.notes == []
    assert (result.x[-1], result.F[-1]) == (0, np.inf)
    assert ncp.sensitivity(result, "share")["q[2]"] == 0
    many = ncp.solve_many(problem, {"cap[1]": [1, np.inf, 1]})
    assert many["q[1]"] == pytest.approx([1, 3, 1])


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("q >= cap", "No point can meet"),
        ("q = cap", "infinite constant"),
        ("cap*q <= 1", "infinite constant"),
    ],
)
def test_any_other_infinite_constraint_is_refused(constraint, words):
    assert words in refusal(CAPPED.format(constraint))

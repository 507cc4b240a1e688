"""Shared constraints, multipliers in formulas, and players who are truly at rest."""

import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp
from ncp_cli.solver.optimiser import replies

CAPPED = """var a, b
subject to cap: a + b <= 6
player one chooses a
    maximize (13 - a - b)*a
player two chooses b
    maximize (11 - a - b)*b
"""


def contest(count):
    return ncp.parse(
        f"""param r = 1
        var effort[1..{count}] start 1
        player rival[i in 1..{count}] chooses effort[i]
            maximize 10*effort[i]^r/sum(effort^r) - effort[i]"""
    )


def largest_gain(efforts, r):
    grid = np.linspace(0, 10, 20001)
    others = [(np.delete(efforts, i) ** r).sum() for i in range(len(efforts))]
    payoffs = [lambda own, rest=rest: 10 * own**r / (own**r + rest) - own for rest in others]
    return max(payoff(grid).max() - payoff(own) for payoff, own in zip(payoffs, efforts, strict=True))


def test_a_shared_constraint_has_one_multiplier_for_all():
    assert solved(CAPPED).x == pytest.approx([4, 2, 3])


def test_a_leader_may_set_a_shared_limit():
    """The cap's rent is limit*(12 - 1.5*limit)."""
    text = CAPPED.replace("<= 6", "<= limit\nvar limit\nmaximize cap*limit")
    assert solved(text)["limit"] == pytest.approx(4)


def test_a_multiplier_may_stand_in_lets_objectives_and_constraints():
    result = solved(
        """var q[1..2], d[1..2]
        let paid = sum(price[i]*q[i] for i in 1..2)
        player operator chooses d
            maximize sum(9*d - d^2/2)
            subject to price: d = q
        player firm chooses q
            maximize paid - sum(q^2)
            subject to turnover: paid <= 100"""
    )
    assert result["q"] == pytest.approx([3, 3]) and result["price"] == pytest.approx([6, 6])


@pytest.mark.parametrize(("count", "r"), [(3, 1), (4, 1.6), (6, 1.4)])
def test_auto_goes_on_from_a_better_reply(count, r):
    result = ncp.solve(contest(count), params={"r": r})
    assert result.success and result.notes == [] and largest_gain(result.x, r) < 1e-6


def test_without_an_equilibrium_the_note_gives_the_player_and_the_gain():
    """Each spends r/4 of the prize for half of it, and so loses 5 by taking part."""
    result = ncp.solve(contest(2), params={"r": 4})
    assert [note.kind for note in result.notes] == ["not_optimal"] * 2
    assert "rival[" in result.notes[0].names[0] and "by 5," in result.notes[0].message


def test_many_cases_and_a_published_method_check_the_players_too():
    many = ncp.solve_many(contest(4), {"r": [1, 1.6]})
    assert largest_gain(many.x[0], 1) < 1e-6 and largest_gain(many.x[1], 1.6) < 1e-6
    result = ncp.solve(contest(4), "snm", start=3, params={"r": 1.6})
    assert result.success and result.notes[0].kind == "not_optimal"


def test_replies_find_an_equilibrium_that_is_far_down_a_flat_slope():
    result = solved(
        """var p[1..2] start 2
        let appeal[j in 1..2] = exp(1 - 20*p[j])
        player firm[j in 1..2] chooses p[j]
            maximize p[j]*appeal[j]/(1 + sum(appeal))"""
    )
    share = np.exp(1 - 20 * result.x) / (1 + np.exp(1 - 20 * result.x).sum())
    assert result.x == pytest.approx(1 / (20 * (1 - share)))


def test_a_pole_is_no_equilibrium():
    text = (
        "var a, b <= 1\nplayer one chooses a\nminimize (a - b)^-4\nplayer two chooses b\nminimize (a - b)^-4"
    )
    assert sorted(solved(text).x) == [0, 1]


@pytest.mark.parametrize("count", [3, 400])
def test_no_player_of_a_convex_game_is_searched(count, monkeypatch):
    monkeypatch.setattr(replies, "best_gain", lambda *arguments: pytest.fail("a search"))
    text = f"""var q[1..{count}, 1..2] start 1
        player firm[f in 1..{count}] chooses q[f, 1], q[f, 2]
            maximize (20 - sqrt(sum(q)))*q[f, 1] + 10*log(1 + q[f, 2]) - (q[f, 1] + 2*q[f, 2])^2"""
    assert solved(text).notes == []

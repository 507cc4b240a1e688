"""Objectives with norms, whose optimum may lie where a vector is 0."""

import numpy as np
import pytest
from draws import seeds
from helpers import solved

import ncp_cli as ncp


def weiszfeld(towns, weights):
    """The Fermat-Weber point: a town that outweighs the pull of all others, or else Weiszfeld's limit."""
    for town, weight in zip(towns, weights, strict=True):
        distances = np.linalg.norm(towns - town, axis=1)
        if np.linalg.norm((weights / np.where(distances, distances, 1)) @ (towns - town)) <= weight:
            return town
    x = towns.mean(axis=0)
    for _ in range(3000):
        pulls = weights / np.linalg.norm(towns - x, axis=1)
        x = pulls @ towns / pulls.sum()
    return x


@pytest.mark.parametrize("seed", seeds(6))
def test_a_fermat_weber_point_is_found_on_a_town_and_off_it(seed):
    random = np.random.default_rng(seed)
    count, sides = random.integers(3, 9), random.integers(2, 4)
    unit = 10.0 ** random.integers(-2, 4)
    towns = unit * random.normal(size=(count, sides))
    towns[1] *= seed % 5 > 0  # the start is then a town
    weights = random.uniform(0.5, 2, count)
    weights[0] *= random.uniform(1, count)
    text = f"""
        param town[1..{count}, 1..{sides}] = {towns.tolist()}
        param w[1..{count}] = {weights.tolist()}
        var x[1..{sides}] free
        minimize sum(w[i] * norm(x - town[i, 1..{sides}]) for i in 1..{count})
    """
    result = ncp.solve(ncp.parse(text))
    assert (result.status, result.notes) == ("solved", []), text
    best, found = (weights @ np.linalg.norm(towns - x, axis=1) for x in (weiszfeld(towns, weights), result.x))
    assert found <= best * (1 + 1e-10) and result.objective == pytest.approx(found), text


@pytest.mark.parametrize(
    ("lines", "best"),
    [
        ("minimize norm(x - [1, 2])", [1, 2]),
        ("maximize 0.5*x[1] - norm(x - [1, 2])", [1, 2]),
        ("minimize 6*norm(x) + sum((x - [1, 2])^2)", [0, 0]),
        ("minimize 5*norm(x) + sum((x - [3, 4])^2)", [1.5, 2]),
        ("minimize 3*norm(x - [1, 2]) + abs(x[1] - 1) + abs(x[2])", [1, 2]),
        ("minimize max(norm(x - [1, 0]), norm(x - [5, 0]), norm(x - [3, 1]))", [3, 0]),
        ("minimize 3*norm(x - [1, 2]) + norm(x)\nsubject to x[1] + x[2] >= 3", [1, 2]),
        ("minimize x[1]\nsubject to norm(x - [1, 2]) <= 2", [-1, 2]),
    ],
)
def test_a_convex_objective_with_norms_is_solved(lines, best):
    assert solved(f"var x[1..2] free\n{lines}")["x"] == pytest.approx(best, abs=1e-7)


def test_the_apex_of_a_cone_is_no_maximum():
    result = solved("var x[1..2] >= -1, <= 1\nmaximize norm(x)")
    assert result.objective == pytest.approx(2**0.5)


def test_a_player_stops_on_the_apex_of_its_cone():
    result = solved("""
        var x[1..2], y[1..2] free
        player follower chooses x
        minimize 3*norm(x - y) + norm(x)
        player anchor chooses y
        minimize sum((y - [3, 4])^2)
    """)
    assert result["x"] == pytest.approx([3, 4])

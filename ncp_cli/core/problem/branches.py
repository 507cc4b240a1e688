"""The ordinary problems that lie within a leader's problem.

Below a leader, each pair has its left side on a bound or its function at 0. A choice for every pair is a
branch. All branches have the problem's own F, and differ from it only in their bounds. So a branch is solved,
judged and described as any other problem.
"""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, mid
from .assembled import Assembled, Part
from .forcing import with_forced_fixed
from .maps import Map
from .problem import Problem
from .programme import NOBODY
from .working_form import unmasked


class Side(IntEnum):
    """What holds of a pair on a branch."""

    LOWER = 0  # the left side is on its lower bound, and the function is at least 0
    UPPER = 1
    EQUATION = 2


def relaxation(problem: Problem) -> Problem:
    """The problem in which each pair's function need only have the sign that all of its branches share."""
    pairs = problem.pair_constraints
    if not pairs:
        return problem
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    is_void = ~pairs.is_formula & problem.fixed[pairs.left]
    lower[pairs.right] = np.where(pairs.has_lower | is_void, 0, -np.inf)
    upper[pairs.right] = np.where(pairs.has_upper | is_void, 0, np.inf)
    lower[pairs.left[pairs.is_formula]] = 0
    return problem.changed(F=unmasked(problem.F)).with_bounds(lower, upper)


def branch(problem: Problem, sides: Array) -> Problem:
    """The programme in which each pair keeps to its side."""
    pairs = problem.pair_constraints
    assert pairs is not None
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    on_lower = sides == Side.LOWER
    on_upper = sides == Side.UPPER
    held_low = pairs.left[on_lower & ~pairs.is_formula]
    upper[held_low] = lower[held_low]
    lower[pairs.left[on_upper]] = upper[pairs.left[on_upper]]
    lower[pairs.left[pairs.is_formula]] = np.where(on_lower, -np.inf, 0)[pairs.is_formula]
    lower[pairs.right] = np.where(on_lower, 0, -np.inf)
    upper[pairs.right] = np.where(on_upper, 0, np.inf)
    is_void = ~pairs.is_formula & problem.fixed[pairs.left]
    lower[pairs.right[is_void]] = upper[pairs.right[is_void]] = 0
    name = "programme" if problem.programme else "game"
    ordinary = problem.changed(F=unmasked(problem.F), **{name: replace(getattr(problem, name), pairs=None)})
    return ordinary.with_bounds(lower, upper)


def slacks(problem: Problem, x: Array, F: Array) -> tuple[Array, Array]:
    """How far the left side of each pair is above its lower bound, and below its upper one."""
    pairs = problem.pair_constraints
    assert pairs is not None
    left = pairs.left
    above = np.where(pairs.is_formula, F[left], x[left] - problem.lower[left])
    below = problem.upper[left] - x[left]
    return np.where(pairs.has_lower, above, np.inf), np.where(pairs.has_upper, below, np.inf)


def side_violations(problem: Problem, x: Array, F: Array) -> Array:
    """For each side and each pair, how far the point is from the first-order conditions of that side."""
    pairs = problem.pair_constraints
    assert pairs is not None
    above, below = slacks(problem, x, F)
    left = pairs.left
    function = F[pairs.right]
    dual = x[pairs.right]
    lower = np.where(pairs.is_formula, 0, problem.lower[left])
    of_left = mid(x[left] - lower, x[left] - problem.upper[left], F[left])
    misses = [(above, np.minimum(dual, function)), (below, np.maximum(dual, function)), (of_left, function)]
    return np.nan_to_num(np.abs(misses).max(axis=1), nan=np.inf, posinf=np.inf)


def branch_at(problem: Problem, x: Array) -> Problem:
    """The form in which a point is judged. Without a programme or a leader, it is the problem itself."""
    if problem.programme is None and not problem.pair_constraints:
        return problem
    with np.errstate(all="ignore"):
        F = problem.F.value(x[None])[0]
        if problem.pair_constraints:
            problem = branch(problem, side_violations(problem, x, F).argmin(axis=0))
        return problem if np.isfinite(F).all() else with_forced_fixed(problem, x)


def held_sides(problem: Problem, x: Array) -> Array:
    """The side of each pair at an equilibrium, whatever its duals are. At a corner it is the bound."""
    assert problem.pair_constraints is not None
    F = problem.F.value(x[None])[0]
    misses = np.abs([*slacks(problem, x, F), F[problem.pair_constraints.right]])
    return np.nan_to_num(misses, nan=np.inf, posinf=np.inf).argmin(axis=0)


def as_stated(problem: Problem, F: Array) -> Array:
    """F as the user wrote it.

    A variable with a pair below a leader gets the function of that pair, and a constraint with an infinite
    side is infinite.
    """
    optimisers = problem.programme or problem.game
    if optimisers is None:
        return F
    F = F.copy()
    if optimisers.functions is not None:
        variables, rows = optimisers.functions
        F[variables] = F[rows]
    if problem.infinite_rows is not None:
        F[problem.infinite_rows] = np.inf
    return F


class Equilibrium(NamedTuple):
    """The conditions below a leader."""

    problem: Problem
    with_constraints: Problem  # for the verdict on all that binds the leader, with multipliers of 0


def equilibrium_at(problem: Problem, x: Array) -> Equilibrium | None:
    """The leader's pairs and equations, with its decisions fixed as in x. None with pairs of two expressions.

    The equations determine as many of the unpaired variables as they can, and the others are the decisions.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    programme = problem.programme
    assert programme is not None
    if not programme.duals or problem.hidden or (programme.pairs and programme.pairs.is_formula.any()):
        return None
    paired, functions = programme.functions or np.empty((2, 0), int)
    equations = np.setdiff1d(np.arange(problem.n - programme.duals, problem.n), functions)
    spare = np.setdiff1d(programme.variables[~problem.fixed[programme.variables]], paired)
    move = np.where(x == 0, 1, x) * np.cos(np.arange(problem.n)) / 4
    beside = problem.project(x + move)  # where no slope is 0 by chance
    pattern = csr_array(problem.F.jacobian(beside[None]).item(0)[equations][:, spare] != 0)
    matched = maximum_bipartite_matching(pattern, perm_type="row") if pattern.nnz else np.full(len(spare), -1)
    determined = spare[matched >= 0]
    variables = np.append(paired, determined)
    rows = np.append(functions, equations[matched[matched >= 0]])
    if not len(rows):
        return None
    F = _with_rows_swapped(problem, variables, rows)
    held = np.where(np.isin(np.arange(problem.n), programme.multipliers), 0, x)
    lower, upper = np.where(np.isin(np.arange(problem.n), variables), [problem.lower, problem.upper], held)
    pair_lower, pair_upper = lower.copy(), upper.copy()
    pair_lower[determined] = -np.inf
    pair_upper[determined] = np.inf
    unpaired = (("an equation", determined),) if len(determined) else ()
    below = Problem(F, lower, upper, pair_lower, pair_upper, problem.layout, unpaired=unpaired)
    is_constraint = np.isin(np.arange(problem.n), np.setdiff1d(programme.multipliers, rows))
    bounds = np.where(is_constraint, [problem.lower, problem.upper], [lower, upper])
    return Equilibrium(below, below.with_bounds(*bounds))


def _with_rows_swapped(problem: Problem, variables: Array, rows: Array) -> Map:
    picks = np.arange(problem.n)
    picks[variables] = rows
    picks[rows] = variables
    return Assembled([Part(unmasked(problem.F), problem.n)], problem.n, picks, picks[:0], 1.0).simplified()


def followers_at(problem: Problem, x: Array) -> Problem:
    """The game of a leader's followers, with all that they do not choose fixed as in x."""
    programme = problem.programme
    assert programme is not None and programme.followers is not None
    owners = programme.followers.owners
    owners = np.pad(owners, (0, problem.n - len(owners)), constant_values=NOBODY)
    game = replace(programme.followers, owners=owners, objectives=programme.objectives)
    F = _with_rows_swapped(problem, *(programme.functions or np.empty((2, 0), int)))
    lower, upper = np.where(owners != NOBODY, [problem.lower, problem.upper], x)
    return Problem(F, lower, upper, lower, upper, problem.layout, game=game)

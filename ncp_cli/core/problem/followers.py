"""The equilibrium below a leader, as a problem of its own."""

import numpy as np

from ..linalg.arrays import Array
from .assembled import Assembled, Part
from .problem import Problem
from .working_form import unmasked


def equilibrium_at(problem: Problem, x: Array) -> Problem | None:
    """The leader's pairs and equations, with its decisions fixed as in x. None with pairs of two expressions.

    The equations determine as many of the unpaired variables as they can, and the others are the decisions.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    programme = problem.programme
    assert programme is not None
    if not programme.duals or programme.pairs and programme.pairs.is_formula.any():
        return None
    paired, functions = programme.functions or np.empty((2, 0), int)
    equations = np.setdiff1d(np.arange(problem.n - programme.duals, problem.n), functions)
    spare = np.setdiff1d(programme.variables[~problem.fixed[programme.variables]], paired)
    beside = problem.project(
        x + np.where(x == 0, 1, x) * np.cos(np.arange(problem.n)) / 4
    )  # no slope is 0 by chance
    pattern = csr_array(problem.F.jacobian(beside[None]).item(0)[equations][:, spare] != 0)
    matched = maximum_bipartite_matching(pattern, perm_type="row") if pattern.nnz else np.full(len(spare), -1)
    determined = spare[matched >= 0]
    variables = np.append(paired, determined)
    rows = np.append(functions, equations[matched[matched >= 0]])
    picks = np.arange(problem.n)
    picks[variables] = rows
    picks[rows] = variables
    F = Assembled([Part(unmasked(problem.F), problem.n)], problem.n, picks, picks[:0], 1.0)
    held = np.where(np.isin(np.arange(problem.n), programme.multipliers), 0, x)
    lower, upper = np.where(np.isin(np.arange(problem.n), variables), [problem.lower, problem.upper], held)
    pair_lower, pair_upper = lower.copy(), upper.copy()
    pair_lower[determined] = -np.inf
    pair_upper[determined] = np.inf
    unpaired = (("an equation", determined),) * bool(len(determined))
    return (
        Problem(F, lower, upper, pair_lower, pair_upper, problem.layout, unpaired=unpaired)
        if len(rows)
        else None
    )

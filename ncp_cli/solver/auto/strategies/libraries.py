"""A linear programme by HiGHS, which SciPy has, and a quadratic one by PIQP, if that is installed.

A library only finds a point. The crossover makes it exact, and the verdict decides.

Huangfu and Hall (2018), Math. Prog. Comp. 10; Schwan, Jiang, Kuhn and Jones (2023), IEEE CDC.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import NamedTuple

import numpy as np

from ncp_cli.core.host.apart import call_apart
from ncp_cli.core.host.quiet import without_output, without_warnings
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.quadratic import QuadraticProgramme
from ...driver.settings import Budget


class LibraryTuning(NamedTuple):
    """What the libraries are asked for."""

    largest_for_simplex: int = 20_000  # unknowns; beyond, HiGHS's interior method is the faster
    pivots_per_unknown: int = 20  # the simplex method seldom needs more than 2
    most_work: float = 5e10  # its pivots times the entries of the matrix
    play: float = 1e-10  # by which a refinement may violate a row; a hundredth of what the verdict allows
    interior_steps: int = 200  # PIQP needs about 20, and seldom recovers after so many
    # PIQP's tolerances. With looser ones the crossover often fails, and it may miss tighter ones.
    absolute: float = 1e-9
    relative: float = 1e-13


TUNING = LibraryTuning()
QUICK_FOR_HIGHS = 10_000  # unknowns; up to here a call ends within seconds


class LibraryAnswer(NamedTuple):
    """The variables and the rows' multipliers, unless the library has found that there is no optimum."""

    variables: Array | None = None
    multipliers: Array | None = None
    finds_no_optimum: bool = False


Library = Callable[[QuadraticProgramme, float], LibraryAnswer]  # takes a limit in seconds


@cache
def has_piqp() -> bool:
    try:
        return hasattr(import_module("piqp").SparseSolver().result, "z_bl")  # as from version 0.6
    except ImportError:
        return False


def by_highs(programme: QuadraticProgramme, seconds: float) -> LibraryAnswer:
    from scipy.optimize import linprog

    is_equation = programme.row_lower == programme.row_upper
    is_cap = np.isinf(programme.row_lower[~is_equation])
    signs = np.where(is_cap, 1.0, -1.0)
    sides = np.where(is_cap, programme.row_upper[~is_equation], -programme.row_lower[~is_equation])
    inequalities = programme.rows[~is_equation]
    inequalities.data *= signs.repeat(np.diff(inequalities.indptr))
    size = sum(programme.rows.shape)
    affordable = TUNING.most_work / (programme.entries + size)
    found = linprog(
        programme.cost,
        inequalities,
        sides,
        programme.rows[is_equation],
        programme.row_lower[is_equation],
        np.column_stack([programme.lower, programme.upper]),
        method="highs-ds" if size <= TUNING.largest_for_simplex else "highs-ipm",
        options={"time_limit": seconds, "maxiter": int(min(TUNING.pivots_per_unknown * size, affordable))},
    )
    if found.status != 0:
        return LibraryAnswer(finds_no_optimum=found.status in (2, 3) or "infeasible" in found.message)
    multipliers = np.empty(len(is_equation))
    multipliers[is_equation] = found.eqlin.marginals
    multipliers[~is_equation] = signs * found.ineqlin.marginals
    return LibraryAnswer(found.x, multipliers)


def by_piqp(programme: QuadraticProgramme, seconds: float) -> LibraryAnswer:
    """PIQP's last point, even if it has not converged. It has no limit on time."""
    import piqp
    from scipy.sparse import csc_matrix

    is_equation = programme.row_lower == programme.row_upper
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = TUNING.absolute
    settings.eps_rel = settings.eps_duality_gap_rel = TUNING.relative
    settings.max_iter = TUNING.interior_steps
    solver.setup(
        csc_matrix(programme.hessian.T),
        programme.cost,
        csc_matrix(programme.rows[is_equation]),
        programme.row_lower[is_equation],
        csc_matrix(programme.rows[~is_equation]),
        programme.row_lower[~is_equation],
        programme.row_upper[~is_equation],
        programme.lower,
        programme.upper,
    )
    if solver.solve() in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE):
        return LibraryAnswer(finds_no_optimum=True)
    found = solver.result
    multipliers = np.empty(len(is_equation))
    multipliers[is_equation] = -found.y
    multipliers[~is_equation] = found.z_l - found.z_u
    return LibraryAnswer(np.array(found.x), multipliers)


LIBRARIES: dict[str, Library] = {"HiGHS": by_highs, "PIQP": by_piqp}


def call(name: str, programme: QuadraticProgramme, budget: Budget, is_long: bool) -> LibraryAnswer:
    """A library's answer. It has no point if the library fails, or the budget ends first.

    A call that `is_long` runs in a process of its own, since no library heeds Ctrl-C.
    """
    import_module("scipy.optimize" if name == "HiGHS" else "piqp")  # once, and not in each child
    job = partial(LIBRARIES[name], programme, budget.seconds)
    if is_long:
        return call_apart(job, lambda: budget.is_over) or LibraryAnswer()
    try:
        with without_warnings(), without_output():
            return job()
    except (ValueError, RuntimeError):  # it refuses the data, as HiGHS does an entry of 1e15
        return LibraryAnswer()


def refined(
    programme: QuadraticProgramme,
    answer: LibraryAnswer,
    zoom: float,
    solve: Callable[[QuadraticProgramme], LibraryAnswer],
) -> LibraryAnswer:
    """A linear programme's answer, corrected by the programme of its errors, which are magnified by `zoom`.

    HiGHS's tolerances are absolute, and leave a row with small terms unmet (Gleixner, Steffy and Wolter
    2016). Each row gets a variable for its value, and a little play, since rounded data may just conflict.
    """
    from scipy.sparse import csr_array, hstack, identity

    assert answer.variables is not None and answer.multipliers is not None
    sides = np.where(np.isfinite(programme.row_lower), programme.row_lower, programme.row_upper)
    play = TUNING.play * np.minimum(np.abs(sides), 1)
    lower = np.append(programme.lower, programme.row_lower - play)
    upper = np.append(programme.upper, programme.row_upper + play)
    point = np.clip(np.append(answer.variables, programme.rows @ answer.variables), lower, upper)
    rows = csr_array(hstack([programme.rows, -identity(len(sides))]))
    errors = replace(
        programme,
        cost=zoom * (np.pad(programme.cost, (0, len(sides))) - rows.T @ answer.multipliers),
        rows=rows,
        row_lower=-zoom * (rows @ point),
        row_upper=-zoom * (rows @ point),
        lower=zoom * (lower - point),
        upper=zoom * (upper - point),
    )
    moves, changes, _ = solve(errors)
    if moves is None or changes is None:
        return LibraryAnswer()
    size = len(answer.variables)
    moved = np.select([moves <= errors.lower, moves >= errors.upper], [lower, upper], point + moves / zoom)
    is_slack = (moved[size:] > lower[size:]) & (moved[size:] < upper[size:])
    has_multiplier = ~is_slack | (programme.row_lower == programme.row_upper)
    return LibraryAnswer(moved[:size], (answer.multipliers + changes / zoom) * has_multiplier)


def point_of(problem: Problem, programme: QuadraticProgramme, answer: LibraryAnswer) -> Array | None:
    """An answer as a point of the problem, within its bounds."""
    if answer.variables is None:
        return None
    x = np.zeros(problem.n)
    x[programme.variables] = answer.variables
    x[programme.multipliers] = answer.multipliers
    return problem.project(x) if np.isfinite(x).all() else None

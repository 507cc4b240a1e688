"""The quick way through a block of steps: Newton-min proposes each, and the verdict then judges them all.

A verdict costs far more for one point than for each of a batch. So the steps are taken on trust, each from
the active set and the factors of the last. Whatever follows a step that is refused is thrown away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere
from ncp_cli.core.problem.working_form import extended, working_form
from ncp_cli.modelling.compiler.file_parameters import FileParameters
from ncp_cli.modelling.compiler.parametric import Parametric
from ncp_cli.solver.auto.fast_path.acceptance import judge_batch
from ncp_cli.solver.auto.fast_path.newton_min import KeptNewtonMin
from ncp_cli.solver.auto.plan import FAST_PATH
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.optimiser.convexity import nonconvexity_counts
from ncp_cli.solver.optimiser.curvature import is_convex_quadratic
from ncp_cli.solver.verdict.verdict import natural_residual
from ..runs.results import Records
from .scenario import Scenario

_MOST_STEPS = 25  # of Newton-min in one step of time; a free boundary may cross a mesh one cell in each


class Proposals(NamedTuple):
    """Steps of some paths, with a row for each path in each step."""

    records: Records  # a step that is refused is still RUNNING
    states: Array
    following: Array  # the quantities that each hands on


class Proposer:
    """Proposes the steps of a batch of paths, and judges them."""

    def __init__(self, scenario: Scenario, parametric: Parametric) -> None:
        self._scenario = scenario
        self._parametric = parametric
        self._following = parametric.outputs(scenario.following) if scenario.following else None
        self._iteration: KeptNewtonMin | None = None

    @staticmethod
    def if_suited(scenario: Scenario, states: Array, cases: Array) -> Proposer | None:
        """The proposer, unless each step needs a run of its own, as that of a leader does."""
        problem = scenario.problem
        solver = scenario.solver
        is_auto = solver.method.fast_path is not None and FAST_PATH in solver.method_options.chosen
        if not is_auto or solver.residual is not None or scenario.callback is not None:
            return None
        has_leader = problem.pair_constraints or (problem.programme and problem.programme.followers)
        if has_leader or problem.G is not None or not isinstance(problem.parameters, FileParameters):
            return None
        columns = scenario.columns(states, np.full(len(cases), scenario.first_step), cases)
        found = problem.parameters.for_columns(problem, columns.columns)
        if found is None:
            return None
        parametric = found[0]
        if problem.programme and not (parametric.has_constant_matrix and is_convex_quadratic(problem)):
            return None
        return Proposer(scenario, parametric)

    def forget(self) -> None:
        """Drop the active set and the factors, since the next block begins elsewhere."""
        self._iteration = None

    def propose(self, x: Array, states: Array, cases: Array, first_step: int, count: int) -> Proposals:
        """Take up to `count` steps from these solutions and states, and judge them."""
        scenario = self._scenario
        paths, size = x.shape
        steps = np.arange(first_step, first_step + count).repeat(paths)
        columns = scenario.columns(np.tile(states, (count, 1)), steps, np.tile(cases, count))
        inputs = self._parametric.inputs(columns.columns)
        assert inputs is not None
        table = self._parametric.at_origin(inputs).reshape(count, paths, -1)
        with np.errstate(all="ignore"):
            following, iterations, has_failed = self._step_through(table, x, states.shape[1])
            rows = table[: len(following)].reshape(-1, table.shape[2])
            records = self._judged(np.ascontiguousarray(rows[:, :size]), rows[:, size:])
        records.iterations[:] = iterations
        if has_failed is not None:
            records.stops[-paths:][has_failed] = Stop.RUNNING
        return Proposals(records, rows[:, size : size + states.shape[1]], np.concatenate(following))

    def _step_through(self, table: Array, x: Array, width: int) -> tuple[list[Array], Array, Array | None]:
        """Fill in x and the state of each step in turn, until one fails.

        Returns what each step hands on, its iterations, and the paths that failed in the last.
        """
        parametric = self._parametric
        solver = self._scenario.solver
        size = x.shape[1]
        settings = solver.settings(self._scenario.problem, len(x))
        budget = settings.once_solved().budget
        limit = min(_MOST_STEPS, budget.most)
        if self._iteration is None:
            problem = parametric.bounded(table[0])
            self._iteration = KeptNewtonMin.at(problem, problem.project(x), settings)
            x = self._iteration.on_bounds(x)
        iteration = self._iteration
        following: list[Array] = []
        iterations = np.zeros(table.shape[:2], int)
        for row in table:
            if following:
                row[:, size : size + width] = following[-1][:, :width]
            if parametric.has_moving_bounds:
                iteration.move_bounds(parametric.bounded(row))
                x = iteration.on_bounds(x)
            run = iteration.run(parametric.quick_F(row), x, limit)
            row[:, :size] = x = run.x
            following.append(row[:, :0] if self._following is None else self._following.value(row))
            iterations[len(following) - 1] = run.steps
            if run.has_failed is not None or budget.is_over:
                break
        return following, iterations[: len(following)].ravel(), run.has_failed

    def _judged(self, x: Array, inputs: Array) -> Records:
        """The records of some points, of which only those that pass the verdict are SOLVED."""
        solver = self._scenario.solver
        cases = self._parametric.cases(inputs)
        problem = working_form(
            cases.problem.changed(F=self._parametric.quick_F(self._parametric.at_origin(inputs)))
        )
        points = problem.at(extended(problem, x))
        is_solved = cases.included & judge_batch(problem, points, solver.settings(problem, len(x)))
        if problem.game is not None:  # a player who may have a better reply needs the search for it
            is_solved &= ~anywhere(nonconvexity_counts(problem, points.x, int(solver.seed)) > 0)
        records = Records(len(x), x.shape[1], 0)
        records.x[:] = x + 0.0
        records.residual[:] = natural_residual(problem, points)
        records.stops[is_solved] = Stop.SOLVED
        if problem.programme is not None:
            records.objective[:] = problem.programme.objective(x)
        return records

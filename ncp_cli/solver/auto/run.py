"""One run of an outcome, with the further solves that may improve it."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem, Restated
from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..driver.stops import Stop
from .fast_path.run import run_fast_path
from .plan import Plan
from .polyalgorithm import Polyalgorithm, solve

Search = Callable[[Problem, Array, Plan, Settings], Outcome]  # from a batch of starts


class Run:
    """One run of an outcome, which further solves may improve. They spend that run's iterations."""

    def __init__(self, outcome: Outcome, number: int, plan: Plan, settings: Settings) -> None:
        self.outcome = outcome
        self.number = number
        self.plan = plan
        self._settings = settings
        self._runs = np.array([number])

    @property
    def settings(self) -> Settings:
        return self._settings.once_solved() if self.is_solved else self._settings

    @property
    def x(self) -> Array:
        return self.outcome.x[self.number]

    @property
    def is_solved(self) -> bool:
        return bool(self.outcome.solved[self.number])

    @property
    def is_regular(self) -> bool:
        return bool(self.outcome.regular[self.number])

    @property
    def is_spent(self) -> bool:
        budget = self.settings.budget
        return budget.is_over or bool(self.outcome.iterations[self._runs] >= budget.of(self._runs))

    def within(self, steps: float) -> Settings:
        """The settings for at most so many of the steps that are left."""
        spent = self.outcome.iterations[self._runs]
        left = self.settings.of_runs(self._runs, spent, steps)
        return replace(left, is_continued=bool(spent[0]), is_warm=False)

    def spend(self, steps: int) -> None:
        self.outcome.iterations[self.number] += steps

    def solve(self, problem: Problem, x: Array, steps: float, plan: Plan | None = None) -> Outcome:
        return self._counted(solve(problem, x[None], plan or self.plan, self.within(steps)))

    def newton(self, problem: Problem, x: Array) -> Outcome | None:
        """A few steps of the fast path's first method; None where that does not suit."""
        methods = list(islice(self.plan.fast_methods(problem), 1))
        if not methods or self.settings.observe:
            return None
        return self._counted(run_fast_path(problem, x[None], self.within(self.plan.steps_from_near), methods))

    def polish(self, problem: Problem, x: Array, least_scale: Array) -> Outcome:
        polyalgorithm = Polyalgorithm(problem, x[None], self.plan, self.within(self.plan.polish_steps))
        return self._counted(polyalgorithm.polish(least_scale[None]))

    def seek_certificate(self, problem: Problem, x: Array) -> Outcome:
        """The outcome at x of a search for a proof that the constraints cannot be met."""
        return Polyalgorithm(problem, x[None], self.plan, self.within(0)).seek_certificate()

    def search(self, search: Search, problem: Problem, x: Array, share: float = 1.0) -> Outcome:
        """The outcome of a whole search, which may spend this share of the work that is left."""
        settings = self.within(math.inf)
        settings = replace(
            settings, budget=settings.budget.with_share_of_work(share), is_warm=self._settings.is_warm
        )
        return self._counted(search(problem, x[None], self.plan, settings.on_first(self.outcome.x.shape[1])))

    def _counted(self, found: Outcome) -> Outcome:
        self.spend(found.iterations[0])
        return found

    def with_firm_limit(self) -> Run:
        """The same run, with a limit on work that a first solution does not lift."""
        settings = replace(self._settings, budget=replace(self._settings.budget, is_firm=True))
        return Run(self.outcome, self.number, self.plan, settings)

    def adopt(self, found: Outcome) -> None:
        """Take the outcome of a single start as the run's answer."""
        outcome = self.outcome
        for name in ("x", "residual", "stop", "regular"):
            getattr(outcome, name)[self._runs] = getattr(found, name)
        outcome.certificate = found.certificate
        outcome.F = outcome.local = None

    def adopt_whole(self, found: Outcome, form: Problem | None = None) -> None:
        """Take the outcome of a search with its findings. It may be of another `form` of the problem."""
        outcome = self.outcome
        number = self.number
        size = outcome.x.shape[1]
        restated = found.restated.get(0)
        if restated is None and form is not None and found.solved[0]:
            restated = Restated(form, found.x[0])
        stated = copy(found)
        stated.x = found.x[:, :size]
        stated.certificate = None if found.certificate is None else found.certificate[:size]
        self.adopt(stated)
        outcome.local = found.local if len(outcome.x) == 1 else None
        outcome.findings.pop(number, None)
        outcome.restated.pop(number, None)
        if 0 in found.findings:
            outcome.findings[number] = found.findings[0]
        if restated is not None:
            outcome.restated[number] = restated

    def note_limits(self) -> None:
        """Give an unsolved run the limit that has ended it as its reason, unless it has a proof."""
        stop = self.outcome.stop[self.number]
        if self.is_spent and stop not in (Stop.SOLVED, Stop.INFEASIBLE, Stop.UNBOUNDED):
            self.outcome.stop[self.number] = self.settings.budget.stop or Stop.ITERATION_LIMIT

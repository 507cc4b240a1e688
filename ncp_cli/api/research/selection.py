"""From the names of problems to the rows of a bench."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.problem import Problem
from ..inputs import catalogue
from ..inputs.problems import param_names
from . import papers
from .entrants import Case, Entrant, distinct_name


class Selection:
    """Loads the problems of a bench, and gives each param to those that have it."""

    def __init__(
        self,
        entrants: list[Entrant],
        params: Mapping[str, str],
        is_random: bool,
        open_problem: Callable[[str, dict[str, Any]], Problem],
    ) -> None:
        self._entrants = entrants
        self._params = params
        self._is_random = is_random
        self._open = open_problem
        self._seen: dict[str, int] = {}
        self.unused = set(params)

    def _load(self, name: str, fixed: Mapping[str, Any]) -> Problem:
        taken = (key for key in self._params if name == "-" or split_name(key)[0] in param_names(name))
        own = {key: self._params[key] for key in taken}
        self.unused -= own.keys()
        return self._open(name, {**own, **fixed})

    def plain(self, name: str, entrants: list[Entrant] | None = None) -> list[Case]:
        problem = distinct_name(self._load(name, {}), self._seen)
        return [entrant.case(problem) for entrant in entrants or self._entrants]

    def published(self, name: str, chose_methods: bool) -> list[Case]:
        """The papers' own runs of a bundled problem, and its listed starts for any other chosen method."""
        path = None if name == "-" else catalogue.locate(name)
        if path is None or not path.is_relative_to(catalogue.FOLDER):
            return self.plain(name)
        runs: list[Case] = []
        if self._is_random:
            runs += papers.random_runs(path.stem, self._entrants, partial(self._load, name))
        else:
            limit = replace(self._entrants[0].solver, options=None, label=None)
            chosen = self._entrants if chose_methods else None
            runs += papers.tabulated_runs(path.stem, chosen, limit, self._params, partial(self._load, name))
        covered = {run.solver.name for run in runs}
        rest = [entrant for entrant in self._entrants if entrant.solver.name not in covered]
        if rest and (chose_methods or not runs):
            runs += [papers.with_singular_figures(case, self._is_random) for case in self.plain(name, rest)]
        return runs

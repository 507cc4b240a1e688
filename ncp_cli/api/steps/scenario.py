"""What a simulation is to do: its model, its steps, and the params that change from one to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import Family, Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.quantities import UNTIL, next_name
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from ncp_cli.solver.driver.trace import Row
from ..runs import lookup
from ..runs.case_columns import CaseColumns
from ..runs.results import Results
from ..runs.solver import Solver


@dataclass(frozen=True)
class Scenario:
    """All that the paths of one simulation share. A state is a row with the elements of all `states`."""

    problem: Problem
    solver: Solver
    steps: int
    inputs: CaseColumns  # with a row for each step
    cases: CaseColumns  # with a row for each path; no columns stand for a single path
    every: int = 1
    first_step: int = 1
    is_open_ended: bool = False  # whether `steps` is only a limit on the wait for the condition
    callback: Callable[[Row], object] | None = None

    def __post_init__(self) -> None:
        if twice := self.inputs.columns.keys() & self.cases.columns.keys():
            raise InputError(f"{quoted(min(twice))} has a value both for each step and for each case.")
        for key in self.inputs.columns:
            if (name := split_name(key)[0]) in self.states:
                raise InputError(f"{quoted(name)} is a state, so give all of it as an input, or none of it.")

    @cached_property
    def states(self) -> list[str]:
        """The params with a `next` line. An input takes the place of that line."""
        return [name for name in self.problem.states if name not in self.inputs.columns]

    @cached_property
    def families(self) -> list[Family]:
        return [self.problem.quantities[name].family for name in self.states]

    @cached_property
    def state_layout(self) -> Layout:
        return Layout(self.families)

    def named(self, names: Sequence[str] = ()) -> list[lookup.Named]:
        """What these names stand for; by default the reports, the states and the variables."""
        problem = self.problem
        if names:
            return lookup.shown(problem.layout, problem.quantities, names)
        states = lookup.shown(problem.layout, problem.quantities, self.states)
        return [*lookup.reports(problem.quantities), *states, *lookup.variables(problem.layout)]

    @property
    def count(self) -> int:
        """The number of paths."""
        return len(self.cases) if self.cases.columns else 1

    @property
    def last_step(self) -> int:
        return self.first_step + self.steps - 1

    @property
    def has_condition(self) -> bool:
        return UNTIL in self.problem.quantities

    @cached_property
    def following(self) -> list[str]:
        """The quantities that a step hands on: the next state, and then whether the path ends."""
        return [*map(next_name, self.states), *([UNTIL] if self.has_condition else [])]

    def by_name(self, states: Array) -> dict[str, Array]:
        """Rows of states as a column for each param."""
        ends = np.cumsum([family.size for family in self.families])
        parts = zip(self.families, np.split(states, ends, axis=1), strict=False)
        return {family.name: part.reshape(len(states), *family.given_shape) for family, part in parts}

    def columns(self, states: Array, steps: Array, cases: Array) -> CaseColumns:
        """The params of these steps of these paths. The states come first."""
        driven = self.inputs.part(steps - self.first_step).columns
        own = self.cases.part(cases).columns
        constant = {key: column for key, column in own.items() if split_name(key)[0] not in self.states}
        return CaseColumns(self.by_name(states) | driven | constant)

    def first_states(self) -> Array:
        """The first state of each path. Its line may use the params of a case, or of the first step."""
        problem = self.problem
        wanted = [lookup.find(problem.layout, problem.quantities, name) for name in self.states]
        own = lookup.values_of(wanted, np.zeros((1, problem.n)))
        states = np.hstack([np.empty((1, 0)), *own]).repeat(self.count, axis=0)
        first_inputs = self.inputs.part(np.zeros(self.count, int))
        columns = CaseColumns(self.cases.columns | first_inputs.columns)
        if not (wanted and columns.columns):
            return states
        with suppress(InputError):
            return self._states_in(columns, wanted)
        for case in range(self.count):
            with suppress(InputError):  # its first step will say what is wrong
                states[case] = self._states_in(columns.part(np.array([case])), wanted)
        return states

    def _states_in(self, columns: CaseColumns, wanted: list[lookup.Named]) -> Array:
        cases = Results(self.problem, columns, self.solver)
        cases.x.fill(0)
        return np.hstack(cases.quantities(wanted))

    def without_given_elements(self, state: Array) -> Scenario:
        """The scenario with each state given whole. A value for one element would be compiled in."""
        recipe = recipe_of(self.problem)
        if recipe is None or not any(map(recipe.elements_given, self.states)):
            return self
        assert self.problem.parameters is not None
        values = {name: column[0] for name, column in self.by_name(state[None]).items()}
        return replace(self, problem=self.problem.parameters.one(self.problem, values))

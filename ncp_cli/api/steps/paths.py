"""What a simulation returns: one path, or one for each case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, overload

import numpy as np

from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.verdict.findings import Findings, Shown
from ..runs import lookup, notebook, tabulation
from ..runs.result import Result
from ..runs.results import Results
from .notes import notes_on
from .scenario import Scenario
from .stepping import Walk


class States(Mapping[str, Any]):
    """The states by name. An element, such as `capital[farm]`, may be asked for too."""

    def __init__(self, scenario: Scenario, values: Array) -> None:
        self._layout = scenario.state_layout
        self._values = values

    def __getitem__(self, name: str) -> float | Array:
        return lookup.find(self._layout, {}, name).arranged(self._values)

    def __iter__(self) -> Iterator[str]:
        return (family.name for family in self._layout.families)

    def __len__(self) -> int:
        return len(self._layout.families)

    def __repr__(self) -> str:
        return repr(dict(self))

    def by_element(self) -> dict[str, Any]:
        return dict(zip(self._layout.names(), self._values.T.tolist(), strict=True))


class _Steps:
    """The kept steps of a walk, as the results of as many cases."""

    def __init__(self, scenario: Scenario, walk: Walk, shown: Sequence[str] = ()) -> None:
        self.problem = scenario.problem
        self.scenario = scenario
        self.walk = walk
        self._shown = shown
        columns = scenario.columns(walk.keys.state, walk.keys.step, walk.keys.case)
        self.results = Results(self.problem, columns, scenario.solver, records=walk.records)
        if self.problem.programme is not None:  # only a convex one has steps without a run of their own
            self.results.findings = Findings(Shown.GLOBAL)

    def __contains__(self, name: object) -> bool:
        return name in self.results

    @cached_property
    def notes(self) -> list[Note]:
        """Each kind of note once, from a sample of the steps."""
        return notes_on(self.scenario, self.results, self.walk.keys, self._shown)

    def values(self, wanted: Sequence[lookup.Named]) -> list[Array]:
        """For each name, a row of its elements for each kept step."""
        computed = iter(self.results.quantities([each for each in wanted if each.quantity is not None]))
        return [each.values(self.results.x) if each.quantity is None else next(computed) for each in wanted]

    def _repr_html_(self) -> str:
        keys = self.walk.keys
        changing = [key for key in (*self.scenario.inputs.columns, *self.scenario.states) if key in self]

        def row(number: int) -> dict[str, Any]:
            record = self.results.record(number)
            own = record.result.problem
            changed = lookup.by_element(lookup.shown(own.layout, own.quantities, changing), record.x)
            case = {"case": keys.case[number]} if self.scenario.cases.columns else {}
            return {**case, "step": keys.step[number], **record._cells(), **changed}

        notes = (f"Note: {note.message}" for note in self.notes)
        return notebook.long_table(repr(self)[1:-1], notes, len(keys.step), row)

    def _frame(self, index: Any, name: str | None) -> tabulation.DataFrame:
        problem = self.problem
        if name is not None:
            wanted = lookup.find(problem.layout, problem.quantities, name)
            return tabulation.by_case(self.values([wanted])[0], index, tabulation.labels_of(problem, wanted))
        inputs = [key for key in self.scenario.inputs.columns if key in self]
        named = lookup.shown(problem.layout, problem.quantities, inputs) + self.scenario.named()
        heads = [head for each in named for head in each.names()]
        table = tabulation.by_case(np.hstack(self.values(named)), index, heads).infer_objects()
        outcome = {"status": self.results.status, "iterations": self.results.iterations}
        if problem.programme:
            outcome["objective"] = self.results.objective
        for place, (head, column) in enumerate(outcome.items()):
            table.insert(place, f"_{head}" if head in table else head, column)
        return table


class Path(_Steps):
    """The steps of one simulation.

    `path["gdp"]` gives values by name, with a first axis for the step, and `path[0]` gives one step's Result.
    """

    @property
    def _stop(self) -> Stop:
        return Stop(self.walk.ends.stop[0])

    @property
    def status(self) -> str:
        return self._stop.status

    @property
    def success(self) -> bool:
        return self._stop == Stop.SOLVED

    @property
    def steps(self) -> int:
        """The number of the last step."""
        return int(self.walk.ends.step[0])

    @property
    def kept(self) -> Array:
        """The numbers of the steps that were kept."""
        return self.walk.keys.step

    @property
    def state(self) -> States:
        """What the next step would begin with."""
        return States(self.scenario, self.walk.ends.state[0])

    @property
    def message(self) -> str:
        if self.success:
            return "Every step is solved."
        if len(self) and not self.results.success[-1]:
            return f"Step {self.steps:,} is not solved. {self.results.message(len(self) - 1)}"
        return self._stop.message

    def __len__(self) -> int:
        return len(self.kept)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    @overload
    def __getitem__(self, key: int) -> Result: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    def __getitem__(self, key: int | str) -> Result | Array:
        return self.results[key]

    def __repr__(self) -> str:
        return f"<{self.problem.name}: {self.status} after {counted(self.steps, 'step')}>"

    def to_pandas(self, name: str | None = None) -> tabulation.DataFrame:
        """A DataFrame with a row for each kept step: of all values, or of the elements of one name."""
        labels = self.scenario.inputs.index
        if labels is None:
            return self._frame(tabulation.index_of({"step": self.kept}), name)
        return self._frame(labels[self.kept - self.scenario.first_step], name)


class Paths(_Steps):
    """A path for each case.

    `paths["gdp"]` gives values by name, with axes for the case and the step, and `paths[3]` gives one path.
    """

    @property
    def success(self) -> Array:
        return self.walk.ends.stop == Stop.SOLVED

    @property
    def status(self) -> Array:
        return np.array([Stop(stop).status for stop in self.walk.ends.stop.tolist()], object)

    @property
    def steps(self) -> Array:
        return self.walk.ends.step

    @cached_property
    def kept(self) -> Array:
        """The numbers of the steps along the second axis."""
        scenario = self.scenario
        last = self.steps.max(initial=0) if scenario.is_open_ended else scenario.last_step
        numbers = np.arange(scenario.first_step, last + 1)
        return numbers[(numbers % scenario.every == 0) | (numbers == last)]

    @property
    def state(self) -> States:
        return States(self.scenario, self.walk.ends.state)

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Path]:
        return (self[case] for case in range(len(self)))

    def by_case(self, values: Array) -> Array:
        """Values with a row for each record, arranged by case and step. A step that is missing is NaN."""
        keys = self.walk.keys
        grid = np.full((len(self), len(self.kept), *values.shape[1:]), np.nan, values.dtype)
        is_listed = np.isin(keys.step, self.kept)
        grid[keys.case[is_listed], np.searchsorted(self.kept, keys.step[is_listed])] = values[is_listed]
        return grid

    @overload
    def __getitem__(self, key: int) -> Path: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    def __getitem__(self, key: int | str) -> Path | Array:
        if not isinstance(key, Integral):
            return self.by_case(self.results[str(key)])
        case = np.array([range(len(self))[int(key)]])
        rows = np.arange(*np.searchsorted(self.walk.keys.case, [case[0], case[0] + 1]))
        keys = self.walk.keys[rows]
        keys.case = np.zeros_like(rows)
        scenario = replace(self.scenario, cases=self.scenario.cases.part(case))
        return Path(scenario, Walk(keys, self.walk.records[rows], self.walk.ends[case]), self._shown)

    def __repr__(self) -> str:
        return f"<{self.problem.name}: {self.success.sum():,} of {counted(len(self), 'path')} solved>"

    def to_pandas(self, name: str | None = None) -> tabulation.DataFrame:
        """A DataFrame with a row for each kept step of each case."""
        keys = self.walk.keys
        labels = self.scenario.cases.index
        cases = keys.case if labels is None else labels[keys.case]
        return self._frame(tabulation.index_of({"case": cases, "step": keys.step}), name)

"""What a solve returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.problem.problem import Problem, Restated
from ncp_cli.solver.driver.free_block import FreeBlock
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row, Trace
from ncp_cli.solver.notes.review import Review
from ncp_cli.solver.verdict.local import LocalAnalysis
from . import lookup, notebook, tabulation

_PRINTED_VARIABLES = 20  # in a result's repr


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution, or else the best point found. `result["price"]` gives a value by name."""

    problem: Problem
    method: str
    status: str
    message: str
    x: Array
    F: Array
    iterations: int
    residual: float
    objective: float | None = None
    worst_pairs: tuple[tuple[str, float], ...] = ()  # names and violations, when not solved
    _trace: Trace | None = None
    _notes: Sequence[Note] = ()  # those that were known at once
    _review: Review | None = None  # of a solution
    _local: LocalAnalysis | None = None  # likewise
    _at_fault: Array | None = None  # a mask of the pairs that a failure is blamed on
    _stop: Stop = Stop.SOLVED
    _restated: Restated | None = None  # the form that passed the verdict, if it is another
    _block: FreeBlock | None = None  # the last factors, for a solve that starts here

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_block": None}

    def _of_problem(self, problem: Problem) -> Result:
        """The same result, for the problem of which a snapshot was solved."""
        other = object.__new__(Result)
        vars(other).update(vars(self), problem=problem)
        return other

    @property
    def trace(self) -> list[Row]:
        return [] if self._trace is None else self._trace.rows

    @property
    def notes(self) -> list[Note]:
        """What to know about the result, such as that it is not unique. A sound model has none."""
        return [*self.problem.data_notes, *self._notes, *(self._review.notes if self._review else ())]

    @property
    def error(self) -> float | None:
        """An estimate of the largest error in x, each relative to its variable's size.

        It is None where the model does not determine x, without a solution, and after the note `cut_short`.
        So it is if a Python function has changed between the solve and the first look.
        """
        return None if self._review is None else self._review.error

    @property
    def success(self) -> bool:
        return self.status == "solved"

    @property
    def variables(self) -> list[str]:
        return self.problem.variables

    def __getitem__(self, name: str) -> float | Array:
        variables = self.problem.layout.by_name
        if isinstance(name, str) and name in variables and name not in self.problem.quantities:  # shortcut
            family, span = variables[name]
            return family.arrange(self.x[span]) if family.axes else self.x.item(span.start)
        return self._find(name).arranged(self.x)

    def __contains__(self, name: object) -> bool:
        return lookup.has(self.problem.layout, self.problem.quantities, name)

    def _find(self, name: str) -> lookup.Named:
        return lookup.find(self.problem.layout, self.problem.quantities, name)

    @cached
    def reports(self) -> dict[str, float]:
        """Each element of each `report` line. One that is undefined at `x` is NaN."""
        return lookup.by_element(lookup.reports(self.problem.quantities), self.x)

    @overload
    def to_pandas(self, name: None = None) -> tabulation.DataFrame: ...
    @overload
    def to_pandas(self, name: str) -> tabulation.Series: ...
    def to_pandas(self, name: str | None = None) -> tabulation.DataFrame | tabulation.Series:
        """One variable, report, `let` or param as a Series by its labels; or else the whole table."""
        if name is None:
            return tabulation.data_frame(table_of(self, lookup.reports(self.problem.quantities), {}))
        return tabulation.series(self.problem, self._find(name), self.x)

    def _headline(self) -> str:
        steps = counted(self.iterations, "iteration")
        text = f"{self.problem.name}: {self.status} after {steps} of {self.method}"
        text += f", residual {self.residual:.2g}"
        return text if self.objective is None else f"{text}, objective {self.objective:.10g}"

    def _rows(self) -> list[tuple[str, str, str]]:
        shown = range(min(len(self.x), _PRINTED_VARIABLES))
        rows = [(self.problem.layout.name(i), f"{self.x[i]:.10g}", f"{self.F[i]:.4g}") for i in shown]
        if len(self.x) > len(rows):
            rows.append((f"... {len(self.x) - len(rows):,} more", "", ""))
        reports = list(self.reports.items())[:_PRINTED_VARIABLES]
        return [("variable", "value", "F"), *rows, *((name, f"{value:.10g}", "") for name, value in reports)]

    def _note_lines(self) -> list[str]:
        return [f"Note: {note.message}" for note in self.notes]

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [f"  {name:<{width}} {value:>17} {F:>11}".rstrip() for name, value, F in rows]
        failure = [] if self.success else [self.message]
        return "\n".join([self._headline(), *failure, *self._note_lines(), *lines])

    def _repr_html_(self) -> str:
        heads, *rows = self._rows()
        return notebook.table(self._headline(), [self.message, *self._note_lines()], heads, rows)


def states_of(result: Result) -> Array:
    x = result.x if result._local is None or result._restated else result._local.x[: result.problem.n]
    return tabulation.states(result.problem, x, result._at_fault)


def table_of(
    result: Result, quantities: Sequence[lookup.Named], extra: Mapping[str, Array]
) -> tabulation.ResultTable:
    return tabulation.ResultTable(result.problem, result.x, result.F, states_of(result), quantities, extra)

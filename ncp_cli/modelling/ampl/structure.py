"""The rows of a .nl file, sorted into pairs, equalities and inequalities.

Pyomo writes each pair as a free auxiliary variable, an equality that defines it, and a complementarity
row whose body is that variable. The auxiliaries are substituted away, and the other variables are `kept`.
"""

from collections import Counter
from typing import Any

import numpy as np

from ncp_cli.core.problem.layout import Family
from ..compiler.graphs import forms
from ..compiler.graphs.forms import Form, Term
from ..compiler.graphs.graph import Graph
from ..compiler.graphs.operations import VALUES
from ..compiler.graphs.shapes import SLOT
from ..language.source import Fault
from .nl import Body, NlFile

_LONG_SUM = 200  # terms


class CrossedBounds(Fault):
    pass


class BodyForms:
    """Turns bodies into forms. `slots` gives the slot of each variable and named expression of the file."""

    def __init__(self, graph: Graph, slots: dict[int, int]) -> None:
        self._graph = graph
        self._slots = slots

    def share(self, index: int, body: Body) -> None:
        self._slots[index] = int(self._graph.define(self.form(body), None))

    def form(self, body: Body, without: int | None = None) -> Any:
        stack: list[Any] = []
        for kind, value in reversed(body.items):
            if kind == "number":
                stack.append(np.float64(value))
            elif kind == "variable":
                stack.append(Form.of_slots(self._slots[int(value)]))
            else:
                stack.append(self._apply(kind, [stack.pop() for _ in range(int(value))]))
        linear = [Term(c, SLOT, (self._slots[i],)) for i, c in body.linear.items() if c and i != without]
        return forms.total([*stack, Form(0.0, linear)])

    def _apply(self, name: str, operands: list[Any]) -> Any:
        if name == "add":
            # A long sum gets a slot, so that a chain of additions does not copy it again and again.
            total = forms.total(operands)
            if isinstance(total, Form) and len(total.terms) > _LONG_SUM > len(operands):
                return Form.of_slots(self._graph.define(total, None))
            return np.float64(total) if isinstance(total, float) else total
        if name in ("neg", "sub"):
            return self._apply("add", [*operands[:-1], forms.scale(operands[-1], -1.0)])
        if name == "rem":  # with the sign of the dividend, as C's fmod
            quotient = self._apply("div", operands)
            rounded = [self._apply(way, [quotient]) for way in ("ceil", "floor")]
            whole = self._apply("if", [self._apply("<", [quotient, np.float64(0)]), *rounded])
            return self._apply("sub", [operands[0], self._apply("mul", [operands[1], whole])])
        if name in ("not", "!="):
            tested = operands[0] if name == "not" else self._apply("==", operands)
            return self._apply("==", [tested, np.float64(0)])
        if name in (">", ">="):
            return self._apply(name.replace(">", "<"), operands[::-1])
        if name in ("min", "max") and len(operands) != 2:
            if len(operands) == 1:
                return operands[0]
            halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
            return self._apply(name, [self._apply(name, half) for half in halves])
        if any(isinstance(operand, Form) for operand in operands):
            return self._graph.apply(name, operands, None)
        return np.float64(VALUES[name](*operands))


class Structure:
    def __init__(self, file: NlFile, columns: list[str], rows: list[str]) -> None:
        self.file = file
        self.columns = columns
        self.row_names = rows
        self.pairs: dict[int, int] = {}  # variable: row
        self.equalities: list[int] = []
        self.inequalities: list[int] = []
        for row, (lower, upper, at, partner, _) in enumerate(file.row_ranges):
            if partner is not None:
                if self.pairs.setdefault(partner, row) != row:
                    raise Fault(f"{columns[partner]} is in two complementarity conditions. Keep one.", at)
            elif lower == upper and np.isfinite(lower):
                self.equalities.append(row)
            elif (lower, upper) != (-np.inf, np.inf):
                self.inequalities.append(row)
        for name, (lower, upper, at, *_) in zip(columns, file.bounds, strict=True):
            if lower > upper or lower == np.inf or upper == -np.inf:
                raise CrossedBounds(
                    f"No value of {name} lies between its bounds {lower:g} and {upper:g}. Correct them.", at
                )
        self.auxiliaries = self._auxiliaries()
        removed = {auxiliary for auxiliary, _ in self.auxiliaries.values()}
        used = {row for _, row in self.auxiliaries.values()}
        self.equalities = [row for row in self.equalities if row not in used]
        self.kept = [index for index in range(file.size) if index not in removed]
        self.position = {index: place for place, index in enumerate(self.kept)}
        self.lower = np.array([file.bounds[index].lower for index in self.kept])
        self.upper = np.array([file.bounds[index].upper for index in self.kept])
        self.start = np.clip([file.start.get(index, 0.0) for index in self.kept], self.lower, self.upper)
        self.families = [Family(columns[index]) for index in self.kept]

    def formulas(self, graph: Graph) -> BodyForms:
        """The file's bodies in a graph whose first inputs are the kept variables."""
        formulas = BodyForms(graph, dict(self.position))
        for index, body in self.file.shared.items():
            formulas.share(index, body)
        return formulas

    def further_bounds(self, variable: int) -> tuple[bool, bool]:
        """Whether a paired variable's lower bound, and its upper one, are constraints beside its pair."""
        lower, upper, *_ = self.file.bounds[variable]
        named = self.file.row_ranges[self.pairs[variable]].paired_bounds
        if lower == upper:
            return False, False
        return lower > -np.inf and not named & 1, upper < np.inf and not named & 2

    def _auxiliaries(self) -> dict[int, tuple[int, int]]:
        """For each paired variable that has one: its auxiliary, and the equality that defines that."""
        file = self.file
        uses = Counter[int]()
        for body in (*file.rows, *file.shared.values(), *file.objectives):
            uses.update(2 * body.variables() + [index for index, weight in body.linear.items() if weight])
        definitions = {
            i: row for row in self.equalities for i, weight in file.rows[row].linear.items() if weight
        }
        found = {}
        taken = set()
        is_from_jump = file.objectives and not file.has_comments  # Pyomo comments its header
        for variable, row in self.pairs.items():
            if is_from_jump and not file.row_ranges[row].paired_bounds:
                continue
            body = file.rows[row]
            if list(body.linear.values()) == [1] and body.items in ([], [("number", 0)]):
                (index,) = body.linear
                free = file.bounds[index][:2] == (-np.inf, np.inf) and index not in self.pairs
                if free and uses[index] == 2 and index in definitions and definitions[index] not in taken:
                    found[variable] = index, definitions[index]
                    taken.add(definitions[index])
                    self._check_bound_is_kept(row)
        return found

    def _check_bound_is_kept(self, row: int) -> None:
        """Refuse a pair in Pyomo's pattern that has lost its bound.

        Elsewhere, a pair with a free variable is simply an equation.
        """
        if not self.file.row_ranges[row].paired_bounds:
            raise Fault(
                "This complementarity condition has lost its bound ('5 0'), as happens when Pyomo pairs a "
                "bounded expression with an unbounded one. Put the bounds on a variable, and pair that.",
                self.file.row_ranges[row].at,
            )

    def function(self, formulas: BodyForms, variable: int) -> forms.Rows:
        """The F of a paired variable: its row, or its auxiliary's equality solved for the auxiliary."""
        file = self.file
        if variable not in self.auxiliaries:
            return formulas.form(file.rows[self.pairs[variable]])
        auxiliary, row = self.auxiliaries[variable]
        rest = forms.total([formulas.form(file.rows[row], without=auxiliary), -file.row_ranges[row].lower])
        return forms.scale(rest, -1 / file.rows[row].linear[auxiliary])

"""A .nl file without an objective as a Problem.

The equalities are matched to the variables without a pair, whose bounds are then constraints. Any that are
left over make the problem overdetermined.
"""

import numpy as np

from ncp_cli.core.errors import counted, listed
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import ROUNDING
from ..compiler.graphs import forms
from ..compiler.graphs.graph import Graph
from ..compiler.programs.program import Program, compile_maps
from ..language.source import Fault
from .nl import Body
from .structure import Structure


def _variables_of(body: Body) -> list[int]:
    return body.variables() + [index for index, weight in body.linear.items() if weight]


class SquareSystem:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        file = structure.file
        bodies = (*file.rows, *file.shared.values())
        used = {index for body in bodies for index in _variables_of(body)} | structure.pairs.keys()
        # JuMP writes even a variable that occurs nowhere. It stays at its start.
        self._unused = [structure.position[index] for index in structure.kept if index not in used]
        self._spare = [
            index
            for index in structure.kept
            if index in used
            and index not in structure.pairs
            and file.bounds[index].lower < file.bounds[index].upper
        ]

    @property
    def is_square(self) -> bool:
        """Whether each inequality has a pair, and each variable without one has an equation."""
        return not self._unpaired_inequalities() and len(self._spare) <= len(self._structure.equalities)

    def _unpaired_inequalities(self) -> list[int]:
        """The inequalities without a pair, but for those that hold only fixed variables."""
        file = self._structure.file
        is_fixed = {index: lower == upper for index, (lower, upper, *_) in enumerate(file.bounds)}

        def is_constant(body: Body) -> bool:
            return all(is_fixed.get(index, False) for index in _variables_of(body))

        for index, body in file.shared.items():
            is_fixed[index] = is_constant(body)
        return [row for row in self._structure.inequalities if not is_constant(file.rows[row])]

    def _check_inequalities(self) -> None:
        """Refuse an inequality without a pair, unless it holds only fixed variables, and they satisfy it."""
        file = self._structure.file
        for row in self._unpaired_inequalities():
            raise Fault(
                f"The system is not square: the inequality {self._structure.row_names[row]} has no "
                "complementary variable. Pair it, make it a variable's bound, or add an objective.",
                file.row_ranges[row].at,
            )
        rows = self._structure.inequalities
        for row, value in zip(rows, self._constant_values(rows), strict=True):
            lower, upper, at, *_ = file.row_ranges[row]
            rounding = ROUNDING * max(abs(value), 1)  # Pyomo has moved the fixed terms into the bounds
            if not lower - rounding <= value <= upper + rounding:
                name = self._structure.row_names[row]
                raise Fault(f"The fixed variables violate the inequality {name}. Fix them otherwise.", at)

    def _constant_values(self, rows: list[int]) -> Array:
        """The values of rows that hold only fixed variables."""
        structure = self._structure
        graph = Graph(len(structure.kept))
        formulas = structure.formulas(graph)
        outputs = graph.allocate(len(rows))
        for output, row in zip(outputs.tolist(), rows, strict=True):
            graph.add(output, formulas.form(structure.file.rows[row]))
        return Program(graph, outputs).value(structure.start[None])[0]

    def _match(self, rows: list[int], spare: list[int]) -> list[int]:
        """For each variable a row, if possible one in which it occurs, which gives F' a full diagonal."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        column = {variable: position for position, variable in enumerate(spare)}
        links = [
            (i, column[v])
            for i, row in enumerate(rows)
            for v in self._structure.file.rows[row].linear
            if v in column
        ]
        ends = np.array(links, np.int32).reshape(-1, 2).T
        graph = csr_array((np.ones(len(links)), tuple(ends)), shape=(len(rows), len(spare)))
        matched = maximum_bipartite_matching(graph, perm_type="row")
        missing = matched < 0
        matched[missing] = np.setdiff1d(np.arange(len(rows)), matched)[: missing.sum()]
        return [rows[position] for position in matched]

    def _not_square(self, equations: int, spare: list[int]) -> Fault:
        listing = f" ({listed([self._structure.columns[index] for index in spare])})" if spare else ""
        return Fault(
            f"The system is not square: it has {counted(equations, 'equation')} for "
            f"{counted(len(spare), 'variable')} without a complementarity condition{listing}. "
            f"Add equations, fix variables, or add an objective."
        )

    def problem(self) -> Problem:
        structure = self._structure
        file = structure.file
        position = structure.position
        size = len(position)
        if structure.inequalities:
            self._check_inequalities()
        spare = self._spare
        if len(spare) > len(structure.equalities) or not size:
            raise self._not_square(len(structure.equalities), spare)
        graph = Graph(size)
        formulas = structure.formulas(graph)
        outputs = graph.allocate(size)
        lower = structure.lower.copy()
        upper = structure.upper.copy()
        lower[self._unused] = upper[self._unused] = structure.start[self._unused]
        pair_lower = lower.copy()
        pair_upper = upper.copy()
        unpaired = []
        for variable in structure.pairs:
            place = position[variable]
            graph.add(int(outputs[place]), structure.function(formulas, variable))
            has_lower, has_upper = structure.further_bounds(variable)
            if has_lower or has_upper:
                pair_lower[place] = -np.inf if has_lower else pair_lower[place]
                pair_upper[place] = np.inf if has_upper else pair_upper[place]
                unpaired.append((f"the condition of {structure.columns[variable]}", np.array([place])))
        matched = self._match(structure.equalities, spare) if spare else []
        left_over = sorted(set(structure.equalities) - set(matched))
        overdetermined = graph.allocate(len(left_over))
        slots = np.append(outputs, overdetermined)
        places = [*(position[variable] for variable in spare), *range(size, len(slots))]
        for row, place in zip([*matched, *left_over], places, strict=True):
            difference = forms.total([formulas.form(file.rows[row]), -file.row_ranges[row].lower])
            graph.add(int(slots[place]), difference)
            unpaired.append((f"the equation {structure.row_names[row]}", np.array([place])))
        pair_lower[places[: len(spare)]] = -np.inf
        pair_upper[places[: len(spare)]] = np.inf
        F, extra = compile_maps(graph, [outputs, overdetermined if left_over else None])
        assert F is not None
        return Problem(
            F,
            lower,
            upper,
            pair_lower,
            pair_upper,
            Layout(structure.families),
            starts=(structure.start,),
            unpaired=tuple(unpaired),
            overdetermined=extra,
        )

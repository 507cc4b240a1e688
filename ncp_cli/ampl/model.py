"""A .nl file as a Problem.

Pyomo writes each pair as a free auxiliary variable, an equality that defines it, and a complementarity
row whose body is that variable. The auxiliaries are substituted away. The other equalities are matched
to the variables without a pair, whose bounds are then constraints; any left over make it overdetermined.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..compiler.graphs import forms
from ..compiler.graphs.graph import Graph
from ..compiler.programs.program import compile_maps
from ..errors import InputError, counted, listed, printable
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault, Source
from ..linalg.arrays import Array
from ..problem.layout import Family, Layout
from ..problem.problem import Problem
from ..problem.tolerances import ROUNDING
from .formulas import Formulas
from .nl import Body, NlFile, read_nl

_NO_OPTIMISATION = (
    " The model also has an objective, which ncp does not optimise from a .nl file: "
    "state its first-order conditions."
)


@dataclass
class NlModel:
    problem: Problem
    size: int
    rows: int
    options: list[str]
    kept: Array  # the file's number of each of the problem's variables
    auxiliaries: dict[int, int]  # the file's number of each removed variable, and the F that it equals

    def values(self, x: Array, F: Array) -> Array:
        """All the file's variables, in its order."""
        values = np.zeros(self.size)
        values[self.kept] = x
        values[list(self.auxiliaries)] = F[list(self.auxiliaries.values())]
        return values


def load_nl(path: Path) -> NlModel:
    try:
        with path.open("rb") as stream:
            binary = path.is_file() and stream.read(1) == b"b"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if binary:
        raise InputError(
            f"{path} is a binary .nl file. "
            "Write it as text: in AMPL, give 'option ncp_oopt g;' before 'solve;'."
        )
    source = Source(read_text(path, limits.TABLE_BYTES), str(path), path.parent)
    return compile_nl(source, _names(path.with_suffix(".col")), _names(path.with_suffix(".row")))


def _names(path: Path) -> list[str]:
    lines = read_text(path, limits.TABLE_BYTES).split("\n") if path.is_file() else []
    return [printable(line.strip()) for line in lines if line.strip()]


def compile_nl(source: Source, columns: list[str], rows: list[str]) -> NlModel:
    try:
        file = read_nl(source.text)
        if len(set(columns)) != file.size or len(columns) != file.size:
            columns = [f"v{index}" for index in range(file.size)]
        if len(rows) < len(file.rows):
            rows = [f"c{index}" for index in range(len(file.rows))]
        with np.errstate(all="ignore"):
            return _Translation(file, columns, rows).model(Path(source.name).stem)
    except Fault as fault:
        raise source.error(fault.at or 0, fault.message) from None


class _Translation:
    def __init__(self, file: NlFile, columns: list[str], rows: list[str]) -> None:
        self.file = file
        self.columns = columns
        self.row_names = rows
        self.pairs: dict[int, int] = {}  # variable: row
        self.equalities: list[int] = []
        self.inequalities: list[int] = []
        self.has_objective = any(goal.variables() or any(goal.linear.values()) for goal in file.objectives)
        self._about_objective = _NO_OPTIMISATION * self.has_objective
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
                raise Fault(
                    f"No value of {name} lies between its bounds {lower:g} and {upper:g}. Correct them.", at
                )

    def _check_inequalities(self) -> None:
        """Refuse an inequality without a pair, unless it holds only fixed variables, and they satisfy it."""
        file = self.file
        is_fixed = {index: lower == upper for index, (lower, upper, *_) in enumerate(file.bounds)}

        def is_constant(body: Body) -> bool:
            used = body.variables() + [index for index, weight in body.linear.items() if weight]
            return all(is_fixed.get(index, False) for index in used)

        for index, body in file.shared.items():
            is_fixed[index] = is_constant(body)
        for row in (row for row in self.inequalities if not is_constant(file.rows[row])):
            raise Fault(
                f"The system is not square: the inequality {self.row_names[row]} has no complementary "
                f"variable. Pair it, or make it a variable's bound.{self._about_objective}",
                file.row_ranges[row].at,
            )
        for row, value in zip(self.inequalities, self._at_lower_bounds(self.inequalities), strict=True):
            lower, upper, at, *_ = file.row_ranges[row]
            rounding = ROUNDING * max(abs(value), 1)  # Pyomo has moved the fixed terms into the bounds
            if not lower - rounding <= value <= upper + rounding:
                name = self.row_names[row]
                raise Fault(f"The fixed variables violate the inequality {name}. Fix them otherwise.", at)

    def _at_lower_bounds(self, rows: list[int]) -> Array:
        """The values of rows that hold only fixed variables."""
        file = self.file
        graph = Graph(file.size)
        formulas = Formulas(graph, {index: index for index in range(file.size)})
        outputs = graph.allocate(len(rows))
        for index, body in file.shared.items():
            formulas.share(index, body)
        for output, row in zip(outputs.tolist(), rows, strict=True):
            graph.add(output, formulas.form(file.rows[row]))
        (function,) = compile_maps(graph, [outputs])
        assert function is not None
        return function.value(np.nan_to_num([[bound.lower for bound in file.bounds]], neginf=0))[0]

    def _further_bounds(self, variable: int) -> tuple[bool, bool]:
        """Whether a paired variable's lower bound, and its upper one, are constraints beside its pair."""
        lower, upper, *_ = self.file.bounds[variable]
        named = self.file.row_ranges[self.pairs[variable]].paired_bounds
        is_fixed = lower == upper
        return (
            lower > -np.inf and not (named & 1 or is_fixed),
            upper < np.inf and not (named & 2 or is_fixed),
        )

    def _auxiliaries(self) -> dict[int, tuple[int, int]]:
        """For each paired variable that has one: its auxiliary, and the equality that defines that."""
        file = self.file
        uses = Counter[int]()
        for body in (*file.rows, *file.shared.values()):
            uses.update(2 * body.variables() + [index for index, weight in body.linear.items() if weight])
        definitions = {
            i: row for row in self.equalities for i, weight in file.rows[row].linear.items() if weight
        }
        found = {}
        taken = set()
        for variable, row in self.pairs.items():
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

    def _match(self, rows: list[int], spare: list[int]) -> list[int]:
        """For each variable a row, if possible one in which it occurs, which gives F' a full diagonal."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        column = {variable: position for position, variable in enumerate(spare)}
        links = [
            (i, column[v]) for i, row in enumerate(rows) for v in self.file.rows[row].linear if v in column
        ]
        ends = np.array(links, np.int32).reshape(-1, 2).T
        graph = csr_array((np.ones(len(links)), tuple(ends)), shape=(len(rows), len(spare)))
        matched = maximum_bipartite_matching(graph, perm_type="row")
        missing = matched < 0
        matched[missing] = np.setdiff1d(np.arange(len(rows)), matched)[: missing.sum()]
        return [rows[position] for position in matched]

    def _not_square(self, equations: int, spare: list[int]) -> Fault:
        listing = f" ({listed([self.columns[index] for index in spare])})" if spare else ""
        return Fault(
            f"The system is not square: it has {counted(equations, 'equation')} for "
            f"{counted(len(spare), 'variable')} without a complementarity condition{listing}. "
            f"Add equations, or fix variables.{self._about_objective}"
        )

    def _function(
        self, formulas: Formulas, variable: int, auxiliaries: dict[int, tuple[int, int]]
    ) -> forms.Form | Array | float:
        """The F of a paired variable: its row, or its auxiliary's equality solved for the auxiliary."""
        file = self.file
        if variable not in auxiliaries:
            return formulas.form(file.rows[self.pairs[variable]])
        auxiliary, row = auxiliaries[variable]
        rest = forms.total([formulas.form(file.rows[row], without=auxiliary), -file.row_ranges[row].lower])
        return forms.scale(rest, -1 / file.rows[row].linear[auxiliary])

    def model(self, name: str) -> NlModel:
        file = self.file
        if self.inequalities:
            self._check_inequalities()
        auxiliaries = self._auxiliaries()
        removed = {auxiliary for auxiliary, _ in auxiliaries.values()}
        used = {row for _, row in auxiliaries.values()}
        kept = [index for index in range(file.size) if index not in removed]
        equalities = [row for row in self.equalities if row not in used]
        spare = [i for i in kept if i not in self.pairs and file.bounds[i].lower < file.bounds[i].upper]
        if len(spare) > len(equalities) or not kept:
            raise self._not_square(len(equalities), spare)
        position = {index: slot for slot, index in enumerate(kept)}
        graph = Graph(len(kept))
        formulas = Formulas(graph, dict(position))
        outputs = graph.allocate(len(kept))
        for index, body in file.shared.items():
            formulas.share(index, body)
        for variable in self.pairs:
            graph.add(int(outputs[position[variable]]), self._function(formulas, variable, auxiliaries))
        lower = np.array([file.bounds[index].lower for index in kept])
        upper = np.array([file.bounds[index].upper for index in kept])
        pair_lower = lower.copy()
        pair_upper = upper.copy()
        unpaired = []
        for variable in self.pairs:
            place = position[variable]
            has_lower, has_upper = self._further_bounds(variable)
            if has_lower or has_upper:
                pair_lower[place] = -np.inf if has_lower else lower[place]
                pair_upper[place] = np.inf if has_upper else upper[place]
                unpaired.append((f"the condition of {self.columns[variable]}", np.array([place])))
        matched = self._match(equalities, spare) if spare else []
        left_over = sorted(set(equalities) - set(matched))
        overdetermined = graph.allocate(len(left_over))
        slots = np.append(outputs, overdetermined)
        places = [*(position[variable] for variable in spare), *range(len(kept), len(slots))]
        for row, place in zip([*matched, *left_over], places, strict=True):
            difference = forms.total([formulas.form(file.rows[row]), -file.row_ranges[row].lower])
            graph.add(int(slots[place]), difference)
            unpaired.append((f"the equation {self.row_names[row]}", np.array([place])))
        pair_lower[places[: len(spare)]] = -np.inf
        pair_upper[places[: len(spare)]] = np.inf
        F, extra = compile_maps(graph, [outputs, overdetermined if left_over else None])
        assert F is not None
        problem = Problem(
            F,
            lower,
            upper,
            pair_lower,
            pair_upper,
            Layout([Family(self.columns[index]) for index in kept]),
            name=printable(name),
            starts=(np.clip([file.start.get(index, 0.0) for index in kept], lower, upper),),
            unpaired=tuple(unpaired),
            overdetermined=extra,
            ignores_objective=self.has_objective,
        )
        equal_to = {auxiliary: position[variable] for variable, (auxiliary, _) in auxiliaries.items()}
        return NlModel(problem, file.size, len(file.rows), file.options, np.array(kept), equal_to)

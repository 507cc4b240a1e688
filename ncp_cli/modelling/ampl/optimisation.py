"""A .nl file with an objective as a Problem: its first-order conditions, and its programme."""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family, Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import PairConstraints, Programme
from ..compiler.graphs import forms
from ..compiler.graphs.forms import Form
from ..compiler.graphs.graph import Graph
from ..compiler.graphs.lagrangian import Lagrangians
from ..compiler.programs.program import Program, compile_maps
from .structure import Structure


class Duals(NamedTuple):
    """The dual of each of the file's `rows` is a weighted sum of multipliers, at their `positions` in x."""

    rows: Array
    positions: Array
    weights: Array


class _ConstraintRow(NamedTuple):
    """A constraint: a row's body less one of its sides, or else the function of the variable `paired`."""

    number: int
    suffix: str
    has_lower: bool  # of an inequality, or else of the paired variable
    has_upper: bool
    side: float = 0.0
    paired: int | None = None


def _rows(structure: Structure) -> list[_ConstraintRow]:
    ranges = structure.file.row_ranges
    rows = []
    for number in structure.inequalities:
        lower, upper, *_ = ranges[number]
        if lower > -np.inf:
            rows.append(_ConstraintRow(number, "lower", True, False, lower))
        if upper < np.inf:
            rows.append(_ConstraintRow(number, "upper", False, True, upper))
    rows += [
        _ConstraintRow(number, "dual", False, False, ranges[number].lower) for number in structure.equalities
    ]
    for variable, number in structure.pairs.items():
        lower, upper, *_ = structure.file.bounds[variable]
        is_constraint = structure.further_bounds(variable)
        has_lower = lower > -np.inf and not is_constraint[0]
        has_upper = upper < np.inf and not is_constraint[1]
        rows.append(_ConstraintRow(number, "dual", has_lower, has_upper, paired=variable))
    return rows


def _duals(structure: Structure, rows: list[_ConstraintRow], sense: float) -> Duals:
    entries = []
    for position, row in enumerate(rows, len(structure.kept)):
        entries.append((row.number, position, sense))
        if row.paired is not None and row.paired in structure.auxiliaries:
            auxiliary, equality = structure.auxiliaries[row.paired]
            entries.append((equality, position, -sense / structure.file.rows[equality].linear[auxiliary]))
    table = np.array(entries).reshape(-1, 3)
    return Duals(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])


def optimisation_problem(structure: Structure) -> tuple[Problem, Duals]:
    file = structure.file
    goal = file.objectives[0]
    rows = _rows(structure)
    chosen = np.arange(len(structure.kept))
    multipliers = len(chosen) + np.arange(len(rows))
    graph = Graph(len(chosen) + len(rows))
    formulas = structure.formulas(graph)
    outputs = graph.allocate(graph.inputs)
    values = graph.allocate(len(rows))
    for row, output, value in zip(rows, outputs[multipliers].tolist(), values.tolist(), strict=True):
        if row.paired is None:
            function = forms.total([formulas.form(file.rows[row.number]), -row.side])
        else:
            function = structure.function(formulas, row.paired)
        graph.add(output, function)
        graph.add(value, function)
    lagrangian = Lagrangians(graph)
    lagrangian.add_objective(formulas.form(goal), goal.sense)
    lagrangian.subtract(multipliers, Form.of_slots(values))
    lagrangian.add_gradients(outputs, chosen)
    (F,) = compile_maps(graph, [outputs])
    assert F is not None

    has_lower, has_upper = np.array([(row.has_lower, row.has_upper) for row in rows], bool).reshape(-1, 2).T
    left = np.array([-1 if row.paired is None else structure.position[row.paired] for row in rows], int)
    pairs = PairConstraints(left, multipliers, np.zeros(len(rows), bool), has_lower, has_upper)
    duals = len(structure.equalities) + len(structure.pairs)
    programme = Programme(chosen, multipliers, Program(graph, lagrangian.objectives), goal.sense, duals=duals)
    programme = programme.with_pairs(pairs.where(left >= 0))
    lower = np.append(structure.lower, np.where(has_lower & (left < 0), 0, -np.inf))
    upper = np.append(structure.upper, np.where(has_upper & (left < 0), 0, np.inf))
    names = [Family(f"{structure.row_names[row.number]}.{row.suffix}") for row in rows]
    start = np.pad(structure.start, (0, len(rows)))
    layout = Layout([*structure.families, *names])
    problem = Problem(
        F, lower, upper, lower, upper, layout, multipliers=len(rows), programme=programme, starts=(start,)
    )
    return problem, _duals(structure, rows, goal.sense)

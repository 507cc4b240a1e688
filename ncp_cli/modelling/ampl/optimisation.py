"""A .nl file with an objective as a Problem: its first-order conditions, and its programme."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family, Layout
from ncp_cli.core.problem.problem import Problem, Restatement
from ncp_cli.core.problem.programme import PairConstraints, Programme
from ..compiler.graphs import forms
from ..compiler.graphs.forms import Form
from ..compiler.graphs.graph import Graph
from ..compiler.graphs.lagrangian import Lagrangians
from ..compiler.graphs.smoothing import Smoothing, products_in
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
    rows = _rows(structure)
    return _problem(structure, rows, is_smoothed=False)[0], _duals(
        structure, rows, structure.file.objectives[0].sense
    )


def _restatement(structure: Structure, stated: Problem) -> Restatement | None:
    """The smooth form of the file's problem, unless the user has changed its bounds."""
    with np.errstate(all="ignore"):
        problem, smoothing = _problem(structure, _rows(structure), is_smoothed=True)
    assert smoothing is not None
    is_unedited = np.array_equal((stated.lower, stated.upper), (problem.lower, problem.upper))
    return smoothing.restatement(problem) if is_unedited else None


def _problem(
    structure: Structure, rows: list[_ConstraintRow], is_smoothed: bool
) -> tuple[Problem, Smoothing | None]:
    file = structure.file
    goal = file.objectives[0]
    has_lower, has_upper = np.array([(row.has_lower, row.has_upper) for row in rows], bool).reshape(-1, 2).T
    left = np.array([-1 if row.paired is None else structure.position[row.paired] for row in rows], int)
    lower = np.append(structure.lower, np.where(has_lower & (left < 0), 0, -np.inf))
    upper = np.append(structure.upper, np.where(has_upper & (left < 0), 0, np.inf))

    chosen = np.arange(len(structure.kept))
    multipliers = len(chosen) + np.arange(len(rows))
    graph = Graph(len(chosen) + len(rows))
    smoothing = Smoothing(graph) if is_smoothed else None
    formulas = structure.formulas(graph)
    products = []
    outputs = graph.allocate(graph.inputs)
    values = graph.allocate(len(rows))
    for row, multiplier, value in zip(rows, multipliers.tolist(), values.tolist(), strict=True):
        if row.paired is None:
            function = forms.total([formulas.form(file.rows[row.number]), -row.side])
            if found := products_in(function, np.array([multiplier]), lower, upper):
                products.append(found)
        else:
            function = structure.function(formulas, row.paired)
        graph.add(int(outputs[multiplier]), function)
        graph.add(value, function)
    lagrangian = Lagrangians(graph)
    lagrangian.add_objective(formulas.form(goal), goal.sense)
    lagrangian.subtract(multipliers, Form.of_slots(values))
    if smoothing:
        smoothing.complete_leader(lagrangian, products)
    lagrangian.add_gradients(outputs[chosen], chosen)
    (F,) = compile_maps(graph, [smoothing.outputs(outputs) if smoothing else outputs])
    assert F is not None

    pairs = PairConstraints(left, multipliers, np.zeros(len(rows), bool), has_lower, has_upper)
    duals = len(structure.equalities) + len(structure.pairs)
    programme = Programme(chosen, multipliers, Program(graph, lagrangian.objectives), goal.sense, duals=duals)
    programme = programme.with_pairs(pairs.where(left >= 0))
    names = [Family(f"{structure.row_names[row.number]}.{row.suffix}") for row in rows]
    start = np.pad(structure.start, (0, len(rows)))
    layout = Layout([*structure.families, *names])
    problem = Problem(
        F, lower, upper, lower, upper, layout, multipliers=len(rows), programme=programme, starts=(start,)
    )
    if products or graph.has_differentiated_kinks:
        problem = problem.changed(restate=partial(_restatement, structure))
    return problem, smoothing

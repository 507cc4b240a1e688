"""The terms of a Lagrangian, as slots of the graph."""

from ncp_cli.core.linalg.arrays import Array
from .forms import Form, Rows
from .graph import Graph


def subtract_constraints(graph: Graph, lagrangians: Array, multipliers: Array, constraints: Rows) -> None:
    """From each of the slots `lagrangians`, subtract the product of a multiplier's slot and a constraint."""
    if isinstance(constraints, Form) and len(multipliers):
        count = len(multipliers)
        factors = [Form.of_slots(multipliers), Form.of_slots(graph.define_rows(constraints, count))]
        graph.add(lagrangians, graph.apply("mul", factors, count).scaled(-1.0))

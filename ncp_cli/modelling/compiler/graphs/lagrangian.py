"""Lagrangians and their gradients, as slots of the graph."""

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .adjoint import add_derivatives
from .forms import Form, Integers, Rows, scale
from .graph import Graph


class Lagrangians:
    """For each of some optimisers, `sense * objective - sum(multiplier * constraint)`.

    `objectives` holds the slots of their objectives. An owner is the number of an optimiser.
    """

    def __init__(self, graph: Graph, count: int = 1) -> None:
        self._graph = graph
        self.objectives = graph.allocate(count)
        self.slots = graph.allocate(count)

    def add_objective(self, objective: Rows, sense: float, owners: slice = slice(None)) -> None:
        self._graph.add(self.objectives[owners], objective)
        self._graph.add(self.slots[owners], scale(objective, sense))

    def subtract(self, multipliers: Array, constraints: Rows, owners: Integers = 0) -> None:
        """Subtract each constraint, times the slot of its multiplier, from its owner's Lagrangian."""
        graph = self._graph
        count = len(multipliers)
        if isinstance(constraints, Form) and count:
            factors = [Form.of_slots(multipliers), Form.of_slots(graph.define_rows(constraints, count))]
            slots = self.slots[np.broadcast_to(owners, count)]
            graph.add(slots, graph.apply("mul", factors, count).scaled(-1.0))

    def add_gradients(self, F: Array, chosen: Array, owners: Integers = 0) -> None:
        """Add the derivative of its owner's Lagrangian by each `chosen` variable to its slot in `F`."""
        add_derivatives(self._graph, self.slots, np.broadcast_to(owners, len(chosen)), chosen, F)

"""First-order conditions of `minimize f subject to c >= 0`, with the Lagrangian L = f - sum(multiplier * c).

For `A <= B` and for `A = B`, c is B - A. Each variable pairs with its derivative of L, within its own
bounds, and each multiplier with its c.
"""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..expressions.evaluator import Evaluator
from ..graphs import forms
from ..graphs.adjoint import add_gradient
from ..graphs.forms import Form
from ..graphs.graph import Graph
from ..values.arithmetic import Tensor
from ..values.domain import SCALAR, Domain
from ..values.sets import Space
from .definitions import define_let, fitted
from .pairing import Pairing, difference
from .variables import Variables


class Optimisation:
    def __init__(self, evaluator: Evaluator, statements: list[s.Node]) -> None:
        self._evaluator = evaluator
        objectives = [node for node in statements if isinstance(node, s.Objective)]
        self._constraints = [node for node in statements if isinstance(node, s.Constraint)]
        if not objectives:
            raise Fault(
                "A constraint needs an objective. Add a line 'minimize ...'.", self._constraints[0].at
            )
        if len(objectives) > 1:
            raise Fault("This is a second objective. Keep one.", objectives[1].at)
        for node in statements:
            if isinstance(node, s.Pair | s.Equation):
                raise Fault(
                    "An objective cannot stand beside pairs or equations. Write 'subject to ...'.", node.at
                )
        self._objective = objectives[0]
        self._multipliers: list[tuple[s.Constraint, Domain, Space, Any]] = []

    def declare_multipliers(self, variables: Variables, lets: list[s.Definition]) -> None:
        """A constraint on whole arrays shows its size only when evaluated, here on a spare graph."""
        scope, self._size = self._evaluator.scope, variables.size
        scope.graph, before = Graph(variables.size), dict(scope.symbols)
        for let in lets:
            define_let(self._evaluator, let)
        spaces = [self._space(node) for node in self._constraints]
        scope.symbols = before
        for number, (node, (space, domain)) in enumerate(zip(self._constraints, spaces, strict=True), 1):
            name = node.name or f"constraint{number}"
            scope.announce(name, "constraint", node.at)
            free: dict[str, s.Node] = (
                {"lower": s.Number(node.at, -np.inf)} if node.relation.operator == "=" else {}
            )
            symbol = variables.add(s.Variable(node.at, name, [], free), space)
            del scope.symbols[name]  # no formula may use a multiplier
            self._multipliers.append((node, domain, space, symbol.slots))

    def _space(self, node: s.Constraint) -> tuple[Space, Domain]:
        if node.loop:
            return self._evaluator.loops.declare(node.loop)
        value = difference(self._evaluator, node.relation, SCALAR)
        return value.space if isinstance(value, Tensor) else Space(), SCALAR

    def add_conditions(self, pairing: Pairing) -> Array:
        """Fill F, and return the slot of the objective."""
        evaluator, graph = self._evaluator, self._evaluator.scope.graph
        relation = s.Relation(self._objective.value.at, self._objective.value)
        objective = fitted(
            evaluator, difference(evaluator, relation, SCALAR), Space(), "The objective", relation.at
        )
        value, lagrangian = graph.allocate(1), graph.allocate(1)
        graph.add(value, objective)
        graph.add(lagrangian, forms.scale(objective, self._objective.sign))
        for node, domain, space, slots in self._multipliers:
            slack = fitted(
                evaluator, difference(evaluator, node.relation, domain), space, "The constraint", node.at
            )
            slack = forms.scale(slack, -1.0 if node.relation.operator == "=" else 1.0)
            count = space.size if space.axes else None
            graph.add(pairing.F[slots], slack)
            if isinstance(slack, Form):
                product = graph.apply(
                    "mul", [Form.of_slots(slots), Form.of_slots(graph.define(slack, count))], count
                )
                graph.add(np.repeat(lagrangian, space.size), product.scaled(-1.0))
        add_gradient(graph, int(lagrangian[0]), pairing.F[: self._size])
        pairing.claim(np.arange(len(pairing.F)), self._objective.at)
        return value

"""Bounds that follow a freed param, such as `var q <= capacity`. They become conditions of the problem.

A variable that is fixed at such a value is paired with that equation instead. Any other bound gets a variable
of its own, named as `q.upper`. That is the bound's multiplier, or its slack if q has no pair.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.programme import NOBODY
from ...language import syntax as s
from ..expressions.context import Context
from ..graphs import forms
from ..graphs.forms import Form
from .pairing import Pairing
from .variables import Variables

_SIGNS = {"lower": 1.0, "upper": -1.0}  # of x - bound, where the bound holds


class MovingBounds:
    def __init__(
        self, context: Context, variables: Variables, fixes: list[s.Fix], followers: set[str]
    ) -> None:
        self._context = context
        self._variables = variables
        self._fixes = fixes
        formulas = {side: np.zeros(variables.size, np.intp) for side in _SIGNS}  # the ids of those that move
        for which, positions, value, formula in variables.assignments(fixes, context.present_value):
            if which in formulas:
                own_id = id(formula) if s.mentions(formula) & followers else 0
                formulas[which][positions] = np.where(np.isfinite(np.asarray(value)), own_id, 0)
        is_pinned = (formulas["lower"] > 0) & (formulas["lower"] == formulas["upper"])
        self.pinned = np.flatnonzero(is_pinned)
        self._sides: list[tuple[str, Array, Array]] = []  # each with its variables, and those that it adds
        for node, symbol in list(variables.declared):
            own = np.atleast_1d(np.asarray(symbol.slots))
            for side in _SIGNS:
                if len(elements := np.flatnonzero((formulas[side][own] > 0) & ~is_pinned[own])):
                    name = f"{node.name}.{side}"
                    added = variables.add(s.Variable(node.at, name, []), symbol.space.part(elements))
                    self._sides.append((side, own[elements], np.atleast_1d(np.asarray(added.slots))))

    def _slacks(self, side: str, bounds: Array, positions: Array) -> Array:
        """Make slots for the distances of these variables from their bounds on one side."""
        distance = forms.total([Form.of_slots(positions), Form.of_slots(bounds[positions]).scaled(-1.0)])
        return self._context.scope.graph.copy(forms.scale(distance, _SIGNS[side]), len(positions))

    def impose(self, pairing: Pairing, owners: Array | None) -> None:
        """Lift the bounds, and add their conditions. In a game, each belongs to its variable's owner."""
        graph = self._context.scope.graph
        variables = self._variables
        bounds = variables.as_slots(self._fixes, always=_SIGNS)
        moved = np.concatenate([self.pinned, *(positions for _, positions, _ in self._sides)])
        start = np.nan_to_num(variables.start[moved])
        variables.start[moved] = np.clip(start, variables.lower[moved], variables.upper[moved])
        variables.lower[self.pinned] = -np.inf
        variables.upper[self.pinned] = np.inf
        pairing.pin(Form.of_slots(self._slacks("lower", bounds["lower"], self.pinned)))
        if owners is not None:
            owners[self.pinned] = NOBODY
        for side, positions, added in self._sides:
            getattr(variables, side)[positions] = -_SIGNS[side] * np.inf
            at = variables.declaration(int(positions[0])).at
            slack = self._slacks(side, bounds[side], positions)
            is_paired = pairing.is_claimed[positions]
            pairing.claim(added[is_paired], at)
            graph.add(pairing.F[added[is_paired]], Form.of_slots(slack[is_paired]))
            graph.add(pairing.F[positions[is_paired]], Form.of_slots(added[is_paired]).scaled(-_SIGNS[side]))
            if owners is not None:
                owners[added] = owners[positions]
            if len(loose := added[~is_paired]):
                rows = forms.total([Form.of_slots(slack[~is_paired]), Form.of_slots(loose).scaled(-1.0)])
                pairing.add_equations("bound", list(map(variables.layout.name, loose)), rows, at)

"""The graph of slots: the inputs, then shared and intermediate values, then the outputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family
from . import shapes
from .forms import Constant, Form, Integers, Rows, Term, constant_magnitude, has_zero, is_exactly, scale
from .operations import OPERATIONS
from .shapes import CONSTANT, SLOT, Shape

_INLINED_TERMS = 3  # a longer sum gets a slot, so that it is computed once
_INLINED_NODES = 8  # larger operands get a slot, which bounds both SymPy's work and the number of shapes
_LARGEST_WEIGHT = 1e100  # that is taken out of a product; two such still multiply within range
_WHOLE_POWERS = (-2, -1, 2, 3, 4)


@dataclass
class Group:
    """All terms of one shape: `slot[targets] += weights * shape(leaves)`."""

    shape: Shape
    targets: Array
    weights: Array
    leaves: list[Array]

    def __getitem__(self, entries: Array) -> Group:
        leaves = [leaf[entries] for leaf in self.leaves]
        return Group(self.shape, self.targets[entries], self.weights[entries], leaves)

    def sources(self) -> list[tuple[int, Array]]:
        """The leaves that are slots, with their positions."""
        return [(i, self.leaves[i]) for i, is_slot in enumerate(shapes.slot_leaves(self.shape)) if is_slot]


class Kinks(NamedTuple):
    """Slots that each hold the larger of two others, or with a sign of -1 the smaller."""

    slots: Array
    first: Array
    second: Array
    signs: Array

    def where(self, mask: Array) -> Kinks:
        return Kinks(*(column[mask] for column in self))


class Norms(NamedTuple):
    """Slots that each hold the root of a slot of `squares`. Entry k of all vectors is in norm `rows[k]`."""

    slots: Array
    squares: Array
    entries: Array
    rows: Array


class _Pile:
    """Rows of a table, given one at a time or as whole columns."""

    def __init__(self) -> None:
        self.singles: list[tuple[Constant, ...]] = []
        self.blocks: list[Sequence[Array]] = []

    def add(self, *columns: Constant) -> None:
        if isinstance(columns[0], np.ndarray):
            self.blocks.append(np.broadcast_arrays(*columns))
        else:
            self.singles.append(columns)

    def columns(self, types: Sequence[type]) -> list[Array]:
        if self.singles:
            self.blocks.append([np.array(column) for column in zip(*self.singles, strict=True)])
        if not self.blocks:
            return [np.empty(0, kind) for kind in types]
        if len(self.blocks) > 1:
            self.blocks = [[np.concatenate(pieces) for pieces in zip(*self.blocks, strict=True)]]
        self.singles = []
        return [column.astype(kind, copy=False) for column, kind in zip(self.blocks[0], types, strict=True)]


class Graph:
    """The formulas of a model, as slots that each hold a constant plus weighted terms in earlier slots.

    The first slots are the inputs: the variables, and then any params that may change without a new
    compilation.
    """

    def __init__(self, variables: int, params: int = 0) -> None:
        self.size = variables + params
        self._variables = variables
        self.input_slots = np.arange(self.size)  # those of the variables, and then those of the params
        self.has_params = params > 0
        self._is_of_params = np.arange(self.size if params else 0) >= variables  # and of no variable
        self._terms: dict[Shape, _Pile] = defaultdict(_Pile)
        self._constants = _Pile()
        self.named: list[tuple[int, Family]] = []  # the first slot of each `let`, for printing formulas
        self.lists_kinks = False  # whether each kink from now on gets a slot, so that it can be replaced
        self.kinks: list[Kinks] = []
        self.norms: list[Norms] = []

    def allocate(self, count: int) -> Array:
        self.size += count
        return np.arange(self.size - count, self.size)

    def add_variables(self, count: int) -> Array:
        """Slots for further variables, whose number is known only once the formulas are evaluated."""
        slots = self.allocate(count)
        self.input_slots = np.insert(self.input_slots, self._variables, slots)
        self._variables += count
        return slots

    def move_last(self, variables: Array) -> None:
        """Put these variables after all others."""
        own, params = np.split(self.input_slots, [self._variables])
        self.input_slots = np.concatenate([own[~np.isin(own, variables)], variables, params])

    @property
    def inputs(self) -> int:
        return len(self.input_slots)

    @property
    def orders(self) -> list[int]:
        """How many times each of its shapes has been differentiated."""
        return list(map(shapes.order, self._terms))

    def add(self, targets: Integers, value: Rows) -> None:
        """Add a form or a constant to one slot, or row by row to an array of slots."""
        form = value if isinstance(value, Form) else Form(value, [])
        if not is_exactly(form.constant, 0):
            self._constants.add(targets, form.constant)
        for weight, shape, leaves, rows in form.terms:
            self._terms[shape].add(targets if rows is None else np.atleast_1d(targets)[rows], weight, *leaves)

    def define(self, value: Rows, count: int | None) -> Integers:
        """Slots that hold `value` in `count` rows; with None, one slot as an integer."""
        if count is not None:
            return self.define_rows(value, count)
        slot = value.as_slots() if isinstance(value, Form) else None
        if slot is None:
            slot = int(self.allocate(1)[0])
            self.add(slot, value)
            self._mark(slot, value)
        return slot

    def define_rows(self, value: Rows, count: int) -> Array:
        slots = value.as_slots() if isinstance(value, Form) else None
        return self.copy(value, count) if slots is None else np.broadcast_to(slots, count)

    def copy(self, value: Rows, count: int) -> Array:
        """New slots that hold `value`, and that no other slot uses yet."""
        slots = self.allocate(count)
        self.add(slots, value)
        self._mark(slots, value)
        return slots

    def _mark(self, slots: Integers, value: Rows) -> None:
        if self.has_params and (not isinstance(value, Form) or self.is_of_params(value)):
            self._flags()[slots] = True

    def _flags(self) -> Array:
        if len(self._is_of_params) < self.size:
            self._is_of_params = np.pad(self._is_of_params, (0, self.size))
        return self._is_of_params

    def is_of_params(self, form: Form) -> bool:
        """Whether a form depends on no input but params."""
        return self.has_params and all(
            self._flags()[np.asarray(leaf, np.intp)].all()
            for term in form.terms
            for leaf, is_slot in zip(term.leaves, shapes.slot_leaves(term.shape), strict=True)
            if is_slot
        )

    def apply(self, operation: str, operands: Sequence[Rows], count: int | None) -> Form:
        """The form of an operation on forms and constants, of which at least one is a form."""
        weight: Constant = 1.0
        left = operands[0]
        right = operands[-1]
        if operation in ("mul", "div"):
            if isinstance(left, Form) and not isinstance(right, Form):
                return left.scaled(right, divide=operation == "div")
            if isinstance(right, Form) and not isinstance(left, Form) and operation == "mul":
                return right.scaled(left)
            weight, left = _without_weight(left)
            if operation == "mul":
                factor, right = _without_weight(right)
                weight = weight * factor
            if self.has_params and (term := self._with_coefficient(operation, left, right, count)):
                return Form(0.0, [term._replace(weight=weight)])
            operands = [left, right]
        if self.lists_kinks and operation in shapes.KINKS and self._can_be_listed(operands):
            return self._listed_kink(operation, operands, count)
        if operation == "pow" and isinstance(left, Form) and not isinstance(right, Form | np.ndarray):
            if right == 1:
                return left
            if right in _WHOLE_POWERS:
                base, leaves = self._operand(left, count, is_steep=right < 0)
                return Form(0.0, [Term(1.0, ("whole_power", base, shapes.literal(int(right))), leaves)])
        parts = [self._operand(operand, count, OPERATIONS[operation].is_steep) for operand in operands]
        shape = (operation, *(shape for shape, _ in parts))
        return Form(0.0, [Term(weight, shape, tuple(leaf for _, leaves in parts for leaf in leaves))])

    @contextmanager
    def keeping_kinks(self) -> Iterator[None]:
        """A block whose kinks are not listed, since they only decide a condition."""
        was_listing = self.lists_kinks
        self.lists_kinks = False
        try:
            yield
        finally:
            self.lists_kinks = was_listing

    def _can_be_listed(self, operands: Sequence[Rows]) -> bool:
        has_variables = any(isinstance(each, Form) and not self.is_of_params(each) for each in operands)
        return has_variables and all(np.isfinite(constant_magnitude(each)).all() for each in operands)

    def _listed_kink(self, operation: str, operands: Sequence[Rows], count: int | None) -> Form:
        size = 1 if count is None else count
        sides = [operands[0], scale(operands[0], -1.0)] if operation == "abs" else operands
        first, second = (self.copy(side, size) for side in sides)
        slots = self.allocate(size)
        self.kinks.append(Kinks(slots, first, second, np.full(size, -1.0 if operation == "min" else 1.0)))
        return Form.of_slots(int(slots[0]) if count is None else slots)

    def listed_norms(self, entries: Rows, rows: Array, squares: Form, count: int | None) -> Form:
        size = 1 if count is None else count
        slots = self.allocate(size)
        self.norms.append(Norms(slots, self.copy(squares, size), self.copy(entries, len(rows)), rows))
        return Form.of_slots(int(slots[0]) if count is None else slots)

    @property
    def has_differentiated_kinks(self) -> bool:
        return any(shapes.order(shape) and shapes.has_kink(shape) for shape in self._terms)

    def _split(self, value: Rows) -> tuple[Rows, Rows]:
        """A factor as a coefficient that is made of params, and the rest. Either may be 1."""
        if not isinstance(value, Form):
            return 1.0, value
        if self.is_of_params(value):
            return value, 1.0
        term = value.terms[0]
        if value.is_one_term and term.shape[0] == "scale" and is_exactly(term.weight, 1):
            slots, *leaves = term.leaves
            coefficient = Form(0.0, [Term(1.0, SLOT, (slots,))])
            return coefficient, Form(0.0, [Term(1.0, term.shape[2], tuple(leaves))])
        return 1.0, value

    def _with_coefficient(self, operation: str, left: Rows, right: Rows, count: int | None) -> Term | None:
        """A product or a quotient with its params outermost, so that a 0 makes it absent; or None."""

        def combined(operation: str, one: Rows, other: Rows) -> Rows:
            has_form = isinstance(one, Form) or isinstance(other, Form)
            return self.apply(operation, [one, other], count) if has_form else one

        first, left = self._split(left)
        second, right = self._split(right) if operation == "mul" else (1.0, right)
        has_variables = any(isinstance(each, Form) and not self.is_of_params(each) for each in (left, right))
        if not has_variables or not (isinstance(first, Form) or isinstance(second, Form)):
            return None
        coefficient = self.define(combined("mul", first, second), count)
        shape, leaves = self._operand(combined(operation, left, right), count, is_steep=False)
        return Term(1.0, ("scale", SLOT, shape), (coefficient, *leaves))

    def _operand(self, value: Rows, count: int | None, is_steep: bool) -> tuple[Shape, tuple[Constant, ...]]:
        """The shape and the leaves by which a value enters a term: its own if it is small, else a slot's.

        A guard inside a steep operation also gets a slot, since only the chain rule lets a zero slope beat an
        infinite one. So does a sum with an absent term, which a slot leaves out.
        """
        if not isinstance(value, Form):
            return CONSTANT, (value,)
        if len(value.terms) <= _INLINED_TERMS and all(map(_is_in_every_row, value.terms)):
            parts = [_weighted(term) for term in value.terms]
            if not is_exactly(value.constant, 0):
                parts.append((CONSTANT, (value.constant,)))
            shape, leaves = parts[0]
            for other, more in parts[1:]:
                shape = ("add", shape, other)
                leaves += more
            if shapes.node_count(shape) <= _INLINED_NODES and not (is_steep and shapes.has_guard(shape)):
                return shape, leaves
        return SLOT, (self.define(value, count),)

    def groups(self) -> list[Group]:
        groups = []
        for shape, pile in self._terms.items():
            types = [np.intp if is_slot else float for is_slot in shapes.slot_leaves(shape)]
            targets, weights, *leaves = pile.columns([np.intp, float, *types])
            group = Group(shape, targets, weights, leaves)
            groups.append(group if weights.all() else group[weights != 0])  # a zero term is absent
        for kinks in self.kinks:
            for name, own in (("max", kinks.where(kinks.signs > 0)), ("min", kinks.where(kinks.signs < 0))):
                groups.append(
                    Group((name, SLOT, SLOT), own.slots, np.abs(own.signs), [own.first, own.second])
                )
        groups += [
            Group(("root", SLOT), each.slots, np.ones(len(each.slots)), [each.squares]) for each in self.norms
        ]
        return [group for group in groups if len(group.targets)]

    def constants(self) -> Array:
        targets, values = self._constants.columns([np.intp, float])
        return np.bincount(targets, values, self.size).astype(float)


def _is_in_every_row(term: Term) -> bool:
    return term.rows is None and not has_zero(term.weight)


def _is_extreme(weight: Constant) -> bool:
    if not isinstance(weight, np.ndarray):
        return weight != 0 and not 1 / _LARGEST_WEIGHT <= abs(weight) <= _LARGEST_WEIGHT
    sizes = np.abs(weight[weight != 0])
    return _is_extreme(float(sizes.min(initial=1))) or _is_extreme(float(sizes.max(initial=1)))


def _without_weight(value: Rows) -> tuple[Constant, Rows]:
    """A factor's weight, and the rest. The weight is 0 in the rows where the whole factor is absent."""
    if not isinstance(value, Form):
        return (np.sign(np.abs(value)) if has_zero(value) else 1.0), value
    if value.is_one_term:
        term = value.terms[0]
        if _is_extreme(term.weight):  # a product of many such weights would overflow, or vanish
            return np.sign(np.abs(term.weight)), value
        return term.weight, Form(0.0, [term._replace(weight=1.0)])
    if not all(term.rows is None and has_zero(term.weight) for term in value.terms):
        return 1.0, value
    magnitudes = sum(np.abs(term.weight) for term in value.terms) + np.abs(value.constant)
    return np.sign(magnitudes), value


def _weighted(term: Term) -> tuple[Shape, tuple[Constant, ...]]:
    if is_exactly(term.weight, 1):
        return term.shape, term.leaves
    return ("mul", CONSTANT, term.shape), (term.weight, *term.leaves)

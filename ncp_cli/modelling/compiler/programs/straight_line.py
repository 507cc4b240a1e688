"""A small program written out as one Python function, for its values and its Jacobian together.

On a few variables NumPy's overhead is far above the arithmetic. The same code runs on floats for one point,
with the functions of `math`, and on columns for a batch. It is made of the kernels' formulas and of numbered
names alone: no word of a problem file, and none of its numbers, gets into it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from types import CodeType, FunctionType
from typing import NamedTuple

import numpy as np

from ncp_cli.core.host import work
from ncp_cli.core.linalg.arrays import Array
from ..graphs import shapes
from ..graphs.graph import Group
from ..graphs.operations import CODE_NAMES, FLOAT_NAMESPACE, NAMESPACE, VALUES
from ..graphs.stages import Stage
from .kernels import Formula, Kernel, kernel

Operand = str | float  # a name in the code, or a number that is known beforehand


class StraightLineTuning(NamedTuple):
    """Which programs are worth writing out, and what a call of one costs."""

    most_terms: int = 500  # beyond, NumPy's loops win, and compiling would take longer than a solve
    most_products: int = 4000  # in the chain rule; beyond, NumPy's loops win too
    fewest_deep: int = 40  # stages; NumPy's overhead on fewer does not repay the compiling
    terms_per_stage: int = 20  # on average; NumPy's overhead on a stage is the time of so many terms
    most_deep_terms: int = 100_000  # Python compiles so many in a few seconds
    call_work: int = 110  # in the units of `host/work.py`, with what a caller does around one call
    work_per_character: float = 0.011  # of the source, in the same units


TUNING = StraightLineTuning()


@lru_cache(maxsize=64)
def _compiled(source: str) -> CodeType:
    """The code of the function that the source defines. Problems that differ only in numbers share it."""
    module = compile(source, "<straight line>", "exec")
    return next(part for part in module.co_consts if isinstance(part, CodeType))


class _CodeWriter:
    """Writes a line for each distinct operation. One whose operands are all known is carried out at once."""

    def __init__(self, variables: int, inputs: int) -> None:
        self.products = 0  # in the chain rule
        self.values: list[Operand] = [f"v{slot}" for slot in range(inputs)]  # of each slot
        self.slopes: dict[int, dict[int, Operand]] = {slot: {slot: 1.0} for slot in range(variables)}
        self.constants: dict[float, str] = {}
        self._inputs = inputs
        self._lines: dict[str, str] = {}  # the name that holds each expression
        self._operations: dict[str, Callable[..., Operand]]
        self._operations = {name: partial(self._apply, name) for name in VALUES}
        self._operations |= {"add": self._sum, "whole_power": self._whole_power}
        # Where a factor of 0 meets an undefined term, the program itself decides.
        self._operations |= {"mul": self._product, "scale": self._product}

    def _text(self, operand: Operand) -> str:
        if isinstance(operand, str):
            return operand
        return self.constants.setdefault(float(operand), f"c{len(self.constants)}")

    def _line(self, expression: str) -> str:
        return self._lines.setdefault(expression, f"t{len(self._lines)}")

    def _apply(self, name: str, *operands: Operand) -> Operand:
        if not any(isinstance(each, str) for each in operands):
            return float(VALUES[name](*map(np.float64, operands)))
        if name == "if" and isinstance(condition := operands[0], float) and not math.isnan(condition):
            return operands[1] if condition else operands[2]
        if name == "pow" and isinstance(exponent := operands[1], float) and not math.isnan(exponent):
            name = "bare_pow"
        texts = list(map(self._text, operands))
        return self._line(" / ".join(texts) if name == "div" else f"{CODE_NAMES[name]}({', '.join(texts)})")

    def _product(self, left: Operand, right: Operand) -> Operand:
        if isinstance(left, str):
            left, right = right, left
        if not isinstance(left, str) and not isinstance(right, str):
            return float(left * right)
        if left == 1:
            return right
        return self._line(f"-{right}" if left == -1 else f"{self._text(left)} * {right}")

    def _sum(self, *terms: Operand) -> Operand:
        """The sum in the order given, on which its rounding depends."""
        left = [term for term in terms if term != 0]
        if not any(isinstance(term, str) for term in left):
            return float(sum(map(float, left)))
        return left[0] if len(left) == 1 else self._line(" + ".join(map(self._text, left)))

    def _whole_power(self, base: Operand, exponent: int) -> Operand:
        if exponent < 0:
            return self._apply("div", 1.0, self._whole_power(base, -exponent))
        if exponent <= 1:
            return base
        if exponent == 2 or exponent % 2:
            return self._product(self._whole_power(base, exponent - 1), base)
        return self._apply("bare_pow", self._apply("abs", base), float(exponent))

    def _formula(self, formula: Formula, arguments: Sequence[Operand]) -> Operand:
        shape, leaves = formula
        return shapes.fold(shape, self._operations, [arguments[leaf] for leaf in leaves])

    def _value(self, derived: Kernel, arguments: Sequence[Operand]) -> Operand:
        if derived.shape[0] != "partial":
            return shapes.fold(derived.shape, self._operations, arguments)
        slope = self._product(self._formula(derived.slope_as_written, arguments), arguments[-1])
        # The derivative of log(x) must not exist where log(x) does not.
        return self._sum(slope, self._product(0.0, self._value(kernel(derived.shape[1]), arguments[:-1])))

    def stage(self, stage: Stage) -> None:
        terms: list[list[Operand]] = [[] for _ in range(stage.size)]
        slopes: list[dict[int, list[Operand]]] = [defaultdict(list) for _ in terms]
        for group in stage.groups:
            for entry, target in enumerate(group.targets.tolist()):
                terms[target].append(self._term(group, entry, slopes[target]))
        for own, constant, by_variable in zip(terms, stage.constants.tolist(), slopes, strict=True):
            if by_variable:
                self.slopes[len(self.values)] = {by: self._sum(*parts) for by, parts in by_variable.items()}
            self.values.append(self._sum(*own, constant))

    def _term(self, group: Group, entry: int, slopes: dict[int, list[Operand]]) -> Operand:
        """Write one term of a slot, and add its part to the slot's `slopes`."""
        leaves = [leaf.item(entry) for leaf in group.leaves]
        kinds = zip(leaves, shapes.slot_leaves(group.shape), strict=True)
        arguments = [self.values[leaf] if is_slot else leaf for leaf, is_slot in kinds]
        weight = group.weights.item(entry)
        derived = kernel(group.shape)
        if self.slopes:
            for position, formula in zip(derived.slots, derived.slope_formulas, strict=True):
                if inner := self.slopes.get(leaves[position]):
                    outer = self._product(weight, self._formula(formula, arguments))
                    self.products += len(inner)
                    for by, slope in inner.items():
                        slopes[by].append(self._product(outer, slope))
        return self._product(weight, self._value(derived, arguments))

    def source(self, outputs: Sequence[Operand]) -> str:
        body = [
            f"[{', '.join(f'v{slot}' for slot in range(self._inputs))}] = inputs",
            *(f"{name} = {expression}" for expression, name in self._lines.items()),
            f"return [{', '.join(map(self._text, outputs))}]",
        ]
        return "\n    ".join(["def straight_line(inputs):", *body])


def _terms(stages: list[Stage]) -> int:
    return sum(len(group.targets) for stage in stages for group in stage.groups)


def _written(stages: list[Stage], variables: int, inputs: int) -> _CodeWriter | None:
    writer = _CodeWriter(variables, inputs)
    with np.errstate(all="ignore"):
        for stage in stages:
            writer.stage(stage)
            if writer.products > TUNING.most_products:
                return None
    return writer


class StraightLine:
    """The function that fills some `cells` of a row of this `width`. The others are 0."""

    def __init__(self, writer: _CodeWriter, cells: dict[int, Operand], width: int) -> None:
        source = writer.source(list(cells.values()))
        constants = {name: value for value, name in writer.constants.items()}
        code = _compiled(source)
        self._on_floats: Callable[[list[float]], list[float]]
        self._on_floats = FunctionType(code, {"__builtins__": {}, **FLOAT_NAMESPACE, **constants})
        self._on_columns = FunctionType(code, {"__builtins__": {}, **NAMESPACE, **constants})
        self._cells = np.array(list(cells), np.intp)
        self._width = width
        self._is_full = list(cells) == list(range(width))
        self._work = TUNING.call_work + TUNING.work_per_character * len(source)

    @staticmethod
    def if_short(stages: list[Stage], variables: int, inputs: int) -> StraightLine | None:
        """The code for the last stage's values, and for their slopes by the first `variables` inputs."""
        writer = _written(stages, variables, inputs) if _terms(stages) + inputs <= TUNING.most_terms else None
        if writer is None:
            return None
        last = stages[-1]
        cells = dict(enumerate(writer.values[last.first :]))
        for row in range(last.size):
            for by, slope in writer.slopes.get(last.first + row, {}).items():
                cells[last.size + row * variables + by] = slope
        return StraightLine(writer, cells, last.size * (1 + variables))

    @staticmethod
    def if_deep(stages: list[Stage], inputs: int) -> StraightLine | None:
        """The code for the values of all the stages, if those are many and small, as in a recursion."""
        most = min(TUNING.terms_per_stage * len(stages), TUNING.most_deep_terms)
        if len(stages) < TUNING.fewest_deep or _terms(stages) + inputs > most:
            return None
        if any(_terms([stage]) > TUNING.most_terms for stage in stages):  # it would overflow the compiler
            return None
        writer = _written(stages, 0, inputs)
        assert writer is not None
        return StraightLine(writer, dict(enumerate(writer.values[inputs:])), len(writer.values) - inputs)

    def __call__(self, x: Array, params: Array) -> tuple[Array, bool]:
        """For each point, the values and then the Jacobian row by row; and whether all are finite."""
        work.add(self._work)
        if len(x) != 1:
            table = self._of_batch(x, params)
            return table, math.isfinite(table.sum())
        try:
            outputs = self._on_floats(x.tolist()[0] + params.tolist()[0])
        except (ArithmeticError, ValueError):  # perhaps only in a branch that is not taken
            outputs = self._on_columns([*x[0], *params[0]])
        if self._is_full:
            return np.array([outputs], float), math.isfinite(sum(outputs))
        table = np.zeros((1, self._width))
        table.put(self._cells, outputs)
        return table, math.isfinite(sum(outputs))

    def _of_batch(self, x: Array, params: Array) -> Array:
        table = np.zeros((self._width, len(x)))
        outputs = self._on_columns([*x.T.copy(), *params.T.copy()])
        for cell, values in zip(self._cells.tolist(), outputs, strict=True):
            table[cell] = values
        return table.T.copy()

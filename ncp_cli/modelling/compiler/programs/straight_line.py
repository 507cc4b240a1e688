"""A small program written out as one Python function, for its values and its Jacobian together.

On a few variables NumPy's overhead is far above the arithmetic. The same code runs on floats for one point,
and on columns for a batch. It is made of the kernels' templates and of numbered names alone: no word of a
problem file, and none of its numbers, gets into it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.host import work
from ncp_cli.core.linalg.arrays import Array
from ..graphs.graph import Group
from ..graphs.operations import FLOAT_NAMESPACE, NAMESPACE
from ..graphs.shapes import slot_leaves
from ..graphs.stages import Stage
from .kernels import kernel

_SIGNS = {1.0: "", -1.0: "-"}  # weights that need no product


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
def _functions(source: str) -> list[Callable[..., list[Any]]]:
    """The function that the source defines, for floats and for columns.

    Problems that differ only in their numbers share them.
    """
    module = compile(source, "<straight line>", "exec")
    code = next(part for part in module.co_consts if isinstance(part, CodeType))
    return [FunctionType(code, {"__builtins__": {}, **names}) for names in (FLOAT_NAMESPACE, NAMESPACE)]


class _CodeWriter:
    """Writes the lines of the function. Slot k is `v{k}`, and its derivative by variable j is `d{k}_{j}`."""

    def __init__(self, variables: int) -> None:
        self.lines: list[str] = []
        self.constants: list[float] = []
        self.products = 0
        self._variables = variables
        self.depends: dict[int, list[int]] = {}

    def _constant(self, value: float) -> str:
        self.constants.append(float(value))
        return f"c{len(self.constants) - 1}"

    def stage(self, stage: Stage) -> None:
        terms: list[list[str]] = [[] for _ in range(stage.size)]
        slopes: list[dict[int, list[str]]] = [defaultdict(list) for _ in terms]
        for group in stage.groups:
            for entry, target in enumerate(group.targets.tolist()):
                terms[target].append(self._term(group, entry, slopes[target]))
        for own, constant in zip(terms, stage.constants.tolist(), strict=True):
            if constant or not own:
                own.append(self._constant(constant))
        for slot, (own, by_variable) in enumerate(zip(terms, slopes, strict=True), stage.first):
            self.lines.append(f"v{slot} = {' + '.join(own)}")
            self.lines += [f"d{slot}_{by} = {' + '.join(parts)}" for by, parts in by_variable.items()]
            self.depends[slot] = list(by_variable)

    def source(self, inputs: int, outputs: Iterable[str]) -> str:
        body = [
            f"[{', '.join(f'v{slot}' for slot in range(inputs))}] = inputs",
            f"[{', '.join(f'c{number}' for number in range(len(self.constants)))}] = constants",
            *self.lines,
            f"return [{', '.join(outputs)}]",
        ]
        return "\n    ".join(["def straight_line(inputs, constants):", *body])

    def _term(self, group: Group, entry: int, slopes: dict[int, list[str]]) -> str:
        leaves = [leaf[entry] for leaf in group.leaves]
        kinds = zip(leaves, slot_leaves(group.shape), strict=True)
        arguments = [f"v{leaf}" if is_slot else self._constant(leaf) for leaf, is_slot in kinds]
        derived = kernel(group.shape)
        factor = _SIGNS.get(group.weights[entry])
        factor = f"{self._constant(group.weights[entry])} * " if factor is None else factor
        value, partials = derived.templates
        for position, partial in zip(derived.slots, partials, strict=True):
            source = int(leaves[position])
            slope = factor + partial.format(*arguments)
            if source < self._variables:
                slopes[source].append(slope)
            elif self.depends.get(source):
                name = f"s{len(self.lines)}"
                self.lines.append(f"{name} = {slope}")
                self.products += len(self.depends[source])
                for by in self.depends[source]:
                    slopes[by].append(f"{name} * d{source}_{by}")
        return factor + value.format(*arguments)


def _terms(stages: list[Stage]) -> int:
    return sum(len(group.targets) for stage in stages for group in stage.groups)


class StraightLine:
    def __init__(self, source: str, constants: list[float], cells: list[int], width: int) -> None:
        self._on_floats, self._on_columns = _functions(source)
        self._constants = constants
        self._cells = np.array(cells)
        self._width = width
        self._work = TUNING.call_work + TUNING.work_per_character * len(source)

    @staticmethod
    def if_short(stages: list[Stage], variables: int, inputs: int) -> StraightLine | None:
        """The code for the last stage's values, and for their slopes by the first `variables` inputs."""
        if _terms(stages) + inputs > TUNING.most_terms:
            return None
        writer = _CodeWriter(variables)
        last = stages[-1]
        for stage in stages:
            writer.stage(stage)
            if writer.products > TUNING.most_products:
                return None
        outputs = {row: f"v{last.first + row}" for row in range(last.size)}
        for row in range(last.size):
            for by in writer.depends[last.first + row]:
                outputs[last.size + row * variables + by] = f"d{last.first + row}_{by}"
        source = writer.source(inputs, outputs.values())
        return StraightLine(source, writer.constants, list(outputs), last.size * (1 + variables))

    @staticmethod
    def if_deep(stages: list[Stage], inputs: int) -> StraightLine | None:
        """The code for the values of all the stages, if those are many and small, as in a recursion."""
        most = min(TUNING.terms_per_stage * len(stages), TUNING.most_deep_terms)
        if len(stages) < TUNING.fewest_deep or _terms(stages) + inputs > most:
            return None
        if (
            max(_terms([stage]) for stage in stages) > TUNING.most_terms
        ):  # it would overflow Python's compiler
            return None
        writer = _CodeWriter(0)
        for stage in stages:
            writer.stage(stage)
        slots = range(inputs, stages[-1].first + stages[-1].size)
        source = writer.source(inputs, (f"v{slot}" for slot in slots))
        return StraightLine(source, writer.constants, list(range(len(slots))), len(slots))

    def __call__(self, x: Array, params: Array) -> tuple[Array, bool]:
        """For each point, the values and then the Jacobian row by row; and whether all are finite."""
        work.add(self._work)
        try:
            if len(x) > 1:
                table = self._of_batch(x, params)
                return table, math.isfinite(table.sum())
            outputs = self._on_floats(x.tolist()[0] + params.tolist()[0], self._constants)
            table = np.zeros((1, self._width))
            table.put(self._cells, outputs)
            return table, math.isfinite(sum(outputs))
        except (ArithmeticError, TypeError):  # Python's floats raise, or give a complex power
            return np.full((len(x), self._width), np.nan), False

    def _of_batch(self, x: Array, params: Array) -> Array:
        table = np.zeros((self._width, len(x)))
        outputs = self._on_columns([*x.T.copy(), *params.T.copy()], self._constants)
        for cell, values in zip(self._cells.tolist(), outputs, strict=True):
            table[cell] = values
        return table.T.copy()

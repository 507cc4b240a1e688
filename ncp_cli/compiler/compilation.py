"""The compiler's passes: sets, params and variables in order; then `let`; then pairs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.problem import Problem
from ..errors import InputError, printable, quoted, suggestion
from ..language import syntax as s
from ..language.limits import room_to_nest
from ..language.source import Fault, Source
from ..language.statements import parse_expression, parse_model
from .expressions.evaluator import Evaluator
from .graphs.graph import Graph
from .programs.program import Program, compile_maps
from .statements import definitions, shorthand
from .statements.pairing import Pairing
from .statements.variables import Variables
from .values.domain import SCALAR
from .values.scope import Scope

if TYPE_CHECKING:
    from .statements.players import Optimisation

Statement = TypeVar("Statement", bound=s.Node)


@dataclass
class Recipe:
    """A file with values for its params. Other values reuse the syntax tree, the data and the kernels."""

    source: Source
    params: Mapping[str, Any] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe, (self.source, self.params)

    @property
    def model(self) -> s.Model:
        if "model" not in self.cache:
            self.cache["model"] = parse_model(self.source)
        return self.cache["model"]

    def with_params(self, params: Mapping[str, Any]) -> Recipe:
        return replace(self, params={**self.params, **params})

    @property
    def param_names(self) -> list[str]:
        return [n.name for n in self.model.statements if isinstance(n, s.Definition) and n.keyword == "param"]

    def files(self) -> list[Path]:
        """The problem's own file, and the data files that it has loaded."""
        loaded = (key[0] for key in self.cache if isinstance(key, tuple))
        return [self.source.folder / name for name in (Path(self.source.name).name, *loaded)]

    def check_params(self, names: Iterable[str]) -> None:
        known = self.param_names
        for name in names:
            if name not in known:
                listing = f"Its params are: {', '.join(known[:20])}." if known else "It has no 'param' line."
                raise InputError(
                    f"{self.source.name} has no param {quoted(name)}.{suggestion(str(name), known)} {listing}"
                )

    def build(self) -> Problem:
        compilation = Compilation(self)
        with compilation.reporting():
            return compilation.problem()


class Compilation:
    """The graph of a file. With `tracked`, that scalar param becomes one more input, after the variables."""

    def __init__(self, recipe: Recipe, tracked: str | None = None) -> None:
        recipe.check_params([*recipe.params, *([tracked] if tracked else [])])
        self.recipe = recipe
        self.scope = Scope(recipe.source, recipe.cache)
        self.evaluator = Evaluator(self.scope)
        self.variables = Variables(self.evaluator)
        self._at = 0
        with self.reporting():
            self._statements, self.scope.aliases = shorthand.expand(recipe.model)
            self.scope.statements = self._statements
            optimisation = self._declare()
            self.scope.graph = Graph(self.variables.size + bool(tracked))
            self.fixes = list(self._each(s.Fix))
            self.variables.settle(self.fixes)
            self._share(tracked)
            self.pairing = Pairing(self.evaluator, self.variables)
            self.objective = optimisation.add_conditions(self.pairing) if optimisation else None
            self._pair()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn a Fault into an error that shows its place, or else the statement at hand."""
        try:
            with room_to_nest(), np.errstate(all="ignore"):
                yield
        except Fault as fault:
            raise self.recipe.source.error(
                self._at if fault.at is None else fault.at, fault.message
            ) from None
        except MemoryError:
            raise self.recipe.source.error(
                self._at, "This needs more memory than there is. Make it smaller."
            ) from None

    def _each(self, *kinds: type[Statement]) -> Iterator[Statement]:
        for node in self._statements:
            if isinstance(node, kinds):
                self._at = node.at
                yield node

    def _definitions(self, keyword: str) -> Iterator[s.Definition]:
        return (node for node in self._each(s.Definition) if node.keyword == keyword)

    def _declare(self) -> Optimisation | None:
        for node in self._each(s.Node):
            if isinstance(node, s.Definition | s.Variable):
                self.scope.announce(node.name, getattr(node, "keyword", "var"), node.at)
        for node in self._each(s.Node):
            if isinstance(node, s.Variable):
                self.variables.declare(node)
                self.scope.graph = Graph(self.variables.size)
            elif isinstance(node, s.Definition) and node.keyword == "set":
                definitions.define_set(self.evaluator, node)
            elif isinstance(node, s.Definition) and node.keyword == "param":
                definitions.define_param(self.evaluator, node, self.recipe.params.get(node.name))
        self._own_variables = self.variables.size
        if not self.variables.size:
            for pair in self._each(s.Pair):
                self.evaluator.value(pair.first.left, self.evaluator.loops.expand(pair.loop, SCALAR))
            raise Fault("There are no variables. A whole problem can be one line: 'x perp x^2 - 2'.")
        if not any(isinstance(node, s.Objective | s.Constraint) for node in self._statements):
            return None
        from .statements.players import Optimisation

        optimisation = Optimisation(self.evaluator, self._statements)
        optimisation.declare_multipliers(self.variables, list(self._definitions("let")))
        return optimisation

    def _share(self, tracked: str | None) -> None:
        if tracked:
            symbol = self.scope.symbols[tracked]
            if symbol.space.axes:
                raise Fault(
                    f"{quoted(tracked)} is an array. Multiply it by a scalar param, and use that.", symbol.at
                )
            symbol.slots = self.variables.size
            for node in self._definitions("param"):
                given = self.recipe.params.get(node.name)
                if node.name != tracked and (given is None or isinstance(given, str)):
                    definitions.track(
                        self.evaluator, replace(node, value=parse_expression(given)) if given else node
                    )
        for node in self._definitions("let"):
            with self.evaluator.frozen():
                definitions.define_let(self.evaluator, node)
            if tracked:
                definitions.track(self.evaluator, node)

    def _pair(self) -> None:
        for two_sided in (False, True):  # `0 <= x perp F >= 0` must know whether x has another pair
            for pair in self._each(s.Pair):
                if (pair.first.operator is not None) == two_sided:
                    self.pairing.pair(pair)
        for equation in self._each(s.Equation):
            self.pairing.equation(equation)
        self.pairing.finish()

    def _points(self, keyword: str) -> list[Array]:
        multipliers = self.variables.size - self._own_variables
        return [
            self.variables.point(node, multipliers) for node in self._each(s.Point) if node.keyword == keyword
        ]

    def problem(self) -> Problem:
        variables, pairing, graph = self.variables, self.pairing, self.scope.graph
        F, G, surplus = compile_maps(graph, [pairing.F, pairing.G, pairing.surplus])
        assert F is not None
        starts, given = self._points("start"), ~np.isnan(variables.start)
        if given.any():
            starts.append(np.where(given, variables.start, np.clip(0, variables.lower, variables.upper)))
        headers = {"name": "", "about": "", "source": ""}
        for header in self._each(s.Header):
            headers[header.key] = f"{headers[header.key]} {printable(header.text)}".strip()
        headers["name"] = headers["name"] or printable(Path(self.recipe.source.name).stem)
        return Problem(
            F,
            variables.lower,
            variables.upper,
            pairing.lower,
            pairing.upper,
            variables.layout,
            G=G,
            surplus=surplus,
            objective=None if self.objective is None else Program(graph, self.objective),
            sense=next((node.sign for node in self._each(s.Objective)), 1.0),
            multipliers=variables.size - self._own_variables,
            starts=tuple(starts),
            solutions=tuple(self._points("solution")),
            unpaired=tuple(pairing.unpaired),
            recipe=self.recipe,
            name=headers["name"],
            about=headers["about"],
            source=headers["source"],
        )

"""A problem from a file, with the means to give its params other values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.params import Dependence, Question
from ncp_cli.core.problem.problem import Cases, Parameters, Problem, Restatement
from ..language import limits
from ..language.syntax import mentions
from .compilation import Compilation, NeedsResidues
from .dependence import FileDependence
from .parametric import Parametric
from .recipe import Recipe
from .statements.given import element_rank, read_set
from .values.sets import Members
from .values.value import Space

_MOST_INPUTS = 100_000  # with more, compiling again costs less than carrying them through every formula
_MOST_KEPT = 8  # sets of names, each with its own compilation


def build(recipe: Recipe) -> Problem:
    built = _built(recipe)
    return built.problem if isinstance(built, Restatement) else built


def _built(recipe: Recipe) -> Problem | Restatement:
    try:
        compilation = Compilation(recipe)
    except NeedsResidues:  # such as 1/(1 - sigma), for a sigma of 0.9999999999999999
        return _built(replace(recipe, keeps_residues=True))
    with compilation.reporting():
        problem = compilation.problem()
        if compilation.smoothing is None:
            restate = _restatement if compilation.can_be_smoothed else None
            return problem.changed(parameters=FileParameters.of(recipe, problem), restate=restate)
        found = compilation.smoothing.restatement(problem)
    return found._replace(problem=found.problem.changed(parameters=FileParameters.of(recipe, found.problem)))


def _restatement(problem: Problem) -> Restatement | None:
    """The smooth form of a file's problem, with its params and its bounds as they are now."""
    parameters = problem.parameters
    if not isinstance(parameters, FileParameters) or (found := parameters.smoothed) is None:
        return None
    is_edited = parameters.edited_bounds(problem)
    if not is_edited.any():
        return found
    bounds = np.array([found.problem.lower, found.problem.upper])
    pairs = found.problem.pair_constraints
    if pairs and np.isin(pairs.left[pairs.right >= problem.n], np.flatnonzero(is_edited[0])).any():
        return None  # a product is a pair only while its factors have the lower bound 0
    np.copyto(bounds[:, : problem.n], (problem.lower, problem.upper), where=is_edited)
    return found._replace(problem=found.problem.with_bounds(*bounds))


class FileParameters(Parameters):
    """Gives a file's params other values.

    They become inputs of the compiled F where they are only numbers. Where they shape the model, it is
    compiled again.
    """

    def __init__(self, recipe: Recipe, declared_bounds: Array) -> None:
        self.recipe = recipe
        self.has_question = recipe.question is not None
        self._declared_bounds = declared_bounds
        self._compiled: dict[tuple[str, ...], Parametric | None] = {}

    @staticmethod
    def of(recipe: Recipe, problem: Problem) -> FileParameters:
        return FileParameters(recipe, np.array([problem.lower, problem.upper]))

    @cached_property
    def smoothed(self) -> Restatement | None:
        """The file compiled with hidden variables for its kinks; None if that would add none, or too many."""
        with suppress(InputError):
            found = _built(replace(self.recipe, is_smoothed=True))
            return found if isinstance(found, Restatement) and found.problem.hidden else None
        return None

    def __reduce__(self) -> tuple[type, tuple[Recipe, Array]]:
        return FileParameters, (self.recipe, self._declared_bounds)

    def edited_bounds(self, problem: Problem) -> Array:
        """Which lower and upper bounds the user has changed in the problem. They hold for any params."""
        return self._declared_bounds != (problem.lower, problem.upper)

    def check(self, problem: Problem, names: Iterable[str]) -> None:
        if tuple(names) in self._compiled:
            return
        self.recipe.check_params(names, sets_too=True)
        freed = self.recipe.question.free if self.recipe.question else {}
        for key in names:
            name, labels = split_name(key)
            if key in freed or (name not in problem.quantities and name not in self.recipe.set_names):
                raise InputError(f"{quoted(key)} is freed, so it takes no other values. Vary another param.")
            if labels is not None and not self._is_resized(name, names):
                element_rank(key, Space.of_family(problem.quantities[name].family))

    def _is_resized(self, name: str, names: Iterable[str]) -> bool:
        """Whether other values may give the param elements that it does not have now."""
        node = self.recipe.definitions("param")[name]
        shaping = mentions(node.loop) | set(self.recipe.set_names)
        return name in names or bool(shaping & set(names))

    def _parametric(self, problem: Problem, keys: tuple[str, ...]) -> Parametric | None:
        compiled = self._compiled
        if keys not in compiled:
            kept = dict(list(compiled.items())[-_MOST_KEPT:])
            compiled = self._compiled = {**kept, keys: self._compile(problem, keys)}
        return compiled[keys]

    def _compile(self, problem: Problem, keys: tuple[str, ...]) -> Parametric | None:
        if problem.superior is not None or self.recipe.is_smoothed:
            return None
        whole = [problem.quantities[key].family.size for key in keys if key in problem.quantities]
        for defers_choices in (False, True) if sum(whole) <= _MOST_INPUTS else ():
            with suppress(InputError):
                return Parametric(self.recipe, problem, keys, defers_choices)
        return None

    def _without_compiling(
        self, problem: Problem, values: Mapping[str, Any], recipe: Recipe
    ) -> Problem | None:
        parametric = self._parametric(problem, tuple(values))
        if parametric is None or parametric.defers_choices:  # with its choices made, F may be far simpler
            return None
        origin = parametric.origin_of(values)
        return None if origin is None else parametric.problem(origin, partial(FileParameters.of, recipe))

    def one(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        recipe = self.recipe.with_params(values)
        found = self._without_compiling(problem, values, recipe) or build(recipe)
        if self._declared_bounds.tobytes() == problem.lower.tobytes() + problem.upper.tobytes():  # shortcut
            return found
        is_edited = self.edited_bounds(problem)
        if not is_edited.any():
            return found
        if not found.layout.same_as(problem.layout):
            raise InputError(
                "These params change the variables, whose bounds were edited. Bound them in the file."
            )
        bounds = np.where(is_edited, (problem.lower, problem.upper), (found.lower, found.upper))
        return found.with_bounds(*bounds)

    def asked(self, problem: Problem, question: Question) -> Problem:
        if self.recipe.question:
            raise InputError("This problem has its freed params already. Ask the model that it came from.")
        self.recipe.check_params(question.free)
        return self._extended(problem, replace(self.recipe, question=question))

    def with_until(self, problem: Problem, condition: str) -> Problem:
        """The problem with a quantity that tells whether a simulation has reached its end."""
        return self._extended(problem, replace(self.recipe, until=condition))

    def _extended(self, problem: Problem, recipe: Recipe) -> Problem:
        """Compile a recipe that adds to this one. The bounds that the user has edited are kept."""
        found = build(recipe)
        own = problem.n - problem.multipliers
        is_edited = self.edited_bounds(problem)[:, :own]
        if not is_edited.any():
            return found
        bounds = np.array([found.lower, found.upper])
        np.copyto(bounds[:, :own], (problem.lower[:own], problem.upper[:own]), where=is_edited)
        return found.with_bounds(*bounds)

    def many(self, problem: Problem, columns: Mapping[str, Array]) -> Cases | None:
        found = self.for_columns(problem, columns)
        return None if found is None else found[0].cases(found[1])

    def for_columns(self, problem: Problem, columns: Mapping[str, Array]) -> tuple[Parametric, Array] | None:
        """The compilation that takes these cases, with a row of inputs for each; None if there is none."""
        if any(column.dtype == object for column in columns.values()) or self.edited_bounds(problem).any():
            return None
        parametric = self._parametric(problem, tuple(columns))
        if parametric is None:
            return None
        inputs = parametric.inputs(columns)
        return None if inputs is None else (parametric, inputs)

    def dependence(self, problem: Problem, name: str, quantities: Sequence[str]) -> Dependence:
        self.recipe.check_params([name])
        if name in problem.quantities and problem.quantities[name].family.size > limits.VARIABLES:
            raise InputError(f"{name} has more than {limits.VARIABLES:,} elements. Name one of them.")
        return FileDependence(self.recipe, problem, name, quantities)

    def takes_objects(self, problem: Problem, name: str) -> bool:
        node = self.recipe.definitions("param").get(split_name(name)[0])
        return node is None or node.labels is not None

    def shape(self, problem: Problem, name: str) -> tuple[int, ...] | None:
        nodes = self.recipe.definitions("param")
        if name not in problem.quantities:
            return None if name in self.recipe.set_names else ()
        family = problem.quantities[name].family
        if not nodes[name].loop or family.members is not None:
            return None
        return family.extents or family.shape


def members_of(recipe: Recipe, text: str, what: str) -> Members:
    """The members of a set that is given as text. It may use the file's sets and params."""
    compilation = Compilation(recipe)
    with compilation.reporting():
        found = read_set(compilation.evaluator, text, what)
    if not isinstance(found, Members):
        raise InputError(f"{what} takes single members, but {quoted(text)} is a set of tuples.")
    return found


def recipe_of(problem: Problem) -> Recipe | None:
    """The file and the params that a problem was compiled from; None if it has no file."""
    return problem.parameters.recipe if isinstance(problem.parameters, FileParameters) else None

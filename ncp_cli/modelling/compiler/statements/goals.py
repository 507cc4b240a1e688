"""What a question asks of the freed params: targets to meet, or an objective.

A file's own optimiser is part of the model. So where the question decides the freed params, it becomes a
player, who takes them as given.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, offered, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.labels import has_labels, in_usual_form
from ncp_cli.core.problem.params import Question
from ...language import syntax as s
from ...language.statements import parse_expression
from ..expressions.context import Context
from ..graphs import forms
from ..graphs.forms import Form, Rows
from ..values.arithmetic import fitted
from ..values.domain import SCALAR
from ..values.scope import Symbol
from . import given
from .freed import named_elements
from .labelled import by_labels
from .optimisers import pairs_of_players
from .pairing import Pairing

_OBJECTIVE = "the objective"  # a name that no file can declare


def has_leaders(statements: Sequence[s.Node]) -> bool:
    """Whether the file's objective, or one of its players, foresees some conditions."""
    players = [place for place, node in enumerate(statements) if isinstance(node, s.Player)]
    has_conditions = bool(players) or any(isinstance(node, s.Pair) for node in statements)
    return (_has_objective(statements) and has_conditions) or bool(pairs_of_players(list(statements)))


def _has_objective(statements: Sequence[s.Node]) -> bool:
    above_players = takewhile(lambda node: not isinstance(node, s.Player), statements)
    return any(isinstance(node, s.Objective) for node in above_players)


def restated(statements: Sequence[s.Node], question: Question, at: int) -> list[s.Node]:
    """The file's statements with the question's objective, and with its own optimiser as a follower.

    A file with leaders stays as it is. A new objective is then a `Superior`.
    """
    if has_leaders(statements):
        return list(statements)
    if _has_objective(statements) and (question.objective is not None or question.targets):
        statements = _as_player(statements, at)
    if question.objective is None:
        return list(statements)
    players = (place for place, node in enumerate(statements) if isinstance(node, s.Player))
    first_player = next(players, len(statements))
    objective = s.Objective(at, question.sense, s.Name(at, _OBJECTIVE))
    return [*statements[:first_player], objective, *statements[first_player:]]


def _as_player(statements: Sequence[s.Node], at: int) -> list[s.Node]:
    """The statements of an optimisation problem as those of one player, who chooses all its variables."""
    variables = [node for node in statements if isinstance(node, s.Variable)]
    choices = [s.Choice(at, s.Name(at, each.name), []) for each in variables]
    equations = [node for node in statements if isinstance(node, s.Equation)]
    constraints = [s.Constraint(node.at, None, node.relation, node.loop) for node in equations]
    others = [node for node in statements if not isinstance(node, s.Equation)]
    return [s.Player(at, "optimiser", [], choices), *others, *constraints]


def _quantity(context: Context, key: str) -> tuple[Symbol, Array]:
    """The symbol and the elements of what a target or an objective names."""
    symbols = context.scope.symbols
    name = split_name(key)[0]
    symbol = symbols.get(name)
    if symbol is None:
        known = [each for each, other in symbols.items() if not other.is_constant]
        hint = suggestion(name, known)
        raise InputError(
            f"No variable, report or let is named {quoted(key)}.{hint} There are: {offered(known)}."
        )
    if symbol.is_constant:
        raise InputError(
            f"{quoted(name)} depends on no variable and on nothing that is freed. Name what does."
        )
    return symbol, named_elements(key, symbol)


def name_objective(context: Context, key: str) -> int:
    """Enter the question's objective in the scope, and return its slot."""
    symbol, elements = _quantity(context, key)
    if len(elements) > 1:
        first = symbol.space.element(split_name(key)[0], elements[0])
        raise InputError(
            f"An objective is one number. Name an element, such as {first}, or a report of a sum."
        )
    slot = int(np.ravel(np.asarray(symbol.slots))[elements[0]])
    context.scope.symbols[_OBJECTIVE] = Symbol("objective", symbol.at, symbol.space.of_shape(), slots=slot)
    return slot


def add_targets(context: Context, question: Question, pairing: Pairing, at: int) -> int:
    """Add an equation for each element that has a target, and return their number."""
    targeted: set[str] = set()
    for key, value in question.targets.items():
        symbol, elements = _quantity(context, key)
        name = split_name(key)[0]
        elements, wanted = _wanted(context, key, symbol, elements, value)
        family = symbol.space.family(name)
        names = [f"the target of {family.element_name(family.labels(each))}" for each in elements.tolist()]
        if twice := targeted.intersection(names):
            raise InputError(f"The question sets {min(twice)} twice. Keep one.")
        targeted.update(names)
        slots = np.ravel(np.asarray(symbol.slots))[elements]
        misses = forms.total([Form.of_slots(slots), forms.scale(wanted, -1.0)])
        pairing.add_equations("target", names, misses, at)
    return len(targeted)


def _wanted(context: Context, key: str, symbol: Symbol, elements: Array, value: Any) -> tuple[Array, Rows]:
    """The elements that have a target, and their values."""
    value = in_usual_form(value)
    if isinstance(value, str):
        with given.reading(context.scope, value, f"the target of {key}"):
            formula = context.value(parse_expression(value), SCALAR)
            found = fitted(context.scope, formula, symbol.space.part(elements), quoted(key), 0)
        if isinstance(found, Form):
            return elements, Form.of_slots(context.scope.graph.define_rows(found, len(elements)))
        value = found
    elif has_labels(value) and len(elements) == symbol.space.size and symbol.space.axes:
        try:
            _, elements, value = by_labels(key, value, symbol.space, has_default=True, skips_unknown=False)
        except InputError as error:
            raise InputError(f"The target of {key} cannot be used:{str(error).partition(':')[2]}") from None
    try:
        numbers = np.broadcast_to(np.ravel(np.array(value, float)), len(elements))
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        or_several = f", or {len(elements):,} of them" if len(elements) > 1 else ""
        raise InputError(f"The target of {key} must be a finite number{or_several}.")
    return elements, numbers


def check_counts(freed: int, targets: int) -> None:
    """Refuse a question without an objective that is not square."""
    if freed != targets:
        add_target = "Add a target, or an objective to maximize or minimize"
        remedy = add_target if freed > targets else "Free a param"
        raise InputError(
            f"The question has {counted(freed, 'freed element')} and {counted(targets, 'target')}, "
            f"but each needs the other. {remedy}."
        )

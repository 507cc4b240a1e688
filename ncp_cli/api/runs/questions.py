"""The arguments `free`, `target`, `maximize` and `minimize`, checked and put to a problem."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.problem.params import Question
from ncp_cli.core.problem.problem import NEEDS_A_FILE, Problem


def read_question(free: Any, target: Any, maximize: Any, minimize: Any) -> Question:
    """Check the four arguments, and gather them in a Question."""
    target = {} if target is None else target
    if not isinstance(target, Mapping) or not all(isinstance(key, str) for key in target):
        raise InputError("target must be a mapping of names to values, such as {'q': 3}.")
    if maximize is not None and minimize is not None:
        raise InputError("Give one objective: to maximize, or to minimize.")
    objective = minimize if maximize is None else maximize
    if not isinstance(objective, str | None):
        raise InputError("The objective must be the name of a variable, a let or a report.")
    freed = _freed(free)
    if objective is not None and not freed:
        raise InputError("An objective needs something to choose. Free a param.")
    targets = {key: copy(value) for key, value in target.items()}
    return Question(freed, targets, objective, 1 if maximize is None else -1)


def asked(problem: Problem, question: Question) -> Problem:
    """The problem with the question's params as variables, which meet its targets or serve its objective."""
    if question.is_empty:
        return problem
    if problem.parameters is None:
        raise InputError(NEEDS_A_FILE)
    found = problem.parameters.asked(problem, question)
    found.settle()
    return found


def _freed(free: Any) -> dict[str, tuple[float, float]]:
    if free is None:
        return {}
    names = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [free]
    if not all(isinstance(name, str) for name in names):
        raise InputError("free must be a list of params, such as ['t'], or a mapping such as {'t': (0, 7)}.")
    return {name: _bounds(name, free[name] if isinstance(free, Mapping) else None) for name in names}


def _bounds(name: str, given: Any) -> tuple[float, float]:
    try:
        lower, upper = (None, None) if given is None else given
        lower = -math.inf if lower is None else float(lower)
        upper = math.inf if upper is None else float(upper)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The bounds of {quoted(name)} must be two numbers, such as (0, 7).") from None
    if not lower < upper:
        raise InputError(
            f"The lower bound of {quoted(name)} must be below the upper, not {lower:g} and {upper:g}."
        )
    return lower, upper

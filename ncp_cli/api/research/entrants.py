"""The columns of a bench, which are methods with their options, and its rows."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.driver.options import describe_options
from ..runs import registry
from ..runs.registry import names_a_file
from ..runs.solver import Solver


@dataclass(frozen=True)
class Case:
    """One row of the table. `extra` is copied into it."""

    problem: Problem
    solver: Solver
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def counts_programmes(self) -> bool:
        return "programmes" in self.extra.get("published", {})


class Entrant(NamedTuple):
    """One column of the table: a method, and those of its options that tell it from its other columns."""

    solver: Solver
    varied: Mapping[str, Any]

    def case(self, problem: Problem) -> Case:
        return Case(problem, self.solver, {"options": dict(self.varied)} if self.varied else {})


def entrants(base: Solver, names: Iterable[Any], options: Mapping[str, Sequence[Any]]) -> list[Entrant]:
    """The table's columns.

    An option goes to the methods that have it, and each combination of its values is a column.
    """
    methods: dict[str, tuple[Any, set[str]]] = {}  # by label: the method as given, and its options
    for given in map(_canonical, names):
        if any(given == other for other, _ in methods.values()):
            continue
        method = registry.find(given)
        labels = chain([method.name], (f"{method.name} ({number})" for number in itertools.count(2)))
        label = next(label for label in labels if label not in methods)
        methods[label] = given, {entry["name"] for entry in describe_options(method.options)}
    unknown = options.keys() - set().union(*(known for _, known in methods.values()))  # refused below
    distinct = {
        key: list({repr(value): value for value in values}.values()) for key, values in options.items()
    }
    found = []
    for label, (given, known) in methods.items():
        keys = [key for key in options if key in known | unknown]
        for values in product(*(distinct[key] for key in keys)):
            chosen = dict(zip(keys, values, strict=True))
            varied = {key: _plain(value) for key, value in chosen.items() if len(distinct[key]) > 1}
            found.append(Entrant(replace(base, name=given, options=chosen, label=label), varied))
    if not found:
        raise InputError("Name at least one method, and give each option at least one value.")
    return found


def _canonical(method: Any) -> Any:
    """A method as given, but one of ours under its proper name."""
    return method if callable(method) or names_a_file(str(method)) else registry.find(method).name


def distinct_name(problem: Problem, seen: dict[str, int]) -> Problem:
    """The problem, with a number after its name if that was seen before, since names tell rows apart."""
    count = seen[problem.name] = seen.get(problem.name, 0) + 1
    return problem if count == 1 else replace(problem, name=f"{problem.name} ({count})")


def settings_of(
    problems: Sequence[Any], columns: Sequence[Entrant], options: Mapping[str, Any]
) -> dict[str, Any]:
    """What a bench was asked for, in plain values. An object of Python stands under its name."""
    first = columns[0].solver
    methods = (each.name if isinstance(each.name, str) else each.method.name for each, _ in columns)
    return {
        "problems": [each.name if isinstance(each, Problem) else os.fspath(each) for each in problems],
        "methods": list(dict.fromkeys(methods)),
        "options": {name: list(map(_plain, values)) for name, values in options.items()},
        "params": {},
        "published": False,
        **{name: _plain(getattr(first, name)) for name in ("tol", "residual", "max_iter", "time_limit")},
    }


def _plain(value: Any) -> Any:
    """A value that JSON can hold. An option of the user's own method may be any object."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else getattr(value, "__name__", str(value))

"""Params that are drawn from laws, and the figures that sum up what the draws give."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, counted, listed, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import ROUNDING
from ..inputs.starts import read_numbers
from ..runs import arguments, lookup
from ..runs.case_columns import MOST_POINTS, CaseColumns

DRAWS = 256  # a power of 2, at which Sobol's points are balanced
QUANTILES = "5,50,95"
_MOST_NUMBERS = 100_000_000  # that are drawn in all
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)


class Law(NamedTuple):
    arguments: tuple[str, ...]
    rule: str  # that the arguments must meet, in words
    is_met: Callable[..., bool]
    distribution: Callable[..., Any]  # of `scipy.stats` and the arguments


_LAWS = {
    "uniform": Law(
        ("low", "high"),
        "low must be below high",
        lambda low, high: low < high,
        lambda stats, low, high: stats.uniform(low, high - low),
    ),
    "normal": Law(
        ("mean", "sd"),
        "sd must be positive",
        lambda _, sd: sd > 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
    ),
    "lognormal": Law(
        ("mu", "sigma"),
        "sigma must be positive",
        lambda _, sigma: sigma > 0,
        lambda stats, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ),
    "triangular": Law(
        ("low", "mode", "high"),
        "low must be below high, and mode between them",
        lambda low, mode, high: low <= mode <= high and low < high,
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    ),
}


class Draws(NamedTuple):
    """The drawn values, with a column for each element, and how they were asked for."""

    columns: CaseColumns
    laws: dict[str, str]
    seed: int
    percents: list[float]  # the quantiles that are wanted


def _distribution(key: str, text: str) -> Any:
    from scipy import stats

    what = f"--draw {key}"
    call = _CALL.fullmatch(text)
    if call is None or call[1].lower() not in _LAWS:
        hint = suggestion(call[1], _LAWS) if call else ""
        forms = listed([f"{name}({','.join(law.arguments)})" for name, law in _LAWS.items()])
        raise InputError(f"{what}: {quoted(text)} is no law.{hint} The laws are {forms}.")
    law = _LAWS[call[1].lower()]
    usage = f"{call[1]}({','.join(law.arguments)})"
    pieces = re.split(r",(?![^(]*\))", call[2]) if call[2].strip() else []
    numbers = [number for piece in pieces for number in read_numbers(piece, what)]
    if len(numbers) != len(law.arguments):
        raise InputError(f"{what}: {usage} takes {len(law.arguments)} numbers, not {len(numbers)}.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{what}: the numbers of {usage} must be finite.")
    if not law.is_met(*numbers):
        raise InputError(f"{what}: in {usage}, {law.rule}; here it is {text.strip()}.")
    with np.errstate(all="ignore"):
        return law.distribution(stats, *numbers)


def _elements(problem: Problem, key: str) -> list[str]:
    """The names of the elements that a key covers."""
    if problem.parameters is None:
        raise InputError("--draw needs a problem with params, such as a file with 'param' lines.")
    name = split_name(key)[0]
    if name not in problem.quantities or problem.quantities[name].keyword != "param":
        problem.parameters.check(problem, [name])  # which says why, unless it is a set
    if problem.parameters.takes_objects(problem, name):
        raise InputError(f"--draw {key}: only a param of numbers can be drawn.")
    try:
        wanted = lookup.find(problem.layout, problem.quantities, key)
    except lookup.UnknownName as error:
        raise InputError(f"--draw: {error}") from None
    if not len(wanted.elements):
        raise InputError(f"--draw {key}: it has no elements.")
    return wanted.names()


def _percents(text: str) -> list[float]:
    percents = [number for piece in text.split(",") for number in read_numbers(piece, "--quantiles")]
    if not percents or not all(0 <= each <= 100 for each in percents):
        raise InputError(f"--quantiles takes percentages from 0 to 100, as in 10,90; not {quoted(text)}.")
    return sorted(set(percents))


def draw(
    problem: Problem,
    laws: Mapping[str, str],
    count: int | None,
    seed: int,
    quantiles: str | None,
    given: Iterable[str],
) -> Draws:
    """Draw each element from its law. The keys that are `given` have their values from other options.

    The points are those of a scrambled Sobol sequence, whose means settle far faster than random ones.
    """
    from scipy.stats import qmc

    count = arguments.whole_number(DRAWS if count is None else count, "--draws", 2)
    percents = _percents(QUANTILES if quantiles is None else quantiles)
    distributions = {key: _distribution(key, text) for key, text in laws.items()}
    elements = {key: _elements(problem, key) for key in laws}
    names = [name for own in elements.values() for name in own]
    _refuse_overlaps(problem, names, given)
    if len(names) > qmc.Sobol.MAXDIM or count > MOST_POINTS or count * len(names) > _MOST_NUMBERS:
        raise InputError(f"{count:,} draws of {counted(len(names), 'number')} are too many. Draw fewer.")
    assert problem.parameters is not None
    problem.parameters.check(problem, names)
    sequence = qmc.Sobol(len(names), seed=np.random.default_rng(seed))
    points = sequence.random_base2((count - 1).bit_length())[:count]
    points += 0.5 ** (sequence.bits + 1)  # half a cell, since a normal law has no value at 0
    shares = dict(zip(names, points.T, strict=True))
    columns: dict[str, Array] = {}
    for key, own in elements.items():
        with np.errstate(all="ignore"):
            values = distributions[key].ppf([shares[name] for name in own])
        if not np.isfinite(values).all():
            raise InputError(f"--draw {key}: {laws[key]} gives numbers that are too large.")
        columns.update(zip(own, values, strict=True))
    return Draws(CaseColumns(columns), dict(laws), seed, percents)


def _refuse_overlaps(problem: Problem, names: list[str], given: Iterable[str]) -> None:
    families = {split_name(name)[0] for name in names}
    keys = (key for key in given if split_name(key)[0] in families)
    seen = {name for each in lookup.shown(problem.layout, problem.quantities, keys) for name in each.names()}
    for name in names:
        if name in seen:
            raise InputError(f"{quoted(name)} is drawn, and is given a second time. Keep one.")
        seen.add(name)


def heads(percents: Sequence[float]) -> list[str]:
    """The names of the figures."""
    return ["mean", "sd", *(f"{each:g}%" for each in percents)]


def figures(values: Array, percents: Sequence[float]) -> Array:
    """The mean, the standard deviation and the quantiles of each column, a row for each.

    They are NaN for a column that is undefined in any draw, and where there are too few draws.
    """
    found = np.full((2 + len(percents), values.shape[1]), np.nan)
    if not len(values):
        return found
    with np.errstate(all="ignore"):
        shifted = values - values[0]  # so that a constant keeps its digits, and has the deviation 0
        found[0] = values[0] + shifted.mean(axis=0)
        if len(values) > 1:
            found[1] = shifted.std(axis=0, ddof=1)
            found[1, found[1] <= ROUNDING * np.abs(found[0])] = 0
        found[2:] = np.percentile(values, percents, axis=0)
    return found

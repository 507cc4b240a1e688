"""Cells that say which member of a set they are, but in another spelling: `FY2021`, `Feb`, `1.3.2024`."""

import operator
import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import dropwhile
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from .dates import moment, moments_by_order, month_number
from .numerals import FLAG, as_shown, looks_numeric, number

# A number with a word before it, or with a flag or a remark in brackets after it.
_NUMBERED = re.compile(
    rf"(?P<word>[^\W\d_]{{1,10}}[ ._#-]{{0,2}})?(?P<number>[0-9]{{1,9}})"
    rf"\s*(?:\[.*\]|\(.*\)|{FLAG}|[EFP¹²³年]|\.)?"
)
_YEARS = range(1800, 2201)


def named_numbers(cells: Sequence[str]) -> list[int | None]:
    """The whole number that each cell names, or None.

    `2021 (p)` names 2021 anywhere. `H3` names 3 only if all numbered cells have that word, since `A1`
    beside `B2`, or `Total 2020` beside `2020`, says more than a number. Months name 1 to 12.
    """
    found = [_NUMBERED.fullmatch(as_shown(cell)) for cell in cells]
    words = {(each["word"] or "").casefold() for each in found if each}
    if not words:
        return [month_number(cell) for cell in cells]
    return [int(each["number"]) if each and (len(words) == 1 or not each["word"]) else None for each in found]


def respelt_positions(cells: Sequence[str], finder: Finder, dates: str | None) -> Array:
    """The position of each cell among the labels, by the number or the date that it names; or -1."""
    if not len(finder):
        return np.full(len(cells), -1)
    if finder.numbers is not None:
        return finder.positions(["" if each is None else str(each) for each in named_numbers(cells)])
    first = str(finder.labels[0])
    if not (looks_numeric(first) or moment(first) or moment(first, "mdy")):
        return np.full(len(cells), -1)
    labels = list(map(str, finder.labels))
    if looks_numeric(first):
        return _by_key((as_shown(cell.replace(",", ".")) for cell in cells), list(map(as_shown, labels)))
    found = [
        _by_key(moments, own)
        for own in moments_by_order(labels, None).values()
        for moments in moments_by_order(cells, dates).values()
    ]
    most = max(np.count_nonzero(each >= 0) for each in found)
    best, *others = (each for each in found if np.count_nonzero(each >= 0) == most)
    return best if all(np.array_equal(best, other) for other in others) else np.full(len(cells), -1)


def _by_key(keys: Iterable[Hashable], own: Sequence[Hashable]) -> Array:
    """The position of each key among the labels' own. None is found if two labels share a key."""
    positions = {key: position for position, key in enumerate(own) if key is not None}
    if len(positions) + own.count(None) < len(own):
        positions = {}
    return np.array([positions.get(key, -1) for key in keys], np.intp)


def positions_among(cells: Sequence[str], finder: Finder, dates: str | None = None) -> Array:
    """The position of each cell among the labels, as it is spelled or by what it names; or -1."""
    found = finder.positions(cells)
    if (found >= 0).all():
        return found
    return np.where(found >= 0, found, respelt_positions(cells, finder, dates))


def are_years(cells: Sequence[str]) -> bool:
    """Whether the cells that hold anything, apart from words before them, name years in their order."""
    numbers = list(dropwhile(lambda each: each is None, named_numbers([cell for cell in cells if cell])))
    years = [each for each in numbers if each is not None and each in _YEARS]
    return len(years) == len(numbers) > 1 and sorted(set(years)) in (years, years[::-1])


def are_rising(cells: Sequence[str]) -> bool:
    """Whether the cells name numbers or moments, each greater than the one before."""
    numbers = [None if np.isnan(value) else value for value in (number(cell, ".") for cell in cells)]
    orders: list[Sequence[Any]] = [numbers, named_numbers(cells), *moments_by_order(cells, None).values()]
    return any(None not in keys and all(map(operator.lt, keys, keys[1:])) for keys in orders)

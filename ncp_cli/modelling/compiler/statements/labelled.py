"""A dict, a Series or a DataFrame given for a param. Its values are placed by their labels."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder, is_numbered, is_pandas
from ..values.sets import Members, number_label
from ..values.value import Space

Key = tuple[Any, ...]


def _parts(label: Any) -> Key:
    return label if isinstance(label, tuple) else (label,)


def _entries(given: Any, space: Space, prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(given, Mapping):
        for label, value in given.items():
            yield from _entries(value, space, prefix + _parts(label))
    elif is_pandas(given):
        axes = list(given.axes)
        if len(axes) == 2 and len(axes[1]) == 1 and len(prefix) + axes[0].nlevels >= len(space.axes):
            axes.pop()  # a single column is a Series
        for number, axis in enumerate(axes, len(prefix)):
            if is_numbered(axis) and number < len(space.axes) and len(axis) == space.shape[number]:
                axes[number - len(prefix)] = space.axes[number].labels
        for labels, value in zip(product(*axes), given.to_numpy().ravel(), strict=True):
            yield prefix + tuple(part for label in labels for part in _parts(label)), value
    else:
        yield prefix, given


def _label(part: Any) -> int | str:
    return number_label(float(part)) if isinstance(part, int | float | np.number) else str(part)


def _own_space(keys: list[Key]) -> Space:
    """The space that a table's labels span, for a param that is declared without sets."""
    axes = []
    for parts in zip(*keys, strict=False):
        labels = list(dict.fromkeys(map(_label, parts)))
        counts = set(labels) == set(range(1, len(labels) + 1))
        axes.append(Members(range(1, len(labels) + 1) if counts else tuple(labels)))
    return Space(tuple(axes))


def label_text(part: Any) -> str:
    return str(_label(part))


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value)) or type(value).__name__ == "NAType"


def by_labels(
    name: str, given: Any, space: Space, has_default: bool, skips_unknown: bool
) -> tuple[Space, Array, list[Any]]:
    """The elements that have a value, and those values. Without a default, every element needs one."""
    entries = list(_entries(given, space))
    if has_default or space.extents:  # a table over tuples has gaps where there is none
        entries = [entry for entry in entries if not _is_blank(entry[1])]
    if not entries and has_default:
        return space, np.empty(0, np.intp), []
    if not entries:
        raise refusal(name, "it is empty")
    keys = [key for key, _ in entries]
    space = space if space.axes else _own_space(keys)
    if wrong := next((key for key in keys if len(key) != len(space.axes)), None):
        needed = counted(len(space.axes), "label")
        raise refusal(name, f"{quoted(', '.join(map(str, wrong)))} is no element, since each has {needed}")
    columns = [list(map(label_text, parts)) for parts in zip(*keys, strict=True)]
    finders = [Finder(axis.labels) for axis in space.axes]
    columns = [columns[part] for part in _order(columns, finders, _index_names(given), space)]
    by_axis = zip(finders, columns, strict=True)
    ranks = space.ranks([_positions(name, *pair, skips_unknown) for pair in by_axis])
    if space.extents and not skips_unknown and ranks.min() < 0:
        raise refusal(name, f"its set lacks the tuple ({', '.join(map(str, keys[int(ranks.argmin())]))})")
    kept = np.flatnonzero(ranks >= 0)  # a filter of the declaration leaves the rest out
    counts = np.bincount(ranks[kept], minlength=space.size)
    is_wrong = counts > 1 if has_default else counts != 1
    if is_wrong.any():
        rank = int(is_wrong.argmax())
        values = "two values" if counts[rank] else "no value"
        raise refusal(name, f"it has {values} for {space.element(name, rank)}")
    return space, ranks[kept], [entries[position][1] for position in kept]


def _index_names(given: Any) -> list[Any]:
    return [name for axis in given.axes for name in axis.names] if is_pandas(given) else []


def _order(columns: list[list[str]], finders: list[Finder], names: list[Any], space: Space) -> list[int]:
    """For each axis, which part of the keys holds its labels. A table may stand any way round.

    The names of a table's indices decide if they are those of the sets.
    """
    sets = [axis.name for axis in space.axes]
    if len(set(sets)) == len(sets) == len(names) and set(names) == set(sets):
        return [names.index(name) for name in sets]
    order: list[int] = []
    for finder in finders:
        left = [part for part in range(len(columns)) if part not in order]
        order.append(next((part for part in left if finder.matches(columns[part])), left[0]))
    return order


def _positions(name: str, finder: Finder, labels: list[str], skips_unknown: bool) -> Array:
    positions = finder.positions(labels)
    if positions.min() < 0 and not skips_unknown:
        label = labels[positions.argmin()]
        hint = suggestion(label, map(str, finder.labels))
        raise refusal(name, f"{quoted(label)} is not a label of {name}", hint)
    return positions


def refusal(name: str, cause: str, hint: str = "", keyword: str = "param") -> InputError:
    return InputError(f"Cannot use the value given for {keyword} {name}: {cause}.{hint}")

"""The name of an element, such as `x[seattle,new_york]`: the one printer and the one parser."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from .labels import Finder

_Lookup = Callable[[Finder, str], int | None]


def element_name(name: str, labels: Sequence[object], in_quotes: bool = False) -> str:
    """`name[a,b]`. With `in_quotes`, a label that holds a comma stands in quotes."""
    texts = map(str, labels)
    parts = (f'"{text}"' if "," in text else text for text in texts) if in_quotes else texts
    return f"{name}[{','.join(parts)}]" if labels else name


def split_name(key: str) -> tuple[str, str | None]:
    """`tax[milk, 2]` as "tax" and "milk, 2". The second is None for a name without brackets."""
    name, bracket, rest = key.partition("[")
    rest = rest.rstrip()
    return (name.strip(), rest[:-1]) if bracket and rest.endswith("]") else (key, None)


def is_element_of(key: str, name: str) -> bool:
    """Whether a key names an element of the param `name`, as `tax[milk]` does of `tax`."""
    return key != name and split_name(key)[0] == name


def readings(text: str, axes: Sequence[Finder]) -> list[tuple[int, ...]]:
    """The positions on the axes that the text between the brackets may mean. It stops at two.

    A label may hold commas and may stand in quotes, so the sets decide where the text is cut. Spellings are
    tried from the strictest, so that every printed name means its own element.
    """
    pieces = text.split(",")
    for lookup in (Finder.find_exactly, _as_typed, _respelt):
        if found := list(islice(_cuts(pieces, axes, lookup), 2)):
            return found
    return []


def _cuts(pieces: list[str], axes: Sequence[Finder], lookup: _Lookup) -> Iterator[tuple[int, ...]]:
    """Yield each way to join the pieces into one label for each axis, as the positions of those labels."""
    if not axes and not pieces:
        yield ()
    if not axes or not pieces:
        return
    ends = range(1, len(pieces) + 1) if len(axes) > 1 else [len(pieces)]
    for end in ends:
        position = lookup(axes[0], ",".join(pieces[:end]))
        if position is not None:
            yield from ((position, *rest) for rest in _cuts(pieces[end:], axes[1:], lookup))


def unquoted(label: str) -> str:
    label = label.strip()
    return label[1:-1] if len(label) > 1 and label[0] == label[-1] in "\"'" else label


def _as_typed(axis: Finder, label: str) -> int | None:
    position = axis.find_exactly(label.strip())
    return axis.find_exactly(unquoted(label)) if position is None else position


def _respelt(axis: Finder, label: str) -> int | None:
    position = _as_typed(axis, label)
    return axis.find(unquoted(label)) if position is None else position

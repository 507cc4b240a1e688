"""Results as HTML tables, for a notebook. A long table is cut, and the user's text stays text."""

import html
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

_ROWS = 20  # half from each end
_COLUMNS = 20
_CUT = "..."


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    is_float = isinstance(value, Real) and not isinstance(value, Integral)
    return html.escape(f"{value:.6g}" if is_float else str(value))


def _line(cells: Sequence[Any], tag: str) -> str:
    shown = [*cells[:_COLUMNS], _CUT] if len(cells) > _COLUMNS else cells
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in shown) + "</tr>"


def table(title: str, remarks: Iterable[str], heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    heading = "<br>".join([f"<b>{html.escape(title)}</b>", *map(html.escape, remarks)])
    lines = _line(heads, "th") + "".join(_line(row, "td") for row in rows)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p><table>{lines}</table></div>'


def long_table(title: str, remarks: Iterable[str], count: int, row: Callable[[int], dict[str, Any]]) -> str:
    """A table of so many rows, of which only the first and the last few are made."""
    half = _ROWS // 2
    numbers = range(count) if count <= _ROWS else [*range(half), *range(count - half, count)]
    rows = list(map(row, numbers))
    heads = list(dict.fromkeys(head for each in rows for head in each))
    cells = [[each.get(head) for head in heads] for each in rows]
    if count > _ROWS:
        cells.insert(half, [_CUT] * len(heads))
    return table(title, remarks, heads, cells)

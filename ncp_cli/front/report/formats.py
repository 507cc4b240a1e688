"""Strict JSON, CSV, Markdown and LaTeX. The user's text stays text in each."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, a bracket or a star would be read as its argument
    "]": "{]}",
    "*": "{*}",
}


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return _strict(value.tolist()) if hasattr(value, "tolist") else value


def as_json(document: Any) -> str:
    return json.dumps(_strict(document), allow_nan=False) + "\n"


def _csv_cell(value: Any) -> Any:
    """A value as a CSV cell. An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(("=", "+", "-", "@", "'")) or value[:1] in ("\t", "\r")
        return f"'{value}" if is_formula else value
    return "" if isinstance(value, float) and math.isnan(value) else value


def csv_lines(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in chain([columns], rows):
        writer.writerow(map(_csv_cell, row))
        yield text.getvalue()
        text.seek(0)
        text.truncate()


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return "".join(csv_lines(columns, rows))


def as_markdown(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell) for cell in cells) + " |\n"

    return line(columns) + "|---|" + "--:|" * (len(columns) - 1) + "\n" + "".join(map(line, rows))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def as_latex(
    columns: Sequence[str], rows: Iterable[Sequence[str]], groups: Sequence[tuple[str, int]] = ()
) -> str:
    """A LaTeX table. `groups` are heads above the columns, each with the number of columns that it spans."""
    spans = [f"\\multicolumn{{{count}}}{{c}}{{{_latex(head)}}}" for head, count in groups]
    heads = [spans, map(_latex, columns)] if groups else [map(_latex, columns)]
    lines = [
        f"\\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
        "\\hline",
        *(" & ".join(cells) + " \\\\" for cells in heads),
        "\\hline",
        *(" & ".join(map(_latex, cells)) + " \\\\" for cells in rows),
        "\\hline",
        "\\end{tabular}",
    ]
    return "\n".join(lines) + "\n"

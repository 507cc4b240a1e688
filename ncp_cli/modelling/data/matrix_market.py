"""Matrix Market files. SciPy reads as much of a number as it understands, so the text is checked first."""

import bz2
import gzip
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..language import limits
from ..language.source import Fault

_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_COLUMNS = {"pattern": 0, "complex": 2}  # for each entry, besides its indices; otherwise 1


def read_matrix_market(path: Path) -> Any:
    from scipy.io import mminfo, mmread

    with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as stream:
        text = stream.read(limits.TABLE_BYTES + 1)
    if len(text) > limits.TABLE_BYTES:
        raise Fault(f"{path.name} holds more than {limits.TABLE_BYTES:,} bytes of text. Save it as .npz.")
    heading = re.match(rb"(?:[ \t\r]*(?:%[^\n]*)?\n)*[^\n]*\n?", text)
    assert heading is not None
    body = text[heading.end() :].translate(_FORTRAN_EXPONENTS)
    _, _, entries, layout, field, _ = mminfo(io.BytesIO(heading[0]))
    if entries > limits.ELEMENTS:
        raise Fault(f"{path.name} holds more than {limits.ELEMENTS:,} numbers. Save it as a sparse matrix.")
    indices = 2 * (layout == "coordinate")
    _check_entries(path.name, body, heading[0].count(b"\n"), indices, field)
    return mmread(io.BytesIO(heading[0] + body))


def _check_entries(name: str, body: bytes, lines_before: int, indices: int, field: str) -> None:
    width = indices + _COLUMNS.get(field, 1)
    whole = width if field == "integer" else indices

    def fits(text: bytes) -> bool:
        try:
            table = np.loadtxt(io.BytesIO(text), comments="%", ndmin=2)
        except ValueError:
            return False
        return not table.size or (table.shape[1] == width and not (table[:, :whole] % 1).any())

    if fits(body):
        return
    lines = body.split(b"\n")
    first = lines_before + 1
    while len(lines) > 1:  # bisect for the first bad line
        half = len(lines) // 2
        lines, first = (
            (lines[half:], first + half) if fits(b"\n".join(lines[:half])) else (lines[:half], first)
        )
    raise Fault(
        f"{name}, line {first}: an entry of this {field} matrix needs {width} plain "
        f"{'whole ' * (field == 'integer')}number{'s' * (width != 1)}. Correct the line."
    )

"""The binary formats of NumPy, SciPy and MATLAB, and Matrix Market. Never pickles."""

import bz2
import gzip
import io
import math
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ncp_cli.core.errors import counted, offered, quoted
from ncp_cli.core.host.quiet import without_warnings
from ..language import limits
from ..language.source import Fault
from .requests import LoadedData, Request

_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_COLUMNS = {"pattern": 0, "complex": 2}  # for each entry, besides its indices; otherwise 1


def _matrix_market(path: Path, key: str | None) -> Any:
    """Read a Matrix Market file. SciPy would read only part of a bad number, so the text is checked first."""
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
    indices = 2 if layout == "coordinate" else 0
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
        if fits(b"\n".join(lines[:half])):
            lines, first = lines[half:], first + half
        else:
            lines = lines[:half]
    numbers = counted(width, "plain whole number" if field == "integer" else "plain number")
    raise Fault(f"{name}, line {first}: an entry of this {field} matrix needs {numbers}. Correct the line.")


def _reader(path: Path) -> Callable[[Path, str | None], Any] | None:
    return _READERS.get("".join(path.suffixes[-2:]).lower()) or _READERS.get(path.suffix.lower())


def is_binary(path: Path) -> bool:
    return _reader(path) is not None


def read_array(path: Path, name: str, key: str | None) -> Any:
    reader = _reader(path)
    assert reader is not None
    try:
        with without_warnings():
            return reader(path, key)
    except Fault:
        raise
    except Exception as error:  # these readers raise many kinds on a damaged file
        raise Fault(
            f"{name} cannot be read as a {path.suffix} file ({error}). Save it again, with numbers only."
        ) from None


def _check_size(path: Path, count: float) -> None:
    if count > limits.ELEMENTS:
        raise Fault(f"{path.name} holds more than {limits.ELEMENTS:,} numbers. Save it as a sparse matrix.")


def _choose(path: Path, names: Sequence[str], key: str | None) -> str:
    if key in names or (key is None and len(names) == 1):
        return key or names[0]
    cause = "holds several arrays" if key is None else f"holds no array {quoted(key)}"
    raise Fault(f'{path.name} {cause}. Name one of {offered(names)}: load("{path.name}", "name").')


def _npy(path: Path, key: str | None) -> Any:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    _check_size(path, mapped.size)
    return np.array(mapped)


def _npz(path: Path, key: str | None) -> Any:
    from scipy.sparse import load_npz

    with np.load(path, allow_pickle=False) as arrays:
        is_sparse = {"format", "shape", "data"} <= set(arrays.files)
        names = arrays.files if is_sparse else [_choose(path, arrays.files, key)]
        for name in names:
            _check_size(path, _stored_size(arrays.zip, name))
        return load_npz(path) if is_sparse else arrays[names[0]]


def _stored_size(archive: zipfile.ZipFile, name: str) -> float:
    """The count of an archived array's numbers, from its header. A wide type counts as several."""
    with archive.open(f"{name}.npy") as stream:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, kind = read_header(stream)
    return math.prod(shape) * max(kind.itemsize / np.dtype(float).itemsize, 1)


def _matlab(path: Path, key: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    stored = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    name = _choose(path, list(stored), key)
    shape, kind = stored[name]
    _check_size(path, max(shape) if kind == "sparse" else math.prod(shape))
    return loadmat(path, variable_names=[name])[name]


_READERS: dict[str, Callable[[Path, str | None], Any]] = {
    ".npy": _npy,
    ".npz": _npz,
    **dict.fromkeys((".mtx", ".mtx.gz", ".mtx.bz2"), _matrix_market),
    ".mat": _matlab,
}


def as_data(values: Any, name: str, request: Request) -> LoadedData:
    """The values, which must be real and free of NaN.

    A single row or column becomes a vector, since MATLAB has no other kind.
    """
    if values.dtype.kind not in "biuf":
        raise Fault(f"{name} holds values of type {values.dtype}. Save real numbers.")
    if max(values.shape, default=1) > limits.ELEMENTS or 0 in values.shape:
        raise Fault(f"{name} has the shape {values.shape}; each side must be from 1 to {limits.ELEMENTS:,}.")
    if not isinstance(values, np.ndarray) and 1 not in values.shape and len(values.shape) == 2:
        from scipy.sparse import csr_array

        try:
            if hasattr(values, "check_format"):
                values.check_format(full_check=True)
        except ValueError as error:
            raise Fault(f"{name} holds a damaged sparse matrix ({error}). Save it again.") from None
        values = csr_array(values, dtype=float)
        values.sum_duplicates()
        entries = values.tocoo()
        undefined = np.column_stack([entries.row, entries.col])[np.isnan(entries.data)]
    else:
        values = np.asarray(values if isinstance(values, np.ndarray) else values.toarray(), float)
        if values.ndim == 2 and 1 in values.shape and len(request.axes) != 2:
            values = values.ravel()
        undefined = np.argwhere(np.isnan(values))
    if len(undefined):
        raise Fault(f"{name} holds NaN for {request.element(undefined[0] + 1)}. Put a number there.")
    return LoadedData(values)

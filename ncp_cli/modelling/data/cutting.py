"""Cutting a delimited text into cells by NumPy alone.

A long table repeats its labels, and making a Python string of each cell would take most of the time and
the memory. So equal cells are found among the bytes, and only the first of each becomes a string.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .cells import check_size

_NEWLINE = ord("\n")
_QUOTE = ord('"')
_WORD = 8  # bytes that are compared at a time
_LONGEST = 64  # bytes of a cell that is compared so; longer ones are compared as strings
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD + 1)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplier for hashing: 2^64 over the golden ratio


class CutText(NamedTuple):
    texts: list[str]  # the different cells
    codes: Array  # for each cell, its number among those
    lengths: Array  # of the rows
    openings: Array  # the first byte of each row


def cut(text: str, name: str, delimiter: str) -> CutText | None:
    """The cells of a text, or None if it has quotes that do more than enclose a cell of one line."""
    padded = np.frombuffer(text.rstrip("\n").encode(errors="replace") + b"\n" + bytes(_WORD), np.uint8)
    data = padded[:-_WORD]
    ends = np.flatnonzero((data == ord(delimiter)) | (data == _NEWLINE))
    quotes = np.flatnonzero(data == _QUOTE) if '"' in text else None
    if quotes is not None:
        is_inside = np.searchsorted(quotes, ends) % 2 == 1
        if len(quotes) % 2 or (data[ends[is_inside]] == _NEWLINE).any():
            return None
        ends = ends[~is_inside]
    check_size(name, len(ends))
    starts = np.concatenate([[0], ends[:-1] + 1])
    lasts = np.flatnonzero(data[ends] == _NEWLINE)
    lengths = np.diff(lasts, prepend=-1)
    openings = data[starts[lasts - lengths + 1]]
    if quotes is not None:
        is_quoted = data[starts] == _QUOTE
        if 2 * np.count_nonzero(is_quoted) != len(quotes) or (data[ends[is_quoted] - 1] != _QUOTE).any():
            return None
        starts = starts + is_quoted
        ends = ends - is_quoted
    sizes = ends - starts
    firsts = _first_equal(padded, starts, sizes)
    kept = np.flatnonzero(firsts == np.arange(len(firsts)))
    numbers = np.empty(len(firsts), np.int32)
    numbers[kept] = np.arange(len(kept))
    texts = _decoded(data, starts[kept], sizes[kept])
    codes = numbers[firsts]
    stripped = list(map(str.strip, texts))
    if stripped != texts or sizes.max() > _LONGEST:
        different = {cell: number for number, cell in enumerate(dict.fromkeys(stripped))}
        codes = np.fromiter(map(different.__getitem__, stripped), np.int32, len(stripped))[codes]
        texts = list(different)
    return CutText(texts, codes, lengths, openings)


def _first_equal(padded: Array, starts: Array, sizes: Array) -> Array:
    """For each cell, the number of one that stands for all with the same bytes. Text holds no zero byte."""
    words = np.ndarray(len(padded) - _WORD + 1, "<u8", padded, strides=(1,))  # one begins at each byte
    firsts = _representatives(words[starts] & _MASKS[np.minimum(sizes, _WORD)])
    longer = np.flatnonzero(sizes > _WORD)
    if len(longer):  # a cell of just one word must not be stood for by one that goes on
        whole = np.flatnonzero(sizes == _WORD)
        firsts[whole] = whole[_representatives(firsts[whole].astype(np.uint64))]
    for offset in range(_WORD, _LONGEST, _WORD):
        if not len(longer):
            break
        left = sizes[longer] - offset
        tails = _representatives(words[starts[longer] + offset] & _MASKS[np.minimum(left, _WORD)])
        keys = (firsts[longer] * len(longer) + tails) * 2 + (left > _WORD)
        firsts[longer] = longer[_representatives(keys.astype(np.uint64))]
        longer = longer[left > _WORD]
    firsts[longer] = longer
    return firsts


def _representatives(keys: Array) -> Array:
    """For each key, the position of one fixed key that equals it. Hashing takes a third of a sort's time."""
    bits = max(len(keys).bit_length(), 1)
    table = np.empty(1 << bits, np.intp)
    found = np.arange(len(keys))
    left = found.copy()
    mixed = keys
    while len(left):  # each round settles at least one key of each slot
        mixed = (mixed ^ (mixed >> np.uint64(32))) * _MIXER
        slots = (mixed >> np.uint64(64 - bits)).view(np.int64)
        table[slots] = left
        winners = table[slots]
        found[left] = winners
        is_left = keys[winners] != keys[left]
        left = left[is_left]
        mixed = mixed[is_left]
    return found


def _decoded(data: Array, starts: Array, sizes: Array) -> list[str]:
    ends = np.cumsum(sizes + 1)
    gathered = data[np.repeat(starts - (ends - sizes - 1), sizes + 1) + np.arange(ends[-1])]
    gathered[ends - 1] = _NEWLINE
    return gathered[:-1].tobytes().decode().split("\n")

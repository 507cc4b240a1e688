"""The number in a cell, with whatever people write around it: a currency, a percent sign, brackets, flags."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

OTHER_MARK = {".": ",", ",": "."}

_DIGITS = r"[.,]?[0-9][0-9.,\s'’]*(?:[edED][-+−]?[0-9]+)?"
_BARE = re.compile(rf"[-+−–]?(?:{_DIGITS}|(?i:inf|infinity))", re.DOTALL)
_DOTTED_DATE = re.compile(r"[0-9]{1,4}\.[0-9]{1,2}\.[0-9]{1,4}")
_CURRENCY = (
    r"[A-Z]{0,2}\$|[£¥￡￥円元\u20a0-\u20bf]|S?Fr\.?|kr\.?|zł|Kč|Ft"
    r"|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW"
)
# Eurostat's letters, in its order. "bn" and "m" are left out, since they would as well multiply the number.
FLAG = r"(?!bn)(?=[a-z])b?c?d?e?f?i?n?p?r?s?u?z?|\([a-jln-z]\)|\[[a-jln-z]\]|\*{1,3}|[†‡]"
_MARKED = re.compile(
    rf"(?P<sign>[-+−–]?)\s*(?P<before>{_CURRENCY})?\s*(?P<open>\()?\s*(?P<inside>{_CURRENCY})?\s*"
    rf"(?P<late_sign>[-−–]?)(?P<digits>{_DIGITS})(?<![\s.,])(?:[.,][-–—]{{1,2}})?\s*"
    rf"(?P<unit>[%‰]|{_CURRENCY})?\s*(?(open)\)\s*(?P<after>%|{_CURRENCY})?)"
    rf"(?:\s*(?:(?<=\s)|(?![a-z]))(?:{FLAG}))?"
)
_SHOWN_DIGITS = 15
_LONGEST = 60  # characters of a number with marks; a longer cell is not searched
_EXPONENTS = {"%": -2, "‰": -3}
_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_EITHER = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_RESPELT = str.maketrans("−–dD’", "--ee'")
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9](?:[0-9]{{0,2}}(?:[{mark}\s'][0-9]{{3}})+|[0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
    )
    for mark in ".,"
}


class StoredNumber(str):
    """A number from a workbook. Its decimal mark is a point, whatever the sheet shows."""


class StaleZero(StoredNumber):
    """The 0 of a formula in a workbook that asks to be computed again. Some programs store it for any."""


def as_shown(cell: str) -> str:
    """A long decimal number to the digits that Excel shows, so that 0.1 + 0.2 is the label 0.3."""
    if len(cell) > _SHOWN_DIGITS and "." in cell and _PLAIN.fullmatch(cell):
        return f"{float(cell):.{_SHOWN_DIGITS}g}"
    return cell


class Numeral(NamedTuple):
    digits: str  # with the sign, and the marks for decimals and thousands
    unit: str = ""  # a currency, or a percent sign


def looks_numeric(cell: str) -> bool:
    """Whether a cell holds only a sign, digits and the marks between them."""
    return _BARE.fullmatch(cell) is not None and _DOTTED_DATE.fullmatch(cell) is None


def is_flag(cell: str) -> bool:
    return re.fullmatch(FLAG, cell) is not None


def numeral(cell: str) -> Numeral | None:
    """The number as it is written in a cell such as `($1,200.50)` or `12.5 p`, or None if there is none."""
    if looks_numeric(cell):
        return Numeral(cell)
    found = _MARKED.fullmatch(" ".join(cell.split())) if len(cell) <= _LONGEST else None
    if found is None or not looks_numeric(found["digits"]):
        return None
    signs = [sign for sign in found.group("sign", "open", "late_sign") if sign]
    units = [unit for unit in found.group("before", "inside", "unit", "after") if unit]
    if len(signs) > 1 or len(units) > 1:
        return None
    sign = "" if signs in ([], ["+"]) else "-"
    return Numeral(sign + found["digits"], "".join(units))


def number(cell: str, decimal: str) -> float:
    """The cell's number under this decimal mark, or NaN."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    written = numeral(cell)
    if written is None:
        return math.nan
    thousands = OTHER_MARK[decimal]
    whole, mark, fraction = written.digits.translate(_RESPELT).partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = re.sub(rf"[{thousands}\s']", "", whole)
    text = whole + ("." if mark else "") + fraction
    if thousands in whole or not _PLAIN.fullmatch(text):
        return math.nan
    value = float(text)
    if not math.isfinite(value):
        return value if "inf" in text.lower() else math.nan
    if written.unit in _EXPONENTS:  # shifted in decimal, so that 7% is the float nearest to 0.07
        return float(Decimal(repr(value)).scaleb(_EXPONENTS[written.unit]))
    return value


def has_open_mark(cell: str) -> bool:
    """Whether a cell is like 1,500, whose mark may stand before decimals or separate thousands."""
    written = None if isinstance(cell, StoredNumber) else numeral(cell)
    return written is not None and _EITHER.fullmatch(written.digits) is not None


def shown_mark(cell: str) -> str | None:
    """The decimal mark, if the cell allows only one."""
    written = None if isinstance(cell, StoredNumber) else numeral(cell)
    if written is None or _EITHER.fullmatch(written.digits):
        return None
    digits = written.digits
    if "," not in digits and "." not in digits:
        return None
    last = "," if digits.rfind(",") > digits.rfind(".") else "."
    return last if digits.count(last) == 1 else OTHER_MARK[last]

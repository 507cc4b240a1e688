"""Dates, times and periods, however they are spelled."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

ORDERS = {"dmy": "the day before the month", "mdy": "the month before the day", "ymd": "the year first"}

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    re.compile(pattern)
    for pattern in (
        r"jan(uary?|v|vier|eiro|uari)?|jän(ner)?|ene(ro)?|gen(naio)?",
        r"feb(r|ruary?|rero|braio|ruari)?|f[eé]v(r|rier|ereiro)?",
        r"mar(ch|s|zo|ço)?|mär(z)?|mrz|maart|mrt",
        r"apr(il|ile)?|avr(il)?|abr(il)?",
        r"ma[yi]o?|mag(gio)?|mei",
        r"jun(e|i|io|ho)?|juin|giu(gno)?",
        r"jul(y|i|io|ho)?|juil(l|let)?|lug(lio)?",
        r"aug(ust|ustus)?|ao[uû]t|ago(sto)?",
        r"sep(t|tember|tembre|tiembre)?|set(tembre|embro)?",
        r"o[ck]t(ober|obre|ubre)?|ott(obre)?|out(ubro)?",
        r"nov(ember|embre|iembre|embro)?",
        r"d[eé][cz](ember|embre|embro)?|dic(iembre|embre)?",
    )
]
_TIME = re.compile(
    r"(?:^|[\s,t_]+)(\d{1,2}):(\d{2})(?::(\d{2}(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|[-+]\d{2}:?\d{2})?$"
)
_FILLERS = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]"
)
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+")
_COMPACT = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})")
_LONGEST = 50  # characters
_FIRST_SHORT_YEAR = 1969  # a year of two digits lies in the hundred from this one on, as in POSIX
_ANY_DAY = datetime(1900, 1, 1)  # for a time without a date


class Moment(NamedTuple):
    """A day or a time, whose `last` is its `first`; or a month, a quarter or a year."""

    first: datetime
    last: datetime
    zone: str = ""  # times are compared as the clock shows them


def month_number(word: str) -> int | None:
    word = word.casefold().rstrip(".")
    return next((number for number, name in enumerate(_MONTHS, 1) if name.fullmatch(word)), None)


def months_from(year: int, month: int, count: int) -> Moment:
    years, following = divmod(month - 1 + count, 12)
    return Moment(datetime(year, month, 1), datetime(year + years, following + 1, 1) - timedelta.resolution)


def moment(text: str, order: str = "dmy") -> Moment | None:
    """The moment that a text spells, or None. The `order` serves only for dates such as 3/4/2024."""
    if len(text) > _LONGEST:
        return None
    text = text.casefold()
    clock = _TIME.search(text)
    day_text = text[: clock.start()] if clock else text
    try:
        day = Moment(_ANY_DAY, _ANY_DAY) if clock and not day_text else _day(day_text, order)
        if day is None or clock is None:
            return day
        time = day.first + _since_midnight(clock)
        return Moment(time, time, clock[5] or "")
    except (ValueError, OverflowError):  # such as the 31st of April
        return None


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] == "p" else 0)
    return timedelta(hours=hours, minutes=int(clock[2]), seconds=float(clock[3] or 0))


def _day(text: str, order: str) -> Moment | None:
    compact = _COMPACT.fullmatch(text)
    parts = list(compact.groups()) if compact else _PARTS.findall(_FILLERS.sub(" ", text))
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if len(words) > 1 or not numbers:
        return None
    month = month_number(words[0]) if words else None
    if month is not None:
        numbers.insert(1, str(month))
    if len(numbers) == 2 and (month or words in ([], ["m"], ["q"])):
        return _period(numbers, is_quarter=words == ["q"])
    if len(numbers) != 3 or (words and month is None):
        return None
    if len(numbers[0]) == 4 or (order == "ymd" and len(numbers[2]) != 4):
        numbers.reverse()
    elif order == "mdy" and month is None:
        numbers[:2] = numbers[1::-1]
    if len(numbers[2]) not in (2, 4):
        return None
    day, month, year = map(int, numbers)
    if len(numbers[2]) == 2:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    return Moment(datetime(year, month, day), datetime(year, month, day))


def _period(numbers: list[str], is_quarter: bool) -> Moment | None:
    part, year = sorted(numbers, key=len)
    if len(year) != 4 or len(part) > 2:
        return None
    count = 3 if is_quarter else 1
    return months_from(int(year), (int(part) - 1) * count + 1, count)


def moments_by_order(texts: Sequence[str], stated: str | None) -> dict[str, list[Moment | None]]:
    """The texts' moments, for each order of day and month under which the most of them are dates.

    Between points, the day always comes first.
    """
    if stated is not None:
        return {stated: [moment(text, stated) for text in texts]}
    day_first = [moment(text) for text in texts]
    month_first = [
        moment(text, "mdy") if re.match(r"\D*\d{1,2}[-/ ]", text) else other
        for text, other in zip(texts, day_first, strict=True)
    ]
    fewest = min(day_first.count(None), month_first.count(None))
    found = {"dmy": day_first} if day_first == month_first else {"dmy": day_first, "mdy": month_first}
    return {order: moments for order, moments in found.items() if moments.count(None) == fewest}

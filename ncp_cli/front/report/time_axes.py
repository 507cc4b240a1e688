"""Telling from its labels whether a set is one of times, and placing them along an axis."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

from .blocks import Axis

_WORDS = re.compile(r"(?i)t|(time|date|year|quarter|month|week|day|hour|period|season|step)s?")
_PERIOD = re.compile(
    r"(?i)[12][0-9]{3}[-_ ]?[hqmw]?[0-9]{1,2}|(t|h|y|hour|year)_?[0-9]+|[0-9]{1,2}:[0-9]{2}.*"
)
_YEARS = (1700, 2500)
_MOST_KINDS = 12  # numbered members, such as goods; a longer run of numbers is a path or a grid


class Evidence(IntEnum):
    NONE = 0
    LONG_RUN = 1
    TIME = 2
    DATES = 3


class Timeline(NamedTuple):
    evidence: Evidence
    points: Sequence[Any] | None  # the labels as dates or numbers; None where they are only in order


def timeline(axis: Axis) -> Timeline:
    texts = list(map(str, axis.labels))
    is_named = _WORDS.fullmatch(axis.head) is not None
    if len(texts) < 2:
        return Timeline(Evidence.NONE, None)
    with suppress(ValueError):
        numbers = list(map(float, texts))
        is_time = is_named or all(_YEARS[0] <= number <= _YEARS[1] for number in numbers)
        if is_time:
            return Timeline(Evidence.TIME, numbers)
        return Timeline(Evidence.LONG_RUN if len(numbers) > _MOST_KINDS else Evidence.NONE, numbers)
    with suppress(ValueError, OverflowError):
        dates = list(map(datetime.datetime.fromisoformat, texts))
        zone = dates[0].tzinfo  # one for all, so that the clocks' change in autumn does not turn a line back
        return Timeline(
            Evidence.DATES, [(each.astimezone(zone) if zone else each).replace(tzinfo=None) for each in dates]
        )
    return Timeline(Evidence.TIME if is_named or all(map(_PERIOD.fullmatch, texts)) else Evidence.NONE, None)

"""A method's own parameters: frozen dataclasses whose fields say what they accept."""

import inspect
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, make_dataclass
from typing import Any

from ncp_cli.core.errors import InputError, quoted, suggestion


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class _OptionRule:
    meaning: str
    interval: str
    words: tuple[str, ...]
    whole: bool

    def describe(self) -> str:
        number = f"{'an integer' if self.whole else 'a number'} in {self.interval}"
        return " or ".join([number, *self.words] if self.interval else self.words)

    def read(self, given: object) -> Any:
        text = str(given).strip().lower()
        text = {"true": "yes", "false": "no"}.get(text, text)
        if text in self.words:
            return text
        try:
            number = float(text)
            low, high = map(float, self.interval[1:-1].split(","))
        except ValueError:
            return None
        closed = (self.interval[0] == "[" and number == low) or (self.interval[-1] == "]" and number == high)
        if not (low < number < high or closed):
            return None
        if self.whole:
            return int(number) if math.isfinite(number) and number.is_integer() else None
        return number


class _ListRule(_OptionRule):
    """For an option that takes several of its words."""

    def describe(self) -> str:
        return f"one or more of {', '.join(self.words)}, joined by +"

    def read(self, given: object) -> tuple[str, ...] | None:
        """The words of a list, or of a text with + or commas between them; None if one is unknown."""
        parts = given if isinstance(given, list | tuple) else re.split("[+,]", str(given))
        words = ["-".join(str(part).lower().replace("_", " ").split()) for part in parts]
        return tuple(dict.fromkeys(words)) if set(words) <= set(self.words) else None


@dataclass(frozen=True)
class _KeywordRule:
    """For an argument of the user's own function. A text is read as the kind of value that its default is."""

    default: Any
    meaning: str = ""

    def describe(self) -> str:
        kinds = {bool: "yes or no", int: "a number", float: "a number"}
        return kinds.get(type(self.default), "any value")

    def read(self, given: object) -> Any:
        """Read a value, and return it inside a tuple, since it may be None. None itself means a refusal."""
        if not isinstance(given, str) or isinstance(self.default, str):
            return (given,)
        if isinstance(self.default, bool):
            return {"yes": (True,), "true": (True,), "no": (False,), "false": (False,)}.get(given.lower())
        for kind in (float,) if isinstance(self.default, float) else (int, float):
            with suppress(ValueError):
                return (kind(given),)
        return None if isinstance(self.default, int | float) else (given,)


def keyword_options(parameters: Sequence[inspect.Parameter]) -> type:
    """The options class of a function's arguments. `given_keywords` has those that the user has set."""
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]

    def check(self: Any) -> None:
        for each in named:
            if each.default is each.empty and not vars(self)[each.name]:
                raise InputError(f"The option {each.name.rstrip('_')} has no default. Give it a value.")

    entries = [
        (each.name, tuple, field(default=(), metadata={"rule": _KeywordRule(each.default)})) for each in named
    ]
    return make_dataclass("Options", entries, namespace={"__post_init__": check}, frozen=True)


def given_keywords(options: Any) -> dict[str, Any]:
    return {name: value[0] for name, value in vars(options).items() if value}


def list_option(meaning: str, words: tuple[str, ...]) -> Any:
    """A field that takes several of `words`, and by default none."""
    return field(default=(), metadata={"rule": _ListRule(meaning, "", words, whole=False)})


def option(default: float | str, meaning: str, interval: str = "", words: tuple[str, ...] = ()) -> Any:
    """A field of an options class that takes a number in `interval`, such as "(0, 1]", or one of `words`."""
    return field(
        default=default, metadata={"rule": _OptionRule(meaning, interval, words, type(default) is int)}
    )


def _by_name(options: type) -> dict[str, Field[Any]]:
    return {entry.name.rstrip("_"): entry for entry in fields(options) if "rule" in entry.metadata}


def describe_options(options: type) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "default": entry.default,
            "accepts": entry.metadata["rule"].describe(),
            "meaning": entry.metadata["rule"].meaning,
        }
        for name, entry in _by_name(options).items()
    ]


def read_options(options: type, given: Mapping[str, object], method: str) -> Any:
    """An options object from the user's names and values. A bad one raises InputError."""
    if not given:
        return options()
    known = _by_name(options)
    values = {}
    for name, value in given.items():
        if name not in known:
            listing = f"Its options are: {', '.join(known)}." if known else "It has no options."
            raise InputError(
                f"Method {method} has no option '{name}'.{suggestion(str(name), known)} {listing}"
            )
        rule = known[name].metadata["rule"]
        values[known[name].name] = rule.read(value)
        if values[known[name].name] is None:
            raise InputError(f"Option {name} of {method} takes {rule.describe()}, not {quoted(value)}.")
    return options(**values)

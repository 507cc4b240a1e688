"""A problem file with values for its params: what it takes to compile the file again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ncp_cli.core.errors import InputError, offered, quoted, suggestion
from ncp_cli.core.problem.element_names import is_element_of, split_name, unquoted
from ncp_cli.core.problem.params import Question
from ..data.files import DataFiles, located
from ..language import syntax as s
from ..language.includes import with_included
from ..language.source import Source
from ..language.statements import parse_model


def _owned(params: Mapping[str, Any]) -> dict[str, Any]:
    """Copies of the values, so that the caller may fill their arrays again."""
    return {key: _copied(value) for key, value in params.items()}


def _copied(value: Any) -> Any:
    if isinstance(value, float):  # shortcut
        return value
    return list(value) if isinstance(value, Iterator | KeysView | ValuesView) else copy(value)


def _spelling(key: str) -> tuple[str, ...]:
    """A key without the quotes and spaces in which two names of one element may differ."""
    name, labels = split_name(key)
    return (name,) if labels is None else (name, *map(unquoted, labels.split(",")))


def _lists_elements(value: Any) -> bool:
    """Whether a value is a list, an array or a table, and not one number or formula for all elements."""
    if isinstance(value, str):
        return value.lstrip().startswith(("[", "load("))
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _is_replaced(key: str, params: Mapping[str, Any]) -> bool:
    name, labels = split_name(key)
    if labels is None:
        return key in params
    return _lists_elements(params.get(name)) or _spelling(key) in map(_spelling, params)


@dataclass
class _ParsedFile:
    """What all the recipes of one file share."""

    source: Source
    files: DataFiles = field(default_factory=DataFiles)

    def __reduce__(self) -> tuple[type, tuple[Source, DataFiles]]:
        return _ParsedFile, (self.source, self.files)

    @cached_property
    def model(self) -> s.Model:
        return parse_model(self.source)


@dataclass(frozen=True)
class Recipe:
    """A problem file with values for its params.

    Recipes for other values share its syntax tree and its data.
    """

    _reading: _ParsedFile
    params: Mapping[str, Any]
    keeps_residues: bool = False  # whether numbers that cancel to their rounding keep what is left
    question: Question | None = None
    until: str | None = None  # the condition that ends a simulation
    is_smoothed: bool = False  # whether hidden variables stand for its kinks

    @staticmethod
    def of(source: Source, params: Mapping[str, Any] | None = None) -> Recipe:
        return Recipe(_ParsedFile(with_included(source)), _owned(params or {}))

    @property
    def source(self) -> Source:
        return self._reading.source

    @property
    def model(self) -> s.Model:
        return self._reading.model

    @property
    def data_files(self) -> DataFiles:
        return self._reading.files

    def with_params(self, params: Mapping[str, Any]) -> Recipe:
        """The recipe with these values too.

        The more specific value wins, and of two as specific the later. So an earlier value for an element
        outlasts one number for the whole param, but not a list that gives each element its own.
        """
        kept = {key: value for key, value in self.params.items() if not _is_replaced(key, params)}
        return Recipe(
            self._reading, kept | _owned(params), False, self.question, self.until, self.is_smoothed
        )

    def elements_given(self, name: str) -> dict[str, Any]:
        return {key: value for key, value in self.params.items() if is_element_of(key, name)}

    def definitions(self, keyword: str) -> dict[str, s.Definition]:
        nodes = (node for node in self.model.statements if isinstance(node, s.Definition))
        return {node.name: node for node in nodes if node.keyword == keyword}

    @property
    def param_names(self) -> list[str]:
        return list(self.definitions("param"))

    @property
    def set_names(self) -> list[str]:
        return list(self.definitions("set"))

    def files(self) -> list[Path]:
        """The problem's own files, and the data files that it names, even those that an override spares."""
        source = self.source
        loads = (node for node in s.walk(self.model.statements) if isinstance(node, s.Load))
        names = (first for node in loads for first in node.arguments[:1] if isinstance(first, s.String))
        named = (located(source.folder_at(name.at), name.text) for name in names)
        own = [source, *(piece.file for piece in source.pieces)]
        return [*(file.path for file in own), *named, *self.data_files.paths]

    def check_params(self, keys: Iterable[str], sets_too: bool = False) -> None:
        """Refuse a key that names no param. A key is a name, or an element such as `tax[milk]`."""
        known = self.param_names
        for key in keys:
            name = split_name(key)[0] if isinstance(key, str) else key
            if name not in known and not (sets_too and key in self.set_names):
                listing = f"Its params are: {offered(known)}." if known else "It has no 'param' line."
                hint = suggestion(str(name), known + self.set_names if sets_too else known)
                raise InputError(f"{self.source.name} has no param {quoted(name)}.{hint} {listing}")

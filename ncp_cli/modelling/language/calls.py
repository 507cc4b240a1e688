"""Writing out the calls of a file's own functions, so that the compiler meets only plain formulas.

A function's indices get new names in each call, and the names that it takes from the file are marked. So
neither the caller's names nor the function's can be taken for the other's.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from ncp_cli.core.errors import counted, quoted
from . import limits
from . import syntax as s
from .source import Fault


class _Extent(NamedTuple):
    parts: int
    depth: int


def written_out(statements: list[s.Node]) -> list[s.Node]:
    """The statements with each call of a function of the file in its place."""
    functions = [node for node in statements if isinstance(node, s.Function)]
    if not functions:
        return statements
    calls = _Calls({function.name for function in functions})
    for function in functions:
        calls.define(function)
    return [node if isinstance(node, s.Function) else calls.within(node) for node in statements]


def _parts(node: s.Node) -> list[Any]:
    return [getattr(node, name) for name in node.__dataclass_fields__]


def _mapped(tree: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of a node, or of a collection in one, with `change` applied to each of its parts."""
    if isinstance(tree, s.Node):
        return type(tree)(*map(change, _parts(tree)))
    if isinstance(tree, list | tuple):
        return type(tree)(map(change, tree))
    return {key: change(value) for key, value in tree.items()} if isinstance(tree, dict) else tree


class _Calls:
    def __init__(self, names: set[str]) -> None:
        self._names = names
        self._functions: dict[str, s.Function] = {}
        self._defining = ""
        self._marks = count(1)
        self._extents: dict[s.Node, _Extent] = {}
        self._parts = 0

    def define(self, function: s.Function) -> None:
        self._defining = function.name
        self._functions[function.name] = replace(function, body=self.within(function.body))

    def within(self, tree: Any) -> Any:
        tree = _mapped(tree, self.within)
        return self._applied(tree) if isinstance(tree, s.Call) and tree.name in self._names else tree

    def _applied(self, call: s.Call) -> s.Applied:
        function = self._functions.get(call.name)
        if function is None:
            cause = "cannot call itself" if call.name == self._defining else "stands below"
            raise Fault(f"{quoted(call.name)} {cause}. A function may use only those above it.", call.at)
        if len(call.arguments) != len(function.parameters):
            usage = f"{function.name}({', '.join(function.parameters)})"
            wanted = counted(len(function.parameters), "argument")
            raise Fault(f"{usage} takes {wanted}, not {len(call.arguments)}. Check the commas.", call.at)
        passed = (s.Passed(each.at, each.name) if type(each) is s.Name else each for each in call.arguments)
        body = self._substituted(function.body, dict(zip(function.parameters, passed, strict=True)))
        self._check(self._extent(body), call)
        return s.Applied(call.at, call.name, body)

    def _extent(self, tree: Any) -> _Extent:
        """The size of a tree, in which an argument counts at each of its uses."""
        if not isinstance(tree, s.Node):
            found = [self._extent(part) for part in tree if isinstance(part, s.Node | list | tuple)]
            return _Extent(sum(each.parts for each in found), max((each.depth for each in found), default=0))
        if tree not in self._extents:
            parts, depth = self._extent(_parts(tree))
            self._extents[tree] = _Extent(parts + 1, depth + 1)
        return self._extents[tree]

    def _check(self, extent: _Extent, call: s.Call) -> None:
        self._parts += extent.parts
        if extent.depth > limits.CALL_DEPTH:
            cause = f"this call nests more than {limits.CALL_DEPTH} operations deep"
        elif extent.parts > limits.CALL_PARTS:
            cause = f"this call has more than {limits.CALL_PARTS:,} parts"
        elif self._parts > limits.TOTAL_CALL_PARTS:
            cause = f"the calls of this file have more than {limits.TOTAL_CALL_PARTS:,} parts"
        else:
            return
        raise Fault(f"Written out, {cause}. Name a part with 'let'.", call.at)

    def _substituted(self, tree: Any, meanings: Mapping[str, s.Node]) -> Any:
        """A piece of a function's body, with what each of its arguments and indices now means."""
        if isinstance(tree, s.Outer):
            return tree
        if isinstance(tree, s.Name):
            return meanings.get(tree.name) or s.Outer(tree.at, tree.name)
        if isinstance(tree, s.Reduction):
            loop, inner = self._renamed(tree.loop, meanings)
            return replace(tree, loop=loop, body=self._substituted(tree.body, inner))
        if isinstance(tree, s.Image):
            loop, inner = self._renamed(tree.loop, meanings)
            return replace(tree, loop=loop, item=self._substituted(tree.item, inner))
        if type(tree) is s.Subscript:
            array = meanings.get(tree.name) or s.Outer(tree.at, tree.name)
            indices = self._substituted(tree.indices, meanings)
            if isinstance(array, s.Outer):
                return s.OuterSubscript(tree.at, array.name, indices)
            if isinstance(array, s.Name):
                return s.Subscript(tree.at, array.name, indices)
            return s.Picked(tree.at, tree.name, array, indices)
        return _mapped(tree, lambda part: self._substituted(part, meanings))

    def _renamed(self, loop: s.Loop, meanings: Mapping[str, s.Node]) -> tuple[s.Loop, dict[str, s.Node]]:
        """A loop with new names for its indices, and the meanings inside it."""
        inner = dict(meanings)
        clauses = []
        for clause in loop:
            if not isinstance(clause, s.Binding):
                clauses.append(self._substituted(clause, inner))
                continue
            members = self._substituted(clause.members, inner)
            if isinstance(clause.index, str) and clause.index in inner:
                raise Fault(f"{quoted(clause.index)} is already in use. Rename this index.", clause.at)
            new = {name: f"{s.as_written(name)}'{next(self._marks)}" for name in s.bound_names([clause])}
            inner = {name: s.Name(clause.at, own) for name, own in new.items()} | inner
            old = clause.index
            index = new[old] if isinstance(old, str) else self._substituted(old, inner)
            clauses.append(s.Binding(clause.at, index, members))
        return clauses, inner

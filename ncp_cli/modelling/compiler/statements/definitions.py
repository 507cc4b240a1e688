"""`set`, `param`, `let` and `report`."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ncp_cli.core.errors import quoted, suggestion
from ncp_cli.core.linalg.arrays import Array, Matrix
from ...language import syntax as s
from ...language.source import Fault
from ..expressions import loops, reductions
from ..expressions.context import Context
from ..expressions.loading import load, load_set
from ..expressions.set_expressions import members
from ..graphs.forms import Form, Rows
from ..values.arithmetic import fitted
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope, Symbol
from ..values.sets import Labels, Members, index_label
from ..values.value import Space, Tensor, Value
from . import recursion
from .spreading import element_by_row

_OF_ARRAYS = ("len", "diag", "transpose", "'", *reductions.NAMES)

Elements = tuple[Space, Rows | Matrix]  # a row for each element, one for all, or a sparse matrix


def define_set(context: Context, node: s.Definition) -> None:
    scope = context.scope
    if isinstance(node.value, s.Load) and node.value.name not in scope.definitions:
        found = load_set(context, node.value, node.name)
    else:
        found = members(context, node.value)
    scope.sets[node.name] = replace(found, name=node.name)


def define_param(context: Context, node: s.Definition) -> None:
    with context.provisionally():
        store_param(context, node, *evaluate(context, node))


def store_param(context: Context, node: s.Definition, space: Space, value: Rows | Matrix) -> None:
    """Enter a param's value in the scope. Labels must come as their positions in the param's set."""
    if isinstance(value, Form):
        raise Fault(f"The param {quoted(node.name)} depends on a variable. Write 'let' instead.", node.at)
    values = _all_elements(value, space)
    symbol = context.scope.symbols[node.name] = Symbol("param", node.at, space, values)
    if (choices := choices_of(context, node)) is None:
        return
    index = choices.index(np.asarray(values, np.intp) if space.axes else int(values))
    if isinstance(index, Labels):
        symbol.values = None
        symbol.labels = index
    else:
        symbol.values = index


def define_formula(context: Context, node: s.Definition) -> None:
    """Evaluate a `let` or a `report`, and enter it in the scope."""
    space, value = evaluate(context, node)
    symbol = context.scope.symbols[node.name] = Symbol(node.keyword, node.at, space)
    if isinstance(value, Form):
        graph = context.scope.graph
        if value.as_slots() is None:
            graph.named.append((graph.size, space.family(node.name)))
        symbol.slots = graph.define(value, space.size if space.axes else None)
    else:
        symbol.values = _all_elements(value, space)


def track(context: Context, node: s.Definition) -> None:
    """Give slots to a constant that depends on a param that is an input of the graph."""
    symbols = context.scope.symbols
    if any(symbols[name].slots is not None for name in s.mentions(node.value) & symbols.keys()):
        space, value = evaluate(context, node)
        if isinstance(value, Form):
            symbols[node.name].slots = context.scope.graph.define(value, space.size if space.axes else None)


def _all_elements(value: Matrix, space: Space) -> Matrix:
    return np.broadcast_to(value, space.size) if space.axes and isinstance(value, float) else value


def choices_of(context: Context, node: s.Definition) -> Members | None:
    """The set that a param of labels takes its values from."""
    if node.labels is None:
        return None
    found = members(context, node.labels)
    if not isinstance(found, Members):
        raise Fault("A value is one label, not a tuple. Use a param for each part.", node.labels.at)
    return found


def evaluate(context: Context, node: s.Definition) -> Elements:
    if recursion.is_recursive(node):
        return recursion.evaluate(context, node, {})
    scope = context.scope
    choices = choices_of(context, node)
    if isinstance(node.value, s.Load):
        space = loops.space_of(context, node.loop)
        if choices is not None and not space.axes:
            raise Fault(f"Labels are loaded for a set: 'param {node.name}[S] in ... = load(...)'.", node.at)
        try:
            loaded = load(context, node.value, node.name, space, choices)
        except Fault as fault:
            raise fault.placed(node.value.at) from None
        if not node.loop and isinstance(loaded, Tensor) and _is_one_number(scope, node.name, loaded):
            loaded = float(loaded.matrix.item())
        return shaped(scope, node, space, loaded)
    space, domain = loops.declare(context, node.loop)
    if choices is None:
        formula = element_by_row(context, node.value, space, domain)
        return shaped(scope, node, space, context.value(*formula))
    if isinstance(node.value, s.ListOf):
        return shaped(scope, node, space, _listed_choices(context, node.value, choices))
    positions = _choices(context, node.value, domain, choices)
    return space, positions if space.axes else float(positions[0])


def _choices(context: Context, node: s.Node, domain: Domain, choices: Members) -> Array:
    """For each row, the position of its label."""
    if not domain.size:
        return np.zeros(0)
    if isinstance(node, s.Conditional):
        holds = context.truth(node.condition, domain)
        positions = np.zeros(domain.size)
        for branch, chosen in ((node.then, holds), (node.otherwise, ~holds)):
            positions[chosen] = _choices(context, branch, domain.select(np.flatnonzero(chosen)), choices)
        return positions
    index = context.index(node, domain, choices)
    found = np.broadcast_to(choices.find(index), domain.size)
    if found.min() < 0:
        row = int(found.argmin())
        label = str(index_label(index, row))
        remedy = suggestion(label, choices.by_text) or " Correct it, or add it to the set."
        raise Fault(f"{quoted(label)}{domain.describe(row)} is not in {choices.describe()}.{remedy}", node.at)
    return found.astype(float)


def _listed_choices(context: Context, node: s.ListOf, choices: Members) -> Value:
    def numbered(item: s.Node) -> s.Node:
        if isinstance(item, s.ListOf):
            return s.ListOf(item.at, [numbered(part) for part in item.items])
        return s.Number(item.at, float(_choices(context, item, SCALAR, choices)[0]))

    return context.value(numbered(node), SCALAR)


def _is_one_number(scope: Scope, name: str, loaded: Tensor) -> bool:
    """Whether a loaded 1 x 1 matrix is meant as a scalar, as MATLAB stores one.

    It is, unless the file uses it as an array, or so uses a name that only it can make one.
    """
    if loaded.space.size != 1 or not loaded.space.axes[0].is_range:
        return False
    names = _shaped_by(scope, name)
    for node in s.walk(scope.statements):
        operands: list[s.Node] = []
        if isinstance(node, s.Subscript) and node.name in names:
            return False
        if isinstance(node, s.Call) and node.name.lower() in _OF_ARRAYS and len(node.arguments) == 1:
            operands = node.arguments
        elif isinstance(node, s.Product) and any(operator == "@" for operator, _ in node.rest):
            factors = [("", node.first), *node.rest, ("", node.first)]
            operands = [
                factor for (before, factor), (after, _) in pairwise(factors) if "@" in (before, after)
            ]
        if any(isinstance(operand, s.Name) and operand.name in names for operand in operands):
            return False
    return True


def _shaped_by(scope: Scope, name: str) -> set[str]:
    """A name, and those without indices that are made of it and of single numbers."""
    names = {name}
    singles = {key for key, symbol in scope.symbols.items() if symbol.space.size == 1}
    for node in scope.statements:
        if isinstance(node, s.Variable) and not node.loop:
            singles.add(node.name)
        if not isinstance(node, s.Definition) or node.loop or node.keyword == "set":
            continue
        used = s.mentions(node.value)
        if not used <= names | singles or any(isinstance(n, s.ListOf | s.Load) for n in s.walk(node.value)):
            continue
        if used & names:
            names.add(node.name)
        else:
            singles.add(node.name)
    return names


def shaped(scope: Scope, node: s.Definition, space: Space, value: Value) -> Elements:
    if isinstance(value, Tensor):
        if not node.loop:
            return value.space, value.data
        if value.is_sparse and value.space.shape == space.shape and space.members is None:
            return space, value.data
    if isinstance(value, Labels) and node.keyword == "param":
        remedy = f"For labels as values, name their set: 'param {node.name}[...] in SET = ...'."
        raise Fault(
            f"{quoted(node.name)} needs a number here, not the label {quoted(value.at(0))}. {remedy}", node.at
        )
    return space, fitted(scope, value, space, quoted(node.name), node.value.at)

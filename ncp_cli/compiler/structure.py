"""Whether some params shape a model, or are only numbers in its formulas."""

from collections.abc import Iterable, Iterator

from ..language import syntax as s
from .compilation import Compilation

_SIZING_FUNCTIONS = ("identity", "uniform", "normal", "load")


def dependents(compilation: Compilation, names: Iterable[str]) -> set[str]:
    """The names, and every definition that depends on one."""
    found = set(names)
    for node in compilation.each(s.Definition):
        formula = compilation.formula_of(node) if node.keyword == "param" else node.value
        if s.mentions(formula) & found:
            found.add(node.name)
    return found


def comparisons(condition: s.Node) -> list[s.Comparison] | None:
    """The condition as comparisons of numbers that must all hold, if it is no more than that."""
    if isinstance(condition, s.Logic) and condition.operator == "and":
        parts = [comparisons(operand) for operand in condition.operands]
        return None if None in parts else [each for part in parts for each in part or ()]
    return [condition] if isinstance(condition, s.Comparison) and condition.operators != ["in"] else None


def _deciding_parts(tree: object) -> Iterator[object]:
    """What the compiler reads as a fixed number: sets, loops, indices, conditions and sizes."""
    for node in s.walk(tree):
        yield getattr(node, "loop", None)
        if isinstance(node, s.Subscript):
            yield node.indices
        elif isinstance(node, s.Conditional):
            yield node.condition
        elif isinstance(node, s.Comparison | s.Logic | s.Range | s.SetOf):
            yield node
        elif isinstance(node, s.Call) and node.name.lower() in _SIZING_FUNCTIONS:
            yield node if isinstance(node, s.Load) else node.arguments[-1:]


def shape_the_model(compilation: Compilation, names: set[str]) -> bool:
    """Whether any of these names decides a size, a set or a branch. They must include their dependents."""
    trees: list[object] = []
    for node in compilation.each(s.Node):
        if isinstance(node, s.Assertion) and (tests := comparisons(node.condition)):
            trees += [
                s.Assertion(node.at, s.ListOf(node.at, test.operands), None, node.loop) for test in tests
            ]
        elif isinstance(node, s.Assertion) and s.mentions(node) & names:
            return True
        elif isinstance(node, s.Definition) and node.keyword != "report":
            if node.name in names and (node.keyword == "set" or node.labels is not None):
                return True
            trees += [node, compilation.formula_of(node)]
        else:
            trees.append(node)
    return bool(s.mentions(list(_deciding_parts(trees))) & names)

"""The short form and undeclared variables, rewritten as declarations and pairs."""

import re
from dataclasses import replace

from ncp_cli.core.errors import counted
from ...language import syntax as s
from ...language.source import Fault

_NUMBERED_VARIABLE = re.compile(r"([xuz])_?([0-9]{1,9})?", re.IGNORECASE)


def expand(model: s.Model) -> tuple[list[s.Node], dict[str, str]]:
    """The statements in the full form, and the other spellings of the variables' names."""
    statements, aliases = _numbered(model)
    declared = {node.name for node in statements if isinstance(node, s.Variable | s.Definition)}
    result: list[s.Node] = []
    for node in statements:
        name = lone_name(node.first) if isinstance(node, s.Pair) and not node.loop else None
        if name is not None and name.name not in declared:
            declared.add(name.name)
            result.append(s.Variable(name.at, name.name, []))
        result.append(node)
    return result, aliases


def nonnegative_side(relation: s.Relation) -> s.Node | None:
    """The `x` of `0 <= x` or `x >= 0`."""
    sides = {">=": (relation.left, relation.right), "<=": (relation.right, relation.left)}
    greater, less = sides.get(relation.operator or "", (None, None))
    return greater if isinstance(less, s.Number) and less.value == 0 else None


def lone_name(relation: s.Relation) -> s.Name | None:
    side = nonnegative_side(relation) if relation.operator else relation.left
    return side if isinstance(side, s.Name) else None


def _numbered(model: s.Model) -> tuple[list[s.Node], dict[str, str]]:
    rows = [node for node in model.statements if isinstance(node, s.Numbered)]
    if not rows:
        return model.statements, {}
    _check_numbers(rows)
    variables = {node.name: node for node in model.statements if isinstance(node, s.Variable)}
    defined = {node.name for node in model.statements if isinstance(node, s.Definition)}
    rest = [node for node in model.statements if not isinstance(node, s.Numbered | s.Variable)]
    aliases: dict[str, str] = {}
    if variables and not all((m := _NUMBERED_VARIABLE.fullmatch(name)) and m[2] for name in variables):
        ordered = list(variables.values())
        if len(ordered) != len(rows) or any(variable.loop for variable in ordered):
            raise Fault(
                f"Fi pairs with the i-th variable, but there are {counted(len(rows), 'function')} and "
                f"{counted(len(ordered), 'scalar variable')}. "
                "Declare one for each, or write pairs with 'perp'.",
                rows[-1].at,
            )
    else:
        used = {**{name: node.at for name, node in variables.items()}, **model.names}
        names, aliases = _spellings({k: at for k, at in used.items() if k not in defined}, len(rows))
        declared = {aliases[name]: node for name, node in variables.items()}
        ordered = [replace(declared.get(name, s.Variable(rows[0].at, name, [])), name=name) for name in names]
    pairs = []
    for row in rows:
        variable = s.Name(row.at, ordered[(row.number or 1) - 1].name)
        pairs.append(s.Pair(row.at, s.Relation(row.at, variable), s.Relation(row.at, row.value), []))
    # A param may serve a bound, and a second declaration of a name must still be reported.
    declarations = (node for node in model.statements if isinstance(node, s.Variable))
    twice = [node for node in declarations if variables[node.name] is not node]
    return [*rest, *ordered, *twice, *pairs], aliases


def _check_numbers(rows: list[s.Numbered]) -> None:
    seen: set[int] = set()
    for row in rows:
        if row.number is None and len(rows) > 1:
            raise Fault(
                "A plain 'F' is for a problem of one variable. Number the functions: F1, F2, ...", row.at
            )
        if row.number == 0 or row.number in seen:
            cause = "is given twice" if row.number else "does not exist"
            raise Fault(f"F{row.number} {cause}. Number the functions F1, F2, ... once each.", row.at)
        seen.add(row.number or 1)
    for number in range(1, len(rows) + 1):
        if number not in seen:
            last = max(rows, key=lambda row: row.number or 1)
            raise Fault(f"There is an F{last.number} but no F{number}. Add it, or renumber.", last.at)


def _spellings(used: dict[str, int], size: int) -> tuple[list[str], dict[str, str]]:
    """The variables' names, and which of them each name in the formulas stands for."""
    found = [(name, m) for name in used if (m := _NUMBERED_VARIABLE.fullmatch(name)) and (m[2] or size == 1)]
    letter = found[0][1][1] if found else "x"
    bare = bool(found) and not found[0][1][2]
    names = [letter] if bare else [f"{letter}{number}" for number in range(1, size + 1)]
    aliases = {}
    for name, match in found:
        number = int(match[2] or 1)
        if match[1] != letter:
            raise Fault(f"The variables are named both {letter} and {match[1]}. Use one letter.", used[name])
        if not 1 <= number <= size:
            raise Fault(
                f"There is no {name}: with {counted(size, 'function')}, the variables are "
                f"{names[0]} to {names[-1]}. Add F{number}, or correct the name.",
                used[name],
            )
        aliases[name] = names[number - 1]
    return names, aliases

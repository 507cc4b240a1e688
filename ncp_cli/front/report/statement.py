"""A problem as it was understood: each pair with its bounds, its function and that function's derivatives."""

from textwrap import fill
from typing import Any

from rich.text import Text

from ncp_cli.api.runs.lookup import Named
from ncp_cli.core.errors import listed, printable
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import EVERYBODY, NOBODY, Game
from ncp_cli.modelling.compiler.programs.formulas import Formulas
from .solution import heading
from .terminal import COORDINATES, console, number, point
from .values import ROWS

_OF_A_FAMILY = 3  # its members mostly share one formula
_SHARED = 6  # values that are spelt out; each may name further ones
_SHARED_IN_FULL = 1000  # for each that the rows name


def _bounded(name: str, lower: float, upper: float) -> str:
    low = number(lower, 10)
    high = number(upper, 10)
    if lower == upper:
        return f"{name} = {low} (fixed)"
    if high == "inf":
        return f"{name} free" if low == "-inf" else f"{name} >= {low}"
    return f"{name} <= {high}" if low == "-inf" else f"{low} <= {name} <= {high}"


def _block(title: str, functions: list[tuple[str, str, list[tuple[str, str]]]]) -> Text:
    block = Text.assemble((printable(title), "bold"))
    width = console().width
    for name, formula, slopes in functions:
        for left, right in [(name, formula), *((f"d{name}/d{by}", slope) for by, slope in slopes)]:
            line = printable(f"{left} = {right}")
            wrapped = fill(
                line, width, initial_indent="  ", subsequent_indent=6 * " ", break_on_hyphens=False
            )
            block += "\n" + wrapped
    return block


def _shown_rows(problem: Problem, full: bool) -> list[int]:
    if full or problem.n <= ROWS:
        return list(range(problem.n))
    rows: list[int] = []
    for _, span in problem.layout:
        moving = (~problem.fixed[span]).nonzero()[0][:_OF_A_FAMILY]
        rows += (span.start + moving).tolist()
    return rows[:ROWS]


def _players(problem: Problem, game: Game, formulas: Formulas, full: bool) -> list[Text]:
    blocks = []
    for _, span in game.players:
        for player in range(span.start, span.stop)[: None if full else _OF_A_FAMILY]:
            chosen = (game.owners[: problem.n - problem.multipliers] == player).nonzero()[0]
            names = [problem.layout.name(position) for position in chosen.tolist()]
            verb = "minimize" if game.senses[player] > 0 else "maximize"
            title = f"player {game.players.name(player)} chooses {listed(names)} to {verb} f"
            blocks.append(_block(title, [("f", formulas.row(player)[0], [])]))
    return blocks


def _derivation(problem: Problem, row: int) -> str:
    if problem.game is None or problem.game.owners[row] == NOBODY:
        return ""
    if problem.game.owners[row] == EVERYBODY:
        return "  (the slack of a shared constraint)"
    player = problem.game.players.name(problem.game.owners[row])
    is_multiplier = row >= problem.n - problem.multipliers
    return f"  (the slack of {player}'s constraint)" if is_multiplier else f"  (derived for {player})"


def _title_below_leader(problem: Problem, row: int) -> str | None:
    """What a row is, if it belongs to a pair that constrains a leader."""
    pairs = problem.pair_constraints
    if not pairs:
        return None
    name = problem.layout.name(row)
    for pair in (pairs.right == row).nonzero()[0].tolist():
        left = pairs.left[pair]
        side = _bounded(problem.layout.name(left), problem.lower[left], problem.upper[left])
        side = f"the F of {problem.layout.name(left)}" if pairs.is_formula[pair] else side
        return f"{side}  perp  F  (binds the leader, with the multiplier {name})"
    if row not in pairs.left:
        return None
    if pairs.is_formula[pairs.left == row].any():
        return f"F >= 0  (a pair's left side, with the multiplier {name})"
    return f"{name}: F = 0 while it is off its bounds  (derived for the leader)"


def statement(problem: Problem, full: bool) -> list[Any]:
    """The paragraphs of `ncp show`."""
    about = [f"{key}: {text}" for key, text in (("About", problem.about), ("Source", problem.source)) if text]
    if problem.states:
        states = [Named(problem.quantities[name].family).title for name in problem.states]
        about.append(printable(f"States, which 'ncp simulate' moves on: {', '.join(states)}."))
    about += [printable(f"Table {table}.") for table in problem.tables]
    about += [printable(f"Note: {guess}") for guess in problem.guesses]
    parts: list[Any] = [heading(problem) + "".join(f"\n{line}" for line in about)]

    maps = {"F": problem.F, "G": problem.G, "E": problem.overdetermined}
    if optimisers := problem.game or problem.programme:
        maps["f"] = optimisers.objectives
    formulas = {name: Formulas(problem, function, f"#{name}") for name, function in maps.items() if function}
    if problem.game is not None:
        parts += _players(problem, problem.game, formulas["f"], full)
    elif problem.programme is not None:
        title = "objective; each variable's F is its derivative of the Lagrangian"
        parts.append(_block(title, [("f", formulas["f"].row(problem.programme.number)[0], [])]))

    rows = _shown_rows(problem, full)
    parts += [_pair(problem, row, formulas) for row in rows]
    for row in range(problem.overdetermined_count)[: None if full else _OF_A_FAMILY]:
        title = f"{problem.pair_name(problem.n + row)}: E = 0  (beyond the number of variables)"
        parts.append(_block(title, [("E", *formulas["E"].row(row))]))
    for each in formulas.values():
        if shared := list(each.definitions(len(each.shared) * _SHARED_IN_FULL if full else _SHARED)):
            parts.append(_block("shared values, joined by the chain rule", shared))
    if len(rows) < problem.n:
        parts.append(f"{problem.n - len(rows):,} more pairs: --full shows all.")
    return [*parts, _points(problem, full)]


def _pair(problem: Problem, row: int, formulas: dict[str, Formulas]) -> Text:
    """One row: what it says, its formulas and their derivatives."""
    title = _bounded(problem.layout.name(row), problem.lower[row], problem.upper[row])
    names = ["F"]
    if below_leader := _title_below_leader(problem, row):
        title = below_leader
    elif problem.has_own_pair[row]:
        title += "  perp  F" + _derivation(problem, row)
    elif problem.pair_lower[row] == 0:
        title = f"{problem.pair_name(row)}: 0 <= G  perp  F >= 0  (in the place of {title})"
        names = ["G", "F"]
    else:
        title = f"{problem.pair_name(row)}: F = 0  (in the place of {title})"
    return _block(title, [(name, *formulas[name].row(row)) for name in names])


def _points(problem: Problem, full: bool) -> str:
    points = [("Start", x) for x in problem.starts or [problem.default_start]]
    points += [("Solution", x) for x in problem.solutions]
    most = problem.n if full else COORDINATES
    return "\n".join(f"{label}: {point(x.tolist(), most=most)}" for label, x in points)

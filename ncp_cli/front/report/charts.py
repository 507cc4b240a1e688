"""Charts of a model's values, with a panel for each family: of one result, of a path and of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ncp_cli.core.errors import InputError, printable, shortened
from ncp_cli.core.problem.element_names import split_name
from .blocks import Axis, Block
from .changes import BASE
from .figures import MOST_DOTS, MOST_MARKERS, add_legend, new_figure
from .time_axes import timeline

if TYPE_CHECKING:
    from ncp_cli.core.linalg.arrays import Array
    from .drawn import DrawnSweep
    from .paths import StepTable
    from .sweeps import SweepTable

_MOST_PANELS = 8  # of a figure that can still be read
_MOST_STACKED = 3  # more panels stand in two columns
_MOST_NAMED = 10  # lines or kinds of bar in a panel: as many as colours that can be told apart
_MOST_LINES = 200  # more only fill the panel
_MOST_BARS = 40  # as many as a page holds
_BAR_SHARE = 0.8  # of the room between two labels
_PANEL = (6.4, 3.0)  # inches
_INCHES_FOR_A_BAR = 0.17
_SHADE = 0.2  # of each band of a fan
_ROUNDING = 1e-12  # a spread within this share of the values is too narrow for bins
_DASHES = ("-", "--", "-.", ":")
_DATE_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]  # for ticks a year apart, a month, and so on
_BASE_STYLE = {"linestyle": "--", "linewidth": 1.1, "alpha": 0.8}


@contextmanager
def _panels(
    title: str, count: int, path: Path, height: float = _PANEL[1], noun: str = "families"
) -> Iterator[list[Any]]:
    """Open a figure with a panel for each of so many families, or for the first few."""
    shown = min(count, _MOST_PANELS)
    across = 1 if shown <= _MOST_STACKED else 2
    down = math.ceil(shown / across)
    with new_figure(path, (_PANEL[0] * across + 1.5, height * down + 0.5)) as figure:
        panels = list(figure.subplots(down, across, squeeze=False).ravel())
        if len(panels) > shown:
            panels.pop().remove()
        if shown < count:
            title += f" (the first {shown} of {count} {noun}; choose with --show)"
        figure.suptitle(title)
        yield panels


def _text(*labels: object) -> str:
    return shortened(printable(", ".join(map(str, labels))))


def _styles(names: Sequence[str]) -> list[dict[str, Any]]:
    """A colour and a label for each line. Many lines share a ramp of colours, and only some are named."""
    from matplotlib import colormaps

    if len(names) <= _MOST_NAMED:
        return [{"color": f"C{k}"} | ({"label": name} if name else {}) for k, name in enumerate(names)]
    named = np.linspace(0, len(names) - 1, _MOST_NAMED // 2).astype(int)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    return [
        {"color": colour, "linewidth": 0.8} | ({"label": name} if k in named else {})
        for k, (name, colour) in enumerate(zip(names, colours, strict=True))
    ]


def _finish(axes: Any, title: str, shown: int, count: int, noun: str) -> None:
    """Give a panel its title, grid and legend."""
    if shown < count:
        title += f" (the first {shown} of {count:,} {noun})"
    axes.set_title(printable(title), fontsize="medium")
    axes.grid(alpha=0.3, axis="x" if noun == "bars" else "both")
    axes.set_axisbelow(True)
    add_legend(axes, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def _combined(axes: Sequence[Axis], count: int) -> Axis:
    """Several axes as one, whose labels are the combinations that occur."""
    places = np.array([axis.places for axis in axes], np.intp).reshape(len(axes), count)
    found, inverse = np.unique(np.vstack([places, np.zeros(count, np.intp)]), axis=1, return_inverse=True)
    labels = [
        _text(*(axis.labels[k] for axis, k in zip(axes, each, strict=False))) for each in found.T.tolist()
    ]
    return Axis(", ".join(axis.head for axis in axes), list(labels), inverse.ravel())


def _matrix(values: Array, down: Axis, across: Axis, most: int) -> Array:
    """The values by two axes, for the first labels of one."""
    matrix = np.full((min(most, len(down.labels)), len(across.labels)), np.nan)
    is_kept = down.places < most
    matrix[down.places[is_kept], across.places[is_kept]] = values[is_kept]
    return np.where(np.isfinite(matrix), matrix, np.nan)


def _time_of(block: Block) -> int | None:
    """The axis that is most plainly one of times, if any is."""
    claims = [(timeline(axis).evidence, len(axis.labels), place) for place, axis in enumerate(block.axes)]
    evidence, _, place = max(claims)
    return place if evidence else None


def _draw_lines(axes: Any, block: Block, place: int) -> None:
    time = block.axes[place]
    lines = _combined([axis for axis in block.axes if axis is not time], len(block.values))
    heights = _matrix(block.values, lines, time, _MOST_LINES)
    base = _matrix(block.extra[BASE], lines, time, _MOST_LINES) if BASE in block.extra else None
    _draw_over_time(axes, time, list(map(str, lines.labels[:_MOST_LINES])), heights, base)
    _finish(axes, block.named.title, len(heights), len(lines.labels), "lines")


def _draw_over_time(axes: Any, time: Axis, names: list[str], heights: Array, base: Array | None) -> Array:
    """Draw a line for each row of heights, and a dashed one for each of the base. Returns the abscissae."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    points = timeline(time).points
    along = np.arange(len(time.labels)) if points is None else np.array(points)
    order = np.argsort(along, kind="stable")
    styles = _styles(names)
    marker = "." if len(along) <= MOST_MARKERS else ""
    for values, style in zip(heights, styles, strict=True):
        axes.plot(along[order], values[order], marker=marker, **style)
    if base is not None:
        for values, style in zip(base, styles, strict=True):
            axes.plot(along[order], values[order], color=style["color"], **_BASE_STYLE)
        axes.plot([], [], color="0.3", label=BASE, **_BASE_STYLE)
    if along.dtype == object:
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, formats=_DATE_FORMATS))
    elif points is None:
        ticks = dict(enumerate(map(_text, time.labels)))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: ticks.get(value, "")))
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("" if along.dtype == object else printable(time.head))
    return along


class _Bars:
    """A row of bars for each label of `groups`, with a colour for each of `kinds`."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        first = blocks[0]
        self._values = np.concatenate([block.values for block in blocks])
        self._base = np.concatenate([block.extra[BASE] for block in blocks]) if BASE in first.extra else None
        count = len(self._values)
        self._title = first.named.title if first.axes else "single values"
        axes = first.axes or [Axis("", [block.named.title for block in blocks], np.arange(count))]
        coloured: list[Axis] = []
        if len(axes) > 1 and len(axes[-1].labels) <= _MOST_NAMED:
            axes, coloured = axes[:-1], axes[-1:]
        self._groups = _combined(axes, count)
        self._kinds = _combined(coloured, count)
        self._shown = min(len(self._groups.labels), _MOST_BARS // len(self._kinds.labels))
        self.height = 1 + _INCHES_FOR_A_BAR * self._shown * len(self._kinds.labels)

    def draw(self, axes: Any) -> None:
        kinds = list(map(str, self._kinds.labels))
        width = _BAR_SHARE / len(kinds)
        middles = np.arange(self._shown)[:, None] + width * (np.arange(len(kinds)) - (len(kinds) - 1) / 2)
        values = _matrix(self._values, self._groups, self._kinds, self._shown)
        for kind, style in enumerate(_styles(kinds)):
            axes.barh(middles[:, kind], values[:, kind], width, color=style["color"])
            axes.plot([], [], linewidth=6, **style)
        if self._base is not None:
            base = _matrix(self._base, self._groups, self._kinds, self._shown)
            axes.plot(base.ravel(), middles.ravel(), "o", color="black", markerfacecolor="white", label=BASE)
        axes.set_yticks(range(self._shown), self._groups.labels[: self._shown])
        axes.set(ylim=(self._shown - 0.5, -0.5), ylabel=printable(self._groups.head))
        axes.axvline(0, color="0.3", linewidth=0.8)
        shown = int(np.count_nonzero(self._groups.places < self._shown))
        _finish(axes, self._title, shown, len(self._values), "bars")


def chart(title: str, shown: Sequence[Block], path: Path) -> None:
    """Draw a family over time as lines, and any other as bars. Single values share a panel."""
    blocks = [block for block in shown if len(block.values) and block.values.dtype != object]
    if not blocks:
        raise InputError("--chart: what --show names holds no numbers.")
    singles = [block for block in blocks if not block.axes]
    families = [block for block in blocks if block.axes]
    times = {id(block): _time_of(block) for block in families[:_MOST_PANELS]}
    bars = {id(block): _Bars([block]) for block in families[:_MOST_PANELS] if times[id(block)] is None}
    last = [_Bars(singles)] if singles else []
    height = max(_PANEL[1], *(each.height for each in [*bars.values(), *last]), 0)
    with _panels(title, len(families) + len(last), path, height) as panels:
        for axes, block in zip(panels, families, strict=False):
            if (place := times[id(block)]) is None:
                bars[id(block)].draw(axes)
            else:
                _draw_lines(axes, block, place)
        for axes, each in zip(panels[len(families) :], last, strict=False):
            each.draw(axes)


def steps(table: StepTable, path: Path) -> None:
    """Draw each family over the solved steps, with a line for each element."""
    families = [each for each in table.families if each.values.dtype != object and each.values.size]
    if not families:
        raise InputError("--chart: what --show names holds no numbers.")
    rows = np.flatnonzero(table.is_solved)
    head, labels = table.time
    time = Axis(head, [labels[row] for row in rows.tolist()], rows)
    with _panels(table.title, len(families), path) as panels:
        for axes, (named, values, figures, base, _) in zip(panels, families, strict=False):
            most = _MOST_NAMED if figures else _MOST_LINES
            single = "mean" if figures else ""
            names = [_text(split_name(name)[1]) if named.axes else single for name in named.names()[:most]]
            own_base = None if base is None else base[rows, :most].T
            along = _draw_over_time(axes, time, names, values[rows, :most].T, own_base)
            _draw_fans(axes, along, {head: each[:, :most].T for head, each in figures.items() if "%" in head})
            _finish(axes, named.title, len(names), values.shape[1], "lines")


def _draw_fans(axes: Any, along: Array, quantiles: dict[str, Array]) -> None:
    """Shade between the outermost quantiles, then between the next, and so on. A middle one is dotted."""
    order = np.argsort(along, kind="stable")
    heads = list(quantiles)
    for depth in range(len(heads) // 2):
        low, high = heads[depth], heads[-1 - depth]
        for number, ends in enumerate(zip(quantiles[low], quantiles[high], strict=True)):
            band = (each[order] for each in ends)
            axes.fill_between(along[order], *band, color=f"C{number}", alpha=_SHADE, linewidth=0)
        colour = "C0" if len(quantiles[low]) == 1 else "0.3"
        axes.plot(
            [], [], color=colour, alpha=1 - (1 - _SHADE) ** (depth + 1), linewidth=8, label=f"{low} to {high}"
        )
    if len(heads) % 2:
        middle = heads[len(heads) // 2]
        for number, heights in enumerate(quantiles[middle]):
            axes.plot(along[order], heights[order], ":", color=f"C{number}")
        axes.plot([], [], ":", color="0.3", label=middle)


def histograms(title: str, summary: DrawnSweep, path: Path) -> None:
    """Draw a histogram of each element, with its mean and its quantiles."""
    if not summary.names:
        raise InputError("--chart: what --show names holds no numbers.")
    percents = ", ".join(f"{each:g}%" for each in summary.draws.percents)
    with _panels(title, len(summary.names), path, noun="values") as panels:
        for axes, name, values, figures in zip(
            panels, summary.names, summary.values.T, summary.figures.T, strict=False
        ):
            finite = values[np.isfinite(values)]
            is_constant = not len(finite) or np.ptp(finite) <= _ROUNDING * np.abs(finite).max()
            bins = 1 if is_constant else min(math.ceil(math.sqrt(len(finite))), _MOST_BARS)
            axes.hist(finite[:1].repeat(len(finite)) if is_constant else finite, bins, alpha=0.7)
            axes.axvline(figures[0], color="black", label="mean")
            for number, quantile in enumerate(figures[2:]):
                axes.axvline(quantile, color="0.3", linestyle=":", **({} if number else {"label": percents}))
            axes.set_ylabel("draws")
            _finish(axes, name, 1, 1, "values")


def sweep(title: str, table: SweepTable, shown: Sequence[int], path: Path, are_lines: bool) -> None:
    """Plot each family against the last param, with a line for each element.

    A grid has such lines for each value of the other params. A table of cases has a dot for each case.
    """
    *outer, last = table.parameters
    families: dict[str, list[int]] = {}
    for column in shown:
        families.setdefault(split_name(table.names[column])[0], []).append(column)
    step = 1 if are_lines else 1 + len(table) // MOST_DOTS
    points = list(table.points(slice(None, None, step)))
    along = np.array([point.parameters[last] for point in points])
    rows = [table.values(point) if point.success else [np.nan] * len(table.names) for point in points]
    settings = [
        ", ".join(f"{key} = {point.parameters[key]:g}" for key in outer if are_lines) for point in points
    ]
    curves = [(name, list(run)) for name, run in groupby(range(len(points)), settings.__getitem__)]
    failed = [point.parameters[last] for point in points if not point.success]
    with _panels(title, len(families), path) as panels:
        for axes, (family, columns) in zip(panels, families.items(), strict=False):
            drawn = columns[: max(1, _MOST_LINES // len(curves))]
            heights = np.array([[row[column] for column in drawn] for row in rows], object)
            names = [_text(split_name(table.names[column])[1]) for column in drawn]
            _draw_curves(axes, along, heights, names, curves, are_lines)
            if failed:
                at_the_foot = [0.03] * len(failed)
                axes.plot(failed, at_the_foot, "rx", transform=axes.get_xaxis_transform(), label="not solved")
            axes.set_xlabel(printable(last))
            name = family if len(columns) > 1 else table.names[columns[0]]
            _finish(axes, name, len(drawn), len(columns), "elements")


def _draw_curves(
    axes: Any,
    along: Array,
    heights: Array,
    names: list[str],
    curves: list[tuple[str, list[int]]],
    are_lines: bool,
) -> None:
    """Colours tell the elements apart, and dashes the curves of a grid. With one element, colours do that."""
    is_family = len(names) > 1
    styles = _styles(names if is_family else [name for name, _ in curves])
    for number, ((name, run), dashes) in enumerate(zip(curves, cycle(_DASHES if is_family else "-"))):
        if not are_lines:
            form = "."
        elif len(run) <= MOST_MARKERS:
            form = "." + dashes
        else:
            form = dashes
        for column, style in enumerate(styles if is_family else [styles[number]]):
            own = style if number == 0 or not is_family else {"color": style["color"]}
            axes.plot(along[run], heights[run, column].tolist(), form, **own)
        if is_family and name and len(curves) <= len(_DASHES):
            axes.plot([], [], dashes, color="0.3", label=name)

"""Plots of how methods behave: convergence, its order, profiles and basins."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .figures import MOST_DOTS, MOST_MARKERS, add_legend, new_figure

if TYPE_CHECKING:
    from ncp_cli.api.research.basins import Basins
    from ncp_cli.api.runs.result import Result
    from ncp_cli.core.linalg.arrays import Array
    from ncp_cli.solver.driver.trace import Row

_STYLES = ("-", "--", "-.", ":")
_MARKERS = "os^dvx+*"
_ARRIVED = 1e-3  # a run that ends farther from the listed solutions has found another
_ROUNDING = 1e-15
_CONTOUR_QUANTILES = np.linspace(0.03, 0.95, 9)


def _floor(results: Sequence[Result]) -> float:
    """Where a residual of exactly 0 is drawn."""
    rows = [row for result in results for row in result.trace]
    sizes = [row[key] for row in rows for key in ("residual", "extrapolated_residual")]
    return min((size for size in sizes if size and np.isfinite(size)), default=_ROUNDING) / 10


def _draw(axes: Any, rows: list[Row], key: str, floor: float, dashes: str, **style: Any) -> None:
    rows = [row for row in rows if row[key] is not None]
    if rows:
        marker = "." if len(rows) <= MOST_MARKERS else ""
        heights = [max(row[key], floor) for row in rows]
        axes.plot([row["iteration"] for row in rows], heights, marker + dashes, **style)


def _draw_strategies(axes: Any, rows: list[Row], floor: float) -> None:
    colours: dict[str, str] = {}
    last: list[Row] = []
    for name, group in groupby(rows, lambda row: row.get("strategy", "iterates")):
        steps = list(group)
        joined = steps if steps[0]["kind"] == "restart" else last + steps
        label = {} if name in colours else {"label": name}
        colour = colours.setdefault(name, f"C{len(colours)}")
        _draw(axes, joined, "residual", floor, "-", color=colour, **label)
        last = steps[-1:]
    _draw(axes, rows, "extrapolated_residual", floor, "--", color="0.35", label="extrapolated")


def _draw_methods(axes: Any, results: Sequence[Result], floor: float) -> None:
    """Draw each method's residuals.

    Each line is thinner than the last, since a method with extrapolation repeats the one without.
    """
    for number, result in enumerate(results):
        label = result.method if result.success else f"{result.method} ({result.status})"
        style = {"color": f"C{number}", "linewidth": 1 + 2 * (1 - number / len(results))}
        _draw(axes, result.trace, "residual", floor, "-", label=label, **style)
        label = f"{result.method}, extrapolated"
        _draw(axes, result.trace, "extrapolated_residual", floor, "--", label=label, **style)


def convergence(results: Sequence[Result], path: Path) -> None:
    """Plot the residuals of one run with a colour for each strategy, or of several with one for each."""
    from matplotlib.ticker import MaxNLocator

    first = results[0]
    floor = _floor(results)
    rows = [row for result in results for row in result.trace]
    with new_figure(path) as figure:
        axes = figure.subplots()
        if len(results) == 1:
            _draw_strategies(axes, rows, floor)
            axes.set_title(f"{first.problem.name}, {first.method}: {first.status}")
        else:
            _draw_methods(axes, results, floor)
            axes.set_title(first.problem.name)
        zeros = [row["iteration"] for row in rows if 0 in (row["residual"], row["extrapolated_residual"])]
        if zeros:
            axes.plot(zeros, [floor] * len(zeros), "kv", label="exactly 0")
        axes.set(yscale="log", xlabel="iteration", ylabel="natural residual")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _plain_powers(axes.yaxis)
        axes.grid(alpha=0.3)
        add_legend(axes)


def _errors(result: Result) -> tuple[Array, str]:
    """The error of each iterate, and what it is measured by."""
    rows = result.trace
    if "distance" in rows[0] and (rows[-1]["distance"] <= _ARRIVED or not result.success):
        return np.array([row["distance"] for row in rows]), "distance"
    if result.success and rows[0]["x"] is not None:
        return np.linalg.norm(np.array([row["x"] for row in rows]) - result.x, axis=1), "distance"
    return np.array([row["residual"] for row in rows]), "residual"


def order(results: Sequence[Result], path: Path) -> None:
    """Plot each error against the one before. On these logarithmic axes, the slope is the order."""
    found = list(map(_errors, results))
    if len({kind for _, kind in found}) > 1:
        found = [(np.array([row["residual"] for row in each.trace]), "residual") for each in results]
    ends = _span([errors for errors, _ in found])
    across = _span([errors[:-1] for errors, _ in found])
    with new_figure(path, (7, 5)) as figure:
        axes = figure.subplots()
        for number, (result, (errors, _)) in enumerate(zip(results, found, strict=True)):
            errors = np.where((errors > 0) & np.isfinite(errors), errors, np.nan)
            label = result.method if result.success else f"{result.method} ({result.status})"
            marker = _MARKERS[number % len(_MARKERS)] if len(errors) <= MOST_MARKERS else ""
            axes.plot(errors[:-1], errors[1:], marker=marker, fillstyle="none", linewidth=1, label=label)
        axes.plot(ends, ends, ":", color="0.4", label="order 1")
        axes.plot(ends, ends * (ends / min(ends[1], 1)), "--", color="0.4", label="order 2")
        measure = "distance to the solution" if found[0][1] == "distance" else "natural residual"
        axes.set(xscale="log", yscale="log", xlim=across, ylim=ends, title=results[0].problem.name)
        axes.set(xlabel=f"{measure} at iterate k", ylabel="the same at iterate k + 1")
        for axis in (axes.xaxis, axes.yaxis):
            _plain_powers(axis)
        axes.grid(alpha=0.3)
        add_legend(axes)


def _span(sequences: list[Array]) -> Array:
    """The limits of a logarithmic axis for these numbers."""
    sizes = np.concatenate(sequences)
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return np.array([sizes.min() / 2, sizes.max() * 2] if len(sizes) else [0.5, 2])


def _plain_powers(axis: Any) -> None:
    """Label a logarithmic axis as 1e-08, since formulas in labels are switched off."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0e}"))
    axis.set_minor_formatter(NullFormatter())


def profile(results: dict[str, list[tuple[float, float]]], cost: str, path: Path) -> None:
    from matplotlib.ticker import FuncFormatter

    finite_ratios = (ratio for pairs in results.values() for ratio, _ in pairs if np.isfinite(ratio))
    widest = 1.3 * max([2.0, *finite_ratios])
    with new_figure(path) as figure:
        axes = figure.subplots()
        for (method, pairs), style in zip(results.items(), cycle(_STYLES)):
            if pairs:
                factors = sorted({1.0, widest, *(ratio for ratio, _ in pairs if np.isfinite(ratio))})
                shares = [
                    sum(share for ratio, share in pairs if ratio <= factor) / len(pairs) for factor in factors
                ]
                axes.step(factors, shares, style, where="post", label=method)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set(xlim=(1, widest), ylim=(0, 1.02), title="Performance profile")
        axes.set(xlabel=f"{cost}, as a multiple of the best method's", ylabel="share of runs solved")
        axes.grid(alpha=0.3)
        add_legend(axes, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(results) // 20)


def _draw_contours(axes: Any, found: Basins) -> None:
    heights = np.ma.masked_invalid(found.residuals)
    if not heights.count():
        return
    levels = np.unique(np.quantile(heights.compressed(), _CONTOUR_QUANTILES))
    if len(levels) > 1:
        axes.contour(*found.axes, heights, levels, colors="0.45", linewidths=0.4)


def basins(found: Basins, path: Path) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    # For a continuum, no solution, other solutions, and then each attractor.
    colours = ["lightblue", "white", "0.86", *colormaps["Set2"].colors[:7], "plum"]  # type: ignore[attr-defined]
    lowest = -3
    first, second = found.axes
    with new_figure(path, (8, 5.6)) as figure:
        axes = figure.subplots()
        scale = {"cmap": ListedColormap(colours), "vmin": lowest - 0.5, "vmax": lowest + len(colours) - 0.5}
        axes.pcolormesh(first, second, found.reached, rasterized=True, **scale)
        _draw_contours(axes, found)
        for points in found.paths:
            axes.plot(*points.T, ".-", color="navy", linewidth=0.7, markersize=3)
            axes.plot(*points[0], "o", color="navy", markersize=4, markerfacecolor="white")
        axes.plot(*found.elsewhere[:: 1 + len(found.elsewhere) // MOST_DOTS].T, "k.", markersize=2)
        for point in found.attractors:
            axes.plot(*point, "*", color="red", markeredgecolor="black", markersize=14)
        names = found.problem.variables
        axes.set(xlim=first[[0, -1]], ylim=second[[0, -1]], xlabel=names[0], ylabel=names[1])
        axes.set_title(f"{found.problem.name}: where {found.method} goes from each start")
        patches = [
            Patch(facecolor=colours[key - lowest], edgecolor="0.4", label=f"{label}: {share:.1%}")
            for key, label, share in found.shares()
            if share or key >= 0
        ]
        patches.append(Patch(visible=False, label="grey lines: natural residual\nblue lines: sample paths"))
        axes.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

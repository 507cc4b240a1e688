"""`save`: the command line's tables and figures, from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ncp_cli.api.inputs.saved_paths import NAME
from ncp_cli.api.inputs.step_inputs import StepInputs
from ncp_cli.api.research import profiles
from ncp_cli.api.research.basins import Basins
from ncp_cli.api.runs import lookup
from ncp_cli.api.runs.result import Result
from ncp_cli.api.steps.paths import Path as Steps
from ncp_cli.core.errors import InputError, quoted
from . import charts, comparison, files, formats, paths, plots, saved_result, workbook

_PLOTS_OF_RUNS = {"residual": plots.convergence, "order": plots.order}


def save(what: Any, path: str | os.PathLike[str], *, plot: str | None = None) -> None:
    """Write a bench's table, a result or a list of them, a path or basins, as the name's ending says.

    A figure of results shows their residuals, or with `plot="order"` each error against the one before.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"save takes the thing to save, and then a path, not a {type(path).__name__}.")
    path = Path(path)
    results = [what] if isinstance(what, Result) else what
    if isinstance(results, list | tuple) and results and all(isinstance(each, Result) for each in results):
        return _save_results(results, isinstance(what, Result), path, plot)
    if plot is not None:
        raise InputError("plot= chooses among the figures of results. Leave it out here.")
    if isinstance(what, Mapping) and {"rows", "summary"} <= what.keys():
        return _save_bench(dict(what), path)
    if isinstance(what, Basins):
        return _save_basins(what, path)
    if isinstance(what, Steps):
        return _save_steps(what, path)
    raise InputError(
        "save takes what bench, solve or basins returns, one path of simulate, or a list of results, "
        f"not a {type(what).__name__}."
    )


def _is_figure(path: Path, endings: Sequence[str]) -> bool:
    """Whether the path is for a figure. It must be that, or have one of these endings."""
    files.check_output(path, "save", (*endings, *files.FIGURES))
    if path.suffix.lower() in files.FIGURES:
        files.check_plot(path, "A figure")
    return path.suffix.lower() in files.FIGURES


def _save_bench(document: dict[str, Any], path: Path) -> None:
    if not document["rows"]:
        raise InputError("This table has no rows.")
    if _is_figure(path, comparison.ENDINGS):
        measure = profiles.measure_of(document["rows"])
        plots.profile(profiles.ratios(document["rows"], measure), measure.name.lower(), path)
    else:
        files.save(path, comparison.as_file(document, path.suffix.lower()))


def _save_basins(found: Basins, path: Path) -> None:
    files.protect_inputs(found.problem, path)
    if _is_figure(path, [".json"]):
        plots.basins(found, path)
    else:
        files.save(path, formats.as_json(found.document()))


def _save_steps(steps: Steps, path: Path) -> None:
    files.protect_inputs(steps.problem, path)
    scenario = steps.scenario
    index = scenario.inputs.index
    inputs = StepInputs(scenario.inputs)
    if index is not None:
        inputs = StepInputs(scenario.inputs, str(index.name or NAME), list(map(str, index.astype(str))))
    table = paths.PathTable(steps, scenario.named(), inputs)
    if _is_figure(path, paths.ENDINGS):
        charts.steps(table, path)
        return
    if path.suffix.lower() == ".xlsx":
        workbook.check_table(len(table), max(len(each.elements) for each in scenario.named()), "save")
    table.save(path)


def _save_results(results: Sequence[Result], is_single: bool, path: Path, plot: str | None) -> None:
    if plot not in (None, *_PLOTS_OF_RUNS):
        raise InputError(f"plot is 'residual' or 'order', not {quoted(plot)}.")
    for result in results:
        files.protect_inputs(result.problem, path)
    first = results[0]
    endings = saved_result.ENDINGS if is_single else (".json",)
    if _is_figure(path, () if plot else endings):
        if not all(result.trace for result in results):
            raise InputError("A figure needs the trace, which only the results of solve have.")
        _PLOTS_OF_RUNS[plot or "residual"](results, path)
    elif is_single:
        reports = lookup.reports(first.problem.quantities)
        saved_result.check(first.problem, reports, path, "save")
        saved_result.save(first, reports, {}, {}, path)
    else:
        files.save(path, formats.as_json(saved_result.of_methods(results)))

"""Arguments that several commands take, and how they are read."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, quoted
from ..inputs import catalogue
from .exit_codes import INTERRUPTED, NOT_SOLVED

if TYPE_CHECKING:
    from ..language.source import Source
    from ..problem.problem import Problem


def _complete_problem(incomplete: str) -> list[str]:
    from glob import escape, glob

    return sorted(glob(escape(incomplete) + "*")) + [
        name for name in catalogue.entries() if name.startswith(incomplete)
    ]


def _complete_method(incomplete: str) -> list[str]:
    from ..solving.registry import methods

    return [name for name in methods() if name.startswith(incomplete)]


ProblemName = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A file, a bundled problem's name, or - for standard input.",
        autocompletion=_complete_problem,
    ),
]
MethodName = Annotated[
    str,
    typer.Option("--method", metavar="NAME", help="See 'ncp list-methods'.", autocompletion=_complete_method),
]
MethodNames = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        help="See 'ncp list-methods'. Several, as in nm,snm, are compared.",
        autocompletion=_complete_method,
    ),
]
Start = Annotated[
    str | None,
    typer.Option("--start", metavar="POINT", help="Numbers such as 1,2,3; one for all; or a saved result."),
]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="NAME=VALUE", help="Override a param, one element or a set. Repeatable."),
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="Set a parameter of the method. Repeatable."),
]
Show = Annotated[
    list[str] | None,
    typer.Option("--show", metavar="NAME", help="Show only this variable, report, let or param. Repeatable."),
]
Tolerance = Annotated[
    float | None, typer.Option("--tol", metavar="NUMBER", help="Tolerance; each method has its own default.")
]
MaxIter = Annotated[
    int | None,
    typer.Option("--max-iter", metavar="N", help="Iteration limit; each method has its own default."),
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Time limit for solving.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of every random choice.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Full = Annotated[bool, typer.Option("--full", help="Do not cut long tables.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="J", min=1, max=256, help="Worker processes; by default one for each core."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def assignments(items: Sequence[str] | None, option: str) -> dict[str, str]:
    result = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(item)}.")
        if name in result:
            raise InputError(f"{option} sets {quoted(name)} twice. Keep one.")
        result[name] = value
    return result


def listed(texts: Sequence[str]) -> list[str]:
    """The words of lists such as `a,b`. A list without any gives one empty word, to be refused."""
    return [word.strip() for text in texts for word in text.split(",") if word.strip()] or [""]


def standard_input() -> Source:
    from ..language import limits
    from ..language.decoding import read_stream
    from ..language.source import Source

    if sys.stdin is None:
        raise InputError("Standard input is closed. Name a file instead of -.")
    return Source(read_stream(sys.stdin.buffer, "stdin", limits.PROBLEM_BYTES), "stdin", Path.cwd())


def open_problem(name: str, params: dict[str, Any]) -> Problem:
    from ..inputs.problems import compile_source, load

    return compile_source(standard_input(), params) if name == "-" else load(name, params)


def protect_inputs(problem: Problem, *outputs: Path | None, others: Sequence[Path] = ()) -> None:
    """Refuse to write over the problem's own file or data."""
    inputs = [*others, *(problem.recipe.files() if problem.recipe else ())]
    for path in filter(None, outputs):
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path} is an input of this problem, and would be lost. Choose another name.")


@contextmanager
def saving_first(*writers: Callable[[], None]) -> Iterator[None]:
    """Write the files, then print. If a file fails, the results are still printed before the error."""
    failure = None
    for writer in writers:
        try:
            writer()
        except InputError as error:
            failure = failure or error
    yield
    if failure:
        raise failure


def one_thread_for_each_worker() -> None:
    """Call before NumPy loads. Workers that each ran a BLAS thread on every core would crowd each other."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def run_study(study: Any, label: str, jobs: int | None, scheduler: str | None) -> int:
    """Run a bench or a sweep, and return the exit code. Whatever ends it, its finished rows remain."""
    from ..report.progress import progress
    from ..report.terminal import warn
    from ..solving.workers import WorkerLost, executor_for

    gc.freeze()
    gc.set_threshold(1000)  # the start is over, and a long run must not hoard garbage
    try:
        with executor_for(jobs, scheduler) as executor, progress(label, study.total) as bar:
            study.run(executor, bar.advance)
    except KeyboardInterrupt:
        warn("Interrupted. The finished rows are kept.")
        return INTERRUPTED
    except (WorkerLost, MemoryError) as error:
        warn(
            f"Error: {error if isinstance(error, WorkerLost) else 'The memory ran out.'} The finished "
            "rows are kept."
        )
        return NOT_SOLVED
    return 0

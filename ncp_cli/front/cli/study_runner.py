"""Running a bench or a sweep on workers, with a progress bar."""

from __future__ import annotations

import gc
import os
from typing import Any

from .exit_codes import INTERRUPTED, NOT_SOLVED


def one_thread_for_each_worker() -> None:
    """Limit the BLAS to one thread, so that workers do not crowd each other. Call it before NumPy loads."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def run_study(study: Any, label: str, jobs: int | None, scheduler: str | None) -> int:
    """Run a bench or a sweep, and return the exit code. Whatever ends it, its finished rows remain."""
    from ncp_cli.api.runs.workers import WorkerLost, executor_for
    from ..report.progress import progress
    from ..report.terminal import warn

    gc.freeze()
    gc.set_threshold(1000)  # the start is over, and a long run must not hoard garbage
    try:
        with executor_for(jobs, scheduler) as executor, progress(label, study.total) as bar:
            study.run(executor, bar.advance)
    except KeyboardInterrupt:
        warn("Interrupted. The finished rows are kept.")
        return INTERRUPTED
    except (WorkerLost, MemoryError) as error:
        cause = error if isinstance(error, WorkerLost) else "The memory ran out."
        warn(f"Error: {cause} The finished rows are kept.")
        return NOT_SOLVED
    return 0

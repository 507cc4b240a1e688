"""What to try after a failure, given what the user typed."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING

from ncp_cli.solver.driver.stops import Stop

if TYPE_CHECKING:
    from ncp_cli.api.runs.result import Result
    from ncp_cli.api.runs.solver import Solver

_SIGNS = "Check the signs with 'ncp show': F must be >= 0 at a lower bound, and <= 0 at an upper one."
_MAY_HAVE_NONE = "The problem may have no solution. If it has one, give a --start nearer to it."
_WIDTH = 78
_SMALL_RESIDUAL = (1e-8, 1e-3)  # from the usual tolerance to the loosest that is worth advising


def advice(result: Result, solver: Solver, gave_start: bool) -> str | None:
    status = result.status
    hints = []
    least, most = _SMALL_RESIDUAL
    if result.success:
        return None
    if status == "interrupted":
        return "To go on later, save with --output FILE.json and pass that file to --start."
    if result._stop == Stop.UNBOUNDED:
        hints.append("Check the objective's sign, and whether a bound or a constraint is missing.")
    elif status == "infeasible" and result.objective is not None:
        hints.append("The constraints in conflict contradict each other, or the bounds. Check their data.")
    elif status == "infeasible":
        hints += [_SIGNS, "Check the data and bounds of the pairs in conflict."]
    elif status == "undefined":
        hints.append(
            f"{'Choose another --start' if gave_start else 'Give a --start'} at which every log, root "
            "and quotient is defined, "
            "or bound the variables away from where they are not."
        )
    elif status == "time_limit":
        hints.append("Raise --time-limit.")
    elif result._stop == Stop.WORK_LIMIT:
        hints += [_SIGNS, _MAY_HAVE_NONE, "To search for longer, pass --max-iter 10000."]
    elif status == "iteration_limit":
        hints.append(f"Raise --max-iter, which was {solver.max_iter or result.iterations}.")
    elif status == "step_too_short" and not solver.method.is_published and solver.tol is not None:
        hints.append("Loosen --tol, or leave it out: the default allows for the size of each row's terms.")
    elif least < result.residual < most and status == "step_too_short":
        hints.append(
            "If this residual is small enough for you, pass --tol "
            f"{min(2 * result.residual, most):.0e}; or divide F by the size of its terms."
        )
    elif not solver.method.is_published:
        hints += [_SIGNS, _MAY_HAVE_NONE]
    if solver.method.is_published:
        hints.append("Leave out --method: the default, auto, is more robust.")
    return "What to try:\n" + "\n".join(
        fill(hint, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for hint in hints
    )

"""Why a run ended: finer than the status, and with the words for the user."""

from __future__ import annotations

from enum import IntEnum
from typing import Any


class Stop(IntEnum):
    """A reason for stopping. Its number is its place here, so that a batch keeps its reasons in an array."""

    status: str
    message: str

    def __new__(cls, status: Any, message: str = "") -> Stop:
        stop = int.__new__(cls, len(cls.__members__))
        stop._value_ = int(stop)
        stop.status = status
        stop.message = message
        return stop

    RUNNING = "running"
    SOLVED = "solved", "The point solves the problem."
    ITERATION_LIMIT = "iteration_limit", "The iteration limit was reached."
    TIME_LIMIT = "time_limit", "The time limit was reached, or leaves no time for the next step."
    INTERRUPTED = "interrupted", "The run was interrupted."
    SINGULAR = "singular", "The linear system for the step is singular."
    SUBPROBLEM = "singular", "No solution of the subproblem for the step was found."
    STEP_TOO_SHORT = "step_too_short", "The line search found no step that reduces the residual."
    ROUNDING = (
        "step_too_short",
        "Rounding in F keeps the residual above the tolerance, because its terms are so large.",
    )
    STATIONARY = "stationary", "The merit function is stationary at a point that is no solution."
    STALLED = "stationary", "The residual stopped falling at a point that is no solution."
    CYCLE = "stationary", "The iterates cycle: the method came back to an earlier point."
    RAY = "stationary", "The pivoting ended on a ray, without a solution."
    LIMIT_POINT = (
        "stationary",
        "The residual is small only because F has a pole or fades at infinity; no solution is there.",
    )
    UNBOUNDED = "stationary", "The objective is unbounded: it improves without end within the constraints."
    UNDEFINED = "undefined", "F is undefined or infinite at the point reached."
    UNDEFINED_SLOPE = "undefined", "The derivative of F is undefined or infinite at the point reached."
    INFEASIBLE = (
        "infeasible",
        "There is no solution: a linear programme proves that no point within the bounds "
        "gives F the required signs.",
    )
    LOST_DIGITS = (
        "stationary",
        "The residual is small only where rounding hides the model's data, and leaves x undetermined.",
    )
    NOISE = "step_too_short", "Rounding in F hides whether the point is a solution."
    INVALID = "invalid", "The model cannot be built with these params."
    ENDED = "stationary", "The method ended at a point that is no solution."
    NOT_FINITE = "undefined", "The method gave a point that is not finite."
    WORK_LIMIT = "iteration_limit", "No strategy found a solution within the default amount of work."
    STEP_LIMIT = "iteration_limit", "The condition was not met within the default number of steps."
    REPLIES_CYCLE = (
        "stationary",
        "The leaders' best replies go round in a cycle. The game may have no equilibrium.",
    )
    REPLIES_UNSETTLED = (
        "stationary",
        "The leaders' best replies did not settle. The game may have no equilibrium.",
    )
    COMPILE_LIMIT = (
        "time_limit",
        "The time limit was reached while the model was compiled with what is freed.",
    )

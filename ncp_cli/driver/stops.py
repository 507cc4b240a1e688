"""Why a run ended: finer than the status, and with the words for the user."""

from enum import IntEnum, auto


class Stop(IntEnum):
    RUNNING = 0
    SOLVED = auto()
    ITERATION_LIMIT = auto()
    TIME_LIMIT = auto()
    INTERRUPTED = auto()
    SINGULAR = auto()
    SUBPROBLEM = auto()
    STEP_TOO_SHORT = auto()
    ROUNDING = auto()
    STATIONARY = auto()
    STALLED = auto()
    CYCLE = auto()
    RAY = auto()
    LIMIT_POINT = auto()
    NOT_ISOLATED = auto()
    UNDEFINED = auto()
    UNDEFINED_SLOPE = auto()
    INFEASIBLE = auto()
    INVALID = auto()

    @property
    def status(self) -> str:
        return _WORDS[self][0]

    @property
    def message(self) -> str:
        return _WORDS[self][1]


_WORDS = {
    Stop.INVALID: ("invalid", "The model cannot be built with these params."),
    Stop.SOLVED: ("solved", "The point solves the problem."),
    Stop.ITERATION_LIMIT: ("iteration_limit", "The iteration limit was reached."),
    Stop.TIME_LIMIT: ("time_limit", "The time limit was reached."),
    Stop.INTERRUPTED: ("interrupted", "The run was interrupted."),
    Stop.SINGULAR: ("singular", "The linear system for the step is singular."),
    Stop.SUBPROBLEM: ("singular", "No solution of the subproblem for the step was found."),
    Stop.STEP_TOO_SHORT: ("step_too_short", "The line search found no step that reduces the residual."),
    Stop.ROUNDING: (
        "step_too_short",
        "Rounding in F keeps the residual above the tolerance, because its terms are so large.",
    ),
    Stop.STATIONARY: ("stationary", "The merit function is stationary at a point that is no solution."),
    Stop.STALLED: ("stationary", "The residual stopped falling at a point that is no solution."),
    Stop.CYCLE: ("stationary", "The iterates cycle: the method came back to an earlier point."),
    Stop.RAY: ("stationary", "The pivoting ended on a ray, without a solution."),
    Stop.LIMIT_POINT: (
        "stationary",
        "The residual is small only because F has a pole or fades at infinity; no solution is there.",
    ),
    Stop.NOT_ISOLATED: (
        "singular",
        "The conditions have many solutions, among which the objective would have to choose, and ncp does "
        "not optimise it. State its first-order conditions, or deactivate it.",
    ),
    Stop.UNDEFINED: ("undefined", "F is undefined or infinite at the point reached."),
    Stop.UNDEFINED_SLOPE: ("undefined", "The derivative of F is undefined or infinite at the point reached."),
    Stop.INFEASIBLE: (
        "infeasible",
        "There is no solution: a linear programme proves that no point within the bounds "
        "gives F the required signs.",
    ),
}

"""Whether the equations at a point are regular, so that a true solution lies within its forward error.

Let J be the Jacobian of the rows that no bound holds, and e their residuals plus their rounding. The point is
regular if the forward error J^-1 e is small, and if F follows its slopes over a far longer move, as in the
theorem of Kantorovich. Whatever cancels or fades inside a formula then needs no closer look.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import SQUARABLE, UNDERFLOW, Array, anywhere, everywhere, largest
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import column_scales, positive
from ncp_cli.core.problem.tolerances import CLEAR, NOTICEABLE
from ncp_cli.core.problem.working_form import Lifting
from .linearisation import Linearisation, is_active, scattered

_BEYOND = 1e3  # times the forward error: a move so long that rounding is lost in its effect
_BEND = 0.1  # the share of that effect which the slopes may leave unexplained


def lifted(problem: Problem, at: Linearisation) -> tuple[Problem, Linearisation]:
    """The problem and the points with G(x) = x. Of a pair of two expressions, the side nearer to 0 is 0."""
    if problem.G is None:
        return problem, at
    lifting = Lifting(problem)
    x = lifting.lift(at.x)
    slack = x[:, problem.n :]
    slack[slack < np.abs(at.values[:, lifting.rows])] = 0
    return lifting.problem, Linearisation.of(lifting.problem.F, x)


def are_regular(problem: Problem, at: Linearisation, asked: Array) -> Array:
    """Which of the `asked` points of a batch are regular. Each costs a factorisation and two values of F."""
    regular = np.zeros(len(asked), bool)
    if len(runs := np.flatnonzero(asked)):
        regular[runs] = _are_regular(*lifted(problem.take(runs), at.take(runs)))
    return regular


def _are_regular(problem: Problem, at: Linearisation) -> Array:
    x = at.x
    precision = at.function.precision
    has_sign = at.magnitudes > CLEAR * at.rounding
    is_held = is_active(x <= problem.pair_lower, x >= problem.pair_upper, at.values) & has_sign
    is_equation = ~(is_held | problem.fixed)
    scale = column_scales(at.jacobian, x, at.rounding / precision)
    has_decayed = anywhere((x != 0) & (np.abs(x) < 1 / SQUARABLE))
    scale[has_decayed] = largest(scale[has_decayed])[:, None]  # no scales can follow a path into underflow
    scale *= is_equation
    row_scale = at.change_bound(scale)
    errors = at.magnitudes + at.rounding + precision * row_scale + UNDERFLOW
    weights = is_equation / positive(row_scale)
    matrix = at.jacobian.scale_columns(scale).blend(np.where(is_equation, 0.0, 1.0), weights)
    forward_error = matrix.solve(weights * errors * scattered(problem.n), Factoriser())
    is_regular = everywhere(np.abs(forward_error) <= NOTICEABLE)
    if problem.constrained:  # the true solution may lie beyond a bound that no pair enforces
        is_regular &= everywhere(~problem.constraints | ((x > problem.lower) & (x < problem.upper)))
    move = np.where(is_regular[:, None], _BEYOND * scale * forward_error, 0)
    for sign in (1, -1):
        if is_regular.any():
            unexplained = at.unexplained(problem.project(x + sign * move))
            is_regular &= everywhere((unexplained <= _BEND * _BEYOND * errors) | ~is_equation)
    return is_regular

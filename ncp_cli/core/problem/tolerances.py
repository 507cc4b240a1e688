"""The tolerances of the verdict, the local analysis and the derivatives."""

from ..linalg.arrays import EPSILON

# Shares of a value's terms.
CANCELLED = 2 * EPSILON  # what is left of decimal numbers that cancel, as 0.8 - 0.7 - 0.1 do
ROUNDING = 8 * EPSILON  # a few units in the last place: no step can be expected to leave less
RESIDUE = 1e-13  # what some hundreds of roundings leave of a computed 0
HIDDEN_ROUNDING = 1e-11  # up to here, terms that cancel inside a Python function may explain a value
BACKWARD_ERROR = 1e-8  # half the digits of a double
LOOSEST_BACKWARD_ERROR = 1e-3  # the most that a loose --tol can allow
SINGLE_PRECISION = (3e-9, 1e-5)  # noise between these comes from numbers of 24 bits

TOLERANCE = 1e-8  # on the natural residual, unless the user gives one
CLEAR = 16.0  # a value this many times its rounding error is no accident of rounding
LEAST_DAMPING = 1e-14  # of a Gauss-Newton step: the least that keeps the normal equations regular

# The papers' methods.
ACCEPTED_RESIDUAL = 1e-5  # the largest natural residual of a solution
LEEWAY = 0.03  # their tolerances leave x up to about this far from a singular solution
NO_POLE = 0.1  # the share of itself by which F may change as a small slack closes

# Whether the slopes describe a function.
PROBE = 1e-6  # a relative move: far above rounding, and short enough for the slopes to hold
SLOPE_ERROR = 1e-2  # the share of the change over that move which the slopes may leave unexplained

# Whether the equations determine x.
NOTICEABLE = 1e-6  # a share of a row's data, or of a variable's scale, that a modeller would miss
FLAT_LINEAR = 1e-11  # a scaled slope of a matrix that may be 0: a solve leaves this much in a null vector
FLAT = 1e-6  # the same for a Jacobian, which holds only near the point, and may come from differences
MOVED = 1e-4  # of the largest entry of a direction: less is an effect of rounding or of a correction
ALIKE = 1e-3  # the relative spread of moves that count as one factor, or one amount
KINK = 1e-4  # the share by which slopes a probe apart may differ, and be those of one smooth function
WORST_CONDITION = 1e5  # of plainly regular equations; well below where the notes seek a second solution

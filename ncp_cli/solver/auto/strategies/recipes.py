"""The recipes of the Fischer-Burmeister stepper that `auto` uses. They were tuned on public models."""

from dataclasses import replace
from functools import partial

import numpy as np

from ncp_cli.core.problem.tolerances import LEAST_DAMPING
from .fischer_burmeister import LevenbergMarquardt, Search, StepRecipe
from .relative import Relative, multiplying_path
from .residuals import Continuation, InOwnUnits, Proximal, Residual

_ANY_RISE = -1e30  # as the share of the predicted gain that a step must achieve

NEWTON = StepRecipe(Residual, Search(shortest=1e-3), Search(shortest=1e-9), memory=5, patience=12)
MONOTONE_NEWTON = replace(NEWTON, damped_search=None, memory=1)  # the damped direction has far fuller factors
NEWTON_IN_OWN_UNITS = replace(NEWTON, residual=InOwnUnits, patience=15)
# Full steps cross the ridges of the merit function that a narrow valley has for its walls.
FULL_NEWTON = replace(NEWTON, newton_search=Search(shortest=1e-3, sigma=_ANY_RISE), patience=30)
PROXIMAL = replace(NEWTON, residual=Proximal, patience=50)

# Where a step must be shorter or more damped than this, a shorter stage serves better.
_IN_STAGE = Search(shortest=0.2, sigma=0.25, is_strict=True)
_LIGHTLY_DAMPED = LevenbergMarquardt(limits=(1e-2, 1e-2), share=lambda merit, n: np.maximum(merit**2, 1e-6))
CONTINUATION = StepRecipe(Continuation, _IN_STAGE, _IN_STAGE, _LIGHTLY_DAMPED)


def relative(weight: float, damping: float, floor: float = 0.0) -> StepRecipe:
    """Damped steps that multiply the variables by at most e. `damping` is that of the first step.

    A small `weight` on F reads pairs as equations. With a `floor`, the rows are read as logarithms.
    """
    damped = LevenbergMarquardt(
        first=damping,
        limits=(1e-8, 1e4),
        change=lambda length: np.where(length == 1, 0.3, 4.0),
        share=lambda merit, n: merit**2 / n,
        longest=1.0,
    )
    search = Search(shortest=1e-5, sigma=1e-6, path=multiplying_path, is_strict=True)
    return StepRecipe(partial(Relative, weight, floor), None, search, damped, patience=20, progress=0.9)


def undamped(weight: float, floor: float = 0.0) -> StepRecipe:
    """Relative steps in Newton's direction. Damping hides the weak directions of a badly scaled model."""
    recipe = relative(weight, LEAST_DAMPING, floor)
    return replace(recipe, damped=replace(recipe.damped, limits=(LEAST_DAMPING, LEAST_DAMPING)))

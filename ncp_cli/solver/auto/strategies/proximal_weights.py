"""The proximal weights of the central path, which keep every system regular without pivoting.

A weight biases each direction, and a smaller one lets the factors' rounding grow. So it is moved toward where
the two errors are alike. Weights are against the entries of an equilibrated matrix, which are of size 1.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import TINY, Array
from .equilibration import Equilibrated

FIRST_WEIGHT = 1e-9


class WeightTuning(NamedTuple):
    """The range of the proximal weights, and how they adapt."""

    # From the least that keeps the factors accurate to the most that steps can bear.
    limits: tuple[float, float] = (1e-12, 1e-8)
    change: tuple[float, float] = (0.3, 10.0)  # the factor on the weight in one step
    pivoted_weight: float = 1e-16  # where the factorisation may choose its pivots
    harmless: float = 1e-13  # a relative error of a direction that needs no larger weight
    most_imbalance: float = 1e8  # of the sizes of a linear programme's variables and multipliers
    balancing: float = 0.4  # the power of that ratio; with 1, the variables of a near tie would hardly move


TUNING = WeightTuning()


class ProximalWeights:
    def __init__(self, scaled: Equilibrated) -> None:
        self._scaled = scaled
        self._weight = FIRST_WEIGHT

    def _sizes(self, x: Array) -> Array | float:
        """For each unknown of a linear programme, the mean size of its kind over that of the other kind."""
        is_dual = self._scaled.is_dual
        if is_dual is None:
            return 1.0
        sizes = [np.abs(x[kind]).sum() / max(kind.sum(), 1) for kind in (is_dual, ~is_dual)]
        ratio = (
            np.clip(sizes[0] / sizes[1], 1 / TUNING.most_imbalance, TUNING.most_imbalance)
            if min(sizes)
            else 1.0
        )
        return np.where(is_dual, ratio, 1 / ratio)

    def at(self, x: Array) -> Array | float:
        """The weights. The larger kind of unknown takes the longer steps, and so gets less."""
        if self._scaled.system.is_pivoted:
            return TUNING.pivoted_weight
        return self._weight / self._sizes(x) ** TUNING.balancing

    def adapt(self, x: Array, bias: Array, residual: Array) -> None:
        """Move the weight toward where it causes as much error as rounding does.

        `residual` is the dual residual that a full step would leave. The weights cause `-bias` of it.
        """
        of_rows = np.sqrt(self._sizes(x))
        rounding = np.abs((residual + bias) * of_rows).max()
        is_harmful = rounding > TUNING.harmless * np.abs(x / of_rows).max()
        factor = np.nan_to_num(np.sqrt(rounding / (np.abs(bias * of_rows).max() + TINY)), nan=1)
        least, most = TUNING.change
        factor = np.clip(factor, least, most if is_harmful else 1)
        self._weight = float(np.clip(self._weight * factor, *TUNING.limits))

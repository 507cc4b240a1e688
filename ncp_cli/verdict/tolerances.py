"""The tolerances of the verdict and of the local analysis. All others belong to a method."""

from ..linalg.arrays import EPSILON

CANCELLED = 2 * EPSILON  # of its terms: what is left of decimal numbers that cancel, as 0.8 - 0.7 - 0.1 do
RESIDUE = 1e-13  # of a scale: what some hundreds of roundings leave of a computed 0

"""Runs of consecutive integers, by which a join lists its matches without a Python loop."""

import numpy as np

from ...linalg.arrays import Array


def runs(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Run k counts up from `firsts[k]`. For each entry of all runs: its run, and its value."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]

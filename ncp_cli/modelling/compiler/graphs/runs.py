"""Runs of consecutive integers, by which a join lists its matches without a Python loop."""

import numpy as np

from ncp_cli.core.linalg.arrays import Array


def runs(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """For each entry of some runs of integers: its run, and its value. Run k counts up from `firsts[k]`."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]

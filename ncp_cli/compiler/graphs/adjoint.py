"""The gradient of one slot as further slots of the same graph, by reverse accumulation.

The gradient is then differentiated like any other formula, which gives the second derivatives.
"""

import numpy as np

from ...core.arrays import Array
from . import shapes
from .forms import Form, Term
from .graph import Graph
from .stages import levels


def add_gradient(graph: Graph, root: int, targets: Array) -> None:
    """Add the derivative of slot `root` by input i to slot `targets[i]`; a negative target skips it."""
    groups = graph.groups()
    needed = np.flatnonzero(levels(graph, groups, np.array([root])))
    adjoint = np.full(graph.size, -1)
    adjoint[: len(targets)] = targets
    adjoint[needed] = graph.allocate(len(needed))
    graph.add(int(adjoint[root]), 1.0)
    for group in groups:
        live = (adjoint[group.targets] >= 0) & (group.targets >= graph.inputs)
        for leaf, sources in group.sources():
            part = group[live & (adjoint[sources] >= 0)]
            outer = adjoint[part.targets]
            if group.shape == shapes.SLOT:
                term = Term(part.weights, shapes.SLOT, (outer,))
            else:
                term = Term(part.weights, shapes.partial(group.shape, leaf), (*part.leaves, outer))
            graph.add(adjoint[part.leaves[leaf]], Form(0.0, [term]))

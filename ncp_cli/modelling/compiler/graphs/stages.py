"""Ordering the graph: each stage is a run of slots that depends only on earlier stages."""

from dataclasses import dataclass, field

import numpy as np

from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array, integer_runs
from .graph import Graph, Group


@dataclass
class Stage:
    """Slots that can be computed together.

    Targets count from its first slot, and sources from the first input.
    """

    first: int
    constants: Array
    origins: Array  # each slot's number in the graph
    groups: list[Group] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.constants)


class _Neighbours:
    def __init__(self, tails: Array, heads: Array, size: int) -> None:
        self._heads = heads[np.argsort(tails, kind="stable")]
        self._ends = np.cumsum(np.bincount(tails, minlength=size + 1))
        self._starts = np.concatenate([[0], self._ends[:-1]])

    def of(self, nodes: Array) -> Array:
        firsts = self._starts[nodes]
        return self._heads[integer_runs(firsts, self._ends[nodes] - firsts)[1]]


def levels(graph: Graph, groups: list[Group], outputs: Array) -> Array:
    """Each slot's stage, counted from 1; 0 for an input or a slot that the outputs do not need."""
    is_computed = np.ones(graph.size, bool)
    is_computed[graph.input_slots] = False
    edges = [
        np.stack([group.targets[inner], sources[inner]])
        for group in groups
        for _, sources in group.sources()
        if (inner := is_computed[sources]).any()
    ]
    level = np.zeros(graph.size, np.int32)
    if edges:
        users, used = np.hstack(edges)
        needed = _needed(_Neighbours(users, used, graph.size), outputs, graph.size)
        serves = _Neighbours(used, users, graph.size)
        waiting = np.bincount(users, minlength=graph.size)  # for how many other slots
        front = np.flatnonzero(needed & (waiting == 0))
        depth = 0
        while len(front):
            allowance.check()
            depth += 1
            level[front] = depth
            front, served = np.unique(serves.of(front), return_counts=True)
            waiting[front] -= served
            front = front[needed[front] & (waiting[front] == 0)]
    level[outputs] = level.max() + 1
    return level


def _needed(needs: _Neighbours, outputs: Array, size: int) -> Array:
    """A mask of the slots on which the outputs depend."""
    needed = np.zeros(size, bool)
    front = outputs
    while len(front):
        allowance.check()
        front = needs.of(front)
        front = np.unique(front[~needed[front]])
        needed[front] = True
    return needed


def schedule(graph: Graph, outputs: Array) -> list[Stage]:
    """The stages that compute `outputs`, which must be increasing slots that no other slot uses.

    They form the last stage.
    """
    groups = graph.groups()
    level = levels(graph, groups, outputs)
    order = np.flatnonzero(level)
    order = order[np.argsort(level[order], kind="stable")]
    renumbered = np.arange(graph.size)
    renumbered[np.append(graph.input_slots, order)] = np.arange(graph.inputs + len(order))
    keeps_sources = not level.max() > 1 and graph.input_slots.max(initial=-1) < graph.inputs
    ends = np.cumsum(np.bincount(level[order]))
    constants = graph.constants()[order]
    spans = zip(ends[:-1], ends[1:], strict=True)
    stages = [Stage(graph.inputs + int(a), constants[a:b], order[a:b]) for a, b in spans]
    for group in groups:
        for depth, part in _by_level(group, level[group.targets]):
            allowance.check()
            stage = stages[depth - 1]
            leaves = list(part.leaves)
            if not keeps_sources:
                for position, sources in part.sources():
                    leaves[position] = renumbered[sources]
            own_targets = renumbered[part.targets] - stage.first
            stage.groups.append(Group(part.shape, own_targets, part.weights, leaves))
    return stages


def _by_level(group: Group, level: Array) -> list[tuple[int, Group]]:
    if level.min() == level.max():
        return [(int(level[0]), group)] if level[0] else []
    order = np.argsort(level, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(level[order])) + 1)
    return [(int(level[part[0]]), group[part]) for part in parts if level[part[0]]]

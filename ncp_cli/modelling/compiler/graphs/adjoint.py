"""Derivatives of slots as further slots of the same graph, by reverse accumulation.

A derivative is then differentiated like any other formula, which gives the second derivatives.

Many roots are differentiated at once, each by its own variables, as each player's objective is. Root r needs
an adjoint for slot s only if s lies on a path from one of r's variables to r. Neither end can list those
pairs (r, s) cheaply: every price leads to every profit, and back to every quantity. So the search advances
from both ends, a level at a time and always on the cheaper side, until the two meet.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, integer_runs
from ...language import limits
from ...language.source import Fault
from . import shapes
from .forms import Form, Term
from .graph import Graph, Group
from .stages import levels


@dataclass
class _Links:
    """Each use of a slot by another. Those of one leaf of one group are consecutive."""

    users: Array
    used: Array
    leaves: list[tuple[Group, int]]
    ends: Array

    @staticmethod
    def of(groups: list[Group]) -> _Links:
        leaves = [(group, leaf) for group in groups for leaf, _ in group.sources()]
        none = np.empty(0, np.intp)
        users = np.concatenate([none, *(group.targets for group, _ in leaves)])
        used = np.concatenate([none, *(group.leaves[leaf] for group, leaf in leaves)])
        return _Links(users, used, leaves, np.cumsum([len(group.targets) for group, _ in leaves]))


def _by_level(level: Array, top: int) -> list[Array]:
    """For each level from 0 to `top`, the positions that have it."""
    order = np.argsort(level, kind="stable")
    return np.split(order, np.searchsorted(level[order], np.arange(1, top + 1)))


class _AdjointPairs:
    """For each slot, the roots that may need its adjoint. A pair's key is `slot * roots + root`."""

    def __init__(self, slots: int, roots: int) -> None:
        self.roots = roots
        self.counts = np.zeros(slots, np.intp)
        self._firsts = np.zeros(slots, np.intp)
        self._keys = np.empty(0, np.intp)
        self._size = 0

    def settle(self, keys: Array) -> None:
        """Record all the pairs of some slots that have none yet."""
        keys = np.unique(keys)
        slots, firsts, counts = np.unique(keys // self.roots, return_index=True, return_counts=True)
        self._firsts[slots] = self._size + firsts
        self.counts[slots] = counts
        end = self._size + len(keys)
        if end > len(self._keys):
            self._keys = np.resize(self._keys, 2 * end)
        self._keys[self._size : end] = keys
        self._size = end

    def listed(self, slots: Array) -> tuple[Array, Array]:
        """For each pair of these slots: the slot's position among them, and the root."""
        if self.counts[slots].sum() > limits.ELEMENTS:
            raise Fault(
                f"These derivatives have more than {limits.ELEMENTS:,} terms, since many rows share a long "
                "formula. Make the model smaller."
            )
        owners, places = integer_runs(self._firsts[slots], self.counts[slots])
        return owners, self._keys[places] % self.roots

    def passed(self, origins: Array, destinations: Array) -> Array:
        owners, roots = self.listed(origins)
        return destinations[owners] * self.roots + roots

    def keys(self) -> Array:
        return np.sort(self._keys[: self._size])


def _candidates(links: _Links, level: Array, root_keys: Array, wanted: Array) -> _AdjointPairs:
    """Every pair (root, slot) on a path from a root's variables to the root, and some more."""
    pairs = _AdjointPairs(len(level), len(root_keys))
    low = 0
    high = int(level.max())
    into = _by_level(level[links.users], high)
    out_of = _by_level(level[links.used], high)
    seeds = _by_level(level[wanted // pairs.roots], high)
    pairs.settle(wanted[seeds[0]])
    pairs.settle(root_keys)
    while low + 1 < high:
        up = into[low + 1]
        down = out_of[high - 1]
        if pairs.counts[links.used[up]].sum() < pairs.counts[links.users[down]].sum():
            low += 1
            pairs.settle(np.append(pairs.passed(links.used[up], links.users[up]), wanted[seeds[low]]))
        else:
            high -= 1
            pairs.settle(pairs.passed(links.users[down], links.used[down]))
    return pairs


def _find(keys: Array, sought: Array) -> Array:
    """The positions of `sought` in the sorted keys, with -1 for one that is absent."""
    places = np.searchsorted(keys, sought)
    return np.where(np.append(keys, -1)[places] == sought, places, -1)


def _joined(links: _Links, pairs: _AdjointPairs, keys: Array) -> tuple[Array, Array, Array]:
    """Each link with each root that both its ends have: the link, the user's pair and the used one's."""
    fewer = np.where(pairs.counts[links.users] < pairs.counts[links.used], links.users, links.used)
    link, roots = pairs.listed(fewer)
    outer = _find(keys, links.users[link] * pairs.roots + roots)
    inner = _find(keys, links.used[link] * pairs.roots + roots)
    both = (outer >= 0) & (inner >= 0)
    return link[both], outer[both], inner[both]


def _reached(count: int, seeds: Array, tails: Array, heads: Array, layers: list[Array]) -> Array:
    reached = np.zeros(count, bool)
    reached[seeds] = True
    for layer in layers:
        reached[heads[layer[reached[tails[layer]]]]] = True
    return reached


def add_derivatives(graph: Graph, roots: Array, of: Array, by: Array, targets: Array) -> None:
    """Add the derivative of slot `roots[of[k]]` by slot `by[k]` to slot `targets[k]`.

    The roots must be slots that no other uses, and no derivative may be asked for twice.
    """
    if not len(targets):
        return
    groups = graph.groups()
    level = levels(graph, groups, roots)
    links = _Links.of([group[level[group.targets] > 0] for group in groups])
    root_keys = roots * len(roots) + np.arange(len(roots))
    wanted = by * len(roots) + of
    pairs = _candidates(links, level, root_keys, wanted)
    keys = pairs.keys()
    link, outer, inner = _joined(links, pairs, keys)

    tops = _find(keys, root_keys)
    bottoms = _find(keys, wanted)
    layers = _by_level(level[links.users[link]], int(level.max()))
    on_path = _reached(len(keys), bottoms[bottoms >= 0], inner, outer, layers)
    on_path &= _reached(len(keys), tops, outer, inner, layers[::-1])

    adjoint = np.full(len(keys), -1)
    adjoint[bottoms[bottoms >= 0]] = targets[bottoms >= 0]
    unnamed = on_path & (adjoint < 0)
    adjoint[unnamed] = graph.allocate(int(unnamed.sum()))
    graph.add(adjoint[tops[on_path[tops]]], 1.0)
    live = on_path[outer] & on_path[inner]
    _accumulate(graph, links, link[live], adjoint[outer[live]], adjoint[inner[live]])


def _accumulate(graph: Graph, links: _Links, link: Array, outer: Array, inner: Array) -> None:
    """Along each link, add the slope times the user's adjoint `outer` to the used slot's adjoint `inner`."""
    parts = np.split(np.arange(len(link)), np.searchsorted(link, links.ends))
    for (group, leaf), end, part in zip(links.leaves, links.ends, parts, strict=False):
        if not len(part):
            continue
        terms = group[link[part] - (end - len(group.targets))]
        if group.shape == shapes.SLOT:
            term = Term(terms.weights, shapes.SLOT, (outer[part],))
        else:
            term = Term(terms.weights, shapes.partial(group.shape, leaf), (*terms.leaves, outer[part]))
        graph.add(inner[part], Form(0.0, [term]))

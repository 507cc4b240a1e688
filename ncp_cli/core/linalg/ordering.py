"""Orders of the variables that keep a sparse matrix's factors sparse, and what each order will cost."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Matrix, block, entry_rows, with_data

DIAGONAL_PIVOTS: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
    "panel_size": 2,  # SuperLU's defaults are for factors with far larger dense blocks
    "relax": 1,
}


class OrderingTuning(NamedTuple):
    """Which rows count as long, how far to dissect, and which orders are worth finding."""

    long_from: int = 100  # entries; a shorter row fills little
    long_by_root: int = 5  # times the root of the order; AMD calls a row dense from twice that
    hub: int = 6  # times the median length; such a row cuts across the levels of a dissection
    smallest_part: int = 150  # variables; minimum degree orders a smaller part as well
    balance: float = 0.3  # the least share of a part on either side of its separator
    cheap_work: float = 1e9  # operations; another order could not save what it costs to find
    most_work: float = 2e10  # operations, about a second's; beyond, a Krylov method is tried first
    rival: int = 3  # an order with up to so many times the operations may yet have better fronts


TUNING = OrderingTuning()


def long_rows(matrix: Matrix) -> Array:
    """Which variables have so many entries, in their row or column, that an early pivot would fill all."""
    size = matrix.shape[0]
    degree = np.maximum(np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=size))
    return degree > max(TUNING.long_from, TUNING.long_by_root * np.sqrt(size))


def symmetric_pattern(matrix: Matrix) -> Matrix:
    """Ones at each stored entry, at its mirror image and on the diagonal."""
    from scipy.sparse import eye_array

    ones = with_data(matrix, np.ones(matrix.nnz))
    pattern = ones + ones.T + eye_array(matrix.shape[0], format="csr")
    pattern.sort_indices()
    return with_data(pattern, np.ones(pattern.nnz))


def envelope_width(matrix: Matrix) -> float:
    """The root-mean-square height of the factors' columns in Cuthill and McKee's order.

    It is quickly found, and is about the size of the last dense block in a good order, or more.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    long = long_rows(matrix)
    short = block(matrix, np.flatnonzero(~long)) if long.any() else matrix
    if not short.nnz:
        return float(matrix.shape[0])
    ones = with_data(short, np.ones(short.nnz, bool))
    place = np.argsort(reverse_cuthill_mckee(ones))
    ends = place[entry_rows(short)], place[short.indices]
    widths = np.zeros(len(place), np.intp)
    np.maximum.at(widths, np.maximum(*ends), np.abs(ends[0] - ends[1]))
    return float(np.sqrt(np.square(widths, dtype=float).mean())) + int(np.count_nonzero(long))


def minimum_degree(pattern: Matrix) -> Array:
    """The order of multiple minimum degree (Liu 1985), for a pattern with its whole diagonal.

    SuperLU gives it only with factors, so it is asked for incomplete ones that drop everything. It takes
    quadratic time on long rows, so those are left out and put last.
    """
    from scipy.sparse.linalg import spilu

    long = long_rows(pattern)
    short = np.flatnonzero(~long)
    if not len(short):
        return np.arange(len(long))
    inner = block(pattern, short) if long.any() else pattern
    dominant = with_data(inner, np.where(entry_rows(inner) == inner.indices, float(len(long)), -0.5)).tocsc()
    dominant.indices = dominant.indices.astype(np.int32, copy=False)
    dominant.indptr = dominant.indptr.astype(np.int32, copy=False)
    places = spilu(dominant, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS).perm_c
    return np.append(short[np.argsort(places)], np.flatnonzero(long))


def dissection(pattern: Matrix) -> Array:
    """Nested dissection by level sets (George and Liu 1978), of a symmetric pattern.

    Each round splits all parts at once. The smallest parts are ordered by minimum degree.
    """
    from scipy.sparse.csgraph import connected_components

    size = pattern.shape[0]
    lengths = np.diff(pattern.indptr)
    is_hub = long_rows(pattern) | (lengths > TUNING.hub * np.median(lengths))
    depth = np.where(is_hub, 0, size)  # the round in which a variable separates
    inside = np.flatnonzero(depth)
    for round_ in range(1, size.bit_length() * 2):
        graph = block(pattern, inside)
        parts = connected_components(graph, connection="strong")[1]
        is_large = np.bincount(parts)[parts] > TUNING.smallest_part
        if not is_large.any():  # shortcut
            break
        separates = _separators(graph, parts) & is_large
        depth[inside[separates]] = round_
        inside = inside[is_large & ~separates]
        if not len(inside):  # shortcut
            break
    order = np.argsort(-depth, kind="stable")
    in_parts = order[: np.count_nonzero(depth == size)]
    in_parts[:] = in_parts[minimum_degree(block(pattern, in_parts))]
    return order


def _last_of_each(parts: Array, keys: Array) -> Array:
    """For each part, the position of its largest key."""
    order = np.lexsort((keys, parts))
    return order[np.cumsum(np.bincount(parts)) - 1]


def _separators(graph: Matrix, parts: Array) -> Array:
    """A mask of each part's smallest level that is near its middle, counted from one of its ends."""
    from scipy.sparse.csgraph import dijkstra

    levels = np.zeros(len(parts), np.intp)
    for _ in range(2):
        roots = _last_of_each(parts, levels)
        levels = dijkstra(graph, indices=roots, min_only=True).astype(np.intp)
    rows = entry_rows(graph)
    leads_on = np.zeros(len(parts), bool)
    leads_on[rows[levels[graph.indices] > levels[rows]]] = True
    keys, groups, counts = np.unique(parts * (levels.max() + 1) + levels, False, True, True)
    owners = keys // (levels.max() + 1)
    sizes = np.bincount(parts)
    middle = (np.cumsum(counts) - counts / 2 - (np.cumsum(sizes) - sizes)[owners]) / sizes[owners]
    widths = np.bincount(groups, leads_on)
    imbalance = np.maximum(np.abs(middle - 1 / 2) - (1 / 2 - TUNING.balance), 0)
    cost = np.where(widths > 0, widths * (1 + np.abs(middle - 1 / 2)) + imbalance * len(parts), np.inf)
    return np.isin(groups, _last_of_each(owners, -cost)) & leads_on


def postorder(parents: Array) -> Array:
    """Each node's rank in a postorder of a forest, in which a parent is numbered after its children."""
    sizes = [1] * len(parents) + [0]
    for node, parent in enumerate(parents.tolist()):
        sizes[parent] += sizes[node]
    ranks = [0] * len(parents)
    free = [0] * len(parents) + [len(parents)]  # below which rank the next child's subtree goes
    for node, parent in reversed(list(enumerate(parents.tolist()))):
        ranks[node] = free[node] = free[parent] - 1
        free[parent] -= sizes[node]
    return np.array(ranks)


class Tree(NamedTuple):
    """An order's elimination tree. For each place: its parent's, or -1, and its column's entries below it."""

    order: Array
    parents: Array
    heights: Array

    @property
    def work(self) -> float:
        """The operations of the factorisation."""
        return float(2 * np.square(self.heights, dtype=float).sum())

    @property
    def postordered(self) -> Array:
        """The order with each subtree kept together, which SuperLU needs to be fast."""
        return self.order[np.argsort(postorder(self.parents))]


def elimination_tree(pattern: Matrix, order: Array, most_work: float = np.inf) -> Tree | None:
    """The tree of a symmetric pattern, from each column's structure. None once it exceeds `most_work`."""
    from scipy.sparse import triu

    upper = triu(block(pattern, order), 1, format="csr")
    columns = upper.indices.tolist()
    starts = upper.indptr.tolist()
    size = len(order)
    parents = [-1] * size
    heights = [0] * size
    passed: dict[int, set[int]] = {}  # to each column, by its children
    work = 0
    for place in range(size):
        structure = passed.pop(place, None) or set()
        structure.discard(place)
        structure.update(columns[starts[place] : starts[place + 1]])
        heights[place] = height = len(structure)
        work += 2 * height * height
        if work > most_work:
            return None
        if structure:
            parent = parents[place] = place + 1 if place + 1 in structure else min(structure)
            other = passed.setdefault(parent, structure)
            if len(other) < height:
                structure, other = other, structure
                passed[parent] = other
            if other is not structure:
                other |= structure
    return Tree(order, np.array(parents), np.array(heights))


class Orders:
    """The orders of a large matrix. Dissection comes first, since minimum degree may take long to find."""

    def __init__(self, matrix: Matrix) -> None:
        self.pattern = symmetric_pattern(matrix)
        self._dissection = dissection(self.pattern)
        self._first = elimination_tree(self.pattern, self._dissection, TUNING.most_work)

    @property
    def exceed_work_limit(self) -> bool:
        """Whether the factors would take seconds, as far as dissection shows."""
        return self._first is None

    @cached_property
    def trees(self) -> list[Tree]:
        """The trees of the orders that may be the fastest. Each search stops once the other order has won."""
        dissected = self._first
        if dissected and dissected.work <= TUNING.cheap_work:  # shortcut
            return [dissected]
        most_work = TUNING.rival * dissected.work if dissected else np.inf
        by_degree = elimination_tree(self.pattern, minimum_degree(self.pattern), most_work)
        if by_degree and not dissected and TUNING.rival * by_degree.work > TUNING.most_work:  # shortcut
            dissected = elimination_tree(self.pattern, self._dissection, TUNING.rival * by_degree.work)
        return [tree for tree in (dissected, by_degree) if tree]

    @property
    def are_cheap(self) -> bool:
        return min(tree.work for tree in self.trees) <= TUNING.cheap_work

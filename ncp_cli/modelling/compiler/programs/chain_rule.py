"""The Jacobian from each stage's own partial derivatives: `J = direct + chained @ J_earlier`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array, Matrix, integer_runs
from ...language import limits
from ...language.source import Fault
from ..graphs.stages import Stage
from .kernels import kernel


class ChainTuning(NamedTuple):
    """Where one way to apply the chain rule becomes faster than another."""

    long_rows: int = 50  # from this width for each row, a Python loop over them beats bincount
    deep: int = 20  # stages; with fewer, the slots' gradients cannot be many times the Jacobian's size
    cheaper: int = 10  # times fewer entries, which pay for the further steps of a reverse sweep
    listed_per_stage: int = 50_000  # products; with more, SciPy's overhead on a stage no longer counts
    most_listed: int = 2_000_000  # products in all the stages; each keeps three indices
    nearly_full: float = 0.1  # with this share of the dense product's work, BLAS is faster


TUNING = ChainTuning()


def scatter(targets: Array, values: Array, size: int) -> Array:
    """Add the rows of `values` into `size` rows, in an order that does not depend on the batch."""
    width = values.shape[1]
    if len(targets) * TUNING.long_rows < width:
        result = np.zeros((size, width))
        for target, row in zip(targets.tolist(), values, strict=True):
            result[target] += row
        return result
    flat = targets if width == 1 else (targets[:, None] * width + np.arange(width)).ravel()
    return np.bincount(flat, values.ravel(), size * width).astype(float, copy=False).reshape(size, width)


def entries(stage: Stage) -> tuple[Array, Array]:
    """The target and the source of each partial derivative, in the order that a program computes them."""
    allowance.check()  # every plan of a deep graph passes here for each stage
    pairs = [
        (group.targets, group.leaves[leaf]) for group in stage.groups for leaf in kernel(group.shape).slots
    ]
    if len(pairs) == 1:
        return pairs[0]
    none = np.empty(0, np.intp)
    return np.concatenate([none, *(t for t, _ in pairs)]), np.concatenate([none, *(s for _, s in pairs)])


def _kinds(sources: Array, variables: int, inputs: int) -> tuple[Array | slice, Array]:
    """The entries by a variable, and those by an earlier slot. Inputs after the variables are constants."""
    direct = sources < variables
    return slice(None) if direct.all() else direct, sources >= inputs


class DenseChain:
    """The chain rule for a whole batch at once, with every slot's gradient as a full row."""

    def __init__(self, stages: Sequence[Stage], variables: int, inputs: int) -> None:
        self._variables = variables
        self._inputs = inputs
        self._plans = []
        for stage in stages:
            targets, sources = entries(stage)
            direct, chained = _kinds(sources, variables, inputs)
            cells = targets[direct] * variables + sources[direct]
            self._plans.append((stage, direct, cells, chained, targets[chained], sources[chained] - inputs))

    def __call__(self, partials: Iterable[Array], count: int) -> Array:
        n = self._variables
        inputs = self._inputs
        earlier = np.empty((self._plans[-1][0].first - inputs, n, count))
        for plan, slopes in zip(self._plans, partials, strict=True):
            stage, direct, cells, chained, targets, sources = plan
            rows = scatter(cells, slopes[direct], stage.size * n).reshape(stage.size, n, count)
            if len(targets):
                outer = slopes[chained][:, None, :]
                inner = earlier[sources]
                products = np.where((outer == 0) | (inner == 0), 0, outer * inner)  # zero beats infinity
                rows += scatter(targets, products.reshape(len(targets), -1), stage.size).reshape(rows.shape)
            if stage is not self._plans[-1][0]:
                earlier[stage.first - inputs : stage.first - inputs + stage.size] = rows
        return np.ascontiguousarray(rows.transpose(2, 0, 1))


class _Pattern:
    """Where each of some entries goes in a CSR matrix."""

    def __init__(self, chosen: Array | slice, rows: Array, columns: Array, shape: tuple[int, int]) -> None:
        keys = rows * shape[1] + columns
        order = np.argsort(keys, kind="stable")
        fresh = np.diff(keys[order], prepend=-1) != 0
        self._chosen = chosen
        self._shape = shape
        self._places = np.empty(len(keys), np.intp)
        self._places[order] = np.cumsum(fresh) - 1
        order = order[fresh]
        self._indices = columns[order].astype(np.int32)
        row_lengths = np.bincount(rows[order], minlength=shape[0])
        self._indptr = np.concatenate([[0], np.cumsum(row_lengths)]).astype(np.int32)

    def fill(self, slopes: Array) -> Matrix:
        from scipy.sparse import csr_array

        data = np.bincount(self._places, slopes[self._chosen], len(self._indices)).astype(float, copy=False)
        return csr_array((data, self._indices, self._indptr), shape=self._shape)


class ListedChain:
    """The chain rule with every product listed once, by its two factors and by the entry that it adds to.

    On a few thousand entries, SciPy's sparse matrices spend most of their time in checks.
    """

    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._columns = np.arange(variables)  # of the entries of all slots; an input variable has a single 1
        self._count = variables  # of those entries; `_columns` has room for more
        self._stages: list[tuple[Array, Array, Array, slice]] = []
        self._row_starts = np.zeros(0, np.int32)

    @staticmethod
    def if_short(stages: Sequence[Stage], variables: int) -> "ListedChain | None":
        """The chain, unless it has too many products, or a reverse sweep would need far fewer."""
        if len(stages) == 1 or _reverse_is_cheaper(stages, variables):
            return None
        chain = ListedChain(variables)
        firsts = np.arange(stages[-1].first + stages[-1].size)
        counts = (firsts < variables).astype(np.intp)
        room = min(TUNING.listed_per_stage * len(stages), TUNING.most_listed)
        for stage in stages:
            targets, sources = entries(stage)
            if (room := room - counts[sources].sum()) < 0:
                return None
            outer, inner = integer_runs(firsts[sources], counts[sources])
            cells, places = np.unique(targets[outer] * variables + chain._columns[inner], return_inverse=True)
            span = chain._add_entries(cells % variables)
            chain._row_starts = np.searchsorted(cells, variables * np.arange(stage.size + 1)).astype(np.int32)
            firsts[stage.first : stage.first + stage.size] = span.start + chain._row_starts[:-1]
            counts[stage.first : stage.first + stage.size] = np.diff(chain._row_starts)
            chain._stages.append((outer, inner, places, span))
        return chain

    def _add_entries(self, columns: Array) -> slice:
        span = slice(self._count, self._count + len(columns))
        if span.stop > len(self._columns):  # doubling keeps the time linear in a deep graph
            self._columns = np.resize(self._columns, 2 * span.stop)
        self._columns[span] = columns
        self._count = span.stop
        return span

    def __call__(self, partials: Iterable[Array]) -> Matrix:
        from scipy.sparse import csr_array

        values = np.ones(self._count)
        for (outer, inner, places, span), slopes in zip(self._stages, partials, strict=True):
            products = slopes[outer] * values[inner]
            if np.isnan(products).any():  # zero beats infinity
                products[(slopes[outer] == 0) | (values[inner] == 0)] = 0
            values[span] = np.bincount(places, products, span.stop - span.start)
        parts = values[span], self._columns[span].astype(np.int32), self._row_starts.copy()
        jacobian = csr_array(parts, shape=(len(self._row_starts) - 1, self._variables))
        jacobian.eliminate_zeros()
        return jacobian


class SparseChain:
    """The chain rule for one point, in sparse matrices.

    The patterns of the stages' own derivatives are built once. A deep graph may be swept in reverse: in a
    running total, each slot depends on all the variables before it, yet serves only a few outputs.
    """

    def __init__(self, stages: Sequence[Stage], variables: int, inputs: int) -> None:
        firsts = np.array([stage.first for stage in stages])
        sizes = np.array([stage.size for stage in stages])
        self._sizes = sizes
        self._is_reversed = _reverse_is_cheaper(stages, variables)
        self._plans: list[tuple[_Pattern, _Pattern | None, list[int]]] = []
        for stage in stages:
            targets, sources = entries(stage)
            direct, chained = _kinds(sources, variables, inputs)
            own = _Pattern(direct, targets[direct], sources[direct], (stage.size, variables))
            if not chained.any():
                self._plans.append((own, None, []))
                continue
            origin = np.searchsorted(firsts, sources[chained], "right") - 1
            used, rank = np.unique(origin, return_inverse=True)
            starts = np.concatenate([[0], np.cumsum(sizes[used])])
            columns = sources[chained] - firsts[origin] + starts[rank]
            links = _Pattern(chained, targets[chained], columns, (stage.size, int(starts[-1])))
            self._plans.append((own, links, used.tolist()))

    def __call__(self, partials: Iterable[Array]) -> Matrix:
        from scipy.sparse import vstack

        if self._is_reversed:
            return self._in_reverse(list(partials))
        jacobians: list[Matrix] = []
        room = 2 * limits.ELEMENTS
        for (own, links, used), slopes in zip(self._plans, partials, strict=True):
            jacobian = own.fill(slopes)
            if links is not None:
                inner = jacobians[used[0]] if len(used) == 1 else vstack([jacobians[i] for i in used], "csr")
                jacobian = jacobian + _product(links.fill(slopes), inner, min(room, limits.ELEMENTS))
            room -= jacobian.nnz
            jacobians.append(jacobian)
        return jacobians[-1]

    def _in_reverse(self, partials: list[Array]) -> Matrix:
        """The Jacobian from each stage's adjoint, with a row for each slot and a column for each output."""
        from scipy.sparse import eye_array, vstack

        adjoints = {len(partials) - 1: eye_array(int(self._sizes[-1]), format="csr")}
        for number in reversed(range(len(partials))):
            _, links, used = self._plans[number]
            if links is None:
                continue
            passed = _product(links.fill(partials[number]).T.tocsr(), adjoints[number], limits.ELEMENTS)
            ends = np.cumsum(self._sizes[used])
            for earlier, end in zip(used, ends.tolist(), strict=True):
                part = passed if len(used) == 1 else passed[end - self._sizes[earlier] : end]
                adjoints[earlier] = adjoints[earlier] + part if earlier in adjoints else part
        outer = vstack(list(adjoints.values()), "csr").T.tocsr()
        inner = vstack([self._plans[number][0].fill(partials[number]) for number in adjoints], "csr")
        return _product(outer, inner, limits.ELEMENTS)


def gradient_sizes(stages: Sequence[Stage], variables: int) -> Array:
    """A bound on the number of variables on which each input and each slot depends."""
    last = stages[-1]
    most = np.where(np.arange(last.first + last.size) < variables, 1.0, 0.0)
    for stage in stages:
        targets, sources = entries(stage)
        counts = np.bincount(targets, most[sources], stage.size)
        most[stage.first : stage.first + stage.size] = np.minimum(counts, variables)
    return most


def _reverse_is_cheaper(stages: Sequence[Stage], variables: int) -> bool:
    """Whether the slots' adjoints have far fewer entries than their gradients."""
    if len(stages) <= TUNING.deep:
        return False
    last = stages[-1]
    targets, sources = entries(last)
    outputs = len(np.unique(targets[sources >= stages[0].first]))  # that use any slot
    served = np.where(np.arange(last.first + last.size) >= last.first, 1.0, 0.0)
    for stage in reversed(stages):
        targets, sources = entries(stage)
        np.add.at(served, sources, np.minimum(served[stage.first + targets], outputs))
    slots = slice(stages[0].first, last.first)
    in_reverse = np.minimum(served[slots], outputs).sum()
    return TUNING.cheaper * in_reverse < gradient_sizes(stages, variables)[slots].sum()


def _product(outer: Matrix, inner: Matrix, room: int) -> Matrix:
    outer = outer.copy()
    inner = inner.copy()
    outer.eliminate_zeros()  # zero beats infinity
    inner.eliminate_zeros()
    rows = np.repeat(np.arange(outer.shape[0]), np.diff(outer.indptr))
    work = np.bincount(rows, np.diff(inner.indptr)[outer.indices], outer.shape[0])
    if np.minimum(work, inner.shape[1]).sum() > room:
        raise Fault(
            f"The Jacobian would have more than {limits.ELEMENTS:,} entries, since many rows share a "
            "long sum. Make that sum a variable: 'var total free' and 'total perp total = sum(...)'."
        )
    nearly_full = work.sum() > TUNING.nearly_full * outer.shape[0] * outer.shape[1] * inner.shape[1]
    if nearly_full and np.isfinite(outer.data).all() and np.isfinite(inner.data).all():
        return type(outer)(outer.toarray() @ inner.toarray())
    return outer @ inner

"""How a solution responds to a param while no pair changes its state: the implicit function theorem.

A variable on a bound follows that bound, and the others keep their equations. Where those are singular, least
squares gives one response among many, and its null vectors show which parts of it are the same in all.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ncp_cli.core.linalg.arrays import Array, Matrix, diagonal_matrix, to_dense
from ncp_cli.core.problem.params import Dependence, Slopes
from ncp_cli.core.problem.scaling import is_scale
from ncp_cli.core.problem.tolerances import CLEAR, KINK, MOVED, PROBE, RESIDUE, SLOPE_ERROR
from ncp_cli.solver.verdict.linearisation import uneven
from ncp_cli.solver.verdict.local import LocalAnalysis

_LONGEST = 1e3  # times a param's magnitude: its largest scale, so that a probe keeps its sign


class Response:
    """The linear response at one solution. The outputs are the given variables, and then the quantities."""

    def __init__(self, local: LocalAnalysis, dependence: Dependence, values: Array, quantities: int) -> None:
        self.local = local
        self._dependence = dependence
        self._values = values
        given = local.given
        self._x = local.x[: given.n]
        self._counts = {"F": given.n, "overdetermined": given.overdetermined_count, "G": given.n}
        self._counts |= {"lower": given.n, "upper": given.n, "quantities": quantities}
        self._parts = self._at(self._x, values)
        self._held_at = self._bound_slopes()

    def _at(self, x: Array, values: Array) -> dict[str, Slopes]:
        def constant(rows: int) -> Slopes:
            return Slopes(np.zeros(rows), csr_array((rows, len(x))), csr_array((rows, len(values))))

        found = self._dependence.at(x, values)
        return {part: found.get(part) or constant(rows) for part, rows in self._counts.items()}

    def _padded(self, matrix: Matrix) -> Matrix:
        """Rows for the given variables, with rows of 0 for the added ones."""
        return vstack([matrix, csr_array((self.local.problem.n - matrix.shape[0], matrix.shape[1]))], "csr")

    def _bound_slopes(self) -> Matrix:
        """How each variable that is held on a bound moves with the param."""
        local = self.local
        is_held = np.ones(local.problem.n, bool)
        is_held[local.reduced.columns] = False
        lower, upper = (self._padded(self._parts[part].by_param) for part in ("lower", "upper"))
        return _rows(lower, is_held & local.on_lower) + _rows(upper, is_held & ~local.on_lower)

    @cached_property
    def _change(self) -> Matrix:
        """How the param changes each row of the lifted form that binds, before the free variables respond."""
        local = self.local
        working = local.lifting.original.n
        stacked = vstack([self._parts[part].by_param for part in ("F", "overdetermined", "G")], "csr")
        picks = np.arange(working)
        if local.given.G is not None:
            picks = np.append(picks, local.lifting.rows)
            picks[local.lifting.rows] += working
        change = stacked[picks]
        if self._held_at.nnz:
            change = change + csr_array(local.at.jacobian.item(0)) @ self._held_at
        return _rows(change, ~local.strictly_active)

    @cached_property
    def _outputs(self) -> tuple[Matrix, Matrix]:
        """The slopes of the outputs by the lifted variables, and by the param itself."""
        size = self.local.given.n
        quantities = self._parts["quantities"]
        by_x = self._padded(vstack([eye_array(size), quantities.by_x]).T).T.tocsr()
        return by_x, vstack([csr_array((size, len(self._values))), quantities.by_param], "csr")

    @cached_property
    def output_scale(self) -> Array:
        """How much each output changes as the variables move by their scales, or its magnitude."""
        values = np.append(self._x, self._parts["quantities"].values)
        return np.fmax(abs(self._outputs[0]) @ self.local.column_scale, np.abs(values))

    @property
    def output_error(self) -> Array:
        errors = np.minimum(self.local.uncertainty, MOVED * PROBE * self.local.column_scale)
        return abs(self._outputs[0]) @ errors + RESIDUE / CLEAR * self.output_scale

    @cached_property
    def param_scale(self) -> Array:
        """The change in each element that moves a row or a bound by its scale, or else its magnitude."""
        local = self.local
        bounds = abs(self._parts["lower"].by_param) + abs(self._parts["upper"].by_param)
        effect = abs(self._change).T @ (1 / local.row_scale)
        effect += bounds.T @ (1 / local.column_scale[: local.given.n])
        magnitudes = np.abs(self._values)
        natural = np.where(is_scale(effect), 1 / effect, np.where(magnitudes > 0, magnitudes, 1))
        scale = np.where(magnitudes > 0, np.minimum(natural, _LONGEST * magnitudes), natural)
        return scale * np.isfinite(magnitudes)

    @cached_property
    def _is_singular(self) -> bool:
        return self.local.is_singular

    def _is_unique(self, weights: Matrix) -> Array:
        """Which rows of weights on the lifted variables give the same sum at all the solutions nearby."""
        local = self.local
        moves = [local.reduced.null_vector()] if self._is_singular else []
        if not moves or local.degenerate.any():
            moves += [(each - local.x) / local.column_scale for each in local.neighbours]
        is_unique = np.ones(weights.shape[0], bool)
        for move in moves:
            is_unique &= self._cancels(weights, move / (np.abs(move).max() or 1), local.column_scale)
        return is_unique

    @cached_property
    def is_unique(self) -> Array:
        return self._is_unique(self._outputs[0])

    @cached_property
    def is_consistent(self) -> Array:
        """Which elements of the param keep dependent equations consistent. One that breaks a tie does not."""
        reduced = self.local.reduced
        if not self._is_singular and len(reduced.rows) == len(reduced.columns):
            return np.ones(len(self._values), bool)
        return self._cancels(self._change.T, reduced.null_vector(transposed=True), reduced.row_weights)

    def _cancels(self, matrix: Matrix, null_vector: Array, scale: Array) -> Array:
        """Which rows of a matrix a scaled null vector takes to 0, as far as its own accuracy can tell."""
        noise = CLEAR * self.local.reduced.damping
        errors = (MOVED * np.abs(null_vector) + noise) * scale
        return np.abs(matrix @ (null_vector * scale)) <= abs(matrix) @ errors

    def determines(self, weights: Array) -> bool:
        """Whether this weighted sum of the outputs is the same at all the solutions nearby."""
        used = np.flatnonzero(weights)
        return bool(self._is_unique(csr_array(weights[None, used]) @ self._outputs[0][used])[0])

    def along(self, directions: Matrix) -> tuple[Array, Array]:
        """The outputs' slopes along each column of `directions`, and whether each pair keeps its state."""
        local = self.local
        change = to_dense(self._change @ directions)
        moves = to_dense(self._held_at @ directions)
        moves = moves - local.reduced.solve(change, is_singular=self._is_singular)
        by_x, by_param = self._outputs
        slopes = by_x @ moves + to_dense(by_param @ directions)
        stays = np.isfinite(moves).all(axis=0) & np.isfinite(slopes[self.is_defined]).all(axis=0)
        stays &= abs(directions).T @ (~self.is_consistent).astype(float) == 0
        if self.is_at_a_switch:
            stays &= self._keeps_states(directions, change, moves)
        return np.where(self.is_unique[:, None], slopes, np.nan), stays

    @property
    def is_defined(self) -> Array:
        return np.isfinite(np.append(self._x, self._parts["quantities"].values))

    @cached_property
    def _tight(self) -> tuple[Array, Array]:
        """The variables that touch their lower bound, and their upper one, without being held there by it."""
        local = self.local
        is_free = np.zeros(local.problem.n, bool)
        is_free[local.reduced.columns] = True
        return local.on_lower & is_free, local.on_upper & (is_free | local.on_lower)

    @cached_property
    def is_at_a_switch(self) -> bool:
        """Whether a pair is degenerate, a constraint is just met, or two equal bounds may part."""
        lower, upper = (self._padded(self._parts[part].by_param) for part in ("lower", "upper"))
        is_fixed = self.local.on_lower & self.local.on_upper
        is_met = np.logical_or(*self._tight) & ~is_fixed
        may_part = _rows(lower - upper, is_fixed).count_nonzero()
        return bool(self.local.degenerate.any() or is_met.any() or may_part)

    def _keeps_states(self, directions: Matrix, change: Array, moves: Array) -> Array:
        """Along which directions each degenerate F stays 0, and each variable on the bounds it touches."""
        local = self.local
        free_moves = moves - to_dense(self._held_at @ directions)
        rows = np.flatnonzero(local.degenerate)
        misses = [(change[rows] + local.at.jacobian.item(0)[rows] @ free_moves) / local.row_scale[rows, None]]
        for part, touches in zip(("lower", "upper"), self._tight, strict=True):
            rows = np.flatnonzero(touches)
            bound = to_dense(self._padded(self._parts[part].by_param)[rows] @ directions)
            misses.append((moves[rows] - bound) / local.column_scale[rows, None])
        size = np.abs(moves / local.column_scale[:, None]).max(axis=0)
        return np.abs(np.vstack(misses)).max(axis=0, initial=0) <= RESIDUE * size

    def gradient(self, weights: Array) -> Array:
        """The slopes of a weighted sum of the outputs by all elements, from one solve with the transpose."""
        used = np.flatnonzero(weights)
        by_x, by_param = (part[used].T @ weights[used] for part in self._outputs)
        adjoint = self.local.reduced.solve(by_x, transposed=True, is_singular=self._is_singular)
        slopes = by_param + self._held_at.T @ by_x - self._change.T @ adjoint
        return np.where(self.is_consistent & self.determines(weights), slopes, np.nan)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the slopes hold on both sides: at a kink, a jump or a pole they do not."""
        if self._dependence.is_frozen:
            return False
        local = self.local
        size = local.given.n
        moves = np.diff(self._held_at.indptr) > 0
        moves[local.reduced.columns] = True
        errors = np.minimum(CLEAR * local.uncertainty, MOVED * local.size) + RESIDUE * local.size
        radius = np.append((errors * moves)[:size], RESIDUE * self.param_scale)
        kinks = self._dependence.kinks(self._x, self._values, radius)
        if kinks is not None:
            return not any((rows & self._matters(part)).any() for part, rows in kinks.items())
        of_x = PROBE * (uneven(len(moves)) * local.column_scale * moves)[:size]
        of_param = PROBE * uneven(len(self._values)) * self.param_scale
        project = local.given.project
        return all(self._slopes_hold(project(self._x + sign * of_x), sign * of_param) for sign in (1, -1))

    def _matters(self, part: str) -> Array:
        """The rows of a part whose slopes are used: all that are defined, but not the F of an active pair."""
        is_defined = np.isfinite(self._parts[part].values)
        if part == "F" and self.local.given.G is None:
            return is_defined & ~self.local.strictly_active[: len(is_defined)]
        return is_defined

    def _slopes_hold(self, x: Array, of_param: Array) -> bool:
        """Whether the slopes of a function without formulas are the same after a short move."""
        of_x = x - self._x
        for part, there in self._at(x, self._values + of_param).items():
            here = self._parts[part]
            bounds = abs(here.by_x) @ np.abs(of_x), abs(here.by_param) @ np.abs(of_param)
            noise = RESIDUE * (np.abs(here.values) + sum(bounds) / PROBE)
            holds = np.abs((there.by_x - here.by_x) @ of_x) <= KINK * bounds[0] + noise
            holds &= np.abs((there.by_param - here.by_param) @ of_param) <= KINK * bounds[1] + noise
            unexplained = there.values - here.values - here.by_x @ of_x - here.by_param @ of_param
            holds &= np.abs(unexplained) <= SLOPE_ERROR * sum(bounds) + noise
            if not holds[self._matters(part)].all():
                return False
        return True


def _rows(matrix: Matrix, kept: Array) -> Matrix:
    """The matrix with only these rows. Nothing is left of the others, even where they are not finite."""
    if kept.all():
        return matrix
    chosen = np.flatnonzero(kept)
    return diagonal_matrix(np.ones(len(kept)))[:, chosen] @ matrix[chosen]

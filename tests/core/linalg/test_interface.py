"""Analyse, factorise, solve and refine, on drawn matrices with NumPy's dense solver as the truth."""

import numpy as np
import pytest
from scipy import sparse

from ncp_cli.core.linalg.analysis import BandAnalysis, DenseAnalysis, SparseAnalysis, analyse
from ncp_cli.core.linalg.arrays import entry_rows, with_data, with_diagonal
from ncp_cli.core.linalg.factors import DenseLU
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.linalg.refinement import RefinedFactors, Refinement


def drawn(random):
    """A band or scattered entries, with any of: long rows, rows of a bound, and tiny or missing pivots."""
    n = int(random.integers(2, 260))
    entries = random.normal(size=(n, n))
    if random.random() < 0.3:
        matrix = np.triu(np.tril(entries, random.integers(4)), -random.integers(4))
    else:
        matrix = entries * (random.random((n, n)) < 3 / n)
    np.fill_diagonal(matrix, random.choice([4, 12]) * random.choice([-1, 1], n))
    if random.random() < 0.3:
        matrix[0, 1:] = 0.3
    if random.random() < 0.3:
        matrix[::3] = 2 * np.eye(n)[::3]
    if random.random() < 0.5:
        swapped = random.permutation(n)[: random.integers(2, 30)]
        matrix[swapped] = matrix[np.roll(swapped, 1)]
        matrix[swapped, swapped] += random.choice([0, 1e-13, 1e-20])
    return matrix


def check(seed):
    random = np.random.default_rng(seed)
    matrix = drawn(random)
    plain, reusing = Factoriser().factorise, Factoriser().reusing_order().factorise
    stored = sparse.csr_array(matrix)
    for factors in (plain(matrix), plain(stored), reusing(stored), reusing(stored)):
        for right in (random.normal(size=len(matrix)), random.normal(size=(len(matrix), 2))):
            for transposed in (False, True):
                expected = np.linalg.solve(matrix.T if transposed else matrix, right)
                assert (
                    np.abs(factors.solve(right, transposed) - expected).max() <= 1e-7 * np.abs(expected).max()
                )


@pytest.mark.parametrize("seed", range(40))
def test_any_factors_solve_plain_and_transposed_systems(seed):
    with np.errstate(all="ignore"):  # as in the solver; tiny pivots may overflow before they are replaced
        check(seed)


@pytest.mark.parametrize("size", [5, 210])
def test_a_batch_solves_transposed_systems(size):
    random = np.random.default_rng(0)
    stack, x = random.normal(size=(3, size, size)), random.normal(size=(3, size))
    batch = Matrices.of(list(stack))
    assert batch.factorise(Factoriser()).solve(batch.transposed_times(x), transposed=True) == pytest.approx(x)


@pytest.mark.parametrize(
    ("offsets", "size", "back_end"),
    [((-1, 7), 20, DenseAnalysis), ((-2, 1), 2000, BandAnalysis), ((-60, -1, 1, 60), 3600, SparseAnalysis)],
)
def test_one_analysis_serves_many_matrices_of_a_shuffled_pattern(offsets, size, back_end):
    random = np.random.default_rng(0)
    order = random.permutation(size)
    diagonals = sparse.csr_array(sparse.diags([1.0] * len(offsets), offsets, shape=(size, size)))
    pattern = with_diagonal(diagonals[order][:, order])
    analysis = analyse(pattern)
    assert type(analysis) is back_end
    for _ in range(2):
        values = random.uniform(-1, 1, pattern.nnz) + 6 * (entry_rows(pattern) == pattern.indices)
        matrix, factors, x = with_data(pattern, values), analysis.factorise(values), random.normal(size=size)
        assert factors.solve(matrix @ x) == pytest.approx(x)
        assert factors.solve(matrix.T @ x, transposed=True) == pytest.approx(x)


def test_refinement_recovers_the_digits_of_single_precision():
    random = np.random.default_rng(0)
    matrix, x = random.normal(size=(50, 50)) + 20 * np.eye(50), random.normal(size=50)
    single = DenseLU(matrix.astype(np.float32))
    assert np.abs(single.solve(matrix @ x) - x).max() > 1e-8
    assert np.abs(RefinedFactors(matrix, single, Refinement(5)).solve(matrix @ x) - x).max() < 1e-12


def test_conjugate_steps_mend_factors_that_are_wrong_in_a_few_directions():
    matrix, x = np.diag(np.arange(1.0, 31)), np.ones(30)
    spoilt = DenseLU(matrix * np.append([-1, 100, 0.01], np.ones(27)))
    plain, conjugate = (
        RefinedFactors(matrix, spoilt, Refinement(8, patience=8, is_conjugate=flag)).refined(matrix @ x)
        for flag in (False, True)
    )
    assert plain.error > 1e-3 and conjugate.x == pytest.approx(x)

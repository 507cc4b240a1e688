"""The orders and factors of large sparse matrices, on drawn patterns, against dense algebra and SuperLU."""

import time

import numpy as np
import pytest
from draws import seeds
from scipy import sparse
from scipy.sparse.linalg import splu

import ncp_cli as ncp
from ncp_cli.core.linalg import allowance, analysis, frontal, lu, ordering
from ncp_cli.core.linalg.arrays import with_data
from ncp_cli.core.linalg.matched import matched_gmres
from ncp_cli.core.linalg.ordering import dissection, elimination_tree, minimum_degree, symmetric_pattern
from ncp_cli.core.linalg.symmetric import Entries, SymmetricSystem

SEEDS = seeds(6)


def mesh(*sides):
    matrix = sparse.csr_array((1, 1))
    for side in sides:
        matrix = sparse.kronsum(matrix, sparse.diags([-1.2, 2, -0.8], [-1, 0, 1], (side, side)))
    return sparse.csr_array(matrix)


def drawn(random):
    """A few meshes, joined by some unsymmetric links and perhaps a long row."""
    parts = [mesh(*random.integers(1, 12, random.integers(1, 4))) for _ in range(random.integers(1, 4))]
    matrix = sparse.block_diag(parts, format="lil")
    size = matrix.shape[0]
    for row, column in random.integers(size, size=(random.integers(30), 2)):
        matrix[row, column] += 3 * random.normal() * (row != column)
    if random.random() < 0.5:
        row = random.integers(size)
        matrix[[row]] = matrix[[row]].toarray() + random.uniform(0, 0.1, (1, size))
    return sparse.csr_array(matrix + sparse.eye(size))


@pytest.mark.parametrize("order_of", [minimum_degree, dissection])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_tree_counts_the_factors_and_the_fronts_solve(seed, order_of, retune):
    random = np.random.default_rng(seed)
    retune(frontal, front_overhead=10.0 ** random.integers(2, 7))
    matrix = drawn(random)
    pattern = symmetric_pattern(matrix)
    size = matrix.shape[0]
    order = order_of(pattern)
    tree = elimination_tree(pattern, order)
    assert sorted(order) == list(range(size))
    degrees = sparse.diags(pattern.sum(axis=1) + 0.1)
    cholesky = np.linalg.cholesky((degrees - pattern).toarray()[np.ix_(order, order)])
    assert (tree.heights + 1).tolist() == np.count_nonzero(cholesky, axis=0).tolist()

    factors = frontal.Fronts(matrix, tree, frontal.grouped(tree)).factorise(matrix.data)
    x = random.normal(size=size)
    assert factors.solve(matrix @ x) == pytest.approx(x, abs=1e-7)
    assert factors.solve(matrix.T @ x, transposed=True) == pytest.approx(x, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_gmres_solves_a_shuffled_and_scaled_matrix(seed):
    random = np.random.default_rng(seed)
    matrix = mesh(*random.integers(2, 30, 2))
    size = matrix.shape[0]
    of_rows, of_columns = (sparse.diags(10 ** random.uniform(-1, 1, size)) for _ in range(2))
    matrix = sparse.csr_array(of_rows @ (matrix + 4 * sparse.eye(size)) @ of_columns)[
        random.permutation(size)
    ]
    x = random.normal(size=size)
    factors = matched_gmres(matrix)
    assert factors.solve(matrix @ x) == pytest.approx(x, abs=1e-5)
    assert factors.solve(matrix.T @ x, transposed=True) == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("is_dense", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_inertia_is_that_of_the_eigenvalues(seed, is_dense):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(30, 30)) * (random.random((30, 30)) < 0.1)
    matrix += matrix.T
    diagonal, right = random.normal(size=(2, 30))
    negative = np.count_nonzero(np.linalg.eigvalsh(matrix + np.diag(diagonal)) < 0)
    system = SymmetricSystem(30, is_dense)
    system.assemble(Entries.of(matrix))
    assert system.solve(diagonal, right, negative + 1) is None
    assert (matrix + np.diag(diagonal)) @ system.solve(diagonal, right, negative)[0] == pytest.approx(right)


@pytest.mark.parametrize("shift", [0.0, -5.5])
def test_a_matrix_with_large_factors_solves_with_or_without_a_diagonal(shift, retune):
    retune(analysis, small_envelope=0)
    matrix = sparse.csr_array(mesh(16, 16, 16) + shift * sparse.eye(16**3))
    right = np.cos(np.arange(16**3))
    assert not analysis.has_small_factors(matrix)
    assert lu.Factoriser().factorise(matrix).solve(right) == pytest.approx(
        splu(matrix.tocsc()).solve(right), abs=1e-6
    )


@pytest.mark.parametrize(
    ("sides", "shift", "most_work", "expected"),
    [
        ((60, 60), 0.0, 2e10, "MINIMUM_DEGREE"),
        ((16, 16, 16), 0.0, 2e10, "BICGSTAB"),
        ((16, 16, 16), -5.5, 2e10, "BEST_ORDER"),
        ((16, 16, 16), -5.5, 1e6, "GMRES"),
    ],
)
def test_the_back_end_follows_the_cost_of_the_factors(sides, shift, most_work, expected, retune):
    retune(analysis, small_envelope=0)
    retune(ordering, cheap_work=1e6, most_work=most_work)
    matrix = sparse.csr_array(mesh(*sides) + shift * sparse.eye(np.prod(sides)))
    prediction = lu.Prediction()
    assert lu.choose_back_end(matrix, prediction).name == expected
    prediction.factorise(matrix)
    assert lu.choose_back_end(matrix, prediction).name in ("MINIMUM_DEGREE", "BEST_ORDER")


def test_a_factorisation_that_cannot_end_in_time_or_in_memory_is_not_begun():
    with allowance.until(time.monotonic() + 3600):
        assert allowance.affords(1e11, 1e6) and not allowance.has_refused()
        assert not allowance.affords(1e22, 1e6) and allowance.has_refused()
    assert not allowance.has_refused()
    with pytest.raises(ncp.InputError, match="GiB, which is more than there is"):
        allowance.affords(1e22, 1e16)


def test_a_refused_factorisation_ends_the_run_at_its_time_limit(monkeypatch, retune):
    retune(analysis, small_envelope=0)
    monkeypatch.setattr(allowance, "_INSTANT", 0)
    monkeypatch.setattr(allowance, "_operations_per_second", lambda: 1.0)
    problem = ncp.lcp(mesh(20, 20, 20) - 5.5 * sparse.eye(8000), np.ones(8000), -np.inf)
    assert ncp.solve(problem, time_limit=3600, options={"strategy": "central-path"}).status == "time_limit"


def test_sorting_a_matrix_leaves_one_with_its_pattern_alone():
    shuffled = sparse.csr_array(np.arange(1.0, 10).reshape(3, 3))[:, [2, 0, 1]]
    assert not shuffled.has_sorted_indices
    expected = 2 * shuffled.toarray()
    doubled = with_data(shuffled, 2 * shuffled.data)
    shuffled.sort_indices()
    assert np.array_equal(doubled.toarray(), expected)

import numpy as np
import pytest
from scipy import sparse

from ncp_cli.core.linalg.kkt import KKTSystem
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.linalg.reduced import ReducedSystem
from ncp_cli.core.problem.maps import stored


def example(kind, n=240):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(n, n)) * (random.random((n, n)) < 0.02) + 8 * np.eye(n)
    if kind == "banded":
        matrix = np.triu(np.tril(random.normal(size=(n, n)), 2), -1) + 4 * np.eye(n)
    if kind == "long row":
        matrix[0] = 1
    if kind == "unit rows":
        matrix[::3] = np.eye(n)[::3]
    return matrix[random.permutation(n)] if kind == "zero diagonal" else matrix


@pytest.mark.parametrize("kind", ["banded", "scattered", "long row", "unit rows", "zero diagonal"])
@pytest.mark.parametrize("dense", [True, False])
def test_back_ends_agree_with_numpy(kind, dense):
    matrix = example(kind)
    right, da, db = np.random.default_rng(1).uniform(1, 2, (3, 1, len(matrix)))
    blended = Matrices.of([stored(matrix, dense)]).blend(da * (kind != "zero diagonal"), db)
    expected = np.diag(da[0]) * (kind != "zero diagonal") + db.T * matrix
    assert blended.solve(right, Factoriser())[0] == pytest.approx(np.linalg.solve(expected, right[0]))
    normal = expected.T @ expected + 0.5 * np.eye(len(matrix))
    assert blended.solve_damped(right, np.array([0.5]), Factoriser())[0] == pytest.approx(
        np.linalg.solve(normal, right[0] @ expected)
    )


@pytest.mark.parametrize("size", [30, 250])
@pytest.mark.parametrize("dense", [True, False])
def test_scaled_row_norms(size, dense):
    matrix = example("scattered", size)
    factors = np.random.default_rng(1).uniform(1, 2, (2, size))
    norms = Matrices.repeat(stored(matrix, dense), 2).scaled_row_norms(factors)
    assert norms == pytest.approx(np.linalg.norm(matrix * factors[:, None], axis=2))


@pytest.mark.parametrize("dense", [True, False])
def test_singular_means_nan(dense):
    matrix = example("scattered")
    matrix[:, 5] = 0
    assert np.isnan(Factoriser().factorise(stored(matrix, dense)).solve(np.ones(len(matrix)))).any()


def test_one_singular_matrix_spoils_only_its_own_start():
    solutions = Matrices.of([np.ones((2, 2)), 2 * np.eye(2)]).solve(np.ones((2, 2)), Factoriser())
    np.testing.assert_array_equal(solutions, [[np.nan, np.nan], [0.5, 0.5]])


def test_storage_follows_structure():
    assert sparse.issparse(stored(np.eye(300)))
    assert isinstance(stored(sparse.csr_matrix(np.ones((300, 300)))), np.ndarray)


@pytest.mark.parametrize(
    "matrix", [example("scattered"), stored(sparse.diags([-1, 4.0, -2], [-1, 0, 90], shape=(9000, 9000)))]
)
def test_bordered_factors_solve_the_changed_block(matrix):
    system, free = ReducedSystem(matrix, Factoriser()), np.arange(matrix.shape[0]) % 5 > 0
    system.solver(free)
    free = free.copy()
    free[[0, 1, 7]] ^= True
    solution = system.solver(free)(np.ones(len(free)))
    assert not system.is_exact
    assert (matrix @ solution)[free] == pytest.approx(1)
    assert not solution[~free].any()


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf"), SystemError("gstrf was called")]
)
def test_superlu_out_of_memory_is_said_to_be_that(cli, monkeypatch, error):
    def fail(*arguments, **settings):
        raise error

    monkeypatch.setattr("scipy.sparse.linalg.splu", fail)
    run = cli("solve", "obstacle", "--param", "m=20", "--method", "snm")
    assert run.code == 2 and "not enough memory for the LU factors" in run.err


@pytest.mark.parametrize("kind", ["band", "small", "scattered", "long row", "dense"])
def test_kkt_systems(kind):
    n = 60 if kind in ("small", "dense") else 1500
    A = (
        sparse.diags([1.0, -2], [0, 1], shape=(n, n))
        if kind == "band"
        else sparse.random(n, n, 2 / n, random_state=0)
    )
    if kind == "long row":
        A = sparse.vstack([A.tocsr()[1:], np.ones((1, n))])
    M = sparse.csr_array(sparse.bmat([[sparse.eye(n), -A.T], [A, None]]))
    system, random = (
        KKTSystem(M.toarray() if kind == "dense" else M, np.arange(2 * n) < n),
        np.random.default_rng(0),
    )
    for _ in range(2):
        diagonal, x = 10 ** random.uniform(-3, 3, 2 * n), random.normal(size=2 * n)
        factors = system.factorise(diagonal)
        assert factors.solve(M @ x + diagonal * x) == pytest.approx(x, abs=1e-7)
        assert factors.solve(M.T @ x + diagonal * x, transposed=True) == pytest.approx(x, abs=1e-7)

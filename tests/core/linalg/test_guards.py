"""What the linear algebra does with singular, undefined and empty input, and how it saves work."""

import time

import numpy as np
import pytest
from scipy import sparse

from ncp_cli.core.linalg import allowance, analysis, frontal, lu, ordering, reduced
from ncp_cli.core.linalg.arrays import with_diagonal
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.linalg.elimination import independent, positions
from ncp_cli.core.linalg.factors import DenseLU, Singular
from ncp_cli.core.linalg.kkt import KKTSystem
from ncp_cli.core.linalg.krylov import Bicgstab, is_mesh_like
from ncp_cli.core.linalg.matched import matched_gmres
from ncp_cli.core.linalg.matrices import Matrices, solve_stacked
from ncp_cli.core.linalg.refinement import Iterate, Refinement, refine
from ncp_cli.core.linalg.symmetric import Entries, SymmetricSystem

pytestmark = pytest.mark.usefixtures("quiet_arithmetic")


def mesh(*sides):
    matrix = sparse.csr_array((1, 1))
    for side in sides:
        matrix = sparse.kronsum(matrix, sparse.diags([-1.0, 2, -1], [-1, 0, 1], (side, side)))
    return sparse.csr_array(matrix)


def bordered(matrix, entry=1e-3):
    """The matrix with a first row and column that hold all variables."""
    edge = np.full((1, matrix.shape[0]), entry)
    return sparse.csr_array(sparse.bmat([[[[100.0]], edge], [edge.T, matrix]]))


def fronts(matrix):
    pattern = ordering.symmetric_pattern(matrix)
    tree = ordering.elimination_tree(pattern, ordering.minimum_degree(pattern))
    return frontal.Fronts(matrix, tree, frontal.grouped(tree)).factorise(matrix.data)


BACK_ENDS = {
    "dense": lambda matrix: DenseLU(matrix.toarray()),
    "band": lambda matrix: analysis.BandAnalysis(matrix).factorise(matrix.data),
    "fronts": fronts,
    "best order": lambda matrix: lu.Prediction().factorise(matrix),
    "bicgstab": Bicgstab,
    "gmres": matched_gmres,
}


@pytest.mark.parametrize("name", BACK_ENDS)
def test_each_back_end_takes_columns_of_any_size_and_zeros(name):
    matrix = mesh(3, 12)
    x = np.cos(np.arange(36))[:, None] * [1, 0, 1e-30]
    found = BACK_ENDS[name](matrix).solve(matrix @ x)
    assert found * [1, 1, 1e30] == pytest.approx(x * [1, 1, 1e30], abs=1e-8)


@pytest.mark.parametrize("name", ["dense", "band", "fronts", "best order"])
def test_a_zero_pivot_gives_nan_and_no_infinity(name):
    matrix = sparse.csr_array(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]]))
    assert np.isnan(BACK_ENDS[name](matrix).solve(np.array([1.0, 2, 3]))).all()


@pytest.mark.parametrize("fault", ["infinite entry", "empty row", "empty column"])
def test_a_hopeless_sparse_matrix_gives_nan_in_silence(fault, capfd):
    matrix = bordered(mesh(12, 12)).tolil()
    if fault == "infinite entry":
        matrix[5, 5] = np.inf
    elif fault == "empty row":
        matrix[5, :] = 0
    else:
        matrix[:, 5] = 0
    matrix = sparse.csr_array(matrix)
    for factors in (lu.Factoriser().factorise_whole(matrix), matched_gmres(matrix)):
        assert np.isnan(factors.solve(np.ones(145))).all()
    assert capfd.readouterr() == ("", "")


def test_a_matrix_without_a_matching_has_no_gmres():
    matrix = sparse.csr_array(np.array([[1.0, 0, 0], [1, 0, 0], [1, 1, 1]]))
    assert np.isnan(matched_gmres(matrix).solve(np.ones(3))).all()


def test_a_singular_matrix_has_no_ordering():
    assert analysis.ordered_factors(sparse.csr_array(np.ones((2, 2)))) == (None, None)


def test_one_prediction_serves_matrices_of_other_patterns_and_orders():
    prediction = lu.Prediction()
    swap = sparse.csr_array(np.array([[0.0, 1], [1, 0]]))
    for matrix in (mesh(4, 4), mesh(2, 8), mesh(5, 5), swap):
        x = np.cos(np.arange(matrix.shape[0]))
        assert prediction.factorise(matrix).solve(matrix @ x) == pytest.approx(x)


def test_a_prediction_keeps_its_analysis_for_the_same_pattern():
    prediction = lu.Prediction()
    prediction.factorise(mesh(4, 4))
    first = prediction.analysis
    prediction.factorise(2 * mesh(4, 4))
    assert prediction.analysis is first


def test_an_order_is_not_reused_for_a_matrix_of_another_size(retune):
    retune(lu, same_pattern=1.0)
    factoriser = lu.Factoriser().reusing_order()
    for matrix in (mesh(30, 30), mesh(30, 31)):
        x = np.cos(np.arange(matrix.shape[0]))
        assert factoriser.factorise(matrix).solve(matrix @ x) == pytest.approx(x)


@pytest.mark.parametrize(("overhead", "expected"), [(1e9, frontal.Fronts), (0, analysis.SparseAnalysis)])
def test_the_cheaper_back_end_factorises_a_large_pattern(overhead, expected, retune):
    retune(analysis, sparse_overhead=overhead, small_size=0, small_envelope=0)
    matrix = mesh(6, 6, 6)
    assert type(analysis.PredictedAnalysis(matrix, ordering.Orders(matrix))._back_end) is expected


def test_only_a_pattern_with_large_factors_has_its_cost_predicted(retune):
    retune(analysis, small_envelope=0, sparse_overhead=10)
    matrix = mesh(9, 9, 9)
    assert type(analysis.analyse(matrix)) is analysis.SparseAnalysis
    retune(analysis, small_size=0)
    assert type(analysis.analyse(matrix)) is analysis.PredictedAnalysis


def test_a_long_row_makes_a_chain_neither_narrow_nor_a_mesh():
    chain = mesh(400)
    assert analysis.has_narrow_envelope(chain) and is_mesh_like(chain)
    assert not analysis.has_narrow_envelope(bordered(chain)) and not is_mesh_like(bordered(chain))


def test_a_full_pattern_has_an_order_and_a_width():
    full = sparse.csr_array(np.ones((120, 120)))
    assert ordering.envelope_width(full) == 120
    assert sorted(ordering.minimum_degree(full)) == list(range(120))


def test_dissection_leaves_less_work_than_a_band_order():
    pattern = ordering.symmetric_pattern(mesh(60, 60))
    dissected = ordering.elimination_tree(pattern, ordering.dissection(pattern))
    assert dissected.work < ordering.elimination_tree(pattern, np.arange(3600)).work / 4
    assert ordering.elimination_tree(pattern, dissected.order, dissected.work / 2) is None


@pytest.mark.parametrize("links", [40, 900])
def test_dissection_puts_a_hub_last(links):
    matrix = mesh(30, 30).tolil()
    matrix[435, np.linspace(0, 899, links).astype(int)] = 1
    assert ordering.dissection(ordering.symmetric_pattern(sparse.csr_array(matrix)))[-1] == 435


def test_fronts_are_joined_only_where_that_saves_work(retune):
    retune(frontal, front_overhead=1e3, per_passed_entry=0)
    pattern = ordering.symmetric_pattern(mesh(20, 20))
    tree = ordering.elimination_tree(pattern, ordering.minimum_degree(pattern))
    assert 10 < len(np.unique(frontal.grouped(tree).tops)) < 400


def test_the_variables_to_eliminate_are_eligible_and_leave_none_out():
    chain = mesh(9)
    every_other = np.arange(9) % 2 == 1
    assert np.array_equal(independent(chain, every_other), every_other)
    chosen = independent(mesh(200), np.ones(200, bool))
    assert np.convolve(chosen, [1, 1]).max() == 1 and np.convolve(chosen, [1, 1, 1], "same").min() >= 1
    assert positions(chain, np.zeros(0, int), np.zeros(0, int)).tolist() == []


def test_a_kkt_system_eliminates_only_safe_pivots():
    """The first pivot would be 1e-300, and its elimination would wipe out the other rows."""
    links = sparse.random(150, 150, 0.03, random_state=0) + sparse.eye(150)
    matrix = sparse.csr_array(sparse.bmat([[None, links.T], [-links, 5 * sparse.eye(150)]]))
    is_safe = np.arange(300) >= 150
    system = KKTSystem(matrix, is_safe)
    diagonal = np.where(is_safe, 1, 1e-300)
    x = np.cos(np.arange(300))
    assert system.factorise(diagonal).solve(matrix @ x + diagonal * x) == pytest.approx(x, abs=1e-6)
    assert np.isnan(system.factorise(np.where(is_safe, -5.0, 1)).solve(x)).all()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_only_the_chosen_infinite_entries_are_dropped(form):
    batch = Matrices.of([form(np.full((3, 3), np.inf))])
    left = sparse.csr_array(batch.finite(np.array([True, False, False])).item(0)).toarray()
    assert np.isinf(left).tolist() == [[False] * 3, [False, True, True], [False, True, True]]
    mixed = Matrices.of([form(np.array([[np.inf, 2], [3, 4]]))]).finite(np.array([True, False]))
    assert sparse.csr_array(mixed.item(0)).toarray().tolist() == [[0, 2], [3, 4]]


def test_a_zero_on_the_diagonal_does_not_spoil_the_stabilised_matrix():
    matrix = with_diagonal(sparse.csr_array(np.array([[0.0, 1], [1, 2]])))
    assert Matrices.of([matrix]).stabilised().item(0).toarray() == pytest.approx(matrix.toarray())


def test_an_undefined_matrix_beside_a_singular_one_gives_nan():
    stack = np.array([np.zeros((2, 2)), np.diag([np.inf, 1]), np.eye(2)])
    assert np.isnan(solve_stacked(stack, np.ones((3, 2, 1)))).all(axis=(1, 2)).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("errors", "steps"), [([1, 0.1, 1e-20, 1e-30, 1e-40], 2), ([1, 0.1, 0.09, 1e-3, 1e-4], 2)]
)
def test_refinement_ends_when_it_is_accurate_or_stalls(errors, steps):
    iterates = [Iterate(np.array([k]), np.zeros(1), error, error < 1e-14) for k, error in enumerate(errors)]
    later = iter(iterates[1:])
    refine(iterates[0], lambda x: next(later), lambda residual: residual, Refinement(steps=4))
    assert len(list(later)) == 4 - steps


def test_a_reduced_system_is_exact_when_asked_and_refactorises_after_many_changes(retune):
    retune(reduced, single_precision_from=60)
    matrix = np.random.default_rng(0).normal(size=(80, 80)) + 20 * np.eye(80)
    system = reduced.ReducedSystem(matrix, lu.Factoriser())

    def is_exact(count, exactly=False):
        free = np.arange(80) < count
        x = system.solver(free, exactly)(np.ones(80))
        assert (matrix @ x)[free] == pytest.approx(1, abs=1e-12 if system.is_exact else 1e-4)
        return system.is_exact

    assert is_exact(40)  # too small for single precision
    assert not is_exact(42)  # bordered
    assert is_exact(52)  # too many new borders
    assert not is_exact(80)  # in single precision
    assert is_exact(80, exactly=True)
    assert is_exact(64)  # once asked, it stays in double precision


def test_a_sparse_symmetric_matrix_has_no_inertia_without_pivots_from_its_diagonal():
    for matrix in (np.ones((2, 2)), np.array([[0.0, 1], [1, 0]])):
        system = SymmetricSystem(2, is_dense=False)
        system.assemble(Entries.of(matrix))
        assert system.pivots(np.zeros(2)) is None and system.solve(np.zeros(2), np.ones(2), 0) is None


def test_a_refused_factorisation_breaks_off_the_notes():
    with allowance.until(time.monotonic() + 3600, breaks_off=True), pytest.raises(allowance.OutOfTime):
        allowance.affords(1e22, 1e6)
    assert allowance.affords(1e22, 1e6)


def test_a_cached_property_keeps_its_docstring_on_the_class():
    class Owner:
        @cached
        def answer(self):
            """The answer."""

    assert Owner.answer.__doc__ == "The answer."


def test_a_krylov_method_that_has_failed_is_not_tried_again(retune, monkeypatch):
    retune(analysis, small_size=0, small_envelope=0)
    retune(ordering, cheap_work=0, most_work=0)
    tries = []
    monkeypatch.setattr(lu, "matched_gmres", lambda matrix: tries.append(1) or Singular())
    factoriser = lu.Factoriser()
    for shift in (5.5, 5.4):
        matrix = sparse.csr_array(mesh(9, 9, 9) - shift * sparse.eye(729))
        x = np.cos(np.arange(729))
        assert factoriser.factorise(matrix).solve(matrix @ x) == pytest.approx(x, abs=1e-6)
    assert len(tries) == 1


def test_partial_pivoting_runs_only_where_it_must(monkeypatch):
    calls = []
    pivoted = lu._by_partial_pivoting
    monkeypatch.setattr(lu, "_by_partial_pivoting", lambda matrix: calls.append(1) or pivoted(matrix))
    lu.Factoriser().factorise(sparse.csr_array(mesh(30, 30) - 0.3 * sparse.eye(900))).solve(np.ones(900))
    assert not calls
    hollow = sparse.csr_array(mesh(30, 30) - 4 * sparse.eye(900))
    lu.Factoriser().factorise(hollow)
    lu.Prediction().factorise(hollow)
    assert len(calls) == 2

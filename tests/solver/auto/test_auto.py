import numpy as np
import pytest
from helpers import residual, solved
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.api.runs.solver import Solver

ON_A_CONTINUUM = {"affknot1", "quadknot", "ai31", "ai32", "ai33-1", "ai33-2", "ai34", "fis42", "doubleknot"}


@pytest.mark.parametrize("name", [entry.name for entry in catalogue.in_set("singular")])
def test_singular_solutions_are_exact(name):
    problem = ncp.load(name)
    known = problem.solutions[0]
    outcome = Solver().run(problem, known + np.random.default_rng(0).uniform(-1, 1, (1000, problem.n)))
    assert outcome.solved.all()
    distance = np.linalg.norm(outcome.x - known, axis=1)
    if name not in ON_A_CONTINUUM:
        assert distance[distance < 0.05].max() <= 1e-8
        assert not outcome.x[distance < 0.05][:, known == 0].any()


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x perp (x - 1)^2 - 1.01", [1 + 1.01**0.5]),
        ("x perp log(x) + 2", [np.exp(-2)]),
        ("x perp sqrt(x) - 0.01", [1e-4]),
        ("x perp sqrt(x) + 1\nstart: 5", [0]),
        ("x perp x^0.1 - 0.5", [0.5**10]),
        ("var x free\nx perp x^2 - 2*x + 1", [1]),
        ("var x free\nx perp (x - 2)^5", [2]),
        ("var x free\nx perp atan(x - 50)", [50]),
        ("var x free\nx perp log(x - 3)", [4]),
        ("var x, y free\nx perp log(x - 100)\ny perp log(-y - 3)", [101, -4]),
        ("var x, y free\nx perp y^3 - 8\ny perp exp(x) - 1", [0, 2]),
        ("var x, y >= 0.01\nx perp 2 - y\ny perp x*y - 6\nstart: 10", [3, 2]),
        ("x perp 1e-9*(x - 5)*(x + 1)\ny perp 1e6*(y - x)\nstart: 4", [5, 5]),
    ],
)
def test_kinds_of_difficulty(text, x):
    assert solved(text).x == pytest.approx(x, abs=1e-8)


def test_prices_fixed_only_up_to_scale_keep_their_size():
    prices = ncp.solve(ncp.load("mathiesen")).x[1:]
    assert prices / prices[1] == pytest.approx([6, 1, 5])
    assert 0.01 < prices[1] < 100


@pytest.mark.parametrize("name", ["general-equilibrium", "nash10", "josephy", "transport", "wardrop", "hs66"])
@pytest.mark.parametrize("seed", range(3))
def test_rescaled_models_from_far_starts(name, seed):
    model, random = ncp.load(name), np.random.default_rng(seed)
    rows, units = 10 ** random.uniform(-3, 3, model.n), 10 ** random.uniform(-2, 2, model.n)
    problem = ncp.mcp(
        lambda y: rows * model.F.value((units * y)[None])[0],
        model.n,
        lambda y: rows[:, None] * model.F.jacobian((units * y)[None]).item(0) * units,
        model.lower / units,
        model.upper / units,
    )
    result = ncp.solve(problem, start=10 ** random.uniform(-1, 1, model.n) / units)
    assert result.success and residual(model, units * result.x) < 1e-5


def test_infeasible_names_the_pairs_in_conflict():
    result = ncp.solve(
        ncp.parse(
            "a perp a^2 - 1\nsupply perp 1 >= ship\ndemand perp ship >= 2\nship perp 1 + supply - demand"
        )
    )
    assert result.status == "infeasible"
    assert result.message.endswith("In conflict: supply, demand.")


@pytest.mark.parametrize(
    "text", ["x perp -1 - x^2", "x perp y - 1\ny perp 1", "x perp 1e-12*y^2 - 1\nvar y = 0"]
)
def test_infeasible_needs_a_proof(text):
    result = ncp.solve(ncp.parse(text))
    assert result.status == "stationary"
    assert result.worst_pairs and 0 < result.iterations < 1500


def test_a_given_tolerance_binds_even_where_rounding_is_in_the_way():
    assert solved("x perp 1e10*(x^2 - 2)", start=1).x == pytest.approx([2**0.5], rel=1e-15)
    result = ncp.solve(ncp.parse("x perp 1e10*(x^2 - 2)"), start=1, tol=1e-8)
    assert result.status == "step_too_short" and "Rounding" in result.message
    assert result.x == pytest.approx([2**0.5], rel=1e-15)


def test_runs_are_repeatable():
    first, second = (ncp.solve(ncp.load("mathiesen-modified"), start=60) for _ in range(2))
    assert first.success and first.trace == second.trace


@pytest.mark.parametrize("name", ["murty", "murty-upper", "fathi", "harker-pang"])
def test_large_dense_problems_in_any_order(name):
    model, order = ncp.load(name, {"n": 1100}), np.random.default_rng(0).permutation(1100)
    result = ncp.solve(ncp.lcp(model.F.matrix[np.ix_(order, order)], model.F.offset[order]))
    assert result.x == pytest.approx(model.solutions[0][order], abs=1e-10)
    assert result.iterations <= 15


def test_gradient_rounds_leave_few_factorisations():
    result = ncp.solve(ncp.load("obstacle", {"m": 128}))
    kinds = [row["kind"] for row in result.trace]
    assert result.success and "gradient" in kinds and kinds.count("active set") <= 5
    assert ncp.solve(ncp.load("obstacle", {"m": 128, "h": 1.001 / 129}), start=result).iterations <= 5


def test_a_long_free_boundary_in_one_dimension():
    n = 20_000
    grid, M = np.linspace(0, 1, n), sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(n, n))
    problem = ncp.lcp(M, np.zeros(n), lower=1 - 8 * (grid - 0.5) ** 2)
    result = ncp.solve(problem)
    assert result.success and result.iterations < 60
    assert result.x[n // 8] == pytest.approx((8 - 4 * 2**0.5) / 8, abs=1e-3)


def test_a_well_conditioned_network_needs_no_factorisation():
    """Its LU factors would be nearly full."""
    n, random = 20_000, np.random.default_rng(0)
    links = sparse.coo_matrix((random.random(3 * n), random.integers(0, n, (2, 3 * n))), shape=(n, n))
    M = sparse.diags(1 + np.ravel((links + links.T).sum(axis=1))) - links - links.T
    result = ncp.solve(ncp.lcp(M, random.normal(size=n)))
    assert result.success
    assert {row["kind"] for row in result.trace} == {"start", "gradient"}


@pytest.mark.parametrize("name", ["general-equilibrium", "nash5", "josephy", "transport", "hs66"])
@pytest.mark.parametrize("seed", range(2))
def test_the_answer_does_not_depend_on_units(name, seed):
    model = ncp.load(name)
    rows, units = 10 ** np.random.default_rng(seed).uniform(-12, 12, (2, model.n))
    problem = ncp.mcp(
        lambda y: rows * model.F.value((y / units)[None])[0],
        model.n,
        None,
        model.lower * units,
        model.upper * units,
    )
    result = ncp.solve(problem, start=np.maximum(model.default_start, 0.5) * units)
    assert result.success and residual(model, result.x / units) < 1e-8


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var H start 1\nequation H^2 = 1e-14", 1e-7),
        ("x perp x^2 - 1e-60\nstart: 1", 1e-30),
        ("x perp x^2 - 2e9", 2e9**0.5),
        ("x perp x^3 - 2e60", 2e60 ** (1 / 3)),
        ("x perp log(x/1e-12)\nstart: 1", 1e-12),
        ("var x free\nx perp exp(x) - 1e-40", np.log(1e-40)),
        ("x perp 1e-30*(x - 5)", 5),
    ],
)
def test_roots_of_any_size(text, x):
    assert solved(text).x == pytest.approx([x], rel=1e-12, abs=0)


def laplacian(m, dimensions):
    line = matrix = sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(m, m))
    for _ in range(dimensions - 1):
        matrix = sparse.kronsum(matrix, line)
    return sparse.csr_array(matrix)


def test_a_mesh_in_three_dimensions_is_never_factorised(monkeypatch):
    monkeypatch.delattr("ncp_cli.core.linalg.reduced.ReducedSystem.solver")
    M = laplacian(24, 3)
    problem = ncp.lcp(M, 1e-2 * np.cos(np.arange(24**3) / 2000))
    result = ncp.solve(problem)
    assert result.success and residual(problem, result.x) < 1e-12


@pytest.mark.parametrize("wind", [0, 5, 100])
def test_a_nonlinear_mesh_with_convection_takes_few_factorisations(wind):
    result = solved(
        "param m = 64\nparam h = 1/(m + 1)\n"
        "var u[i in 0..m+1, j in 0..m+1] >= 0.3 - 3*((i*h - 0.5)^2 + (j*h - 0.5)^2)\n"
        "fix u[i, j] = 0 for i in 0..m+1, j in 0..m+1 if i*j == 0 or i > m or j > m\n"
        "u[i, j] perp 4*u[i,j] - u[i-1,j] - u[i+1,j] - u[i,j-1] - u[i,j+1] + h^2*exp(u[i,j])"
        f" + {wind}*h*(u[i,j] - u[i-1,j]) for i in 1..m, j in 1..m"
    )
    assert sum(row["kind"] not in ("start", "gradient") for row in result.trace) <= 6


def programme(seed, quadratic, size):
    """The conditions of a degenerate programme with a repeated equation, and its optimal value."""
    random, n, m = np.random.default_rng(seed), 300, 120
    A = sparse.random(m, n, 0.03, "csr", random_state=seed) + sparse.eye(m, n)
    A = sparse.vstack([A, A[:5]])
    Q = sparse.diags(quadratic * (random.random(n) < 0.5) * 1.0)
    x, y = size * random.random(n) * (random.random(n) < 0.3), random.normal(size=m + 5)
    c = A.T @ y - Q @ x + (x == 0) * random.random(n) * (random.random(n) < 0.9)
    M = sparse.bmat([[Q, -A.T], [A, None]], "csr")
    problem = ncp.lcp(M, np.append(c, -A @ x), np.append(np.zeros(n), np.full(m + 5, -np.inf)))
    return problem, lambda z: c @ z[:n] + z[:n] @ Q @ z[:n] / 2, x


@pytest.mark.parametrize(("quadratic", "size"), [(0, 1), (0, 1e6), (1, 1), (1e-3, 1e4)])
@pytest.mark.parametrize("seed", range(3))
def test_degenerate_programmes_follow_the_central_path(seed, quadratic, size):
    problem, objective, known = programme(seed, quadratic, size)
    result = ncp.solve(problem, options={"skip": "library"})
    assert result.success and result.iterations < 60
    assert objective(result.x) == pytest.approx(objective(known), rel=1e-9)
    assert {row["strategy"] for row in result.trace} <= {"central path", "polish"}


def test_a_start_outside_the_domain_of_many_rows():
    n = 300
    text = f"var x[1..{n}] free\nx[i] perp log(1 - x[i]) + log(1 - x[i % {n} + 1]/2) + x[i] for i in 1..{n}"
    assert solved(text, start=np.random.default_rng(0).uniform(0.1, 5, n)).residual < 1e-12


def test_a_residue_of_rounding_in_the_data_is_no_obstacle():
    text = "var a, b\nvar p free\na perp 1 - p\nb perp a + b - 2\np perp a + (0.1 + 0.2 - 0.3)"
    assert solved(text).x[:2].tolist() == [0, 2]
    assert not ncp.solve(ncp.parse(text.replace("0.1 + 0.2 - 0.3", "1e-9"))).success

"""Generated models, of a kind for each strategy of `auto`. Each function draws one."""

import numpy as np
from scipy import sparse

import ncp_cli as ncp


def _planted(random, n, positive=0.5):
    """A point x, and values F >= 0 that are complementary to it."""
    is_positive = random.random(n) < positive
    return is_positive * random.uniform(0.5, 2, n), ~is_positive * random.uniform(0.5, 2, n)


def _programme(random, n, m, density, size, columns=1.0):
    """M, q and the lower bounds in the conditions of a degenerate linear programme with a repeated row."""
    A = (random.random((m, n)) * (random.random((m, n)) < density) + np.eye(m, n))[
        [*range(m - 1), 0]
    ] * columns
    x, slack = _planted(random, n, 0.3)
    cost = A.T @ random.normal(size=m) + slack * 10 ** random.uniform(-3, 0, n)
    M = np.block([[np.zeros((n, n)), -A.T], [A, np.zeros((m, m))]])
    return M, np.append(cost, -A @ (size * x)), np.append(np.zeros(n), np.full(m, -np.inf))


def small_with_mixed_sizes(random):
    """A small LCP whose solution spans six powers of ten."""
    n = 60
    M = np.eye(n) + random.normal(0, 1e-4, (n, n))
    x, F = _planted(random, n)
    return ncp.lcp(M, F - M @ (x * 10 ** random.uniform(-3, 3, n)))


def option_over_time(random):
    """An American put with all its steps in one matrix."""
    return ncp.load("american-put", {"n": 60, "steps": 40, "volatility": random.uniform(0.2, 0.4)})


def bouncing(random):
    """A ball on a floor, with all its steps in one file. Each step has one solution."""
    return ncp.parse(
        f"""param bounce = {random.uniform(0.6, 0.8)}
        var height[-1..80] free
        var push[1..80]
        fix height[t] = 1 for t in -1..0
        height[t] perp height[t] - 2*height[t-1] + height[t-2] = push[t] - 0.004 for t in 1..80
        push[t] perp height[t] + bounce*height[t-2] for t in 1..80"""
    )


def film_that_breaks(random):
    """Oil in a wavy gap, in SI units: where its pressure falls to 0, a share of the gap is empty instead."""
    return ncp.parse(
        f"""param n = 150
        param gap[i in 0..n] = 3e-5*(1 + {random.uniform(0.5, 0.8)}*cos(2*pi*i/n))
        var pressure[0..n], void[0..n]
        fix pressure[i] = 2e5 for i in 0..n if i == 0 or i == n
        fix void[i] = 0 for i in 0..n if i == 0 or i == n
        let flux[i in 1..n] = 4*gap[i]*(1 - void[i-1]) - 3000*gap[i]^3*(pressure[i] - pressure[i-1])
        equation flux[i] = flux[i+1] for i in 1..n-1
        pressure[i] perp void[i] for i in 1..n-1"""
    )


def dense_with_one_positive(random):
    """A shuffled triangular matrix like Murty's, without the diagonal that the active-set strategy needs."""
    n = 400
    M = np.tril(np.full((n, n), 2.0), -1)
    M[0, 0] = 1
    order = random.permutation(n)
    return ncp.lcp(M[np.ix_(order, order)], -np.ones(n))


def linear_programme(random):
    """A degenerate programme with a solution of size 1e6, and with columns of mixed sizes."""
    return ncp.lcp(*_programme(random, 150, 60, 0.05, 1e6, columns=10 ** random.uniform(-2, 2, 150)))


def small_shock(random):
    """A dense nonlinear model that starts near its solution."""
    n = 120
    M = np.eye(n) + random.normal(0, 0.03, (n, n))
    x, F = _planted(random, n)
    q = F - M @ x - x**3
    problem = ncp.mcp(lambda x: M @ x + x**3 + q, n, lambda x: M + np.diag(3 * x**2))
    return problem.changed(starts=(x * random.uniform(1 - 1e-7, 1 + 1e-7, n),))


def rippled_equations(random):
    """Many equations whose slopes change sign, and one variable with a bound."""
    n = 300
    return ncp.parse(
        f"""param a[1..{n}] = {random.uniform(5, 8, n).tolist()}
        var x[1..{n}] free
        x[i] perp x[i] + 1.3*sin(x[i]) - a[i] for i in 1..{n}
        z perp z - x[1]"""
    )


def nearly_linear_programme(random):
    """A degenerate programme, given as a function, so that nothing shows it to be linear."""
    M, q, lower = _programme(random, 160, 70, 0.3, 100)
    M += 1e-9 * np.diag(lower == 0)
    return ncp.mcp(lambda x: M @ x + q, len(q), lambda x: M, lower)


def short_supply(random):
    """A transport model whose demand exceeds its supply, and which has no solution."""
    A = np.vstack([-np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    M = np.block([[np.zeros((6, 6)), -A.T], [A, np.zeros((5, 5))]])
    costs, supplies, demands = random.uniform(1, 2, 6), random.uniform(1, 2, 2), random.uniform(2, 3, 3)
    return ncp.lcp(M, np.concatenate([costs, supplies, -demands]))


def symmetric_game(random):
    """A game of two players with random costs. M is far from monotone; the last action is an equilibrium."""
    n = 200
    M = random.uniform(1, 2, (n, n))
    M[-1, -1] = 0.99
    return ncp.lcp(M, -np.ones(n))


def products_of_powers(random):
    """Equations between products of powers, from a start that is wrong by factors of up to 1,000."""
    n = 20
    powers = 2 * np.eye(n)[random.permutation(n)] + random.uniform(-1, 1, (n, n)) * (
        random.random((n, n)) < 0.2
    )
    x = 10 ** random.uniform(-3, 3, n)
    lines = [f"var x[1..{n}] free, start 1"]
    for row in powers:
        product = "*".join(f"x[{column + 1}]^({row[column]})" for column in np.flatnonzero(row))
        lines.append(f"equation {product} / {np.prod(x**row)} = 1")
    return ncp.parse("\n".join(lines))


def false_minima(random):
    """Many problems like Billups's: from 0, the merit function must rise before it falls."""
    n = 30
    return ncp.parse(
        f"""param a[1..{n}] = {random.uniform(1, 3, n).tolist()}
        var x[1..{n}]
        x[i] perp (x[i] - a[i])^2 - 1.2*a[i]^2 for i in 1..{n}"""
    )


def helices(random):
    """A large shock: on its way to the solution, each point (x, y) winds several times round a circle."""
    n = 8
    return ncp.parse(
        f"""param shock[1..{n}] = {random.uniform(15, 20, n).tolist()}
        var t[1..{n}], y[1..{n}] free
        var x[1..{n}] free, start 1
        t[i] perp x[i] - cos(t[i]) for i in 1..{n}
        x[i] perp y[i] - sin(t[i]) for i in 1..{n}
        y[i] perp shock[i] - t[i] - (x[i]^2 + y[i]^2 - 1)^2 for i in 1..{n}"""
    )


def root_behind_a_plateau(random):
    """F is flat around the start, and its sign points away from the root."""
    return ncp.parse(f"var x free, start 1\nx perp max(-x - {random.uniform(0.1, 0.3)}, 0) - 1")


def charges_in_a_disc(random):
    """The first-order conditions have a pole wherever two charges meet, and many saddles between."""
    n = int(random.integers(10, 16))
    return ncp.parse(
        f"""var x[1..{n}], y[1..{n}] free
        start: {", ".join(map(str, random.uniform(-1, 1, 2 * n)))}
        minimize sum(1/((x[i] - x[j])^2 + (y[i] - y[j])^2) for i in 1..{n}, j in 1..{n} if i < j)
        subject to x[i]^2 + y[i]^2 <= 1 for i in 1..{n}"""
    )


def indefinite_chain(random):
    """A box bounds the quadratic, whose many saddles make Newton's steps cycle."""
    n = 400
    links = random.normal(size=n - 1)
    M = sparse.diags([links, random.normal(size=n), links], [-1, 0, 1])
    return ncp.lcp(M, random.normal(size=n), 0, random.uniform(0.5, 5, n))


MODELS = {
    "optimiser": charges_in_a_disc,
    "opening": small_with_mixed_sizes,
    "library": linear_programme,
    "periods": option_over_time,
    "active-set": film_that_breaks,
    "gauss-seidel": indefinite_chain,
    "interior-guess": dense_with_one_positive,
    "central-path": linear_programme,
    "newton": small_shock,
    "equations-first": rippled_equations,
    "blocks": bouncing,
    "interior-point": nearly_linear_programme,
    "proof": short_supply,
    "pivoting": symmetric_game,
    "relative-steps": products_of_powers,
    "proximal": false_minima,
    "continuation": helices,
    "restarts": root_behind_a_plateau,
}

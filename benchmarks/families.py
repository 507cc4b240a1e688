"""The large test problems, built with NumPy so that every solver gets the same arrays."""

import numpy as np
from scipy import sparse


def harker_pang(n, seed=0):
    random = np.random.default_rng(seed)
    A, upper = random.uniform(-5, 5, (n, n)), np.triu(random.uniform(-5, 5, (n, n)), 1)
    M = A.T @ A + np.diag(random.uniform(0, 0.3, n)) + upper - upper.T
    x, y = np.zeros(n), np.zeros(n)
    x[: n // 2] = random.uniform(0, 1, n // 2)
    y[n // 2 : 3 * n // 4] = random.uniform(0, 1, n // 4)
    return M, y - M @ x


def murty(n):
    return np.eye(n) + 2 * np.tri(n, k=-1), -np.ones(n)


def fathi(n):
    L, q = murty(n)
    return L @ L.T, q


def game(n, seed=0):
    """The equilibria of a symmetric game of two players with random costs; M is far from monotone."""
    return np.random.default_rng(seed).uniform(1, 2, (n, n)), -np.ones(n)


def obstacle(m):
    """The bundled problem `obstacle`, in the variable u - obstacle >= 0."""
    h = 1 / (m + 1)
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m))
    M = sparse.csr_matrix(sparse.kronsum(line, line))
    grid = h * np.arange(1, m + 1)
    return M, M @ np.outer(np.sin(3.2 * grid), np.sin(3.3 * grid)).ravel() - h * h


def shuffled(M, q, seed=0):
    order = np.random.default_rng(seed).permutation(len(q))
    return (M[order][:, order] if sparse.issparse(M) else M[np.ix_(order, order)]), q[order]

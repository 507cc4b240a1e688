"""Linear and quadratic programmes that are built around a known optimum, a conflict or a ray."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

import ncp_cli as ncp


@dataclass
class Programme:
    """Minimise x'Hx/2 + c'x with A x >= b, x >= 0; the rows that are `equal` are equations."""

    H: sparse.csr_array
    c: np.ndarray
    A: sparse.csr_array
    b: np.ndarray
    equal: np.ndarray
    optimum: float

    def cost(self, x):
        return x @ (self.H @ x) / 2 + self.c @ x

    def as_lcp(self, order=None):
        """Its conditions, with the unknowns in this order."""
        M = sparse.csr_array(sparse.block_array([[self.H, -self.A.T], [self.A, None]]))
        q = np.append(self.c, -self.b)
        lower = np.append(np.zeros(len(self.c)), np.where(self.equal, -np.inf, 0))
        order = np.arange(len(q)) if order is None else order
        return ncp.lcp(M[order][:, order], q[order], lower[order])

    def as_mps(self):
        rows = [f" {'E' if equal else 'G'} r{i}" for i, equal in enumerate(self.equal)]
        whole = sparse.coo_array(sparse.vstack([self.c[None], self.A]).tocsc())
        names = ["cost", *(f"r{i}" for i in range(len(self.b)))]
        columns = [[] if c else [f" x{j} cost 0"] for j, c in enumerate(self.c)]
        for i, j, value in zip(whole.row, whole.col, whole.data.tolist(), strict=True):
            columns[j].append(f" x{j} {names[i]} {value!r}")
        sides = [f" rhs r{i} {value!r}" for i, value in enumerate(self.b.tolist())]
        H = sparse.coo_array(self.H)
        squares = [f" x{i} x{j} {value!r}" for i, j, value in zip(H.row, H.col, H.data.tolist(), strict=True)]
        entries = [line for column in columns for line in column]
        return "\n".join(
            [
                "NAME",
                "ROWS",
                " N cost",
                *rows,
                "COLUMNS",
                *entries,
                "RHS",
                *sides,
                "QMATRIX",
                *squares,
                "ENDATA",
            ]
        )


def draw(random, rows, decades=0, is_quadratic=False, is_doubled=False, is_planted=True):
    """A degenerate programme whose entries span so many decades. A doubled equation is two inequalities.

    If it is not planted, it only has an optimum, which is not degenerate and not known.
    """
    size = 3 * rows // 2

    def spread(count):
        return 10 ** random.uniform(-decades / 2, decades / 2, count)

    places = np.repeat(np.arange(rows), 5), random.integers(size, size=5 * rows)
    A = sparse.csr_array(
        (random.uniform(1, 2, 5 * rows) * random.choice([-1, 1], 5 * rows) * spread(5 * rows), places),
        shape=(rows, size),
    )
    equal = random.random(rows) < 0.4
    x = random.uniform(1, 9, size) * (random.random(size) < 0.5)
    binds = equal | (random.random(rows) < 0.5)
    y = (
        random.uniform(1, 9, rows)
        * binds
        * (random.random(rows) < 0.9)
        * np.where(equal, random.choice([-1, 1], rows), 1)
    )
    H = sparse.csr_array(
        sparse.diags(random.uniform(1, 2, size) * (random.random(size) < 0.5) * is_quadratic)
    )
    H.eliminate_zeros()
    c = A.T @ y - H @ x + random.uniform(1, 9, size) * (x == 0)
    b = A @ x - random.uniform(1, 9, rows) * ~binds
    if not is_planted:
        b = A @ (x + random.uniform(1, 2, size)) - random.uniform(1, 9, rows) * ~equal
        c = A.T @ y + random.uniform(1, 9, size)
    if is_doubled:
        A, b = sparse.csr_array(sparse.vstack([A, -A[equal]])), np.append(b, -b[equal])
        equal = np.zeros(len(b), bool)
    return Programme(H, c, A, b, equal, x @ (H @ x) / 2 + c @ x if is_planted else np.nan)


def with_conflict(random, programme):
    """The programme with one more row, which asks for less than three of its rows together allow."""
    chosen = random.choice(len(programme.b), 3, replace=False)
    weights = random.integers(1, 4, 3)
    row = -(weights @ programme.A[chosen].toarray())
    side = -(weights @ programme.b[chosen]) + 1e-3 * (1 + np.abs(row).sum())
    A = sparse.csr_array(sparse.vstack([programme.A, row[None]]))
    return Programme(
        programme.H, programme.c, A, np.append(programme.b, side), np.append(programme.equal, False), np.nan
    )


def with_ray(random, programme):
    """The programme with two more variables, which cancel in each row and together earn 1."""
    column = programme.A[:, [random.integers(len(programme.c))]]
    A = sparse.csr_array(sparse.hstack([programme.A, column, -column]))
    H = sparse.csr_array(sparse.block_diag([programme.H, sparse.csr_array((2, 2))]))
    return Programme(H, np.append(programme.c, [3, -4]), A, programme.b, programme.equal, -np.inf)

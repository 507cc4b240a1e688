"""Each peer as a function of a task. This file runs under the peer's own Python, without ncp.

A task has `lower`, `upper`, `start`, `F(x)` and `jacobian(x)`; a linear one also has `M` and `q`.
"""

import numpy as np
from scipy import sparse

TOLERANCE = 1e-9


def petsc(task, variant, search=None):
    from petsc4py import PETSc

    size, linear = len(task.start), task.M is not None
    dense = linear and not sparse.issparse(task.M)

    def with_diagonal(matrix):
        """PETSc needs every diagonal entry to be stored."""
        matrix = sparse.csr_matrix(matrix) + sparse.identity(size, format="csr") * 1e-300
        return matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data

    def function(snes, x, out):
        out.array = task.F(x.array_r.copy())

    def jacobian(snes, x, matrix, preconditioner):
        if dense:
            matrix.getDenseArray()[:] = task.M
        else:
            matrix.zeroEntries()
            matrix.setValuesCSR(*(constant or with_diagonal(task.jacobian(x.array_r.copy()))))
        matrix.assemble()

    constant = with_diagonal(task.M) if linear and not dense else None
    if dense:
        matrix = PETSc.Mat().createDense((size, size))
        matrix.setUp()
    else:
        matrix = PETSc.Mat().createAIJ((size, size), csr=constant or with_diagonal(task.jacobian(task.start)))
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    x, lower, upper = (
        PETSc.Vec().createWithArray(np.clip(v, PETSc.NINFINITY, PETSc.INFINITY))
        for v in (task.start, task.lower, task.upper)
    )
    snes = PETSc.SNES().create()
    snes.setType(variant)
    snes.setFunction(function, x.duplicate())
    snes.setJacobian(jacobian, matrix)
    snes.setVariableBounds(lower, upper)
    snes.setTolerances(rtol=0, atol=TOLERANCE, stol=0, max_it=5000 if linear else 500)
    snes.setMaxFunctionEvaluations(10**6)
    snes.getKSP().setType("preonly")
    definite = constant and variant == "vinewtonrsls" and abs(task.M - task.M.T).max() == 0
    snes.getKSP().getPC().setType("cholesky" if definite else "lu")
    if not dense:
        snes.getKSP().getPC().setFactorSolverType("cholmod" if definite else "umfpack")
    if search:
        PETSc.Options()["snes_linesearch_type"] = search
        snes.setFromOptions()
    snes.solve(None, x)
    return x.array.copy()


def siconos(task, algorithm):
    import siconos.numerics as numerics

    options = numerics.SolverOptions(getattr(numerics, algorithm))
    options.iparam[0], options.dparam[0] = 20_000, TOLERANCE
    x, F = task.start.copy(), np.zeros(len(task.start))
    numerics.linearComplementarity_driver(numerics.LCP(task.M, task.q), x, F, options)
    return x


def quantecon(task):
    from quantecon.optimize import lcp_lemke

    return lcp_lemke(task.M, task.q, max_iter=20_000).z


def compecon(task, transform):
    from compecon import MCP

    def negated(x):
        """Its F has the opposite sign."""
        jacobian = task.jacobian(x)
        return -task.F(x), -(jacobian.toarray() if sparse.issparse(jacobian) else jacobian)

    problem = MCP(negated, task.lower, task.upper, task.start, transform=transform, maxit=500, tol=TOLERANCE)
    return np.atleast_1d(problem.zero())


def scipy_root(task):
    """Fischer-Burmeister with its exact Jacobian, as users write it by hand."""
    from scipy.optimize import root

    def equations(x):
        phi, matrix = task.F(x), task.jacobian(x)
        matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
        for sign, bound in ((-1, task.upper), (1, task.lower)):
            rows = np.flatnonzero(np.isfinite(bound))
            a, b = sign * (x - bound)[rows], sign * phi[rows]
            length = np.maximum(np.hypot(a, b), 1e-300)
            phi[rows] = sign * (a + b - length)
            matrix[rows] *= (1 - b / length)[:, None]
            matrix[rows, rows] += 1 - a / length
        return phi, matrix

    return root(equations, task.start, jac=True, tol=1e-12).x


SOLVERS = {
    "PETSc ssls": lambda task: petsc(task, "vinewtonssls"),
    "PETSc rsls": lambda task: petsc(task, "vinewtonrsls"),
    "PETSc rsls, full steps": lambda task: petsc(task, "vinewtonrsls", "basic"),
    "Siconos Newton-min": lambda task: siconos(task, "SICONOS_LCP_NEWTON_MIN_FBLSA"),
    "Siconos Lemke": lambda task: siconos(task, "SICONOS_LCP_LEMKE"),
    "QuantEcon Lemke": quantecon,
    "CompEcon ssmooth": lambda task: compecon(task, "ssmooth"),
    "CompEcon minmax": lambda task: compecon(task, "minmax"),
    "SciPy root": scipy_root,
}

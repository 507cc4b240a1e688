"""Obstacle problems on meshes, each beside one linear solve with the mesh's Laplacian. Needs `pyamg`."""

import time
import tracemalloc

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

import ncp_cli as ncp

CONVECTION = """
param m = 256
param h = 1/(m + 1)
param wind = 20
var u[i in 0..m+1, j in 0..m+1] >= 0.3 - 3*((i*h - 0.5)^2 + (j*h - 0.5)^2)
fix u[i, j] = 0  for i in 0..m+1, j in 0..m+1 if i == 0 or j == 0 or i == m+1 or j == m+1
u[i, j] perp 4*u[i,j] - u[i-1,j] - u[i+1,j] - u[i,j-1] - u[i,j+1]
    + wind*h*(2*u[i,j] - u[i-1,j] - u[i,j-1]) + h^2*exp(u[i,j])  for i in 1..m, j in 1..m
"""


def laplacian(m, dimensions):
    line = matrix = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m))
    for _ in range(dimensions - 1):
        matrix = sparse.kronsum(matrix, line)
    return sparse.csr_matrix(matrix)


def cube(m):
    """A membrane under a load, above the product of three sines."""
    h = 1 / (m + 1)
    x, y, z = (np.sin(frequency * h * np.arange(1, m + 1)) for frequency in (3.2, 3.3, 3.4))
    return ncp.lcp(laplacian(m, 3), np.full(m**3, -h * h), lower=np.einsum("i,j,k->ijk", x, y, z).ravel())


def timed(function):
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def report(name, solve, unit_name, unit):
    ours, result = min((timed(solve) for _ in range(2)), key=lambda run: run[0])
    theirs = min(timed(unit)[0] for _ in range(2))
    print(
        f"{name}: {result.status} in {result.iterations} iterations and {ours:.2f} s, "
        f"{ours / theirs:.1f} times one {unit_name}",
        flush=True,
    )


def peak(m):
    problem = cube(m)
    tracemalloc.start()
    ncp.solve(problem)
    bytes_ = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return bytes_ / m**3


def main():
    problem, matrix = cube(56), laplacian(56, 3)
    right = np.ones(56**3)
    report(
        "obstacle, 56^3",
        lambda: ncp.solve(problem),
        "PyAMG solve",
        lambda: pyamg.smoothed_aggregation_solver(matrix).solve(right, tol=1e-10, accel="cg"),
    )
    print(f"  bytes for each variable: {peak(28):.0f} at 28^3, {peak(56):.0f} at 56^3")
    plane = laplacian(256, 2).tocsc()
    report("nonlinear obstacle, 256^2", lambda: ncp.solve(ncp.parse(CONVECTION)), "splu", lambda: splu(plane))


if __name__ == "__main__":
    main()

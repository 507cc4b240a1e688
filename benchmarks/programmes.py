"""The conditions of quadratic and linear programmes, beside PIQP on the programmes themselves. Needs `piqp`.

Each file is a NumPy archive with M as CSR (`data`, `indices`, `indptr`), `q`, `lower` and `upper`. If it has
`primal`, that many first variables are the programme's own, and the rest are multipliers.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import sparse

import ncp_cli as ncp

COMPARED_FROM = 500  # variables; below, Python's overhead is nearly all of our time


def read(path):
    data = dict(np.load(path))
    M = sparse.csr_array((data["data"], data["indices"], data["indptr"]), shape=(data["q"].size,) * 2)
    return (M, data["q"], data["lower"], data["upper"]), data.get("primal")


def solves(x, M, q, lower, upper):
    """To 1e-6, or to what rounding explains."""
    violations = np.abs(np.maximum(x - upper, np.minimum(x - lower, M @ x + q)))
    return bool((violations <= 1e-6 + 1e-14 * (abs(M) @ np.abs(x))).all())


def by_piqp(M, q, lower, upper, primal):
    import piqp

    rows, right, is_equation = M[primal:, :primal], -q[primal:], np.isinf(lower[primal:])
    hessian, equations, inequalities = map(
        sparse.csc_matrix, (M[:primal, :primal], rows[is_equation], rows[~is_equation])
    )
    solver, began = piqp.SparseSolver(), time.perf_counter()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
    sides = right[~is_equation], np.full(inequalities.shape[0], np.inf)
    solver.setup(
        hessian,
        q[:primal],
        equations,
        right[is_equation],
        inequalities,
        *sides,
        lower[:primal],
        upper[:primal],
    )
    solver.solve()
    seconds, x = time.perf_counter() - began, np.zeros(len(q))
    x[:primal] = solver.result.x
    x[primal:][is_equation], x[primal:][~is_equation] = -solver.result.y, solver.result.z_l
    return x, seconds


def main(files, limit):
    ncp.solve(ncp.lcp(sparse.diags([1.0, 0, -1], [-1, 0, 1], shape=(200, 200)), np.ones(200)))  # the imports
    ours, theirs, ratios = [], [], []
    for path in files:
        arrays, primal = read(path)
        began = time.perf_counter()
        result = ncp.solve(ncp.lcp(*arrays), time_limit=limit)
        seconds = time.perf_counter() - began
        ours.append(result.success and solves(result.x, *arrays))
        line = f"{path.stem:36}{result.status:12}{result.iterations:5}{seconds:8.3f} s"
        if primal is not None and seconds < limit:
            x, peer = by_piqp(*arrays, int(primal))
            theirs.append(solves(x, *arrays))
            line += f"   PIQP {'solved' if theirs[-1] else 'failed'}{peer:8.3f} s"
            if ours[-1] and theirs[-1] and len(x) >= COMPARED_FROM:
                ratios.append(seconds / peer)
        print(line, flush=True)
    print(
        f"auto solves {sum(ours)} of {len(ours)}; PIQP {sum(theirs)} of the {len(theirs)} that it was given"
    )
    if ratios:
        low, median, high = np.percentile(ratios, [10, 50, 90])
        print(
            f"auto's time over PIQP's: median {median:.1f}, with 80% of the ratios in {low:.1f} to {high:.1f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run")
    main(**vars(parser.parse_args()))

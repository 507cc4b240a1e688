"""`ncp bench --random 1000` as a whole process, beside as many calls of `scipy.optimize.root`.

SciPy gets Fischer-Burmeister with its exact Jacobian, from plain lambdified formulas, and the same starts.
"""

import re
import time

import numpy as np
import sympy
from processes import NCP, measure
from scipy.optimize import root

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.api.research.bench import DEFAULT_METHODS
from ncp_cli.api.research.tallies import Sampling
from ncp_cli.modelling.compiler.programs.formulas import Formulas


def fischer_burmeister(problem):
    """The formulas are read back from what `ncp show` prints, with its shared values written out."""
    printer = Formulas(problem, problem.F, "shared")
    rows = [printer.row(row)[0] for row in range(problem.n)]
    shared = {name: text for name, text, _ in printer.definitions(10**6)}
    symbols = sympy.symbols(f"v:{problem.n}")
    names = dict(zip(problem.variables, symbols, strict=True))

    def written_out(match):
        name = match[0]
        return (
            str(names[name]) if name in names else f"({expanded(shared[name])})" if name in shared else name
        )

    def expanded(text):
        return re.sub(r"\b[A-Za-z_]\w*(\[[^]]*\])?", written_out, text)

    formulas = sympy.Matrix([sympy.sympify(expanded(row)) for row in rows])
    F, jacobian = (
        sympy.lambdify([symbols], list(formulas)),
        sympy.lambdify([symbols], formulas.jacobian(symbols)),
    )

    def phi(x):
        values = np.array(F(x), float)
        return x + values - np.hypot(x, values)

    def slopes(x):
        values = np.array(F(x), float)
        length = np.maximum(np.hypot(x, values), 1e-300)
        return np.diag(1 - x / length) + (1 - values / length)[:, None] * jacobian(x)

    return phi, slopes


def baseline():
    seconds = 0.0
    for entry in catalogue.in_set("singular"):
        problem = ncp.load(entry.name)
        (phi, slopes), starts = fischer_burmeister(problem), Sampling(1000).starts(problem, 0, 1000)
        began = time.perf_counter()
        for start in np.tile(starts, (len(DEFAULT_METHODS), 1)):
            root(phi, start, jac=slopes)
        seconds += time.perf_counter() - began
    return seconds


if __name__ == "__main__":
    ours, memory, _ = min(measure([*NCP, "bench", "--random", "1000"]) for _ in range(3))
    print(f"ncp bench --random 1000: {ours:.2f} s, {memory:.0f} MiB", flush=True)
    theirs = baseline()
    print(
        f"128,000 calls of scipy.optimize.root: {theirs:.1f} s, {theirs / ours:.1f} times as long", flush=True
    )
    seconds, more, _ = measure([*NCP, "bench", "--random", "100000"])
    print(f"ncp bench --random 100000: {seconds:.0f} s, {more:.0f} MiB, {more / memory:.2f} times the memory")

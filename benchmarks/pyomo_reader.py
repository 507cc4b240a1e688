"""Reading and compiling a .nl file with 10,000 pairs, beside Pyomo's building and writing it."""

import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import ncp_cli as ncp

PAIRS = 10_000


def write(path):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(PAIRS), initialize=1)

    def pair(_, i):
        neighbours = sum(x[j] for j in (i - 1, i + 1) if 0 <= j < PAIRS)
        return complements(x[i] >= 0, 4 * x[i] + x[i] ** 3 / 3 + pyo.exp(x[i]) - neighbours >= i % 5)

    model.pairs = Complementarity(range(PAIRS), rule=pair)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(path))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        write(path := Path(folder) / "model.nl")
        written = time.perf_counter()
        problem = ncp.load(path)
        theirs, ours = written - began, time.perf_counter() - written
    print(f"Pyomo {theirs:.2f} s, ncp {ours:.2f} s with its imports: {ours / theirs:.2f} times")
    print(f"{problem.n:,} variables, {ncp.solve(problem).status}")

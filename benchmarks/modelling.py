"""Loading a market on a network, and a game, at one size and at ten times that."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue

GAME = """
param n = 10
var q[1..n]
let price = {price}
player firm[f in 1..n] chooses q[f]
    maximize (price - 1 - f/n) * q[f]
    subject to capacity: q[f] <= 2
"""


def write_market(folder, lines):
    """The bundled power market, on a ring in which each town also reaches three farther ones."""
    towns, random = lines // 4, np.random.default_rng(0)
    tables = {
        "lines": [
            "from,to,limit",
            *(f"t{i},t{(i + k) % towns},50" for i in range(towns) for k in (1, 2, 5, 9)),
        ],
        "plants": ["plant,town,cost,capacity,emission"]
        + [f"p{i},t{i},{random.uniform(5, 50):.2f},80,0.5" for i in range(0, towns, 2)],
        "demand": ["town,demand", *(f"t{i},{random.uniform(5, 30):.1f}" for i in range(towns))],
    }
    for name, rows in tables.items():
        (folder / f"power-{name}.csv").write_text("\n".join(rows))
    path = folder / "market.txt"
    path.write_text(catalogue.locate("power-market").read_text())
    return path


def cost_of(load, runs=3):
    """The least seconds of some runs, and the peak bytes that Python and NumPy allocate."""
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        load()
        times.append(time.perf_counter() - began)
    tracemalloc.start()
    load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def report(name, size, loader):
    (time_small, peak_small), (time_large, peak_large) = (cost_of(loader(n)) for n in (size, 10 * size))
    print(
        f"{10 * size:,} {name}: {time_large:.3f} s and {peak_large / 2**20:.1f} MiB, or "
        f"{time_large / time_small:.1f} and {peak_large / peak_small:.1f} times those of {size:,}"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        report("lines", 10_000, lambda n: partial(ncp.load, write_market(Path(folder), n)))
    for kind, price in (("linear", "100 - sum(q)"), ("isoelastic", "1000 * (1 + sum(q))^-0.8")):
        report(
            f"players, {kind} demand",
            100,
            lambda n, p=price: partial(ncp.parse, GAME.format(price=p), {"n": n}),
        )


if __name__ == "__main__":
    main()

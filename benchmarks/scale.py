"""Time and memory as problems grow. Each case runs in a fresh process."""

import json
import sys
import time
import tracemalloc

import families
from processes import measure
from scipy.sparse.linalg import splu

import ncp_cli as ncp

TRIDIAGONAL = """
param n = 10
var x[1..n]
x[i] perp 4*x[i] + x[i]^3/3 + exp(x[i]) - (x[i-1] if i > 1 else 0) - (x[i+1] if i < n else 0)
    - 1 - 2*sin(i)  for i in 1..n
"""


def scalar_text(n):
    return "\n".join(f"x{k} perp {k % 7 + 2}*x{k}^2 + exp(x{max(k - 1, 0)}/9) - 3" for k in range(n))


LOADERS = {
    "tridiagonal": lambda n: ncp.parse(TRIDIAGONAL, {"n": n}),
    "obstacle": lambda m: ncp.load("obstacle", {"m": m}),
    "scalar rows": lambda n: ncp.parse(scalar_text(n)),
    "one long sum": lambda n: ncp.parse("x perp -5 + " + " + ".join(f"{k % 7 + 2}*x^2" for k in range(n))),
}


def one_case(name, size):
    ncp.solve(LOADERS[name](200))  # imports are not timed
    began = time.perf_counter()
    problem = LOADERS[name](size)
    loaded = time.perf_counter()
    result = ncp.solve(problem)
    print(json.dumps([loaded - began, time.perf_counter() - loaded, result.status]))


def report(name, size):
    _, memory, output = measure([sys.executable, __file__, name, str(size)])
    load, solve, status = json.loads(output)
    print(f"{name} {size:,}: load {load:.2f} s, solve {solve:.2f} s ({status}), {memory:.0f} MiB", flush=True)
    return load, solve


def main():
    for name, size in (("tridiagonal", 100_000), ("scalar rows", 3000), ("one long sum", 10_000)):
        small, large = report(name, size), report(name, 10 * size)
        print(
            f"  ten times the size: {sum(large) / sum(small):.1f} times the time; "
            f"load / solve {large[0] / large[1]:.2f}"
        )
    _, solve = report("obstacle", 512)
    matrix, began = families.obstacle(512)[0].tocsc(), time.perf_counter()
    splu(matrix)
    print(f"  the solve takes {solve / (time.perf_counter() - began):.2f} times one splu(M)")
    report("obstacle", 1000)
    M, q = families.shuffled(*families.harker_pang(4096))
    M.flags.writeable = False  # or it is copied
    tracemalloc.start()
    ncp.solve(ncp.lcp(M, q))
    print(
        "Harker-Pang 4096: "
        f"peak memory {1 + tracemalloc.get_traced_memory()[1] / M.nbytes:.2f} times M's, M included"
    )


if __name__ == "__main__":
    one_case(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()

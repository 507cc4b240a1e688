"""Small problems, one at a time and many at once, beside SciPy's `root` and QuantEcon's Lemke.

`root` gets Fischer-Burmeister with an exact, lambdified Jacobian. Ours include the verdict and the notes.
"""

import time
import tracemalloc
from functools import partial

import families
import numpy as np
from batch import fischer_burmeister
from scipy.optimize import root

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue

LARGEST = 12
CASES = 10_000


def best_times(*calls, rounds=15, repeats=10):
    """The least time of each call. They take turns, so that a slow spell of the machine hits all."""
    times = np.full(len(calls), np.inf)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            began = time.perf_counter()
            for _ in range(repeats):
                call()
            times[number] = min(times[number], (time.perf_counter() - began) / repeats)
    return times


def solved(problem, start=None):
    result = ncp.solve(problem, start=start)
    assert result.success
    return result.notes


def beside_root(problem, start, **effort):
    phi, slopes = fischer_burmeister(problem)
    peer = partial(root, phi, start, jac=slopes)
    ours, theirs = best_times(partial(solved, problem, start), peer, **effort)
    return ours, theirs, np.abs(peer().fun).max() <= 1e-6


def single():
    problem = ncp.load("josephy")
    for start in problem.starts[:2]:
        ours, theirs, is_right = beside_root(problem, start)
        verdict = "" if is_right else ", which fails"
        print(f"josephy from {start[0]:g}: {1e6 * ours:.0f} us, {ours / theirs:.2f} times root{verdict}")


def bundled():
    """Those that are plain NCPs, since the peer's reformulation is for the bounds 0 and infinity."""
    for name in ("classic", "singular"):
        problems = [
            ncp.load(e.name) for e in catalogue.in_set(name) if e.size <= LARGEST and e.kind in ("NCP", "LCP")
        ]
        found = [beside_root(problem, problem.default_start, rounds=3, repeats=3) for problem in problems]
        ratios = [ours / theirs for ours, theirs, _ in found]
        print(
            f"{len(ratios)} {name} problems: a median {np.median(ratios):.1f} times root, "
            f"from {min(ratios):.1f} to {max(ratios):.0f}; root solves {sum(right for *_, right in found)}"
        )


def fast_path():
    """What the fast path's own loop gains over the same steps in the driver."""
    for name in ("josephy", "nash5", "hs76"):
        problem = ncp.load(name)
        start = np.ones(problem.n)
        calls = (partial(ncp.solve, problem, start=start, options={"skip": skip}) for skip in ([], "opening"))
        fast, driven = best_times(*calls, rounds=5)
        print(f"{name}: {driven / fast:.1f} times as long without the fast path")


def linear():
    from quantecon.optimize import lcp_lemke

    for size in (64, 128):
        ratios = []
        for seed in range(9):
            M, q = families.harker_pang(size, seed)[0], np.random.default_rng(seed).uniform(-500, 500, size)
            ours, theirs = best_times(
                lambda M=M, q=q: solved(ncp.lcp(M, q)), partial(lcp_lemke, M, q), rounds=5
            )
            ratios.append(ours / theirs)
        print(
            f"Harker-Pang {size}: a median {np.median(ratios):.2f} times lcp_lemke; at most {max(ratios):.2f}"
        )


def josephy_with_param():
    text = catalogue.locate("josephy").read_text().replace("x4 - 6", "x4 - a")
    return ncp.parse("param a = 6\n" + text)


def memory():
    """The peak, less what the results keep."""
    problem = josephy_with_param()
    for count in (100_000, 1_000_000):
        values = np.linspace(4, 8, count)
        tracemalloc.start()
        results = ncp.solve_many(problem, {"a": values}, start=1)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"{len(results):,} cases: {(peak - kept) / 2**20:.1f} MiB beyond {kept / 2**20:.0f} MiB kept")


def many():
    problem, values = josephy_with_param(), np.linspace(4, 8, CASES)
    phi, slopes = fischer_burmeister(ncp.load("josephy"))
    for start in problem.starts[:2]:
        together = partial(ncp.solve_many, problem, {"a": values}, start=start)
        (ours,) = best_times(together, rounds=3, repeats=1)
        (theirs,) = best_times(partial(root, phi, start, jac=slopes))
        print(
            f"{CASES:,} cases from {start[0]:g}: {together().success.sum():,} solved in {ours:.3f} s, "
            f"{CASES * theirs / ours:.0f} times faster than as many calls of root"
        )


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        for part in (single, fast_path, linear, bundled, many, memory):
            part()

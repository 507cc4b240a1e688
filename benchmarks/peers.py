"""`auto` beside the open peers: speed on large linear problems, and robustness on models.

python benchmarks/peers.py                      both parts
python benchmarks/peers.py robustness FILE...   on these problem files instead of the bundled models
"""

import argparse
import time
from dataclasses import replace

import families
import numpy as np
from peer_process import Peer, installed
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue

SOLVED = 1e-6  # every solver is judged by this natural residual
DENSE_PEERS = [
    "Siconos Newton-min",
    "Siconos Lemke",
    "QuantEcon Lemke",
    "PETSc rsls",
    "PETSc rsls, full steps",
]
SPARSE_PEERS = ["PETSc rsls", "PETSc rsls, full steps"]
NONLINEAR_PEERS = ["PETSc ssls", "PETSc rsls", "CompEcon ssmooth", "CompEcon minmax", "SciPy root"]
LARGE = {
    "Harker-Pang 64": lambda: families.shuffled(*families.harker_pang(64)),
    "Harker-Pang 4096": lambda: families.shuffled(*families.harker_pang(4096)),
    "Murty 2048": lambda: families.shuffled(*families.murty(2048)),
    "Fathi 2048": lambda: families.shuffled(*families.fathi(2048)),
    "obstacle 512 x 512": lambda: families.obstacle(512),
    "obstacle 512 x 512, shuffled": lambda: families.shuffled(*families.obstacle(512)),
}


def solves(problem, x):
    with np.errstate(all="ignore"):
        F = problem.F.value(x[None])[0]
        residual = np.maximum(x - problem.upper, np.minimum(x - problem.lower, F))
    return bool(np.isfinite(F).all() and np.abs(residual).max() <= SOLVED)


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def compare_speed(name, M, q, peers, limit):
    is_sparse = sparse.issparse(M)
    baseline, _ = best_time(lambda: splu(M.tocsc()) if is_sparse else linalg.lu_factor(M))
    ours, result = best_time(lambda: ncp.solve(ncp.lcp(M, q)))
    print(
        f"\n{name}: auto {result.status} in {ours:.3g} s, {ours / baseline:.2f} factorisations of M",
        flush=True,
    )
    for peer in (Peer(name) for name in (SPARSE_PEERS if is_sparse else DENSE_PEERS) if name in peers):
        runs = [peer.solve(result.problem, np.zeros(len(q)), limit, linear=True)]
        if runs[0][1] < 10:
            runs += [peer.solve(result.problem, np.zeros(len(q)), limit, linear=True) for _ in range(2)]
        x, seconds = min(runs, key=lambda run: run[1])
        peer.close()
        verdict = f"{seconds / ours:.3g} times auto's" if solves(result.problem, x) else "not solved"
        print(f"  {peer.name:24}{seconds:8.3g} s  {verdict}", flush=True)


def speed(limit):
    peers = installed(DENSE_PEERS)
    for name, build in LARGE.items():
        compare_speed(name, *build(), peers, limit)


def far_starts(problem):
    """Four starts, up to ten times off in each coordinate."""
    random, base = np.random.default_rng(0), np.where(problem.default_start == 0, 1, problem.default_start)
    return [problem.project(base * 10 ** random.uniform(-1, 1, problem.n)) for _ in range(4)]


def robustness(files, limit):
    names = files or [entry.name for name in ("classic", "lcp", "models") for entry in catalogue.in_set(name)]
    # A leader's problem is no complementarity problem, so the peers cannot take it.
    problems = [problem for problem in map(ncp.load, names) if problem.pair_constraints is None]
    listed = [(problem, start) for problem in problems for start in problem.starts or [problem.default_start]]
    far = [(problem, start) for problem in problems for start in far_starts(problem)]

    def ours(problem, start):
        """Without the file's own start to fall back on, which the peers do not get either."""
        return ncp.solve(replace(problem, starts=()), start=start, time_limit=limit).x

    def report(name, solve):
        outcomes = [
            [solves(problem, solve(problem, start)) for problem, start in runs] for runs in (listed, far)
        ]
        missed = {
            problem.name
            for (problem, _), good in zip(listed + far, sum(outcomes, []), strict=True)
            if not good
        }
        few = " ".join(sorted(missed)) if len(missed) < 6 else ""
        print(
            f"{name:18}{sum(outcomes[0]):7}{sum(outcomes[1]):7}  {few}",
            flush=True,
        )

    peers = installed(NONLINEAR_PEERS)
    print(f"\n{len(problems)} models: runs solved of {len(listed)} listed and {len(far)} far starts")
    report("auto", ours)
    for peer in map(Peer, peers):
        report(peer.name, lambda problem, start, peer=peer: peer.solve(problem, start, limit)[0])
        peer.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["speed", "robustness"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--limit", type=float, help="seconds for each run: 60 for speed, 30 for robustness")
    arguments = parser.parse_args()
    if arguments.part != "robustness":
        speed(arguments.limit or 60)
    if arguments.part != "speed":
        robustness(arguments.files, arguments.limit or 30)

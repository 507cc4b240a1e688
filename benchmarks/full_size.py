"""Real kinds of model at full size and at a tenth of it, and small ones in a loop, each beside a peer.

The unit `splu` is one default factorisation of the Laplacian on a 512 x 512 mesh. Loading counts. Each large
model runs in a process of its own, so that its memory shows. Needs `piqp` and `quantecon`.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
from programmes import by_piqp
from scipy import optimize, sparse
from scipy.sparse.linalg import splu
from small import best_times

import ncp_cli as ncp

GRID = """
param nodes = 3
param hours = 24
set N = 1..nodes
set T = 1..hours
set K = 1..3
set L = {(a, b) for a in N, b in N
    if b == mod(a, nodes) + 1 or (mod(a, 4) == 0 and b == mod(a + 6, nodes) + 1)}
param need[n in N, t in T] = (60 + 5*mod(7*n, 9))*(1 + sin(t*pi/12)/4 + sin(0.37*t*n)/20)
param cost[n in N, k in K] = 35*(k - 1) + mod(5*n, 7)/7
param dirt[K] = [0, 0.9, 0.4]
param share[k in K, t in T] = (1 + sin(0.11*t)*sin(0.023*t))/2 if k == 1 else 1
var out[N, K, T], plant[N, K]
var stock[N, T] <= 40
var charge[N, T], release[N, T] <= 10
var phase[N, T] free
fix phase[1, t] = 0 for t in T
var flow[L, T] >= -25, <= 25
let supply[n in N, t in T] = sum(out[n, k, t] for k in K) + release[n, t] - charge[n, t]
    + sum(flow[a, n, t] for (a, n) in L) - sum(flow[n, b, t] for (n, b) in L)
let spent = sum(cost[n, k]*out[n, k, t] for n in N, k in K, t in T)
    + hours*sum((20 - 4*k)*plant[n, k] for n in N, k in K)
OBJECTIVE
subject to out[n, k, t] <= share[k, t]*(10 + plant[n, k]) for n in N, k in K, t in T
subject to -0.2*(10 + plant[n, 2]) <= out[n, 2, t] - out[n, 2, t - 1] <= 0.2*(10 + plant[n, 2])
    for n in N, t in 2..hours
subject to stock[n, t] = stock[n, t - 1 if t > 1 else hours] + 0.9*charge[n, t] - release[n, t]
    for n in N, t in T
subject to flow[a, b, t] = (80 + 10*mod(a, 5))*(phase[a, t] - phase[b, t]) for (a, b) in L, t in T
subject to sum(dirt[k]*out[n, k, t] for n in N, k in K, t in T) <= 0.2*sum(need)
"""
DISPATCH = GRID.replace(
    "OBJECTIVE", "minimize spent\nsubject to supply[n, t] = need[n, t] for n in N, t in T"
)
# Cournot firms, one for each kind of plant, on linear demand: their equilibrium maximises this potential.
COURNOT = GRID.replace(
    "OBJECTIVE",
    """var sold[N, T]
    maximize sum(240*sold[n, t] - 90*(sold[n, t]^2 + sum(out[n, k, t]^2 for k in K))/need[n, t]
        for n in N, t in T) - spent
    subject to supply[n, t] = sold[n, t] for n in N, t in T""",
)
TRAFFIC = """
param side = 16
set N = 0..side^2 - 1
set Z = {n in N if mod(n, 7) == 0}
set A = {(a, b) for a in N, b in N if abs(a - b) == side or (abs(a - b) == 1 and mod(max(a, b), side) > 0)}
var route[Z, A], time[Z, N]
var load[A] free
fix time[z, z] = 0 for z in Z
route[z, a, b] perp time[z, a] + (1 + mod(3*a + b, 5)/4)*(1 + 0.15*(load[a, b]/900)^4) >= time[z, b]
    for z in Z, (a, b) in A
time[z, n] perp sum(route[z, a, n] for (a, n) in A) - sum(route[z, n, b] for (n, b) in A)
    >= (20 + 10*mod(z + n, 9) if mod(n, 7) == 0 else 0) for z in Z, n in N
load[a, b] perp load[a, b] = sum(route[z, a, b] for z in Z) for (a, b) in A
"""
TRADE = """
param goods = 50
set G = 1..goods
set R = 1..50
param taste[g in G, s in R, r in R] = (40 if s == r else 1 + mod(g + 3*s + 7*r, 4))/160
param labour[r in R] = 1 + mod(r, 5)
var wage[R], income[R], price[G, R], index[G, R], ship[G, R, R] start 1
fix wage[1] = 1
price[g, s] perp price[g, s] = wage[s]^0.7*prod(index[h, s]^(0.3/goods) for h in G) for g in G, s in R
index[g, r] perp index[g, r] = sum(taste[g, s, r]*price[g, s]^-3 for s in R)^(-1/3) for g in G, r in R
ship[g, s, r] perp ship[g, s, r] = (index[g, r]/price[g, s])^3*income[r] for g in G, s in R, r in R
wage[s] perp labour[s]*wage[s] >= 0.7*sum(taste[g, s, r]*ship[g, s, r] for g in G, r in R)/goods for s in R
income[r] perp income[r] = labour[r]*wage[r]/0.7 for r in R
"""
CUBE = """
param n = 40
set S = 0..n+1
set I = 1..n
var u[S, S, S] <= 0.02
fix u[i, j, k] = 0 for i in S, j in S, k in S if min(i, j, k) == 0 or max(i, j, k) > n
u[i, j, k] perp 6*u[i, j, k] - u[i-1, j, k] - u[i+1, j, k] - u[i, j-1, k] - u[i, j+1, k]
    - u[i, j, k-1] - u[i, j, k+1] + 15*(u[i, j, k] - u[i, j, k-1])/n - exp(u[i, j, k])/n^2
    for i in I, j in I, k in I
"""
MODELS = {  # the text, its params at a tenth of the size and at full size, and the peer
    "year": (DISPATCH, {"hours": 876}, {"hours": 8760}, "PIQP"),
    "week": (DISPATCH, {"nodes": 30, "hours": 17}, {"nodes": 30, "hours": 168}, "HiGHS"),
    "cournot": (COURNOT, {"nodes": 30, "hours": 17}, {"nodes": 30, "hours": 168}, "splu"),
    "traffic": (TRAFFIC, {"side": 9}, {"side": 16}, "splu"),
    "trade": (TRADE, {"goods": 5}, {"goods": 50}, "splu"),
    "cube": (CUBE, {"n": 18}, {"n": 40}, "splu"),
}


def seconds_of(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


@cache
def baseline():
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (512, 512))
    return seconds_of(lambda: splu(sparse.kronsum(line, line, format="csc")))


def by_peer(problem, peer):
    """The peer's seconds on the linear programme whose conditions the problem holds."""
    M, q, own = problem.F.matrix, problem.F.offset, problem.n - problem.multipliers
    if peer == "PIQP":
        return by_piqp(M, q, problem.lower, problem.upper, own)[1]
    rows, is_equation = M[own:, :own], np.isinf(problem.lower[own:])
    sides = -rows[~is_equation], q[own:][~is_equation], -rows[is_equation], q[own:][is_equation]
    bounds = np.column_stack([problem.lower, problem.upper])[:own]
    return seconds_of(lambda: optimize.linprog(q[:own], *sides, bounds, "highs-ipm"))


def measured(text, params, peer):
    ncp.solve(ncp.parse("x perp exp(x) - 2"), options={"skip": "opening"})  # the imports
    began = time.perf_counter()
    result = ncp.solve(ncp.parse(text, params=params), time_limit=120)
    seconds = time.perf_counter() - began
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    line = f"{result.problem.n:9,} variables, {result.status}, {seconds:5.1f} s, {memory:5} MiB"
    if peer is None:
        return line
    unit = baseline() if peer == "splu" else by_peer(result.problem, peer)
    return f"{line}, {seconds / unit:.2f} times {peer}"


def friction():
    """A table on four legs, pushed round in a circle. Each LCP starts from the last one's solution."""
    from quantecon.optimize import lcp_lemke

    turns = np.pi * np.arange(8) / 4
    ways = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    legs = [(x, y, -1.0) for x in (-1, 1) for y in (-0.6, 0.6)]
    forces = [(leg, (0, 0, 1)) for leg in legs] + [(leg, way) for leg in legs for way in ways]
    J = np.array([[*way, *np.cross(leg, way)] for leg, way in forces])
    cones = np.hstack([0.4 * np.eye(4), -np.repeat(np.eye(4), 8, axis=1)])
    M = np.block([[J @ J.T, np.maximum(-cones, 0).T], [cones, np.zeros((4, 4))]])
    offsets = [
        np.append(J @ [np.cos(t), np.sin(t), -1, 0, 0, t / 6], np.zeros(4)) for t in np.linspace(0, 6, 150)
    ]

    def ours():
        result = None
        for q in offsets:
            result = ncp.solve(ncp.lcp(M, q), start=result)
            assert result.success

    times = best_times(ours, lambda: [lcp_lemke(M, q) for q in offsets], rounds=5, repeats=1)
    print(
        f"friction  {1e6 * times[0] / len(offsets):.0f} us a step, {times[0] / times[1]:.1f} times lcp_lemke"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=[*MODELS, "friction"])
    for name in parser.parse_args().names:
        if name == "friction":
            friction()
            continue
        text, tenth, full, peer = MODELS[name]
        for params, against in ((tenth, None), (full, peer)):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(f"{name:8}{pool.submit(measured, text, params, against).result()}", flush=True)

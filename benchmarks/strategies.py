"""Switches off each strategy of `auto` in turn, and shows the runs that are lost or much slower without it.

A run is a problem from its own start. A problem file of up to 2,500 variables also runs from four starts
up to ten times off in each coordinate. Files are problem files, or archives as `programmes.py` reads them.
They run beside the bundled models and a few large linear problems.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import families
import programmes
from peers import far_starts

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.solver.auto import plan
from ncp_cli.solver.optimiser.curvature import is_convex_quadratic

ALL = plan.STRATEGIES
MUCH_SLOWER = 2  # well above the noise of a timing
LARGEST_FROM_AFAR = 2500  # variables; a larger model would spend every far start's whole time limit
GENERATED = {
    "murty-2048": partial(families.murty, 2048),
    "fathi-2048": partial(families.fathi, 2048),
    "harker-pang-2048": partial(families.harker_pang, 2048),
    "obstacle-512": partial(families.obstacle, 512),
    **{f"game-400-{seed}": partial(families.game, 400, seed) for seed in range(3)},
}


def decided_by(problem, start, limit, without=None):
    """The name of the strategy that solved the problem or proved it infeasible, or None; and the time."""
    asked = [plan.FAST_PATH]

    def watched(strategy, *arguments):
        for attempt in strategy.attempts(*arguments):
            yield attempt
            asked.append(strategy.name)  # only an attempt that was run is followed by a call for more

    plan.STRATEGIES = [replace(strategy, attempts=partial(watched, strategy)) for strategy in ALL]
    options = {"skip": without} if without else None
    began = time.perf_counter()
    status = ncp.solve(problem, start=start, time_limit=limit, options=options).status
    seconds = time.perf_counter() - began
    if status not in ("solved", "infeasible"):
        return None, seconds
    if problem.programme is not None and not is_convex_quadratic(problem):
        return plan.OPTIMISER, seconds  # any other strategy worked for it
    return asked[-1], seconds


def opened(name):
    """The problem, and its starts."""
    if name in GENERATED or name.endswith(".npz"):
        problem = ncp.lcp(*(GENERATED[name]() if name in GENERATED else programmes.read(name)[0]))
        return problem, [problem.default_start]
    problem = ncp.load(name)
    return problem, [problem.default_start, *(far_starts(problem) if problem.n <= LARGEST_FROM_AFAR else [])]


def examine(name, limit):
    """For each run: its name, its winner, and whether the others are "lost" or "slower" without that."""
    problem, starts = opened(name)
    problem = replace(problem, starts=())
    ncp.solve(problem, max_iter=1)  # what is done once for a problem is not timed
    runs = []
    for start in starts:
        winner, seconds = decided_by(problem, start, limit)
        other, other_seconds = decided_by(problem, start, limit, winner) if winner else (None, 0)
        loss = "lost" if not other else "slower" if other_seconds > MUCH_SLOWER * seconds else None
        runs.append((Path(name).stem, winner, loss))
    return runs


def main(files, limit, jobs):
    bundled = [entry.name for name in ("classic", "lcp", "models") for entry in catalogue.in_set(name)]
    names = [*files, *GENERATED, *bundled]
    with ProcessPoolExecutor(jobs) as pool:
        runs = [run for runs in pool.map(partial(examine, limit=limit), names) for run in runs]
    print(f"{'strategy':16}{'wins':>6}{'slower':>8}{'lost':>6}  lost without it, or else slower")
    for strategy in plan.NAMES:
        losses = [loss for _, winner, loss in runs if winner == strategy]
        lost = dict.fromkeys(name for name, *outcome in runs if outcome == [strategy, "lost"])
        slower = dict.fromkeys(name for name, *outcome in runs if outcome == [strategy, "slower"])
        counts = f"{len(losses):6}{losses.count('slower'):8}{losses.count('lost'):6}"
        print(f"{strategy:16}{counts}  {' '.join(lost or slower)}")
    print(f"{'none':16}{sum(winner is None for _, winner, _ in runs):6}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run")
    parser.add_argument("--jobs", type=int, default=1)
    main(**vars(parser.parse_args()))

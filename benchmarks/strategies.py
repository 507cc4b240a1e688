"""Switches off each strategy of `auto` in turn, and shows the runs that only it wins.

A run is a problem from its own start, or from one of four starts up to ten times off in each coordinate.
Files are problem files, or archives as `programmes.py` reads them. Without files, the bundled models run.
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import programmes
from peers import far_starts

import ncp_cli as ncp
from ncp_cli.inputs import catalogue
from ncp_cli.methods.auto import plan

ALL = tuple(plan.STRATEGIES)


def decided_by(problem, start, limit, without=None):
    """The name of the strategy that solved the problem or proved it infeasible, or None."""
    asked = []

    def watched(strategy, *arguments):
        for attempt in strategy(*arguments):
            asked.append(strategy.__name__)
            yield attempt

    plan.STRATEGIES[:] = [partial(watched, strategy) for strategy in ALL if strategy.__name__ != without]
    status = ncp.solve(problem, start=start, time_limit=limit).status
    return asked[-1] if status in ("solved", "infeasible") else None


def examine(name, limit):
    """For each run: its name, its winner, and whether the others would have lost it."""
    if name.endswith(".npz"):
        problem = ncp.lcp(*programmes.read(name)[0])
        starts = [problem.default_start]
    else:
        problem = ncp.load(name)
        starts = [problem.default_start, *far_starts(problem)]
    problem = replace(problem, starts=())
    runs = []
    for start in starts:
        winner = decided_by(problem, start, limit)
        runs.append((Path(name).stem, winner, winner and not decided_by(problem, start, limit, winner)))
    return runs


def main(files, limit, jobs):
    names = files or [entry.name for name in ("classic", "lcp", "models") for entry in catalogue.in_set(name)]
    wins, only = defaultdict(int), defaultdict(list)
    with ProcessPoolExecutor(jobs) as pool:
        for runs in pool.map(partial(examine, limit=limit), names):
            for name, winner, is_needed in runs:
                wins[winner] += 1
                only[winner] += [name] * bool(is_needed)
    print(f"{'strategy':16}{'wins':>6}{'alone':>7}  lost without it")
    for name in (strategy.__name__ for strategy in ALL):
        print(f"{name:16}{wins[name]:6}{len(only[name]):7}  {' '.join(dict.fromkeys(only[name]))}")
    print(f"{'none':16}{wins[None]:6}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run")
    parser.add_argument("--jobs", type=int, default=1)
    main(**vars(parser.parse_args()))

"""Solves the same problems with an older revision and with this tree, and lists what has got worse.

    python benchmarks/regressions.py REVISION [--draws N] [--seed S]

It lists each problem that only the older tree solves, each note that only this tree gives, and each problem
that takes three times as long. The exit code is 1 if it lists any. The problems are the bundled ones, and
those that the generators of the tests draw. Each tree runs in a process of its own, both at once.
"""

import argparse
import csv
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SLOWER = 3  # times as long
LEAST_DELAY = 0.01  # seconds; nobody notices less, and the timings of such short solves are mostly noise
TIME_LIMITS = (
    1,
    20,
)  # seconds for one solve, by tree; what the older one cannot do at once is of no interest
RETIMINGS = 5  # of a problem that seemed slower; the best counts


def bundled():
    folder = ROOT / "problem_files"
    with open(folder / "index.csv", encoding="utf-8") as index:
        rows = list(csv.DictReader(index))
    return {row["name"]: {"path": str(folder / row["set"] / f"{row['name']}.txt")} for row in rows}


def drawn(count, seed):
    """About `count` problems, in equal numbers of each kind. A name holds the kind and the seed."""
    sys.path.insert(0, str(ROOT / "tests"))
    import drawn_models
    import easy_problems
    import numpy as np

    harder = drawn_models.monotone, drawn_models.tie, drawn_models.repeated, drawn_models.overdetermined
    kinds = [*easy_problems.REGULAR, easy_problems.flat_root, *harder]
    return {
        f"{kind.__name__}, seed {number}": {"text": kind(np.random.default_rng(number)).text}
        for kind in kinds
        for number in range(seed, seed + count // len(kinds))
    }


def outcome(ncp, problem, repeats, time_limit):
    """The status, the kinds of the notes, and the least processor time of a solve with its notes."""
    try:
        loaded = ncp.load(problem["path"]) if "path" in problem else ncp.parse(problem["text"])
    except ncp.InputError:
        return {"status": "refused", "notes": [], "seconds": 0}
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = ncp.solve(loaded, time_limit=time_limit)
        notes = sorted({note["kind"] for note in getattr(result, "notes", [])})
        seconds.append(time.process_time() - began)
    return {"status": result.status, "notes": notes, "seconds": min(seconds)}


def work():
    """Solve the problems on standard input with the package in the present folder."""
    sys.path.insert(0, os.getcwd())
    import ncp_cli as ncp

    problems, repeats, time_limit = json.load(sys.stdin)
    outcome(ncp, {"text": "x perp exp(x) - 2"}, 1, None)  # loads the libraries
    outcomes = {}
    for name, problem in problems.items():
        try:
            outcomes[name] = outcome(ncp, problem, repeats, time_limit)
        except Exception as error:
            outcomes[name] = {"status": f"raised {type(error).__name__}", "notes": [], "seconds": 0}
    json.dump(outcomes, sys.stdout)


def solved_by(trees, problems, repeats):
    """The outcomes of the older tree, and of this one."""

    def run(tree, time_limit):
        done = subprocess.run(
            [sys.executable, str(Path(__file__).resolve()), "--work"],
            input=json.dumps([problems, repeats, time_limit]),
            cwd=tree,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        return json.loads(done.stdout)

    with ThreadPoolExecutor(len(trees)) as threads:
        return list(threads.map(run, trees, TIME_LIMITS))


def is_slower(old, new):
    is_solved = old["status"] == new["status"] == "solved"
    return is_solved and new["seconds"] > max(SLOWER * old["seconds"], old["seconds"] + LEAST_DELAY)


def complaints(old, new):
    """What has got worse on one problem."""
    if old["status"] != "solved":
        return
    if new["status"] != "solved":
        yield f"no longer solved ({new['status']})"
    for kind in sorted(set(new["notes"]) - set(old["notes"])):
        yield f"has the new note {kind}"
    if is_slower(old, new):
        yield f"takes {1000 * new['seconds']:.0f} ms, against {1000 * old['seconds']:.0f} ms"


def extract(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git cannot read {revision}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("revision")
    parser.add_argument("--draws", type=int, default=3600, help="how many problems to draw")
    parser.add_argument("--seed", type=int, default=0, help="of the first draw of each kind")
    given = parser.parse_args()
    problems = bundled() | drawn(given.draws, given.seed)
    with tempfile.TemporaryDirectory() as older:
        extract(given.revision, older)
        old, new = solved_by([older, ROOT], problems, repeats=1)
        suspects = {name: problem for name, problem in problems.items() if is_slower(old[name], new[name])}
        for outcomes, again in zip((old, new), solved_by([older, ROOT], suspects, RETIMINGS), strict=True):
            outcomes.update(again)
    lines = [f"{name}: {complaint}" for name in problems for complaint in complaints(old[name], new[name])]
    for label, outcomes in ((given.revision, old), ("this tree", new)):
        solved = sum(each["status"] == "solved" for each in outcomes.values())
        seconds = sum(each["seconds"] for each in outcomes.values())
        print(f"{label} solves {solved:,} of {len(problems):,} problems, in {seconds:.0f} s.")
    print("\n".join(lines) or "Nothing has got worse.")
    return int(bool(lines))


if __name__ == "__main__":
    raise SystemExit(work() if sys.argv[1:] == ["--work"] else main())

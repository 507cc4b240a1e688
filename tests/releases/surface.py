"""What a program may rely on, a fact a line. At a release: python tests/releases/surface.py > VERSION.txt"""

import inspect
import io
import json
import os
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import ncp_cli as ncp
from ncp_cli.front.cli.main import run

FILES = {
    "pairs.txt": "var x free\n0 <= x - 1 perp x + 1 >= 0",
    "optimum.txt": "var x free\nminimize (x - 1)^2",
    "twice.txt": "var x, y free\nequation x + y = 1\nequation 2*x + 2*y = 2",
    "none.txt": "x perp -1 - x",
    "wrong.txt": "x perp y",
}
COMMANDS = [
    "simulate",
    "solve",
    "check",
    "bench",
    "sweep",
    "analyze",
    "basins",
    "show",
    "list-problems",
    "list-methods",
]
CALLS = [
    "solve spatial-price --json --output out.csv",
    "solve dis61 --method snm-ep --json",
    "solve josephy --method smoothing --json",
    "solve murty --param n=8 --method pnm --json",
    "solve kojshin --all --starts 20 --json --output out.csv",
    "solve wardrop --sensitivity toll --json --output out.csv",
    "solve kojshin --max-iter 1 --json",
    "check two-sector --json",
    "check kojshin --json",
    "solve pairs.txt --json",
    "solve optimum.txt --json",
    "solve none.txt --json",
    "solve twice.txt --json",
    "solve wrong.txt --json",
    "solve kojshin --no-such-flag",
    "sweep wardrop --vary toll=0:13:3 --jobs 1 --json --output out.csv",
    "sweep wardrop --vary toll=0,1 --max-iter 0 --jobs 1 --json",
    "sweep wardrop --draw toll=uniform(0,1) --draws 2 --jobs 1 --json --output out.csv",
    "simulate carbon-tax --over year=2025..2026 --json --output out.csv",
    "simulate half-wave --steps 2 --draw before=normal(0,1) --draws 2 --jobs 1 --json --output out.csv",
    "bench dis61 --published --jobs 1 --json --output out.csv",
    "bench dis61 --random 5 --published --jobs 1 --json",
    "bench kojshin --method fsn --published --jobs 1 --json",
    "analyze affknot1 --json",
    "basins dis61 --grid 8 --output out.png --json",
    "list-problems --json",
    "list-methods --json",
]
ATTRIBUTES = {
    "problem": "name n variables lower upper starts solutions",
    "result": "x F success status iterations residual message trace variables objective worst_pairs "
    "notes reports to_pandas",
    "point": "parameters status success message iterations residual objective variables x reports",
    "sensitivity": "derivative left right degenerate message",
    "solutions": "isolated continuum message",
    "many": "x success status iterations residual to_pandas",
}


def functions():
    for name in ncp.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(ncp, name)):
            for place, argument in enumerate(inspect.signature(function).parameters.values()):
                if argument.kind != argument.KEYWORD_ONLY:
                    yield f"{name}: argument {place} is {argument.name}"
                if argument.default is not argument.empty:
                    yield f"{name}: {argument.name}={argument.default!r}"


def attributes():
    problem = ncp.load("wardrop")
    result = ncp.solve(problem)
    objects = {
        "problem": problem,
        "result": result,
        "point": ncp.sweep(problem, {"toll": [1]})[0],
        "sensitivity": ncp.sensitivity(result, "toll"),
        "solutions": ncp.solve_all(problem, starts=2),
        "many": ncp.solve_many(problem, {"toll": [1]}) if "solve_many" in ncp.__all__ else None,
    }
    for kind, names in ATTRIBUTES.items():
        yield from (f"{kind}.{name}" for name in names.split() if hasattr(objects[kind], name))


def fields(value, path=""):
    """The path of each value in a JSON document, with its kind."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from fields(inner, f"{path}[]")
    elif value is not None:
        yield f"{path} is {'number' if type(value) in (int, float) else type(value).__name__}"


def run_in(folder, call):
    """A command's exit code and output."""
    before = os.getcwd()
    os.chdir(folder)
    try:
        with (
            redirect_stdout(io.StringIO()) as printed,
            redirect_stderr(io.StringIO()),
            patch.dict(os.environ),
        ):
            return run(call.split()), printed.getvalue()
    finally:
        os.chdir(before)


def command(call):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        code, printed = run_in(folder, call)
        facts = [f"exits with {code}"]
        if (table := Path(folder, "out.csv")).exists():
            header = table.read_text(encoding="utf-8-sig").splitlines()[0]
            facts += [f"column {place} is {head}" for place, head in enumerate(header.split(","))]
    if call.endswith("--help"):
        facts += re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(re.findall(r"(?m)^  -.*?  ", printed)))
    elif printed:
        document = json.loads(printed)
        facts += fields(document)
        if call.startswith("list-"):
            facts += [f"lists {entry['name']}" for entry in document]
    return [f"{call}: {fact}" for fact in facts]


def surface():
    calls = [*CALLS, *(f"{name} --help" for name in COMMANDS)]
    of_commands = [fact for call in calls for fact in command(call)]
    return list(dict.fromkeys([*functions(), *attributes(), *of_commands]))


if __name__ == "__main__":
    print("\n".join(surface()))

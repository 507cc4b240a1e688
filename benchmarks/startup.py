"""Two short commands beside the import of the libraries. The least of 15 runs each, taken in turn."""

import sys

from processes import NCP, measure

COMMANDS = {
    "import numpy, sympy, typer, rich": [sys.executable, "-c", "import numpy, sympy, typer, rich"],
    "ncp solve dis61 --method snm-ep": [*NCP, "solve", "dis61", "--method", "snm-ep"],
    "ncp list-problems": [*NCP, "list-problems"],
}

if __name__ == "__main__":
    rounds = [[measure(command)[0] for command in COMMANDS.values()] for _ in range(15)]
    times = list(map(min, zip(*rounds, strict=True)))
    for name, seconds in zip(COMMANDS, times, strict=True):
        print(f"{name:34}{seconds:6.2f} s{seconds / times[0]:7.2f} of the import")

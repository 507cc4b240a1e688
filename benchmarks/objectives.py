"""Optimisation problems, with and without pairs, beside IPOPT with exact derivatives. Needs `casadi`.

Each file is a JSON object with the variables x1, x2, ... It has `lower`, `upper` and `start`; `defs` as
(name, formula); `sense` and `objective`; `constraints` as (low, formula, high); `pairs` as (i, F) for xi perp
F; and the `best` known value, to be reached `within` some amount. A missing bound is null.

IPOPT gets pairs as a sequence of Scholtes relaxations, each from the last one's end. Only solving is timed.
"""

import argparse
import ast
import json
import operator
import time
from pathlib import Path

import numpy as np

import ncp_cli as ncp

FEASIBLE = 1e-6
RELAXATIONS = 10.0 ** -np.arange(0, 14, 2)
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def as_text(data):
    lines = []
    for number, (low, high, start) in enumerate(zip(*bounds(data), data["start"], strict=True), 1):
        lines.append(f"var x{number} >= {low}, <= {high}, start {start}")
    lines += [f"let {name} = {formula}" for name, formula in data["defs"]]
    lines.append(f"{data['sense']}imize {data['objective']}")
    for low, formula, high in data["constraints"]:
        if low == high:
            lines.append(f"subject to {formula} = {low}")
        else:
            above, below = f"{low} <= " * (low is not None), f" <= {high}" * (high is not None)
            lines.append(f"subject to {above}{formula}{below}")
    return "\n".join(lines + [f"x{number} perp {formula}" for number, formula in data["pairs"]])


def or_else(values, missing):
    return np.array([missing if value is None else value for value in values], float)


def bounds(data):
    return or_else(data["lower"], -np.inf), or_else(data["upper"], np.inf)


def symbolic(node, names):
    """A formula's tree as a CasADi expression. A long sum is a deep tree, so its left edge is a loop."""
    import casadi

    chain = []
    while isinstance(node, ast.BinOp):
        chain.append(node)
        node = node.left
    if isinstance(node, ast.UnaryOp):
        value = symbolic(node.operand, names) * (-1 if isinstance(node.op, ast.USub) else 1)
    elif isinstance(node, ast.Call):
        value = getattr(casadi, node.func.id.replace("abs", "fabs"))(symbolic(node.args[0], names))
    else:
        value = names[node.id] if isinstance(node, ast.Name) else casadi.SX(node.value)
    for link in reversed(chain):
        value = OPERATORS[type(link.op)](value, symbolic(link.right, names))
    return value


class Peer:
    """The problem for IPOPT. It also judges the answers of both solvers."""

    def __init__(self, data, limit):
        import casadi

        self.data = data
        self.lower, self.upper = bounds(data)
        x = casadi.SX.sym("x", len(self.lower))
        names = {f"x{number + 1}": x[number] for number in range(len(self.lower))}

        def read(formula):
            return symbolic(ast.parse(formula, mode="eval").body, names)

        for name, formula in data["defs"]:
            names[name] = read(formula)
        self.sign = 1 if data["sense"] == "min" else -1
        cost = self.sign * read(data["objective"])
        self.rows = [(low, read(formula), high) for low, formula, high in data["constraints"]]
        self.paired = [number - 1 for number, _ in data["pairs"]]
        functions = [read(formula) for _, formula in data["pairs"]]
        columns = casadi.vertcat(*(row[1] for row in self.rows)), casadi.vertcat(*functions)
        self.values = casadi.Function("values", [x], [cost, *columns])
        t = casadi.SX.sym("t")
        rows = self.rows + [
            row for pair in zip(self.paired, functions, strict=True) for row in self.relaxed(x, t, *pair)
        ]
        self.sides = {
            "lbg": or_else([row[0] for row in rows], -np.inf),
            "ubg": or_else([row[2] for row in rows], np.inf),
        }
        settings = {"print_level": 0, "sb": "yes", "max_wall_time": limit, "bound_relax_factor": 1e-10}
        programme = {"x": x, "p": t, "f": cost, "g": casadi.vertcat(*(row[1] for row in rows))}
        options = {"ipopt": settings, "print_time": False, "show_eval_warnings": False}
        self.solver = casadi.nlpsol("ipopt", "ipopt", programme, options)

    def relaxed(self, x, t, variable, function):
        low, high = self.lower[variable], self.upper[variable]
        if low == high:
            return
        if np.isinf([low, high]).any():
            yield 0 if np.isinf(high) else None, function, 0 if np.isinf(low) else None
        for bound in filter(np.isfinite, (low, high)):
            yield None, (x[variable] - bound) * function - t, 0

    def solve(self):
        x = self.data["start"]
        seconds = 0
        for t in RELAXATIONS if self.paired else [0]:
            began = time.perf_counter()
            found = self.solver(x0=x, p=t, lbx=self.lower, ubx=self.upper, **self.sides)
            seconds += time.perf_counter() - began
            x = found["x"].full().ravel()
            if self.judged(x)[1] <= FEASIBLE:
                break
        return x, seconds

    def judged(self, x):
        """How far the objective is from the best known value, and the largest violation."""
        cost, rows, functions = (part.full().ravel() for part in self.values(x))
        low, high = self.sides["lbg"][: len(rows)], self.sides["ubg"][: len(rows)]
        natural = np.clip(functions, (x - self.upper)[self.paired], (x - self.lower)[self.paired])
        violations = np.concatenate(
            [self.lower - x, x - self.upper, low - rows, rows - high, np.abs(natural)]
        )
        return cost[0] - self.sign * self.data["best"], violations.max()

    def is_right(self, x):
        gap, violation = self.judged(x)
        return bool(gap <= self.data["within"] and violation <= FEASIBLE)


def main(files, limit):
    ours, theirs, ratios = [], [], []
    ncp.solve(ncp.parse("var x, y\nminimize (x - 1)^4 + y\ny perp y - x"))  # the imports
    for path in files:
        data = json.loads(path.read_text())
        problem = ncp.parse(as_text(data))
        began = time.perf_counter()
        result = ncp.solve(problem, time_limit=limit)
        seconds = time.perf_counter() - began
        peer = Peer(data, limit)
        x, peer_seconds = peer.solve()
        ours.append(result.success and peer.is_right(result.x[: len(x)]))
        theirs.append(peer.is_right(x))
        if ours[-1] and theirs[-1]:
            ratios.append(seconds / peer_seconds)
        words = ["right" if right else "wrong" for right in (ours[-1], theirs[-1])]
        print(
            f"{path.stem:20}auto {words[0]}{seconds:8.3f} s   IPOPT {words[1]}{peer_seconds:8.3f} s",
            flush=True,
        )
    print(f"Of {len(ours)}, auto reaches the best known value on {sum(ours)}, and IPOPT on {sum(theirs)}")
    low, median, high = np.percentile(ratios, [10, 50, 90])
    print(f"auto's time over IPOPT's: median {median:.1f}, with 80% of the ratios in {low:.1f} to {high:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=20, help="seconds for each run")
    main(**vars(parser.parse_args()))

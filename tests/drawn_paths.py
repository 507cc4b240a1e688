"""Stepping models in mixed units, each of whose steps has one solution."""

from typing import NamedTuple

import numpy as np

import ncp_cli as ncp


class DrawnPath(NamedTuple):
    text: str
    units: np.ndarray  # of the variables
    steps: int


def monotone_path(random):
    """F is strongly monotone in x, and the state and a wave move its offset and one bound."""
    size = int(random.integers(1, 7))
    units, row_units = 10 ** random.uniform(-6, 6, (2, size)) if random.random() < 0.7 else np.ones((2, size))
    factor, skew = random.normal(size=(2, size, size))
    M = factor @ factor.T / size + skew - skew.T + 0.3 * np.eye(size)
    bend = random.choice(["0", "{x}^3/4", "exp({x}/2) - 1", "atan({x})", "wave^2*{x}"])
    lines = ["param time = 0", f"param wave = sin({random.uniform(0.05, 1.5)}*time)", "next time = time + 1"]
    for i in range(size):
        bounds = ["free", ">= 0", f">= {-units[i]}, <= {units[i]}", f">= {units[i]}*wave/2"]
        lines += [f"param old{i} = 0", f"var x{i} {random.choice(bounds)}", f"next old{i} = x{i}"]
    for i in range(size):
        terms = " + ".join(f"{M[i, j] / units[j]}*x{j}" for j in range(size))
        own = bend.format(x=f"(x{i}/{units[i]})")
        offset = f"{random.normal()} + {2 * random.normal()}*wave - {0.2 / units[i]}*old{i}"
        lines.append(f"x{i} perp {row_units[i]}*({terms} + {own} + {offset})")
    return DrawnPath("\n".join(lines), units, int(random.integers(5, 25)))


def by_cold_solves(problem, drawn):
    """The path by a loop of `solve`, which begins each step at the model's own start."""
    x = np.zeros(problem.n)
    path = []
    for step in range(drawn.steps):
        result = ncp.solve(
            problem, params={"time": float(step), **{f"old{i}": each for i, each in enumerate(x)}}
        )
        assert result.success
        x = result.x
        path.append(x)
    return np.array(path)

"""Seeded easy problems, each with one planted solution near its start.

They are built from every function of the language, with solutions at 0, at 1 and on bounds. Their truth comes
from the construction alone: each is made of terms that rise through 0 at the solution. This file imports
nothing of the package, since benchmarks/regressions.py gives its problems to other releases too.
"""

from dataclasses import dataclass

import numpy as np

# Functions of t that are 0 at 0, and rise through it with a slope.
RISING = [
    "{t}",
    "(exp({t}) - 1)",
    "log(1 + {t})",
    "(ln(2 + {t}) - ln(2))",
    "log10(1 + {t})",
    "(sqrt(1 + {t}) - 1)",
    "((1 + {t})^1.5 - 1)",
    "(2^{t} - 1)",
    "(1 - 1/(1 + {t}))",
    "sin({t})",
    "(cos(1) - cos(1 + {t}))",
    "tan({t})",
    "asin({t})",
    "(pi/2 - acos({t}))",
    "atan({t})",
    "sinh({t})",
    "(cosh(1 + {t}) - cosh(1))",
    "tanh({t})",
    "asinh({t})",
    "(acosh(2 + {t}) - acosh(2))",
    "atanh({t})",
    "erf({t})",
    "(1 - erfc({t}))",
    "(normcdf({t}) - 0.5)",
    "(abs(2 + {t}) - 2)",
    "{t}*sign(2 + {t})",
    "({t} + floor(0.5 + {t}/4))",
    "({t} + ceil({t}/4 - 0.5))",
    "max({t}, -1 + {t}/2)",
    "min({t}, 1 + {t}/2)",
    "expm1({t})",
    "log1p({t})",
    "atan2({t}, 2 - {t})",
    "(norm([3 + {t}, 4]) - 5)",
    "(powermean([1 + {t}, 1], [0.5, 0.5], 0.01) - 1)",
]
# Functions of g with a regular minimum at 0, whose values cancel there.
BOWLS = ["{g}^2", "log(1 + {g}^2)", "(cosh({g}) - 1)", "(exp({g}) - 1 - {g})", "(sqrt(1 + {g}^2) - 1)"]
# Functions of t whose only root is a multiple one at 0.
FLAT = ["{t}^3", "{t}^5", "(sinh({t}) - {t})", "({t} - atan({t}))", "({t} - tanh({t}))", "{t}*abs({t})"]


@dataclass
class Easy:
    text: str
    solution: np.ndarray  # of the first variables; an objective's multipliers follow them


class _Draw:
    """A solution, the bounds about it, and the forms t that vanish there."""

    def __init__(self, random, with_bounds):
        self.random = random
        self.size = size = int(random.integers(1, 5))
        self.x = random.choice([0, 0, 0, 1, 1, -1, 2, 0.3], size)
        self.sides = random.choice([0, 0, 1, -1], size) * with_bounds  # 1 on a lower bound, -1 on an upper
        self.pushes = self.sides * random.choice([0, 1, 2], size)  # F there; 0 makes the pair degenerate
        self.matrix = np.eye(size) + np.triu(random.integers(-1, 2, (size, size)), 1) * random.integers(2)
        self.matrix = self.matrix[:, random.permutation(size)]
        self.names = [f"x{i + 1}" for i in range(size)]
        room = np.where(with_bounds & (random.random(size) < 0.5), 1, np.inf)
        self.lower = np.where(self.sides > 0, self.x, self.x - room)
        self.upper = np.where(self.sides < 0, self.x, self.x + np.flip(room))
        self.start = np.clip(self.x + random.choice([-0.1, 0.05, 0.1], size), self.lower, self.upper)

    def terms(self, shapes):
        return [shape.format(t=f"t{i + 1}") for i, shape in enumerate(shapes)]

    def problem(self, lines):
        bounds = zip(self.names, self.lower, self.upper, self.start, strict=True)
        declared = [f"var {name} >= {low}, <= {high}, start {start}" for name, low, high, start in bounds]
        forms = [
            f"let t{i + 1} = {weighted(row, self.names)} - {row @ self.x}"
            for i, row in enumerate(self.matrix)
        ]
        return Easy("\n".join([*declared, *forms, *lines]), self.x)

    def monotone_pairs(self, shapes):
        terms = self.terms(shapes)
        rows = zip(self.names, self.matrix.T, self.pushes, strict=True)
        return self.problem([f"{name} perp {weighted(row, terms)} + {push}" for name, row, push in rows])


def weighted(weights, terms):
    return " + ".join(f"{weight}*{term}" for weight, term in zip(weights, terms, strict=True) if weight)


def equations(random):
    draw = _Draw(random, with_bounds=False)
    terms = draw.terms(random.choice(RISING, draw.size))
    mixing = np.eye(draw.size) + np.tril(random.integers(-2, 3, (draw.size, draw.size)), -1)
    return draw.problem([f"equation {weighted(row, terms)} = 0" for row in mixing])


def pairs(random):
    draw = _Draw(random, with_bounds=True)
    return draw.monotone_pairs(random.choice(RISING, draw.size))


def objective(random):
    draw = _Draw(random, with_bounds=True)
    inner = draw.terms(random.choice(RISING, draw.size))
    bowls = [bowl.format(g=f"({g})") for bowl, g in zip(random.choice(BOWLS, draw.size), inner, strict=True)]
    cost = weighted([*random.integers(1, 4, draw.size), *draw.pushes], [*bowls, *draw.names])
    return draw.problem([f"minimize {cost}" if random.random() < 0.7 else f"maximize -({cost})"])


def constrained(random):
    """A constraint binds at the solution, with the multiplier 1."""
    draw = _Draw(random, with_bounds=False)
    bowls = [bowl.format(g=f"t{i + 1}") for i, bowl in enumerate(random.choice(BOWLS, draw.size))]
    side = random.choice(RISING).format(t="t1")
    relation = random.choice([">=", "="])
    return draw.problem([f"minimize {' + '.join(bowls)} + {side}", f"subject to {side} {relation} 0"])


def flat_root(random):
    """Pairs whose only solution is a singular one."""
    draw = _Draw(random, with_bounds=random.random() < 0.6)
    shapes = list(random.choice(["{t}", "(exp({t}) - 1)", "atan({t})", "sinh({t})"], draw.size))
    for place in random.integers(draw.size, size=random.integers(1, 3)):
        shapes[place] = random.choice(FLAT)
    return draw.monotone_pairs(shapes)


REGULAR = (equations, pairs, objective, constrained)

"""Seeded models with a planted solution, to be restated in other units, at offsets and in any order."""

from dataclasses import dataclass, field, replace

import numpy as np
from draws import seeds

DRAWS = seeds(5)


@dataclass(frozen=True)
class Model:
    """Formulas in {y0}, {y1}, ... The file's variable i is `offsets[i] + units[i] * y_i`."""

    params: list
    bounds: list  # a text for each side, or None
    rows: list  # (the paired variable or None, F)
    start: np.ndarray
    solution: np.ndarray | None = None  # NaN where it is not unique
    notes: tuple = ()
    reports: list = field(default_factory=list)
    units: np.ndarray | float = 1.0
    offsets: np.ndarray | float = 0.0
    factors: np.ndarray | float = 1.0
    order: int | None = None  # the seed of a shuffle
    extra: str = ""

    @property
    def size(self):
        return len(self.bounds)

    @property
    def text(self):
        units, offsets = (np.broadcast_to(each, self.size).tolist() for each in (self.units, self.offsets))
        factors = np.broadcast_to(self.factors, len(self.rows)).tolist()
        y = {f"y{i}": f"((x{i} - {offsets[i]!r})/{units[i]!r})" for i in range(self.size)}
        declared = []
        for i, (sides, start) in enumerate(zip(self.bounds, self.start.tolist(), strict=True)):
            low, high = (
                default if side is None else f"{offsets[i]!r} + {units[i]!r}*({side})"
                for side, default in zip(sides, ("-inf", "inf"), strict=True)
            )
            declared.append(f"var x{i} >= {low}, <= {high}, start {offsets[i] + units[i] * start!r}")
        lines = []
        for (paired, formula), factor in zip(self.rows, factors, strict=True):
            F = f"{factor!r}*({formula.format(**y)})"
            lines.append(f"equation {F} = 0" if paired is None else f"x{paired} perp {F}")
        for part in (declared, lines) if self.order is not None else ():
            np.random.default_rng(self.order).shuffle(part)
        reports = [f"report {line.format(**y)}" for line in self.reports]
        return "\n".join([*self.params, *declared, *lines, *reports, self.extra])

    def own(self, values):
        """The y of a result, or their slopes from those of a sensitivity."""
        x = np.array([values[f"x{i}"] for i in range(self.size)])
        return (x - self.offsets * hasattr(values, "x")) / self.units

    def restatements(self, random):
        size = self.size
        yield "as drawn", self
        yield (
            "units",
            replace(
                self,
                units=10 ** random.uniform(-6, 6, size),
                factors=10 ** random.uniform(-6, 6, len(self.rows)),
            ),
        )
        yield "offsets", replace(self, offsets=random.choice([0, 293.0, 101325.0], size))
        yield "order", replace(self, order=int(random.integers(1000)))
        extra = random.choice(
            ["other perp other^2 - 2e6", "other perp other + 1", "other perp exp(other) - 1"]
        )
        yield "extra pair", replace(self, extra=f"var other start 1\n{extra}")


def _number(random, low=0.5, high=2.0):
    return round(float(random.uniform(low, high)), 2)


def monotone(random, switches=True):
    """A strongly monotone model, with only the planted solution. With `switches`, that may be at a kink."""
    size = int(random.integers(1, 6))
    root = random.uniform(-1, 1, (size, size))
    matrix = (root @ root.T + root - root.T + np.eye(size)).round(2)
    solution = random.uniform(0.5, 3, size).round(2)
    c = random.uniform(1, 2, size).round(2)
    params = [
        "param a = 1.5",
        f"param c[1..{size}] = {c.tolist()}",
        "param b = 2*a",
        "param cap = 4",
        "param s = 0",
    ]
    kinds = ["inside", "free", "lower", "upper"] + ["degenerate", "closed", "kink"] * switches
    bounds = []
    rows = []
    is_linear = random.random() < 0.3
    for i in range(size):
        kind = random.choice(kinds)
        here = solution[i].item()
        moves = [f"({{y{j}}} - {solution[j].item()})" for j in range(size)]
        terms = [f"{matrix[i, j]}*{moves[j]}" for j in range(size)]
        terms += (
            []
            if is_linear
            else [random.choice([f"{moves[i]}^3", f"exp({moves[i]}/2) - 1", f"atan({moves[i]})"])]
        )
        terms.append(f"{c[i]} - c[{i + 1}] + {_number(random, -1, 1)}*(b*a - 4.5)")
        terms.append(str({"lower": 1.0, "upper": -1.0, "closed": -1.0}.get(kind, 0.0)))
        if kind == "kink":
            terms.append(
                random.choice([f"max(0, {moves[i]})", "abs(a - 1.5)", "(a - 1.5 if a > 1.5 else 0)", "s^2"])
            )
        at_cap = f"{here} + (cap - 4)"
        sides = {
            "inside": ("0", "9"),
            "lower": (at_cap, None),
            "upper": ("0", at_cap),
            "degenerate": (str(here), None),
        }
        bounds.append((sides | {"closed": (str(here), at_cap)}).get(kind, (None, None)))
        rows.append((i, " + ".join(terms)))
    total = " + ".join(f"{_number(random)}*{{y{i}}}^2" for i in range(size))
    return Model(
        params, bounds, rows, solution + random.uniform(0, 1, size), solution, (), [f"total = a*({total})"]
    )


def tie(random):
    """Plants of one cost share a demand anyhow. The price is that cost."""
    plants = int(random.integers(2, 5))
    cost = _number(random, 1, 3)
    demand = random.choice([f"{cost + 3} - {{y0}}", f"{3 * cost}/{{y0}}"])
    supply = " + ".join(f"{{y{i}}}" for i in range(1, plants + 1))
    rows = [(0, f"{supply} - ({demand})"), *((i, "a - {y0}") for i in range(1, plants + 1))]
    bounds = [("0.1", None)] + [("0", random.choice([None, "2", "5"]))] * plants
    start = np.append(1.0, random.choice([0.0, 1.0, 2.0], plants))
    solution = np.append(cost, np.full(plants, np.nan))
    return Model([f"param a = {cost}"], bounds, rows, start, solution, ("not_unique",), [f"total = {supply}"])


def repeated(random, gap=0.0, surplus=False):
    """Equations of which one follows from the others. With a `gap`, it contradicts them."""
    size = int(random.integers(2, 5))
    solution = random.uniform(0.5, 3, size).round(2)
    count = size if surplus else size - 1
    matrix = (random.uniform(0.2, 1, (count, size)) + 3 * np.eye(count, size)).round(3)
    bend = random.choice(["{}", "{}", "sinh({})"])
    formulas = [
        " + ".join(f"{row[j]}*" + bend.format(f"({{y{j}}} - {solution[j]})") for j in range(size))
        + f" + {i + 1}*(1.5 - a)"
        for i, row in enumerate(matrix)
    ]
    formulas.insert(
        int(random.integers(count + 1)),
        " + ".join(f"{_number(random)}*({each})" for each in formulas) + f" + {gap}",
    )
    bounds = [(random.choice([None, "0"]), None) for _ in range(size)]
    known = None if gap else solution if surplus else np.full(size, np.nan)
    notes = ("redundant",) if surplus else ("not_unique",)
    return Model(
        ["param a = 1.5"],
        bounds,
        [(None, each) for each in formulas],
        solution + 0.3,
        known,
        notes,
        ["total = {y0}"],
    )


def overdetermined(random):
    return repeated(random, surplus=True)


def unsolvable(random):
    """A model that misses a solution by a little, or has one only at infinity."""
    gap = 10 ** -round(random.uniform(0, 3), 1)
    free = (None, None)
    forms = [
        ([free, free], [(None, "{y0}^2 + {y1}^2 - 25"), (None, f"{{y0}}^2 + ({{y1}} - 10 - {gap})^2 - 25")]),
        ([("0", None), ("0", None)], [(0, "{y0} - {y1}"), (1, f"({{y0}} + 1)/({{y1}} + 1 + {gap}) - 1")]),
        (
            [("0", None), (None, "3"), ("0", None)],
            [(0, "{y2}"), (1, "1 - {y2}"), (2, f"{{y1}} - {{y0}} - 3 - {gap}")],
        ),
        (
            [free],
            [(0, random.choice(["exp(-{y0})", "1 - tanh({y0})", f"{{y0}}^2 + {gap}", "1/(1 + {y0}^2)"]))],
        ),
        ([("0", None)], [(0, f"-{gap} - 1/({{y0}} + 1)")]),
        ([free, free], [(None, f"1e6*({{y1}} - {{y0}}) + {gap}"), (None, "1e6*({y0} - {y1})")]),
    ]
    choice = int(random.integers(len(forms) + 2))
    if choice >= len(forms):
        return repeated(random, gap, surplus=bool(choice % 2))
    bounds, rows = forms[choice]
    return Model([], bounds, rows, np.full(len(bounds), 10.0 ** random.choice([0, 0, 3, 10, 17])))


def economy(random, error=None):
    """The text of an economy with a numeraire. The error is a "leak" in the income, or a missing "price"."""
    goods = int(random.integers(2, 5))
    tastes = random.dirichlet(np.full(goods, 5.0))
    leak = f"{1 - _number(random, 0.02, 0.3)}*" * (error == "leak")
    price = "" if error == "price" else "*p[g]"
    labour = _number(random, 1, 5)
    return f"""
        set G = 1..{goods}
        param share[G] = {random.uniform(0.2, 0.8, goods).round(2).tolist()}
        param taste[G] = {tastes.tolist()}
        param tax = {_number(random, 0.05, 0.4)}
        var y[G], p[G], w, r, income start 1
        fix {random.choice(["w", "r", "p[1]"])} = 1
        let cost[g in G] = w^share[g]*r^(1 - share[g])
        y[g] perp cost[g] >= (1 - tax)*p[g] for g in G
        p[g] perp y[g] >= taste[g]*income/p[g] for g in G
        w perp {labour} >= sum(share[g]*cost[g]/w*y[g] for g in G)
        r perp 2 >= sum((1 - share[g])*cost[g]/r*y[g] for g in G)
        income perp income = {leak}({labour}*w + 2*r) + sum(tax{price}*y[g] for g in G)
    """

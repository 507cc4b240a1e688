"""Drawn programmes, leaders and games. SciPy or a grid looks for a better point beside each answer."""

import numpy as np
import pytest
from draws import seeds
from scipy.optimize import minimize

import ncp_cli as ncp

SEEDS = seeds(12)
NAMES = {"sin": np.sin, "exp": np.exp, "abs": np.abs, "max": np.maximum}


def function(formula, names):
    code = compile(formula, "formula", "eval")
    return lambda values: eval(code, NAMES | dict(zip(names, values, strict=True)))


def polynomial(random, names, terms, degree):
    """Its coefficients are small whole numbers, so that ties, saddles and flat directions are common."""
    monomials = ("*".join(sorted(random.choice(names, random.integers(1, degree + 1)))) for _ in range(terms))
    return " + ".join(f"{random.choice([-3, -2, -1, 1, 2, 3])}*{each}" for each in dict.fromkeys(monomials))


def is_claimed(result):
    return result.success and "not_optimal" not in [note.kind for note in result.notes]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_better_point_lies_beside_an_optimum(seed):
    random = np.random.default_rng(seed)
    names = [f"x{i}" for i in range(random.integers(1, 5))]
    lower = random.choice([-2.0, 0.0], len(names))
    cost = polynomial(random, names, random.integers(1, 6), 4) + f" + sin(2*{names[0]})" * (seed % 3 == 0)
    inside = random.uniform(lower, 2)
    rows = [polynomial(random, names, 3, 2) for _ in range(random.integers(0, 3))]
    rows = [f"{row} - {function(row, names)(inside)}" for row in rows]
    kinds = [
        "eq" if len(names) > number + 1 and random.random() < 0.3 else "ineq" for number in range(len(rows))
    ]
    units = 10 ** random.uniform(-3, 3, len(names) + 1) if seed % 2 else np.ones(len(names) + 1)
    lines = [
        f"var u{x} >= {low * unit}, <= {2 * unit}" for x, low, unit in zip(names, lower, units, strict=False)
    ]
    lines += [f"let {x} = u{x}/{unit}" for x, unit in zip(names, units, strict=False)]
    lines += [f"minimize {units[-1]}*({cost})"]
    lines += [
        f"subject to {row} {'=' if kind == 'eq' else '>='} 0" for row, kind in zip(rows, kinds, strict=True)
    ]
    result = ncp.solve(ncp.parse("\n".join(lines)))
    assert is_claimed(result), "\n".join(lines)

    x = np.array([result[name] for name in names])
    f = function(cost, names)
    constraints = [{"type": kind, "fun": function(row, names)} for row, kind in zip(rows, kinds, strict=True)]

    def violation(y):
        values = [(each["type"], each["fun"](y)) for each in constraints]
        return max([0, *(abs(value) if kind == "eq" else -value for kind, value in values)])

    assert violation(x) <= 1e-6
    near = np.column_stack([np.maximum(x - 0.02, lower), np.minimum(x + 0.02, 2)])
    for start in random.uniform(*near.T, (4, len(x))):
        found = minimize(f, start, method="SLSQP", bounds=near, constraints=constraints, tol=1e-14)
        assert violation(found.x) > 1e-12 or found.fun >= f(x) - 1e-6, "\n".join(lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_better_decision_lies_beside_that_of_a_leader(seed):
    """Each follower's answer is a clipped function of the decision and of the earlier answers."""
    random = np.random.default_rng(seed)
    names = ["t"]
    lines = ["var t >= -2, <= 2"]
    answers = []
    for number in range(random.integers(1, 4)):
        low, high = [(0, np.inf), (0, 1), (-np.inf, 1), (-1, 1)][random.integers(4)]
        wanted = polynomial(random, names, 2, 1 + seed % 2) + f" + {random.integers(-1, 2)}"
        name = f"y{number}"
        if low == 0 and high == np.inf and random.random() < 0.4:
            lines += [f"var {name} free", f"0 <= 2*{name} perp {name} - ({wanted}) >= 0"]
        elif random.random() < 0.3:
            lines += [f"var {name} >= {low}, <= {high}"]
            lines += [f"player p{name} chooses {name}\nminimize ({name} - ({wanted}))^2"]
        else:
            lines += [f"var {name} >= {low}, <= {high}", f"{name} perp {name} - ({wanted})"]
        answers.append((function(wanted, names.copy()), low, high))
        names.append(name)
    cost = polynomial(random, names, 4, 2)
    text = "\n".join([f"minimize {cost}", *lines])
    result = ncp.solve(ncp.parse(text))
    assert is_claimed(result), text

    def outcome(t):
        values = [t]
        for wanted, low, high in answers:
            values.append(np.clip(wanted(values), low, high))
        return values

    assert result.message.startswith(("This is a local", "This point is B-stationary")), text
    t = result["t"]
    assert [result[name] for name in names] == pytest.approx(outcome(t), abs=1e-6), text
    reach = 1e-5 if "B-stationary" in result.message else 1e-3  # that claim is of the first order alone
    beside = np.clip(t + np.linspace(-reach, reach, 41), -2, 2)
    f = function(cost, names)
    assert f(outcome(beside)).min() >= f(outcome(t)) - 1e-8 * (1 + abs(f(outcome(t)))), text


@pytest.mark.parametrize("seed", SEEDS)
def test_a_player_gains_just_what_the_note_says(seed):
    random = np.random.default_rng(seed)
    names = [f"x{i}" for i in range(random.integers(2, 4))]
    extras = ["0", "2*sin(3*{0})", "max({0} - 1, 0)**2", "-3*exp(-4*({0} - 1)**2)"]
    costs = [
        f"{x}*({polynomial(random, names, 3, 3)} + {random.integers(-2, 3)}) + "
        + random.choice(extras).format(x)
        for x in names
    ]
    lower = random.choice([-2.0, 0.0])
    lines = [f"var {', '.join(names)} >= {lower}, <= 2"]
    lines += [f"player p{x} chooses {x}\nminimize {cost}" for x, cost in zip(names, costs, strict=True)]
    text = "\n".join(lines)
    result = ncp.solve(ncp.parse(text))
    assert result.success, text
    named = {name for note in result.notes if note.kind == "not_optimal" for name in note.names}
    for player, cost in enumerate(costs):
        f = function(cost, names)
        grid = [np.linspace(lower, 2, 40001) if other == player else x for other, x in enumerate(result.x)]
        gain = f(result.x) - np.min(f(grid))
        assert gain > 1e-9 if f"px{player}" in named else gain < 1e-5, text

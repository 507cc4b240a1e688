"""Steps in time, beside the loop that a user of SciPy would write.

The peer is `root` on Fischer-Burmeister with a lambdified Jacobian, warm started. For the option it is policy
iteration with a band solver. Each pair of runs must end at the same point.
"""

from functools import partial

import numpy as np
import sympy
from scipy.linalg import solve_banded
from scipy.optimize import root
from small import best_times

import ncp_cli as ncp


def fischer(a, b):
    return a + b - sympy.sqrt(a**2 + b**2 + 1e-30)


def by_root(equations, following, variables, states, x, state):
    """A function that takes so many steps, and returns the last solution."""
    arguments = [variables, states]
    phi = sympy.lambdify(arguments, equations, cse=True)
    slopes = sympy.lambdify(arguments, sympy.Matrix(equations).jacobian(variables), cse=True)
    advance = sympy.lambdify(arguments, following, cse=True)

    def run(steps, x=x, state=state):
        for _ in range(steps):
            x = root(phi, x, (state,), jac=slopes, tol=1e-10).x
            state = advance(x, state)
        return x

    return run


def economy():
    variables = price, coal, built = sympy.symbols("price coal built")
    states = capital, labour, wind, age = sympy.symbols("capital labour wind age")
    energy = coal + wind + built
    output = 100 / (0.92 / ((capital / 300) ** 0.3 * labour**0.7) + 0.64 / energy)
    cost = 1.6 * 0.99**age * (1 + built)
    equations = [
        price - (0.08 * output / energy) ** 2,
        fischer(coal, 1 + 0.06 * age - price),
        fischer(built, cost - price),
    ]
    gdp = output - coal - cost * built
    following = [0.95 * capital + 0.22 * gdp, 1.015 * labour, 0.97 * wind + built, age + 1]
    return by_root(equations, following, variables, states, [1, 7, 0], [300, 1, 1, 0])


def rectifier():
    variables = voltage, current = sympy.symbols("voltage current")
    states = before, time = sympy.symbols("before time")
    drop = voltage + 2 * current - 12 * sympy.sin(100 * sympy.pi * time)
    equations = [4.7 * (voltage - before) - current + voltage / 200, fischer(current, drop)]
    return by_root(equations, [voltage, time + 1e-4], variables, states, [0, 0], [0, 1e-4])


def block():
    variables = velocity, friction = sympy.symbols("velocity friction")
    states = position, speed = sympy.symbols("position speed")
    law = fischer(friction + 3.924, -fischer(3.924 - friction, 1 - velocity))
    equations = [100 * (velocity - speed) - friction + 10 * position, law]
    return by_root(equations, [position + 0.01 * velocity, velocity], variables, states, [1, 0], [0, 1])


def put(steps, n=100):
    i = np.arange(n + 1)
    payoff = np.maximum(40 - i * 100 / n, 0)
    spread, drift = 0.01 * (0.2 * i) ** 2 / 2, 0.01 * 0.06 * i / 2
    up, middle, down = -spread - drift, 1.0006 + 2 * spread, drift - spread
    value = payoff
    for _ in range(steps):
        later = value
        held = None
        while True:
            F = middle * value + up * np.roll(value, -1) + down * np.roll(value, 1) - later
            exercised = (value - payoff < F) | (i == 0) | (i == n)
            if np.array_equal(exercised, held):
                break
            held = exercised
            band = [np.roll(up * ~held, 1), np.where(held, 1, middle), np.roll(down * ~held, -1)]
            value = solve_banded((1, 1), band, np.where(held, payoff, later))
    return value


def simulated(problem, steps):
    return ncp.simulate(problem, steps)[-1].x


def looped(problem, following, steps):
    result, state = None, {}
    for step in range(1, steps + 1):
        result = ncp.solve(problem, params=state, start=result)
        state = following(result, step)
    return result.x


def in_one_file(problem, steps):
    return ncp.solve(problem)["value"][steps]


def jobs():
    option, circuit = ncp.load("early-exercise"), ncp.load("half-wave")
    whole = ncp.load("american-put", {"n": 200, "steps": 200, "years": 2})
    yield "economy, simulate", 30, partial(simulated, ncp.load("carbon-tax", {"rise": 0.06})), economy()
    yield "option, simulate", 100, partial(simulated, option), put
    yield "rectifier, simulate", 1000, partial(simulated, circuit), rectifier()
    yield "block, simulate", 1000, partial(simulated, ncp.load("stick-slip")), block()
    yield "option, loop", 100, partial(looped, option, lambda last, _: {"later": last["value"]}), put

    def charged(last, step):
        return {"before": last["voltage"], "time": 1e-4 * (step + 1)}

    yield "rectifier, loop", 1000, partial(looped, circuit, charged), rectifier()
    yield "option, one file", 200, partial(in_one_file, whole), partial(put, n=200)


if __name__ == "__main__":
    for name, steps, ours, peer in jobs():
        assert np.allclose(ours(steps), peer(steps), atol=1e-6), name
        own, theirs = best_times(partial(ours, steps), partial(peer, steps), rounds=5, repeats=1)
        print(f"{name}: {1e6 * own / steps:.0f} us a step, {own / theirs:.2f} times the peer")

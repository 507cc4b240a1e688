"""Steps in time, beside the loop that a user of SciPy would write.

The peer is `root` on Fischer-Burmeister with a lambdified Jacobian, warm started. For the option it is policy
iteration with a band solver. Each pair of runs must end at the same point.
"""

import resource
import subprocess
import sys
import time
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


SLAB = """
set Feet = 1..4
param dt = 0.002
param corner[Feet, 1..2] = [[-0.2, -0.1], [0.2, -0.1], [0.2, 0.1], [-0.2, 0.1]]
param inertia[1..6] = [1, 1, 1, 0.02, 0.02, 0.02]
param angle = 0
param before[1..6] = [1, 0.3, 0, 0, 0, 8]
param turn[1..2, 1..3] = [[cos(angle), sin(angle), 0], [-sin(angle), cos(angle), 0]]
param arm[c in Feet, 1..3] = corner[c, 1..2] @ turn - [0, 0, 0.1]
var v[1..6], grip[Feet, 1..2] free
var push[Feet], slip[Feet]
let blow[c in Feet, 1..3] = push[c]*[0, 0, 1] + grip[c, 1..2] @ [[1, 0, 0], [0, 1, 0]]
let foot[c in Feet, 1..3] = v[1..3] + cross(v[4..6], arm[c, 1..3])
let change = inertia*(v - before)
v[1..3] perp change[1..3] = sum(blow[c, 1..3] for c in Feet) - [0, 0, 9.81*dt]
v[4..6] perp change[4..6] = sum(cross(arm[c, 1..3], blow[c, 1..3]) for c in Feet)
push[c] perp foot[c, 3] >= 0  for c in Feet
grip[c, 1..2] perp slip[c]*grip[c, 1..2] + 0.3*push[c]*foot[c, 1..2] = 0  for c in Feet
slip[c] perp 0.3*push[c] >= norm(grip[c, 1..2])  for c in Feet
next before = v
next angle = angle + dt*v[6]
"""


def slab():
    """The peer, which gets a good guess for its first step."""
    variables, states = sympy.symbols("x:22"), sympy.symbols("s:7")
    moving, spin = sympy.Matrix(variables[:3]), sympy.Matrix(variables[3:6])
    force, torque, contacts = sympy.Matrix([0, 0, -9.81 * 0.002]), sympy.zeros(3, 1), []
    for c, corner in enumerate([(-0.2, -0.1), (0.2, -0.1), (0.2, 0.1), (-0.2, 0.1)]):
        along, across, push, slip = variables[6 + 4 * c : 10 + 4 * c]
        arm = sympy.rot_axis3(-states[6]) * sympy.Matrix([*corner, -0.1])
        blow, foot = sympy.Matrix([along, across, push]), moving + spin.cross(arm)
        force, torque = force + blow, torque + arm.cross(blow)
        contacts += [slip * blow[k] + 0.3 * push * foot[k] for k in range(2)]
        contacts += [fischer(push, foot[2]), fischer(slip, 0.3 * push - sympy.sqrt(along**2 + across**2))]
    changes = sympy.Matrix(variables[:6]) - sympy.Matrix(states[:6])
    equations = [*(changes[:3, 0] - force), *(0.02 * changes[3:, 0] - torque), *contacts]
    following = [*variables[:6], states[6] + 0.002 * variables[5]]
    first = [1, 0.3, 0, 0, 0, 8]
    return by_root(equations, following, variables, states, first + [-1e-3, -1e-3, 5e-3, 2] * 4, [*first, 0])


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


def cones(steps=400):
    """The slab slides to rest. Four feet share its weight in many ways, so the paths may differ."""
    ours, peer = partial(ncp.simulate, ncp.parse(SLAB), steps), partial(slab(), steps)
    assert ours().success and np.allclose(ours()["v"][-1], 0, atol=1e-6)
    own, theirs = best_times(ours, peer, rounds=3, repeats=1)
    rest = f"whose last speed is {np.abs(peer()[:6]).max():.0e}"
    print(f"slab: {1e6 * own / steps:.0f} us a step, {own / theirs:.2f} times the peer, {rest}")


def draws():
    """Time `ncp simulate --draw` as a whole process, beside the peer's loop run as often."""
    peer = economy()
    (once,) = best_times(partial(peer, 30), rounds=5, repeats=1)
    words = "-m ncp_cli simulate carbon-tax --steps 30 --param rise=0.06 --draw sigma=uniform(0.4,1.6)"
    for count in (1000, 10_000):
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *words.split(), "--draws", str(count), "--jobs", "1"],
            check=True,
            capture_output=True,
        )
        seconds = time.perf_counter() - began
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        ratio = seconds / (count * once)
        print(f"{count:,} draws: {seconds:.1f} s, {memory:.0f} MiB, {ratio:.2f} times the peer")


if __name__ == "__main__":
    for name, steps, ours, peer in jobs():
        assert np.allclose(ours(steps), peer(steps), atol=1e-6), name
        own, theirs = best_times(partial(ours, steps), partial(peer, steps), rounds=5, repeats=1)
        print(f"{name}: {1e6 * own / steps:.0f} us a step, {own / theirs:.2f} times the peer")
    cones()
    draws()

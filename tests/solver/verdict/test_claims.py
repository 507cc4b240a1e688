"""Kinds of model on which a claim is easily wrong. The right answers are in closed form."""

import math

import numpy as np
import pytest
from helpers import solved
from scipy import sparse
from scipy.special import erf

import ncp_cli as ncp


def kinds(result):
    return [note.kind for note in result.notes]


@pytest.mark.parametrize("max_iter", [0, 1, 5, None])
@pytest.mark.parametrize(
    "text",
    [
        "var b >= 1700000000\nvar f <= 1700003600\nminimize f\nsubject to f >= b + 3610",
        "var a, b start 293\nequation 1e9*(b - a) + 0.1 = 0\nequation 1e9*(a - b) = 0",
        "var x, y free start 500001\n"
        "equation (x - 5e5)^2 + (y - 5e5)^2 = 25\nequation (x - 5e5)^2 + (y - 500010.01)^2 = 25",
    ],
)
def test_an_offset_hides_no_conflict(text, max_iter):
    assert not ncp.solve(ncp.parse(text), max_iter=max_iter).success


def test_a_conflict_is_proved_beside_a_pair_of_expressions():
    text = "var z free\n0 <= z - 1 perp 3 - z >= 0\na perp 1 >= s\nb perp s >= 2\ns perp 1 + a - b"
    assert ncp.solve(ncp.parse(text)).status == "infeasible"


@pytest.mark.parametrize(
    ("F", "start", "root"),
    [
        (lambda p: [math.sqrt(p[0] - 101325) - 0.02], 2e5, 101325.0004),
        (lambda p: [math.log(1 - p[0]) + 20], 0, 1 - math.exp(-20)),
        (lambda p: [math.acos(p[0]) - 1e-3], 0, math.cos(1e-3)),
    ],
)
def test_a_python_function_near_the_edge_of_its_domain(F, start, root):
    result = ncp.solve(ncp.equations(F, 1), start=start)
    assert result.success
    assert result.x[0] == pytest.approx(root, rel=1e-13)


@pytest.mark.parametrize(("size", "rate"), [(20, 200), (60, 5), (12, 1e4)])
def test_a_python_solution_may_decay_beside_cancelling_constants(size, rate):
    def balance(u):
        padded = np.r_[1, u, 0]
        return padded[:-2] - 2 * u + padded[2:] - rate * (np.exp(u) - 1)

    result = ncp.solve(ncp.equations(balance, size))
    assert result.success and not result.notes
    assert np.abs(balance(result.x)).max() < 1e-10


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_single_precision_is_named(kind):
    def F(x):
        x = x.astype(np.float32)
        return (np.sqrt(np.arange(2, 8, dtype=np.float32) + x * x) * x - np.float32(7.3)).astype(kind)

    failed = ncp.solve(ncp.mcp(F, 6), start=1)
    assert not failed.success and "float32" in failed.message and "tol" in failed.message
    assert ncp.solve(ncp.mcp(F, 6), start=1, tol=1e-5).success


@pytest.mark.parametrize(
    ("F", "start", "root"),
    [(lambda p: (p - 2) * np.exp(-p), 1000, 2), (lambda x: (x - 10) * (1 + erf(x - 10)), 0, 10)],
)
def test_a_false_zero_on_a_bound_is_no_solution(F, start, root):
    result = ncp.solve(ncp.mcp(F, 1, upper=1000), start=start)
    assert result.success and result.x[0] == pytest.approx(root)


def test_more_equations_than_unknowns():
    def on_circle(sine):
        return ncp.solve(ncp.equations(lambda a: [np.cos(a[0]) - 0.6, np.sin(a[0]) - sine], 1), start=0.5)

    result = on_circle(0.8)
    assert result.x[0] == pytest.approx(math.acos(0.6)) and kinds(result) == ["redundant"]
    assert not on_circle(0.81).success
    pattern = sparse.vstack([sparse.eye(300), sparse.eye(299, 300) + sparse.eye(299, 300, 1)])
    large = ncp.equations(lambda x: np.r_[x**3 - 8, np.diff(x)], 300, sparsity=pattern)
    assert ncp.solve(large, start=1).x == pytest.approx(2)


def test_rounding_is_not_called_a_pole():
    result = ncp.solve(ncp.parse("var p start 1\np perp (0.6 + 0.4*p^1e-16)^1e16 - 1.3"))
    assert not result.success and "Rounding" in result.message and "pole" not in result.message


def stacked_boxes(mass, push):
    """The LCP of one time step of a box on a box, with four feet each (Anitescu and Potra 1997)."""
    half = 0.1
    feet = [(box, np.array([x, y, 0])) for box in (0, 1) for x in (-half, half) for y in (-half, half)]
    up = np.array([0, 0, 1.0])

    def wrench(box, foot, force):
        on_boxes = np.zeros((2, 6))
        on_boxes[box] = *force, *np.cross(foot - half * up, force)
        on_boxes[0] -= box * np.r_[force, np.cross(foot + half * up, force)]
        return on_boxes.ravel()

    tangents = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    wrenches = np.array([wrench(*f, up) for f in feet] + [wrench(*f, t) for f in feet for t in tangents])
    mobility = np.outer([1, 1 / mass], np.repeat([1, 1.5 / half**2], 3)).ravel()
    velocity = np.array([0, 0, -0.05, 0, 0, 0, push, 0, -0.05, 0, 0, 0])
    cones = np.repeat(np.eye(8), 4, axis=0)
    M = np.zeros((48, 48))
    M[:40, :40] = wrenches * mobility @ wrenches.T
    M[8:40, 40:] = cones
    M[40:, :40] = np.hstack([0.5 * np.eye(8), -cones.T])
    return M, np.r_[wrenches @ velocity, np.zeros(8)]


@pytest.mark.parametrize(("mass", "push"), [(1e4, 1), (1e5, 0.1), (3e5, 0.1), (1e6, 0.3)])
def test_residues_that_share_a_row_are_closed(mass, push):
    M, q = stacked_boxes(mass, push)
    result = ncp.solve(ncp.lcp(M, q), max_iter=1000)
    assert result.success
    assert np.abs(np.minimum(result.x, M @ result.x + q)).max() < 1e-7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("var T free start 293\nT perp max(0, abs(T - 293) - 0.1)", "No equation that binds"),
        ("var a, b\nminimize a + b\nsubject to a + b >= 1", "tie"),
        ("a perp a + b - 1\nb perp a + b - 1\nstart: 1, 0", "tie"),
        ("var u, v free\nu perp u - v - 1\nv perp v - u + 1", "reference"),
        ("var p, w, y start 1\ny perp w >= p\np perp y >= 2*w/p\nw perp 2 >= y", "numeraire"),
        (
            "var x, y free start 500001\nlet r = (x - 5e5)^2 + (y - 5e5)^2\n"
            "equation r = 25\nequation 2*r = 50",
            "stated twice",
        ),
    ],
)
def test_a_continuum_has_the_cause_that_fits(text, cause):
    result = solved(text)
    assert kinds(result) == ["not_unique"] and cause in result.notes[0].message
    assert result.error is None


@pytest.mark.parametrize("temperature", [0.8, 0.85, 0.9])
def test_one_phase_twice_is_a_continuum(temperature):
    lines = [
        f"let pressure[k in 1..2] = 8*{temperature}/(3*v[k] - 1) - 3/v[k]^2",
        "var v[1..2] >= 0.34",
        "var p",
        "equation p = pressure[k] for k in 1..2",
        f"equation 8/3*{temperature}*log((3*v[2] - 1)/(3*v[1] - 1)) + 3/v[2] - 3/v[1] = p*(v[2] - v[1])",
    ]
    result = solved("\n".join(lines), start={"v": [3, 3], "p": 0.5})
    assert result["v"][0] == pytest.approx(result["v"][1], abs=1e-3)
    assert kinds(result) == ["not_unique"]


@pytest.mark.parametrize(
    "text",
    [
        "var x free start 3\nx perp x^2 - 2*x + 1",
        "a perp a\nb perp b - a",
        "var K = 4\nvar L start 1\nK perp 0.1 - 0.5*sqrt(L/K)\nL perp 1 - 0.5*sqrt(K/L)",
    ],
)
def test_no_note_on_an_isolated_solution(text):
    assert not solved(text).notes


@pytest.mark.parametrize(("power", "largest"), [(1, 1e-14), (2, 1e-5), (3, 1e-3)])
def test_the_error_grows_with_the_multiplicity(power, largest):
    terms = " + ".join(f"{math.comb(power, k) * (-0.7) ** (power - k)!r}*x^{k}" for k in range(power + 1))
    result = solved(f"var x free start 3\nx perp {terms}")
    assert abs(result.x[0] / 0.7 - 1) <= result.error <= largest


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_solutions_are_told_apart_in_any_units(unit):
    problem = ncp.parse(f"var x <= {3 * unit}\nequation (x/{unit} - 1)*(x/{unit} - 2) = 0")
    assert sorted(result.x[0] / unit for result in ncp.solve_all(problem)) == pytest.approx([1, 2])


def test_an_offset_hides_no_faded_term():
    problem = ncp.parse("var a, b >= 1e6\na perp a - b\nb perp (a - 1e6 + 1)/(b - 1e6 + 1.06) - 1")
    assert not ncp.solve(problem, start=[1e7, 1e7 + 1e-8], max_iter=0).success


@pytest.mark.parametrize("size", [1e6, 1e9])
@pytest.mark.parametrize("miss", [0, 1e-4])
def test_runaway_multipliers_hide_no_gradient_that_is_undefined_at_the_origin(size, miss):
    text = "var x, a, b free\nequation 2/x + (a - b)*x = 0\nequation x^2 = 4\nequation 2*x^2 = 8"
    result = ncp.solve(ncp.parse(text), start=[2, size, size + 0.5 + miss], max_iter=0)
    assert result.success == (miss == 0)


def test_ill_conditioned_rows_pin_their_large_multipliers():
    """A convex fit to 10,000 points, after Li and Swetits (1993). Its multipliers reach 2e6."""
    size = 10000
    data = np.sin(np.linspace(0, 2 * np.pi, size)) + 0.1 * np.sin(np.arange(size))
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    matrix = sparse.bmat([[sparse.eye_array(size), -bends.T], [bends, None]], format="csr")
    problem = ncp.lcp(matrix, np.pad(-data, (0, size - 2)), np.repeat([-np.inf, 0], [size, size - 2]))
    result = ncp.solve(problem, options={"strategy": "central-path"})
    fit, multipliers = np.split(result.x, [size])
    assert result.success and np.abs(np.minimum(multipliers, bends @ fit)).max() < 1e-8
    assert fit == pytest.approx(data + bends.T @ multipliers, abs=1e-7)

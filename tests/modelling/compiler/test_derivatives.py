import gc

import numpy as np
import pytest
from helpers import differences, jacobian, values
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.modelling.compiler.programs.kernels import kernel

UNARY = (
    "sin({})",
    "cos({})",
    "tanh({})",
    "atan({})",
    "erf({})",
    "exp(sin({}))",
    "log(2 + sin({}))",
    "log10(2 + cos({}))",
    "sqrt(1 + ({})^2)",
    "({})^3",
    "(2 + sin({}))^-1.5",
    "(2 + cos({}))^-2",
    "tan(sin({}))",
    "asin(sin({})/2)",
    "acos(cos({})/2)",
    "sinh(sin({}))",
    "cosh(cos({}))",
    "-({})",
)
BINARY = ("({}) + ({})", "({}) - ({})", "({})*({})", "({})/(2 + sin({}))", "(2 + sin({}))^cos({})")


def formulas(*leaves):
    def extend(inner):
        return st.builds(str.format, st.sampled_from(UNARY), inner) | st.builds(
            str.format, st.sampled_from(BINARY), inner, inner
        )

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=5)


@pytest.mark.parametrize("name", catalogue.entries())
def test_bundled_jacobians(name):
    problem = ncp.load(name)
    x = np.random.default_rng(0).uniform(0.6, 1.4, problem.n)
    exact = jacobian(problem, x)
    assert np.abs(exact - differences(problem, x)).max() <= 1e-7 * max(1, np.abs(exact).max())


@given(formulas("x", "y", "0.7"), formulas("x", "y", "t", "1.5"), formulas("x", "t", "2"))
def test_generated_jacobians(shared, first, second):
    problem = ncp.parse(f"let t = {shared}\nx perp {first}\ny perp {second}")
    x = np.array([0.3, 0.8])
    assert jacobian(problem, x) == pytest.approx(differences(problem, x), rel=1e-5, abs=1e-6)


@given(formulas("x", "y", "t", "0.7"), formulas("x", "y", "2"))
def test_first_order_conditions_are_the_lagrangians_gradient(objective, constraint):
    head = "var x, y free\nlet t = x*y + sin(x)\n"
    conditions = ncp.parse(f"{head}maximize {objective}\nsubject to c: {constraint} <= 1")
    lagrangian = ncp.parse(f"{head}x perp -({objective}) + c*({constraint} - 1)\ny perp 0\nc perp 0")
    point = np.array([0.3, 0.8, 0.6])
    assert values(conditions, point) == pytest.approx(jacobian(lagrangian, point)[0] * [1, 1, -1], abs=1e-12)
    assert jacobian(conditions, point) == pytest.approx(differences(conditions, point), rel=1e-5, abs=1e-6)


@given(formulas("x[I]", "x[J]", "a[J]", "I"), formulas("x[I]", "t[I]", "a[I]"), st.sampled_from([2, 4, 110]))
def test_an_indexed_model_equals_its_scalar_expansion(term, outer, n):
    def at(formula, i, j=0):
        return formula.replace("I", str(i)).replace("J", str(j))

    def scalar(formula):
        return formula.replace("[", "_").replace("]", "")

    indexed = ncp.parse(
        f"param a[i in 1..{n}] = 1/i\nvar x[1..{n}]\n"
        f"let t[i in 1..{n}] = sum({at(term, 'i', 'j')} for j in i-1..i+1 if 1 <= j <= {n})\n"
        f"x[i] perp ({at(outer, 'i')}) + (x[i-1]*t[i] if i > 1 else 3) for i in 1..{n}"
    )
    rows = range(1, n + 1)
    lines = [f"param a_{i} = 1/{i}\nvar x_{i}" for i in rows]
    lines += [
        f"let t_{i} = " + " + ".join(f"({scalar(at(term, i, j))})" for j in rows if abs(i - j) <= 1)
        for i in rows
    ]
    lines += [f"x_{i} perp ({scalar(at(outer, i))}) + {f'x_{i - 1}*t_{i}' if i > 1 else 3}" for i in rows]
    expanded, x = ncp.parse("\n".join(lines)), np.linspace(0.2, 0.9, n)
    assert values(indexed, x) == pytest.approx(values(expanded, x), rel=1e-8, abs=1e-9)
    assert jacobian(indexed, x) == pytest.approx(jacobian(expanded, x), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(("formula", "x"), [("x/x", 0), ("exp(log(x))", -1), ("sqrt(x)^2", -1)])
def test_a_formula_keeps_its_domain(formula, x):
    assert np.isnan(values(ncp.parse(f"x perp {formula}"), [x])).all()


def test_a_gradient_keeps_the_objectives_domain():
    assert np.isnan(values(ncp.parse("var x free\nminimize log(x) + x"), [-1])).all()


@pytest.mark.parametrize(
    ("formula", "x", "slope"),
    [
        ("x^2.5", 0, 0),
        ("x^0", 0, 0),
        ("x^7", 0, 0),
        ("abs(x - 1)", 0, -1),
        ("max(x, 2*x)", 1, 2),
        ("log(x) if x > 0 else 3*x", -1, 3),
    ],
)
def test_derivatives_at_awkward_points(formula, x, slope):
    assert jacobian(ncp.parse(f"x perp {formula}"), [x]) == [[slope]]


def test_symbolic_work_does_not_grow_with_the_rows():
    def shapes_after(n):
        ncp.parse("\n".join(f"x{i} perp {i + 2}*cosh({i + 2}*x{i} + {i + 1})" for i in range(n)))
        return kernel.cache_info().currsize

    assert shapes_after(2) == shapes_after(300)


def test_evaluation_leaves_no_arrays_for_the_garbage_collector():
    problem = ncp.load("nash5")
    jacobian(problem, np.ones(5))  # SymPy leaves garbage, once
    gc.collect()
    gc.disable()
    try:
        values(problem, np.ones(5)), jacobian(problem, np.ones(5))
        assert gc.collect() == 0
    finally:
        gc.enable()


@pytest.mark.parametrize("seed", range(3))
def test_a_running_total_is_differentiated_in_reverse(seed):
    random = np.random.default_rng(seed)
    size = 200
    lines = [f"var x[0..{size}], y[1..2]", "let a0 = x[0]"]
    lines += [f"let a{i} = a{i - 1} + sin(a{random.integers(i)})*x[{i}]/50" for i in range(1, size + 1)]
    lines += ["x perp x^2", f"y[1] perp y[1]*a{size}", f"y[2] perp a{size // 2} - a{size}"]
    problem = ncp.parse("\n".join(lines))
    x = random.uniform(0.5, 1, problem.n)
    assert jacobian(problem, x) == pytest.approx(differences(problem, x), abs=1e-7)
    assert problem.F.plans.sparse_chain._is_reversed

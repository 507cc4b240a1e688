"""Named and surplus equations, fixed variables and guarded formulas."""

import numpy as np
import pytest
from helpers import jacobian, refusal, solved, values

import ncp_cli as ncp

MARKETS = """\
set G = {milk, bread}
param supply[G] = [2, 5]
var p[G] start 1
fix p[milk] = 1
let income = sum(p[g]*supply[g] for g in G)
equation balance: supply[g] = SHARE*income/p[g] for g in G
"""


def test_walras_law_gives_one_equation_more_than_unknowns():
    result = solved(MARKETS.replace("SHARE", "0.5"))
    assert result.variables == ["p[milk]", "p[bread]"] and result.x == pytest.approx([1, 0.4])
    assert [(note.kind, note.names) for note in result.notes] == [("redundant", ["balance[bread]"])]


def test_every_equation_must_hold_and_is_named_when_it_fails():
    result = ncp.solve(ncp.parse(MARKETS.replace("SHARE", "0.45")))
    assert not result.success and result.residual > 0.01
    assert {name for name, _ in result.worst_pairs} <= {"balance[milk]", "balance[bread]"}
    assert "1 more equation than unknowns" in result.message


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var x, y free\nequation x + y = 2\nequation 2x + 2y = 4\nequation x - y = 1", [1.5, 0.5]),
        ("var x free start 1\nequation x^2 = 4\nequation x^3 = -8", [-2]),
        ("x perp x - 3\nequation x^2 = 9", [3]),
        ("var x free\n0 <= x - 1 perp x + 1 >= 0\nequation 2x = 2", [1]),
        ("var x[1..200] free\nequation x[i] = i for i in 1..200\nequation sum(x) = 20100", range(1, 201)),
    ],
)
def test_surplus_equations(text, x):
    result = solved(text)
    assert result.x == pytest.approx(x) and [note.kind for note in result.notes] == ["redundant"]


def test_a_papers_method_refuses_surplus_equations_and_show_prints_them(cli, folder):
    (folder / "p.txt").write_text(MARKETS.replace("SHARE", "0.5"))
    run = cli("solve", "p.txt", "--method", "lm-constrained")
    assert run.code == 2 and "auto" in run.err
    assert "balance[bread]: E = 0" in cli("show", "p.txt").out


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("equation total: x[1]^2 = -1\nequation x[2] = 0", "total"),
        ("equation name: x[i]^2 = 1 - i for i in 1..2", "name[2]"),
        ("equation root[i]: x[i]^2 = 1 - i for i in 1..2", "root[2]"),
        ("equation root[i in 1..2]: x[i]^2 = 1 - i", "root[2]"),
        ("equation root: x^2 = [0, -1]", "root[2]"),
    ],
)
def test_names_of_equations(line, name):
    assert ncp.solve(ncp.parse(f"var x[1..2] free\n{line}"), max_iter=5).worst_pairs[0][0] == name


def test_too_few_equations_name_the_variables():
    assert "(x, y)" in refusal("var x, y free\nequation x = y")


@pytest.mark.parametrize("method", ["auto", "snm", "newton-min", "ipm"])
@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var p = 0\nvar q start 1\np perp 1 - 1/p\nq perp q - 2", [0, 2]),
        ("var p = 0\nvar q start 1\nq perp q - 2 + sqrt(p)", [0, 2]),
        ("var k = 3\nvar x free start -1\nx perp x^k + 8", [3, -2]),
    ],
)
def test_a_fixed_variable_sets_no_condition(method, text, x):
    result = solved(text, method=method)
    assert result.x == pytest.approx(x, abs=1e-6) and result.residual <= 1e-8


@pytest.mark.parametrize(
    "guarded",
    ["sqrt(max(x, 0))", "max(0, x)^0.3", "sqrt(x if x > 0 else 0)", "sqrt(-min(-x, 0))", "sqrt(2*max(x, 0))"],
)
def test_a_guard_gives_a_zero_slope(guarded):
    text = f"var x free start -2\nx perp {guarded} + x + 1"
    assert jacobian(ncp.parse(text), [-2]).tolist() == [[1]]
    assert solved(text, method="snm").x == pytest.approx([-1])


def test_a_guard_in_an_objective():
    assert solved("var x free start -3\nminimize (x + 1)^2 + sqrt(max(x, 0))").x == pytest.approx([-1])


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("x perp (0 if x >= 5 else -1)", 5, np.inf),
        ("var x free\nx perp floor(x) - 3", 3, 4),
        ("var x free start -9\nx perp max(x, 0) - 2", 2, 2),
        ("x perp 1 if x > 3 else 2\nstart: 7", 0, 0),
    ],
)
def test_flat_and_step_functions(text, low, high):
    assert low <= solved(text).x[0] <= high


def test_a_jump_across_zero_is_no_root():
    assert not ncp.solve(ncp.parse("var x free\nx perp x - 1 + (1 if x > 1 else -1)")).success


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_coefficients_of_a_long_product_neither_overflow_nor_vanish(unit):
    product = "*".join(f"(x[{i}]/{unit})" for i in range(1, 41))
    problem = ncp.parse(f"var x[1..40]\nx[i] perp {product} - 3 for i in 1..40")
    assert values(problem, [unit] * 40) == pytest.approx([-2] * 40)

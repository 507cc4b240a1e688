import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import DUOPOLY, refusal, solved, values

import ncp_cli as ncp


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x**-2", 1 / 9),
        ("1 + -x - -2", 0),
        ("1e-3*x + .5", 0.503),
        ("12/x/2", 2),
        ("2x + 2 x + 2(x + 1) + 3x^2", 47),
        ("x² − 2·x × 2 + x⁻¹", -3 + 1 / 3),
        ("EXP(0*x) + Ln(x) + log10(100) + PI", 3 + math.log(3) + math.pi),
        ("min(x, 2, 5) + max(x, 4) + abs(1 - x)", 8),
        ("erf(x - 2.5) + atan(x)", math.erf(0.5) + math.atan(3)),
        ("x if x > 2 else -x", 3),
        ("x + 7 % 4 + floor(2.5) + mod(-1, 3)", 10),
        ("x +\n  1\n  - 2  # comment\n\n  * 3", -2),
        ("(x\n+ 1);", 4),
        ("0.12345678901234567*x^0", 0.12345678901234567),
    ],
)
def test_expression(formula, expected):
    assert values(ncp.parse(f"x perp {formula}"), [3]) == pytest.approx([expected], rel=1e-15)


@pytest.mark.parametrize(
    "name", "E I S N Q e beta gamma lambda λ exp pi start name set numpy a0 __import__".split()
)
def test_every_name_is_the_users(name):
    assert solved(f"{name} perp {name}^2 - 4")[name] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("F1 = x1 - 1\nF2 = x2 - 2", ["x1", "x2"]),
        ("F2(u) = u_2 - 2;\nf_1(u1, u2) = u1 - 1", ["u1", "u2"]),
        ("param c = 2\nlet t = z2 - c\nF1 = z₁ - 1\nF2 = t", ["z1", "z2"]),
        ("var a, b\nF1 = a - 1\nF2 = b - 2", ["a", "b"]),
        ("var x2 free\nF1 = x1 - 1\nF2 = 2 - x2", ["x1", "x2"]),
        ("y ⊥ y + w ≥ 3\nw PERP 2 ≤ w", ["y", "w"]),
        ("0 <= y perp y - 1 >= 0\nw >= 0 perp w >= 2", ["y", "w"]),
    ],
)
def test_short_forms(text, names):
    result = solved(text)
    assert result.variables == names
    assert result.x == pytest.approx([1, 2])


def test_one_unnumbered_function():
    assert solved("F = u^2 - 4")["u"] == pytest.approx(2)


def test_full_form():
    problem = ncp.parse(DUOPOLY)
    assert (problem.name, problem.source) == ("duopoly", "Cournot 1838")
    assert problem.lower.tolist() == [0, 0, -np.inf, 1]
    assert problem.upper.tolist() == [4, np.inf, np.inf, 1]
    assert problem.default_start.tolist() == [1, 0, 0, 1]
    assert ncp.solve(problem).x == pytest.approx([3, 2, 5, 1])


@pytest.mark.parametrize(("relation", "expected"), [("y <= 3", 3), ("y <= 7", 5), ("3 >= y", 3)])
def test_inequality_holds_with_only_an_upper_bound(relation, expected):
    assert solved(f"var y >= -inf, <= 5\ny perp {relation}", start=0)["y"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "line",
    [
        "start: 1, -2, 3",
        "START = [1 -2 3]",
        "start: (1; -2; 3);",
        "start: 2 - 1, -2,\n sqrt(9)",
        "start: 1 -4/2 (1 + 2)",
    ],
)
def test_start(line):
    assert ncp.parse(f"F1 = x1\nF2 = x2\nF3 = x3\n{line}\nstart: 5").default_start.tolist() == [1, -2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(folder, encoding, line_end):
    text = "name: café\nVAR\tprix_é\u00a0free\nprix_é perp 2 × prix_é – 3".replace("\n", line_end)
    (folder / "p.txt").write_bytes(text.encode(encoding))
    result = ncp.solve(ncp.load("p.txt"))
    assert (result.problem.name, result["prix_é"]) == ("café", pytest.approx(1.5))


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("param price = 1\nx perp x - prise", "2, column 12", "Did you mean 'price'"),
        ("x perp x - 1,5", "1, column 13", "decimal comma"),
        ("x perp exp(0,5*x)", "1, column 13", "decimal comma"),
        ("var x <= 2,5\nx perp x", "1, column 12", "decimal comma"),
        ("F1 = x1\nF2 = x2\nstart: 1,5 2,5", "3, column 9", "decimal comma"),
        ("x perp 1/2x", "1, column 11", "ambiguous"),
        ("x perp (x + 1\ny perp y", "1, column 8", "never closed"),
        ("x perp x +", "1, column 11", "end of the line"),
        ("x perp x y", "1, column 10", "write '*'"),
        ("x perp x > 1", "1, column 10", "'>='"),
        ("x perp sine(x)", "1, column 8", "Did you mean 'sin"),
        ("x perp x(x + 1)", "1, column 8", "not a function"),
        ("x prep x - 1", "1, column 3", "Did you mean 'perp'"),
        ("parm a = 1", "1, column 1", "Did you mean 'param'"),
        ("a = 1", "1, column 1", "param a"),
        ("var x free\nx perp x >= 1", "2, column 10", "free"),
        ("var x, y\nx perp x", "1, column 8", "y has no pair"),
        ("x perp x\nx perp 1", "2, column 1", "paired twice"),
        ("var x\nparam x = 1", "2, column 7", "already declared on line 1"),
        ("var x <= -1\nx perp x", "1, column 5", ">= -inf"),
        ("F1 = x1\nF3 = x3", "2, column 1", "no F2"),
        ("F1 = x1 + x2", "1, column 11", "no x2"),
        ("x perp x\nstart: 1, 2", "2, column 1", "2 values for 1 variable"),
        ("x perp x/0", "1, column 10", "divides by zero"),
        ("x perp x - inf", "1, column 8", "infinite"),
        ("x perp x + log(-1)", "1, column 12", "undefined"),
        ("let a = b\nlet b = x\nx perp a", "1, column 9", "line 2"),
        ("var x\nparam a = x\nx perp a", "2, column 7", "'let'"),
        ("var x, y, z free\nlet t = exp(y)\nequation x = t + 0*z", "3, column 1", "z stands in no equation"),
        ("var x, y free\nequation x = y", "2, column 1", "2 variables without a pair"),
        ("# nothing", "1, column 1", "no variables"),
        ("x perp __import__('os').system('true')", "1, column 24", "no meaning"),
    ],
)
def test_error_names_place_and_remedy(text, place, words):
    message = refusal(text)
    assert f"line {place}:" in message
    assert words in message
    assert message.splitlines()[-1].index("^") == 3 + int(place.split()[-1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x perp x - 9^9^9", "too large"),
        ("x perp x - 1e999", "too large"),
        ("var x[1..1e12]", "limit"),
        ("var x[1..1e4, 1..1e4]", "limit"),
        ("x perp " + "(" * 10_000 + "x" + ")" * 10_000, "nest"),
        ("x perp x" + "^x" * 10_000, "nest"),
        ("param M[1..1e5, 1..1e5] = 1", "limit"),
        ("param M = identity(1e5) + 1", "dense"),
        ("x perp sum(x for i in 1..1e5, j in 1..1e5)", "limit"),
        ("var x[1..1e5]\nlet t = sum(x)\nx perp x + t^2", "Make that sum a variable"),
    ],
    ids=range(10),
)
def test_limits(text, words):
    assert words in refusal(text)


def test_deep_and_long_formulas_within_the_limits():
    assert values(ncp.parse("x perp " + "sin(" * 199 + "x" + ")" * 199), [0]) == [0]
    assert values(ncp.parse("x perp " + " + ".join(f"{k}*x^2" for k in range(5000))), [1]) == [
        sum(range(5000))
    ]
    assert values(ncp.parse("x perp " + "*".join(["x"] * 2000)), [1.001]) == pytest.approx([1.001**2000])


def test_threads_can_parse_deep_nesting_and_restore_the_recursion_limit():
    text, limit = "x perp " + "(" * 195 + "x - 1" + " + 0)" * 195, sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert [problem.n for problem in threads.map(ncp.parse, [text] * 40)] == [1] * 40
        assert sys.getrecursionlimit() == 1000
    finally:
        sys.setrecursionlimit(limit)

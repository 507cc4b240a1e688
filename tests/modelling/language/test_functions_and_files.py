"""A file's own functions, `include`, and the errors for the idioms of GAMS."""

import pickle
import random

import numpy as np
import pytest
from draws import seeds
from helpers import refusal, solved, values

import ncp_cli as ncp

SEEDS = seeds(15)
CES = "let ces(share, price, s) = prod(price^share) if s == 1 else sum(share * price^(1 - s))^(1/(1 - s))\n"


def drawn_formula(draw, scalars, arrays, functions, depth):
    """A formula in our language and in Python's. All names come from one small pool, so that they clash."""

    def part():
        return drawn_formula(draw, scalars, arrays, functions, depth - 1)

    kind = draw.choice("nv" if depth == 0 else "+*sc")
    if kind == "v" and arrays:
        array, place = draw.choice(arrays), draw.randint(1, 2)
        return f"{array}[{place}]", f"{array}[{place - 1}]"
    if kind in "+*":
        return tuple(f"({left} {kind} {right})" for left, right in zip(part(), part(), strict=True))
    if kind == "s" and (unused := [name for name in "ij" if name not in functions["taken"]]):
        index = draw.choice(unused)
        inner = functions | {"taken": [*functions["taken"], index]}
        ours, python = drawn_formula(draw, [*scalars, index], arrays, inner, depth - 1)
        return f"sum({ours} for {index} in 1..2)", f"sum({python} for {index} in (1, 2))"
    if kind == "c" and functions["known"]:
        (a, A), (b, B), (c, C) = part(), part(), part()
        array = draw.choice([(name, name) for name in arrays] + [(f"[{b}, {c}]", f"[{B}, {C}]")])
        name = draw.choice(functions["known"])
        return f"{name}({a}, {array[0]})", f"{name}({A}, {array[1]})"
    return (draw.choice(scalars),) * 2


@pytest.mark.parametrize("seed", SEEDS)
def test_calls_mean_what_they_do_in_python(seed):
    draw = random.Random(seed)
    lines = ["param i = 0.3", "param a = 0.7", "param v[1..2] = [0.2, 0.4]", "var w[1..2], x[1..3]"]
    scope = {"i": 0.3, "a": 0.7, "v": [0.2, 0.4], "w": [0.9, 0.6]}
    known = []
    for name in ("f", "g", "h"):
        number, array = draw.choice("aij"), draw.choice("vw")
        ours, python = drawn_formula(
            draw, ["i", "a", number], ["v", "w"], {"known": known, "taken": [number]}, 2
        )
        lines.append(f"let {name}({number}, {array}) = {ours}")
        scope[name] = eval(f"lambda {number}, {array}: {python}", scope)
        known = [*known, name]
    ours, python = drawn_formula(draw, ["i", "a"], ["v", "w"], {"known": known, "taken": ["i"]}, 2)
    lines += ["w perp w", f"x[i] perp h({ours}, w) for i in 1..3"]
    expected = eval(f"[h({python}, w) for i in (1, 2, 3)]", scope)
    assert values(ncp.parse("\n".join(lines)), [0.9, 0.6, 0, 0, 0])[2:] == pytest.approx(expected)


def test_arrays_may_differ_from_row_to_row():
    result = solved(
        CES
        + """param a[1..3] = [0.2, 0.5, 0.7]
        param sigma[1..3] = [0.5, 1, 3]
        var w, r, p[1..3] start 1
        w perp w = 4
        r perp r = 9
        p[j] perp p[j] = ces([a[j], 1 - a[j]], [w, r], sigma[j]) for j in 1..3"""
    )
    assert result["p"] == pytest.approx([(0.4 + 2.4) ** 2, 6, (0.7 / 16 + 0.3 / 81) ** -0.5])


def test_a_function_takes_labels_and_sets_and_hides_a_built_in():
    result = solved(
        """set L = {(a, b), (c, b), (b, a)}
        param flow[L] = [1, 2, 4]
        x perp x - inflow(b) - 10*exp(1,2) - 100*total(1..3)
        let inflow(n) = sum(flow[i, n] for (i, n) in L)
        let exp(u, v) = u + v
        let total(S) = sum(k for k in S)"""
    )
    assert result["x"] == 633


def test_an_argument_counts_at_each_use_beside_its_logarithm():
    problem = ncp.parse("let f(p) = p*p*log(p)/p^3\nx perp f(x)")
    assert values(problem, [2]) == pytest.approx([np.log(2) / 2])


def test_arguments_are_no_variables_of_the_short_form():
    assert solved("let f(u) = u^2 - 4\nF1 = f(x1)\nstart: 1")["x1"] == pytest.approx(2)


def chain(body, length):
    lines = [f"let f{k + 1}(a) = {body.replace('f', f'f{k}')}" for k in range(length)]
    return "\n".join(["let f0(a) = a + 1", *lines, f"x perp f{length}(x)"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("let f(a) = f(a - 1)\nx perp f(x)", "cannot call itself"),
        ("let f(a) = g(a)\nlet g(a) = a\nx perp f(x)", "only those above"),
        ("let f(a, b) = a\nx perp f(x)", "f(a, b) takes 2 arguments, not 1"),
        ("let f(a, a) = a\nx perp f(x, x)", "Two arguments"),
        ("let f(a) = a\nparam f = 1\nx perp x", "already declared"),
        ("let f(a) = a\nx perp f", "Give it its arguments"),
        ("let f(a) = log(a)\nx perp x - f(0)", "in the call of f on line 2"),
        ("let f(a) = a*i\nvar x[1..2]\nx[i] perp f(x[i]) for i in 1..2", "Unknown name 'i'"),
        ("let f(a) = a[1]\nx perp f(2*x)", "'a' has 0 indices"),
        pytest.param(chain("f(a) * f(a)", 40), "more than 20,000 parts", id="doubling"),
        pytest.param(chain("f(f(a))", 40), "operations deep", id="squaring"),
        pytest.param("x perp " + "diff(" * 99 + "exp(x)*sin(x)" + ", x)" * 99, "too many terms", id="diff"),
    ],
)
def test_a_bad_function_is_refused(text, words):
    assert words in refusal(text)


@pytest.fixture
def files(tmp_path):
    def write(**texts):
        for name, text in texts.items():
            path = tmp_path / (name.replace("_", "/") + ".txt")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        return tmp_path / "main.txt"

    return write


def test_files_are_found_from_the_including_one_and_stay_with_the_problem(files, tmp_path):
    main = files(
        main='param k = 2\ninclude "lib/base.txt"  # shared\nx perp x - k*b',
        lib_base='name: base\nInclude "more.txt"; param b = a + 1',
        lib_more='param a = sum(load("data.txt"))',
        lib_data="1 2",
    )
    problem = pickle.loads(pickle.dumps(ncp.load(main)))
    with pytest.raises(ncp.InputError, match="is an input"):
        (tmp_path / "link.csv").symlink_to(tmp_path / "lib/more.txt")
        ncp.save(ncp.solve(problem), tmp_path / "link.csv")
    (tmp_path / "lib/more.txt").unlink()
    assert problem.name == "main"
    assert np.array_equal(ncp.solve(problem, params={"k": "1 + 2"}).x, [12])


@pytest.mark.parametrize(
    ("base", "words"),
    [
        ("\nparam a = b", "base.txt, line 2, column 11: Unknown name 'b'"),
        ("param a = (1", "base.txt, line 1, column 11"),
        ("param a = 1 +", "base.txt, line 1"),
        ('include "main.txt"', "form a circle"),
        ('include "none.txt"', "There is no file 'none.txt'"),
        ("\n\nparam z = 1", "already declared on line 3 of"),
        ("include none.txt", "no meaning here"),
        ("", "main.txt, line 3, column 12: Unknown name 'a'"),
    ],
)
def test_an_error_shows_its_own_file(files, base, words):
    with pytest.raises(ncp.InputError) as error:
        ncp.load(files(main='include "base.txt"\nparam z = 1\nx perp x - a', base=base))
    assert words in str(error.value)


def test_files_that_multiply_are_refused(files):
    texts = {f"f{k}": f'include "f{k + 1}.txt"\n' * 2 for k in range(40)}
    with pytest.raises(ncp.InputError, match="up to 200 files"):
        ncp.load(files(main='include "f0.txt"', f40="", **texts))


def test_include_is_no_reserved_word():
    assert solved("include perp include - 1")["include"] == 1


@pytest.mark.parametrize(
    ("line", "form"),
    [
        ("supply.. x =e= 1;", "equation A = B"),
        ("y perp y =G= 1", "A >= B"),
        ("y perp y - a[1]$(a[1] > 0)", "if condition else 0"),
        ("y perp y - smax(i, a[i])", "max(x[i] for i in I)"),
        ("y perp y - sum(i, a[i])", "sum(x[i] for i in I)"),
        ("alias (i, j);", "for i in I, j in I"),
        ("x.fx = 1;", "fix x[i] = 1"),
        ("x.lo('a') = 1;", "var x[I] >= 1"),
        ("positive variables y;", "'var x'"),
        ("set i / a, b /;", "set I = {a, b}"),
    ],
)
def test_an_idiom_of_gams_is_answered_with_our_form(line, form):
    assert form in refusal(f"param a[1..2] = 1\nx perp x\n{line}")


def test_other_errors_do_not_speak_of_gams():
    assert "GAMS" not in refusal('x perp x - y  # costs in $, as in x.fx\nparam a = load("a.lo")')

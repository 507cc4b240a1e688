from itertools import product

import numpy as np
import pytest
from helpers import refusal, solved
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp

NETWORK = """
set N = {a, b, c}
set L = {(b, c), (a, b), (a, c), (c, c)}
set P = {p, q, r}
param w[L] = [1, 2, 4, 8]
param at[P] in N = [c, a, c]
param size[P] = [10, 20, 40]
x perp x - 1
"""


def reported(line):
    return solved(f"{NETWORK}report {line}").reports


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ("{k in P if size[k] > 10}", "q r"),
        ("{j for (i, j) in L}", "c b"),
        ("{i for (i, j) in L} + {j for (i, j) in L}", "b a c"),
        ("N - {b} + {d}", "a c d"),
        ("L - {(a, b)}", "b,c a,c c,c"),
        ("{(i, j) in L if i != j} + {(j, i) for (i, j) in L if w[i, j] < 2}", "b,c a,b a,c c,b"),
        ("{at[k] for k in P}", "c a"),
        ("{1..3} - {2} + {2*k for k in 1..2}", "1 3 2 4"),
        ("{(k, n, 2) for k in P, n in N if at[k] == n}", "p,c,2 q,a,2 r,c,2"),
        ("{(i, j) in L if w[i, j] > 99}", ""),
    ],
)
def test_set_expressions(members, expected):
    assert list(reported(f"v[{members}] = 1")) == [f"v[{labels}]" for labels in expected.split()]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(w[i, n] for (i, n) in L)", [0, 2, 13]),
        ("sum(w[n, j] for (n, j) in L)", [6, 1, 8]),
        ("sum(w[n, n] for (n, n) in L)", [0, 0, 8]),
        ("sum(w[i, i] for (i, i) in L)", [8, 8, 8]),
        ('sum(w[a, j] for ("a", j) in L)', [6, 6, 6]),
        ("sum(w[i, j] for (i, j) in L if j == n and i != j)", [0, 2, 5]),
        ("sum(w[i, n] for i in N if (i, n) in L)", [0, 2, 13]),
        ("sum(1 for i in N if (i, n) not in L)", [3, 2, 0]),
        ("sum(size[k] for k in P if at[k] == n)", [20, 0, 50]),
        ("sum(size[k] for k in P if size[k] > 10 if n == at[k])", [20, 0, 40]),
        ("sum(size[k] for k in P if at[k] == c)", [50, 50, 50]),
        ("sum(size[k] for k in P, (at[k], n) in L)", [0, 20, 70]),
        ("len({j for (n, j) in L})", [2, 1, 1]),
        ("sum(w[i, j] for m in N - {n}, (i, j) in L if i == m)", [9, 14, 7]),
        ("(n in {j for (n, j) in L})", [0, 0, 1]),
        ("len(L) + len(N - {a}) + len(w)", [10, 10, 10]),
    ],
)
def test_selections(formula, expected):
    assert list(reported(f"v[n in N] = {formula}").values()) == expected


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=20, unique=True), st.integers(0, 2))
def test_a_selection_is_the_filter_of_a_product(tuples, part):
    pattern = ", ".join("n" if position == part else name for position, name in enumerate("ijk"))
    text = f"""set T = {{(0, 0, 0)}}
        param w[(i, j, k) in T] = 1 + i + 4*j + 16*k
        x perp x
        report v[n in 0..3] = sum(w[{pattern}] for ({pattern}) in T)"""
    expected = [sum(1 + t[0] + 4 * t[1] + 16 * t[2] for t in tuples if t[part] == n) for n in range(4)]
    assert ncp.solve(ncp.parse(text, {"T": tuples}))["v"].tolist() == expected


@pytest.mark.parametrize(
    "loop",
    ["(i, n) in L", "(i, j) in L if j == n", "i in N if (i, n) in L", "i in N if i > 0 and next[i] == n"],
)
def test_a_selection_costs_its_matches(loop):
    """The product would be past the limit on elements."""
    text = f"""set N = 1..20000
        param next[i in N] in N = i % 20000 + 1
        set L = {{(i, next[i]) for i in N}}
        x perp x
        report v[n in N] = sum(i for {loop})"""
    assert solved(text)["v"].tolist() == np.roll(np.arange(1, 20001), 1).tolist()


def test_elements_follow_the_order_of_their_tuples():
    result = solved(
        NETWORK + "var f[1..2, L]\nf[t, i, j] perp f[t, i, j] - t*w[i, j] for t in 1..2, (i, j) in L"
    )
    assert result.variables[1:4] == ["f[1,b,c]", "f[1,a,b]", "f[1,a,c]"]
    assert result["f"] == pytest.approx(np.array([[1, 2, 4, 8], [2, 4, 8, 16]]))
    assert result["f[2, a, c]"] == pytest.approx(8)
    assert ncp.solve(result.problem, start={"f": result["f"], "x": 1}).iterations == 0


def test_tuples_whose_product_overflows_an_integer():
    text = """set T = {(i, i + 1, i + 2, i + 3, i + 4, i + 5) for i in 1..3000}
        param w[(a, b, c, d, e, f) in T] = a + f
        x perp x - w[3000, 3001, 3002, 3003, 3004, 3005]"""
    result = solved(text)
    assert (result["x"], result["w[1,2,3,4,5,6]"]) == (6005, 7)


def test_labels_as_values():
    text = NETWORK + "param hub in N = b\nparam far[k in P] in N = hub if size[k] > 10 else at[k]\n"
    result = solved(text + "param cost[N] = [1, 2, 3]\nreport v[k in P] = cost[far[k]] + 10*len(N - {hub})")
    assert result["v"].tolist() == [23, 22, 22]
    assert (result["hub"], result["far"].tolist()) == ("b", ["c", "b", "b"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("set T = {(a, b), (a, b, c)}", "This has 3 parts, but each member of the set has 2"),
        ("set T = {(a, b), (a, b)}", "lists this tuple twice"),
        ("set T = L + N", "This has 1 part, but each member of the set has 2"),
        ("set T = N * P", "Sets take only + and -"),
        ("param v = sum(1 for l in L)", "as in (i, j)"),
        ("param v = sum(1 for (i, j, k) in L)", "This has 3 parts"),
        ("param v = w[b, a]", "There is no w[b,a]: its set lacks that tuple"),
        ("param v = w[a]", "A tuple takes one for each part"),
        ("param v[P] in N = [a, b, cc]", "'cc' is neither an index nor a label. Did you mean 'c'?"),
        ("param v[k in P] in N = k", "'p' (at k = p) is not in N"),
        ("param v[k in P] = at[k]", "For labels as values, name their set"),
        ("param v = sum(at)", "holds labels"),
        ("param v = (1,5) * 2", "decimal comma"),
        ("assert x > 0", "may use only params"),
        ("assert size[k] < 30 for k in P", "fails (at k = r): it has 40 and 30"),
        ('assert size < 30, "Too large"', "Too large. The assertion fails (at [r])"),
        ('assert at[k] != a for k in P, "[red]No[/]!"', "[red]No[/]! The assertion fails (at k = q)"),
        ("report r2 = 1\ny perp y - r2", "only a later report may use"),
    ],
)
def test_refusals(line, message):
    error = refusal(NETWORK + line)
    assert message in error and "problem, line " in error


def test_an_assertion_allows_for_rounding_and_speaks_before_a_later_line_fails():
    assert solved("assert 0.1 + 0.2 == 0.3 and b > 0\nparam b = 1\nx perp x - b")["x"] == 1
    assert "a is zero" in refusal('param a = 0\nassert a != 0, "a is zero"\nparam b = 1/a\nx perp x - b')


NEW_WORDS = "report assert player chooses default diff sheet unknown".split()
USES = [
    "{w} perp {w} - 2",
    "param {w} = 2\nx perp x - 1{w}",
    "var y\nlet {w} = y - 2\ny perp {w}",
    "set {w} = {{a}}\nvar x[{w}]\nx[i] perp x[i] - 2 for i in {w}",
    "var x[{{{w}}}]\nx[{w}] perp x[{w}] - 2",
    "var x[1..1]\nx[{w}] perp x[{w}] - 2*{w} for {w} in 1..1",
    "var x free\nequation {w}: x = 2",
    "var {w}\nmaximize {w}\nsubject to\n{w} <= 2\n{w} - 1 <= 5\n{w} if 1 > 0 else 0 <= 9",
    "var {w}[1..1]\nmaximize sum({w})\nsubject to\n{w}[1] <= 2",
    "var x\nmaximize x\nsubject to\n{w}: x <= 2",
]


@pytest.mark.parametrize(("word", "use"), list(product(NEW_WORDS, USES)))
def test_no_word_is_reserved(word, use):
    assert solved(use.format(w=word)).x[0] == pytest.approx(2)


@pytest.mark.parametrize("seed", range(20))
def test_chains_of_unions_and_differences(seed):
    random = np.random.default_rng(seed)
    labels = ["1", "2", "3", "2.5", *(["a", "b", "c"] if seed % 2 else [])]
    text = "{7}"
    expected = ["7"]
    for _ in range(8):
        items = random.choice(labels, random.integers(1, 4), replace=False).tolist()
        is_union = random.random() < 0.6
        text += f" {'+' if is_union else '-'} {{{', '.join(items)}}}"
        kept = [each for each in expected if is_union or each not in items]
        expected = list(dict.fromkeys(kept + items * is_union))
    problem = ncp.parse(f"set S = {text}\nvar x[S]\nx perp x")
    assert problem.variables == [f"x[{each}]" for each in expected]

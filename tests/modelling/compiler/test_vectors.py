"""Slices and the functions of vectors, against NumPy and mpmath."""

import mpmath
import numpy as np
import pytest
from draws import seeds
from helpers import differences, jacobian, solved, values

import ncp_cli as ncp

HEAD = """
set C = {a, b, c}
set Some = {c, a}
param A[1..3, 1..3] = [[1, 2, 0], [0, -1, 3], [2, 1, 1]]
param w[1..3] = [0.2, 0.3, 0.5]
param k[C] = [1, 2, 3]
var x[C, 1..5], u[1..6] free
let twice(v) = 2*v
let second(v) = v[2]
"""
A = np.array([[1, 2, 0], [0, -1, 3], [2, 1, 1.0]])
W = np.array([0.2, 0.3, 0.5])
# Each is the text in a loop over c, and the same in Python, where c is 0, 1 or 2.
VECTORS = [
    ("x[c, 1..3]", "x[c, :3]"),
    ("x[c, 1..5 by 2]", "x[c, ::2]"),
    ("x[c, {5, 1, 2}]", "x[c, [4, 0, 1]]"),
    ("x[c, k[c]..k[c] + 2]", "x[c, c:c + 3]"),
    ("u[1..3]", "u[:3]"),
    ("(x[C, k[c]] @ identity(3))", "x[:, c]"),
    ("w", "W"),
    ("[k[c], u[1], 2]", "np.array([c + 1, u[0], 2])"),
]
OF_VECTORS = [
    ("({0} + {1})", "({0} + {1})"),
    ("({0} * sin({1}))", "({0} * np.sin({1}))"),
    ("atan2({0}, 3 + exp(sin({1})))", "np.arctan2({0}, 3 + np.exp(np.sin({1})))"),
    ("cross({0}, {1})", "np.cross({0}, {1})"),
    ("(A @ ({0} + x[c, 1..3]))", "(A @ ({0} + x[c, :3]))"),
    ("(x[c, 1..3] @ A * k[c] - {0})", "(x[c, :3] @ A * (c + 1) - {0})"),
    ("mean({0}, {1})", "(({0} + {1})/2)"),
    ("twice({0})", "(2*{0})"),
    ("({0} if k[c] > 1 else {1})", "({0} if c > 0 else {1})"),
    ("({0} + sum(x[d, 1..3] for d in Some if d != c))", "({0} + sum(x[d, :3] for d in (2, 0) if d != c))"),
    ("({0} * {s})", "({0} * {s})"),
]
NUMBERS = [
    ("sum({0})", "np.sum({0})"),
    ("mean({0})", "np.mean({0})"),
    ("norm({0})", "np.linalg.norm({0})"),
    ("prod({0})", "np.prod({0})"),
    ("({0} @ x[c, 1..3])", "({0} @ x[c, :3])"),
    ("second(sum({0}) * x[c, 1..3] * w)", "(np.sum({0}) * x[c, :3] * W)[1]"),
    ("powermean(2 + sin({0}), w, k[c] - 2.05)", "(W @ (2 + np.sin({0}))**(c - 1.05))**(1/(c - 1.05))"),
    ("sum(u[1..k[c]] * x[c, 1..k[c]])", "(u[:c + 1] @ x[c, :c + 1])"),
    ("norm(x[Some, 1..2])", "np.linalg.norm(x[[2, 0], :2])"),
    ("norm(x[d, 1] - x[c, 2] for d in C)", "np.linalg.norm(x[:, 0] - x[c, 1])"),
    ("mean(u[i] for i in 1..k[c])", "np.mean(u[:c + 1])"),
]


def drawn(random, forms, depth):
    """A formula's text, and the same in Python."""
    form = forms[random.integers(len(forms))]
    parts = [drawn(random, OF_VECTORS if depth > 1 else VECTORS, depth - 1) for _ in range(2 * bool(depth))]
    number = drawn(random, NUMBERS, 1) if "{s}" in form[0] else ("", "")
    if not depth:
        return form
    return [text.format(*(part[k] for part in parts), s=number[k]) for k, text in enumerate(form)]


@pytest.mark.parametrize("seed", seeds(12))
def test_a_drawn_formula_of_vectors_agrees_with_numpy(seed):
    random = np.random.default_rng(seed)
    vector, number = drawn(random, OF_VECTORS, 2), drawn(random, NUMBERS, 2)
    forms = [
        "let v[c in C, 1..3] = {0}\nx[c, i] perp v[c, i] for c in C, i in 1..3",
        "x[c, 1..3] perp {0} for c in C",
    ]
    first = forms[seed % 2].format(f"{vector[0]} + 0*x[c, 1..3]")
    text = f"{HEAD}{first}\nx[c, 4..5] perp {number[0]} for c in C\nu[1..2] perp u[5..6]\nu[3..6] perp 1"
    problem = ncp.parse(text)
    point = random.normal(size=21)
    x, u = point[:15].reshape(3, 5), point[15:]
    rows = [
        [eval(each[1], {**globals(), "x": x, "u": u, "c": c}) for each in (vector, number)] for c in range(3)
    ]
    expected = [*np.ravel([[*v, n, n] for v, n in rows]), *u[4:], 1, 1, 1, 1]
    assert values(problem, point) == pytest.approx(expected, rel=1e-9, abs=1e-11), text
    slopes = jacobian(problem, point)
    assert slopes == pytest.approx(differences(problem, point), abs=1e-5 * np.abs(slopes).max()), text


def test_a_slice_keeps_its_labels_and_two_slices_match_by_position():
    result = solved("""
        set Years = 2020..2024
        set Arcs = {(a, b), (a, c), (b, c)}
        set Main = {(b, c), (a, b)}
        param flow[Arcs] = [1, 2, 4]
        var gdp[Years]
        gdp[t] perp gdp[t] - (t - 2020)^2 for t in Years
        report growth = gdp[2021..2024] - gdp[2020..2023]
        report main = flow[Main]
    """)
    assert result.notes == []
    assert (result["growth[2021]"], result["growth[2024]"]) == pytest.approx((1, 7))
    assert (list(result["main"]), result["main[a,b]"]) == ([4, 1], 1)


def test_slices_serve_every_kind_of_line():
    problem = ncp.parse("""
        set C = {a, b}
        param top[c in C, 1..3] = [1, 2, 3] + 3*(c == b)
        assert top[c, 2..3] > top[c, 1..2] for c in C
        var x[c in C, 1..3] <= top[c, 1..3]
        var y[C, 1..2] free
        fix x[c, 2..3] = top[c, 1..2] for c in C
        x[c, 1] perp -1 for c in C
        equation balance: y[c, 1..2] = 2*x[c, 1..2] for c in C
        next top[c, 1..2] = y[c, 1..2] / 2 for c in C
    """)
    result = ncp.solve(problem)
    assert result["x"].tolist() == [[1, 1, 2], [4, 4, 5]]
    assert result["y"] == pytest.approx(np.array([[2, 2], [8, 8]]))
    assert ncp.simulate(problem, steps=1).state["top"] == pytest.approx(np.array([[1, 1, 3], [4, 4, 6]]))


def test_players_choose_slices_and_constrain_them():
    result = solved("""
        set F = {a, b}
        param cap[F, 1..2] = [[1, 9], [9, 2]]
        var q[F, 1..2]
        player firm[f in F] chooses q[f, 1..2]
        maximize sum(q[f, 1..2]*(6 - q[f, 1..2]))
        subject to capacity: q[f, 1..2] <= cap[f, 1..2]
    """)
    assert result["q"] == pytest.approx(np.array([[1, 3], [3, 2]]))
    assert result["capacity"] == pytest.approx(np.array([[4, 0], [0, 2]]), abs=1e-8)


def test_a_slice_by_a_param_follows_it_and_a_guard_protects_a_slice():
    problem = ncp.parse("""
        param n = 2
        var x[1..3, 1..2] free
        x[i, 1..2] perp x[i, 1..2] = [1, 2] + (x[i - 1, 1..2] if i > 1 else 0) for i in 1..3
        report total = sum(x[1..n, 2]) + sum(sum(x[1..i, 1]) for i in 1..0)
    """)
    assert [ncp.solve(problem, params={"n": n})["total"] for n in (0, 2, 3)] == pytest.approx([0, 6, 12])


def test_a_mean_in_a_report_may_filter_by_the_answer():
    text = "var q[1..3]\nq perp q - [-1, 2, 4]\nreport m = mean(q[i] for i in 1..3 if q[i] > 0)"
    result = solved(f"{text}\nreport total = sum(i*q[2..3] for i in 1..3 if q[i] > 0)")
    assert result["m"] == pytest.approx(3) and result["total"] == pytest.approx([10, 20])


def test_a_norm_has_the_slope_0_at_0():
    problem = ncp.parse("var v[1..2] free\nv perp v + norm(v)")
    assert (
        jacobian(problem, [0, 0]).tolist()
        == jacobian(problem.streamlined, [0, 0]).tolist()
        == [[1, 0], [0, 1]]
    )


@pytest.mark.parametrize("name", ["mean", "norm", "cross", "powermean", "atan2"])
def test_a_files_own_name_keeps_its_meaning(name):
    assert solved(f"param {name} = 3\nx perp x - {name}").x == pytest.approx([3])
    assert solved(
        f"let {name}(a, b) = a + b\nvar x[1..2]\nx[i] perp x[i] - {name}(i, 2) for i in 1..2"
    ).x == pytest.approx([3, 4])


def test_a_label_wins_over_a_set_of_its_name():
    assert solved("set S = {T, b}\nset T = {b}\nparam p[S] = [5, 7]\nx perp x - p[T]").x == pytest.approx([5])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("report r = sum(u[5..7])", "There is no u.7."),
        ("report r = u[1..2] + u[1..3]", "length 2 and length 3"),
        ("report r[c in C] = x[c, 1..2]", "index for its elements"),
        ("report r[1..3, c in C] = x[c, 1..3]", "a last index"),
        ("report r[c in C, 1..3] = x[c, 1..2]", "length 3 and length 2"),
        ("report r[c in C] = sum(u[1..k[c]] * w)", "length . and length . .at c = a"),
        ("report r[c in C] = sum(k[C - {c}] * k[c]) + sum(k[{d in C if d != c}])", "Write a loop"),
        ("fix u[k[c]] = x[c, 1..2] for c in C", "array for each turn"),
        ("next w = x[c, 1..3] for c in C", "needs indices on the left"),
        ("report r = cross(u[1..2], u[3..4])", "two vectors of three"),
        ("report r = norm(u, 2)", "norm takes 1 argument"),
        ("report r = norm(3)", "norm needs an array"),
        ("param r = mean(u[i] for i in 1..0)", "empty set"),
        ("report r = powermean(u[1..3], 2*w, 1)", "sum to 2"),
        ("report r = powermean(u[1..2], [2, -1], 1)", "negative"),
        ("report r = powermean(u[1..3], w, w)", "single number"),
        ("param r = powermean(-w, w, 0.5)", "powermean is undefined"),
    ],
)
def test_a_misuse_is_named(line, words):
    with pytest.raises(ncp.InputError, match=words):
        ncp.parse(f"{HEAD}x perp x\nu perp u\n{line}")


@pytest.mark.parametrize("seed", seeds(8))
def test_a_power_mean_and_its_slopes_keep_their_digits(seed):
    random = np.random.default_rng(seed)
    x = 10 ** random.uniform(-2, 2, 3) * 10 ** random.uniform(-5, 5)
    weights = random.dirichlet([1, 1, 1]).tolist()
    size = [0, 10 ** random.uniform(-17, -1), random.uniform(0.09, 0.11), random.uniform(0, 19)][seed % 4]
    r = -70.0 if seed % 8 == 7 else float(size * random.choice([-1, 1]))

    def truth(a, b, c, power):
        shares = [mpmath.mpf(each) / mpmath.fsum(weights) for each in weights]
        power += mpmath.mpf(10) ** -60
        return mpmath.fdot(shares, [a**power, b**power, c**power]) ** (1 / power)

    with mpmath.workdps(200):
        point = [mpmath.mpf(each) for each in (*x, r)]
        value = float(truth(*point))
        slopes = np.array(
            [float(mpmath.diff(truth, point, tuple(order))) for order in np.eye(4, dtype=int).tolist()]
        )
    for power in ("r", repr(r)):
        text = f"var x[1..3], r free\nx perp x\nr perp powermean(x, {weights}, {power})"
        for problem in (ncp.parse(text), ncp.parse(text).streamlined):
            assert values(problem, [*x, r])[3] == pytest.approx(value, rel=1e-13)
            elasticities = (jacobian(problem, [*x, r])[3] - slopes) * [*x, power == "r"] / value
            assert np.abs(elasticities).max() < 1e-11


@pytest.mark.parametrize("power", [0, 1e-3, 0.5, -2])
def test_a_good_with_the_share_0_is_absent_from_a_power_mean(power):
    problem = ncp.parse("""
        param r = 1
        param w[1..3] = [0, 0.5, 0.5]
        var x[1..3]
        x perp x - [0, 4, 4]
        m perp m - powermean(x, w, r)
        report constant = powermean([0, 4, 4], w, r)
    """)
    result = ncp.solve(problem, params={"r": power})
    assert result.success and (result["m"], result["constant"]) == pytest.approx((4, 4))
    many = ncp.solve_many(problem, params={"r": [power, power], "w": [[0, 0.5, 0.5], [0, 0.25, 0.75]]})
    assert many["m"] == pytest.approx([4, 4])

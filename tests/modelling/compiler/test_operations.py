"""Each built-in function's record, against mpmath with enough digits for the tails."""

import re

import mpmath
import numpy as np
import pytest
from helpers import ROOT, jacobian, solved, values

import ncp_cli as ncp
from ncp_cli.modelling.compiler.graphs.operations import OPERATIONS, SPELLINGS

IN_MPMATH = {"abs": "fabs", "normcdf": "ncdf"}  # where its name differs
FUNCTIONS = sorted({name for name in SPELLINGS.values() if OPERATIONS[name].arguments == 1})
SIZES = (1e-9, 0.3, 1 - 1e-9, 1 + 1e-9, 2.7, 8.5, 25.5, 36.5, 300.5)
POINTS = [sign * size for size in SIZES for sign in (1, -1)]


def truth(name, x, order):
    """The derivative of that order, or None outside the domain."""
    function = getattr(mpmath, IN_MPMATH.get(name, name))
    with mpmath.workdps(340):
        if not isinstance(function(mpmath.mpf(x)), mpmath.mpf):
            return None
        return float(mpmath.diff(function, mpmath.mpf(x), order))


def check(name, points):
    plain = ncp.parse(f"var x free\nx perp {name}(x)")
    derived = ncp.parse(f"var x free\nx perp diff({name}(x), x)")
    for x in points:
        expected = [truth(name, x, order) for order in (0, 1, 1, 2)]
        for pair in ((plain, derived), (plain.streamlined, derived.streamlined)):
            found = [part(problem, [x]).item() for problem in pair for part in (values, jacobian)]
            if expected[0] is None:
                assert np.isnan([found[0], found[2]]).all(), x
            else:
                assert found == pytest.approx(expected, rel=1e-12, abs=1e-300), x


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_value_and_two_derivatives_are_right_into_the_tails(name):
    check(name, POINTS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_rounding_bound_holds(name):
    problem = ncp.parse(f"var x free\nx perp {name}(x)")
    for x in POINTS:
        if (expected := truth(name, x, 0)) is not None:
            with np.errstate(all="ignore"):
                bound = problem.F.rounding(np.array([[x]]), np.array([[True]])).error.item()
            assert abs(values(problem, [x]).item() - expected) <= 4 * bound <= 1e-6 * abs(expected) + 1e-300


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_works_in_any_case_and_is_hidden_by_the_users_own_name(spelling):
    x = 1.5 if spelling == "acosh" else 0.5
    operation = OPERATIONS[SPELLINGS[spelling]]
    others = [2] * (operation.arguments - 1)
    expected = pytest.approx(operation.value(x, *others))
    rest = "".join(f",{other}" for other in others)
    assert values(ncp.parse(f"x perp {spelling.upper()}(x{rest})"), [x]).item() == expected
    assert values(ncp.parse(f"x perp x - {x} + {spelling}({x}{rest})"), [x]).item() == expected
    assert solved(f"param {spelling} = 3\nx perp x - {spelling}").x == pytest.approx([3])


@pytest.mark.parametrize("point", [(1, 2), (3, -1e-9), (-1e-9, -4), (-1e100, 1e100)])
def test_an_angle_has_its_value_and_slopes_in_every_quadrant(point):
    problem = ncp.parse("var y, x free\ny perp atan2(y, x)\nx perp x")
    y, x = point
    assert values(problem, point)[0] == pytest.approx(float(mpmath.atan2(y, x)), rel=1e-15)
    assert jacobian(problem, point)[0] == pytest.approx(np.array([x, -y]) / (x * x + y * y), rel=1e-14, abs=0)


def test_the_manual_lists_every_function():
    words = set(re.findall(r"\w+", (ROOT / "docs/language.md").read_text(encoding="utf-8")))
    assert {*SPELLINGS.values(), "mean", "norm", "cross", "powermean"} <= words


@pytest.mark.parametrize(
    ("formula", "root"),
    [
        ("normcdf(x) - 0.975", 1.959963984540054),
        ("normcdf(x) - 1e-30", -11.464024688443616),
        ("1e-40 - erfc(x)", 9.448789766720859),
        ("sign(x)*x^2 + 9", -3),
    ],
)
def test_roots_in_the_tails(formula, root):
    assert solved(f"var x free\nx perp {formula}").x == pytest.approx([root], rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "start"), [("normcdf(x)", -50), ("erfc(x)", 40), ("1 - normcdf(x)", 10), ("sign(x) - 0.5", 0)]
)
def test_a_tail_that_underflows_or_cancels_is_no_root(formula, start):
    assert not ncp.solve(ncp.parse(f"var x free\nx perp {formula}"), start=start, max_iter=200).success


def test_show_writes_kinks_and_their_slopes_in_the_language(cli, folder):
    (folder / "p.txt").write_text("x perp abs(x) + floor(y)\ny perp normcdf(y)")
    lines = {" ".join(line.split()) for line in cli("show", "p.txt").out.splitlines()}
    assert {"F = abs(x) + floor(y)", "dF/dx = (1 if (0 <= x) else -1)", "dF/dy = 0"} <= lines
    assert "dF/dy = 0.398942280401433*exp(-y^2/2)" in lines

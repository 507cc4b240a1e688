"""An objective beside pairs, equations and players, and the constraints that all optimisers may have."""

import pickle

import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp

MARKET = "param top = 10\nvar tax, q\nmaximize tax*q\nq perp 2 + tax >= top - q"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (MARKET, {"tax": 4, "q": 4}),
        ("var u, v\nminimize (u - 3)^2 + (v - 1)^2\nsubject to 0 <= u perp v >= 0", {"u": 3, "v": 0}),
        (
            "var u, v\nminimize (u - 1)^2 + (v - 3)^2\nsubject to\n either: 0 <= u perp v >= 0",
            {"u": 0, "v": 3},
        ),
        ("var u, v free\nminimize (u - 2)^2 + (v - 3)^2\n0 <= u - 1 perp v - 1 >= 0", {"u": 1, "v": 3}),
        ("var t free\nvar y <= 1\nminimize (t - 3)^2 + y\ny perp y - t", {"t": 3, "y": 1}),
        ("var t free\nvar y >= -inf, <= 1\nminimize t^2 + (y + 2)^2\ny perp y - t", {"t": -1, "y": -1}),
        ("var t, y free\nminimize t^2 + y^2\nequation line: y = 2 - t", {"t": 1, "line.dual": 2}),
        ("var t\nvar w = 1\nminimize (t - w)^2\nw perp log(t - 5)", {"t": 1}),
        (
            "var a, b\nmaximize (13 - a - b)*a\nplayer second chooses b\nmaximize (13 - a - b)*b",
            {"a": 6.5, "b": 3.25},
        ),
    ],
)
def test_a_leader_foresees_the_answer(text, values):
    result = solved(text)
    assert {name: result[name] for name in values} == pytest.approx(values, abs=1e-10)
    assert result.notes == []


def test_a_paired_variable_shows_its_own_function():
    result = solved("var t >= 9, <= 12\nvar q\nminimize t\nq perp 2 + t >= 10 - q")
    assert result.F[1] == pytest.approx(1) and result.residual == 0


def test_a_corner_without_multipliers_for_all_branches_is_b_stationary():
    """After Scholtes: the origin is the minimum, though it is not strongly stationary."""
    text = "var u, v\nvar w free\nminimize u + v - w\nsubject to w <= 4*u\nsubject to w <= 4*v\nu perp v"
    result = solved(text)
    assert result.objective == 0 and "B-stationary" in result.message


def test_a_start_on_the_wrong_branch_of_a_corner_is_left():
    result = solved("var t >= -2, <= 2\nvar y <= 1\nminimize -y*(5 + t)\ny perp y + t - t^2")
    assert result.objective == pytest.approx(-7)


def test_params_sweeps_and_derivatives_reach_a_leader():
    problem = ncp.parse(MARKET)
    tops = np.array([6.0, 10, 14])
    many = ncp.solve_many(problem, {"top": tops})
    assert many["tax"] == pytest.approx((tops - 2) / 2)
    assert many[0].message == ncp.solve(problem, params={"top": 6}).message
    assert ncp.sensitivity(ncp.solve(problem), "top")["tax"] == pytest.approx(0.5)
    assert ncp.solve(pickle.loads(pickle.dumps(problem)))["tax"] == pytest.approx(4)
    assert pickle.loads(pickle.dumps(ncp.solve(problem))).error < 1e-12


def test_a_bound_that_holds_a_follower_moves_it():
    result = solved("param least = 1\nvar t >= 2\nvar y >= least\nminimize t + y\ny perp y + t")
    assert ncp.sensitivity(result, "least")["y"] == pytest.approx(1)


def test_all_finds_the_best_point_of_each_branch():
    found = ncp.solve_all(ncp.parse("var u, v\nminimize (u - 2)^2 + (v - 1)^2\nu perp v"), starts=20)
    assert sorted(result.objective for result in found.results) == pytest.approx([1, 4])


def test_only_auto_takes_pairs_below_an_objective():
    with pytest.raises(ncp.InputError, match="cannot optimise an objective over them. Use auto"):
        ncp.solve(ncp.parse(MARKET), "snm")


def test_constraints_in_conflict_below_a_leader_are_proved_so():
    result = ncp.solve(ncp.parse("var t, y\nminimize t\nsubject to cap: t + y <= 1\ny perp y - 2"))
    assert result.status == "infeasible" and "cap" in result.message


def test_the_search_of_branches_prints_nothing(capfd):
    solved("var u, v\nminimize (u - 2)^2 + (v - 1)^2\nu perp v")
    assert capfd.readouterr() == ("", "")


def test_the_screen_shows_duals_only_when_asked(cli, tmp_path):
    (tmp_path / "market.txt").write_text(MARKET)
    assert "q.dual" not in cli("solve", "market.txt", "--quiet").out
    assert "q.dual" in cli("solve", "market.txt", "--quiet", "--show", "q.dual").out
    assert "q >= 0  perp  F  (binds the leader" in cli("show", "market.txt").out


@pytest.mark.parametrize(("wanted", "gap", "net"), [(5, 1, 3), (-3, -1, -3), (1.5, 0.5, 0)])
@pytest.mark.parametrize("form", ["-1 <= b - a <= 1", "1 >= b - a >= -1"])
def test_a_range_has_one_net_multiplier(form, wanted, gap, net):
    result = solved(f"var a, b free\nminimize (a - 1)^2 + (b - {wanted})^2\nsubject to ramp: {form}")
    assert [result["b"] - result["a"], result["ramp"]] == pytest.approx([gap, net], abs=1e-12)


def test_ranges_take_indices_and_whole_arrays():
    head = "param w[1..3] = [-4, 0.5, 4]\nvar x[1..3] free\nminimize sum((x - w)^2)\n"
    for line in ("subject to box: -1 <= x <= 1", "subject to box[i in 1..3]: -1 <= x[i] <= 1"):
        assert solved(head + line)["box"] == pytest.approx([-6, 0, 6])

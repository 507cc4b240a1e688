"""The optimiser's parts, each alone: the filter, the path, the curvature and the claim of a gain."""

import numpy as np
import pytest
from helpers import solved

import ncp_cli as ncp
from ncp_cli.core.linalg.symmetric import Entries
from ncp_cli.core.problem.branches import Side, branch, relaxation
from ncp_cli.core.problem.working_form import working_form
from ncp_cli.solver.driver.settings import Budget, Settings
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.optimiser import interior_path
from ncp_cli.solver.optimiser.convexity import nonconvexity_counts
from ncp_cli.solver.optimiser.curvature import Curvature, curvature, indefinite, is_convex_quadratic
from ncp_cli.solver.optimiser.descent import Descent, descend
from ncp_cli.solver.optimiser.filter import Filter, Trial
from ncp_cli.solver.optimiser.linearised_pairs import LinearisedPairs, Undecided
from ncp_cli.solver.optimiser.optimality import examine, gain_of
from ncp_cli.solver.optimiser.replies import best_reply, examine_game
from ncp_cli.solver.optimiser.start import Route, Units
from ncp_cli.solver.verdict.findings import Shown
from ncp_cli.solver.verdict.local import LocalAnalysis

pytestmark = pytest.mark.usefixtures("quiet_arithmetic")


def settings(seconds=np.inf):
    return Settings(1e-8, Budget.from_now(300, seconds), 0)


def local_at(text, x):
    return LocalAnalysis(ncp.parse(text), np.array(x, float))


def descended(text, route=None):
    problem = working_form(ncp.parse(text))
    return descend(problem, problem.default_start.copy(), settings(), route or Route())


@pytest.mark.parametrize(
    ("trial", "is_accepted"),
    [
        (Trial(0.5, 20), True),  # less violation
        (Trial(2, 5), True),  # a lower value
        (Trial(2, 20), False),
        (Trial(1e5, -1e9), False),  # beyond the largest violation
    ],
)
def test_the_filter_takes_a_step_that_improves_one_of_the_two(trial, is_accepted):
    assert Filter(1).accepts(Trial(1, 10), trial, slope=-1, length=1) == is_accepted


@pytest.mark.parametrize(
    ("trial", "is_accepted"), [(Trial(1.5, 12), False), (Trial(0.7, 12), True), (Trial(1.5, 8), True)]
)
def test_the_filter_refuses_a_step_back_behind_an_earlier_point(trial, is_accepted):
    held = Filter(1)
    assert held.accepts(Trial(1, 10), Trial(0.5, 20), slope=-1, length=1)
    assert held.accepts(Trial(0.5, 20), trial, slope=-1, length=1) == is_accepted


@pytest.mark.parametrize(("blocked", "is_forgotten"), [([True] * 5, True), ([True, True, False] * 4, False)])
def test_the_filter_forgets_an_entry_only_if_it_blocks_step_after_step(blocked, is_forgotten):
    held = Filter(1)
    assert held.accepts(Trial(1e-5, 0), Trial(0, 30), slope=0, length=1)
    for value, is_blocked in zip(range(30, 0, -1), blocked, strict=False):
        now = Trial(0, value)
        if is_blocked:
            assert not held.accepts(now, Trial(1e-3, value - 2), slope=-2, length=1)
        assert held.accepts(now, Trial(0, value - 1), slope=-2, length=0.5)
    assert held.accepts(Trial(0, 10), Trial(1e-3, 8), slope=-2, length=1) == is_forgotten


def test_a_path_follows_a_spiral_valley_to_its_end():
    end = descended(
        "var x free, start -1\nvar y free, start -1\nvar worst free, start 1\nlet r = sqrt(x^2 + y^2)\n"
        "minimize worst\n"
        "subject to worst >= (x - r*cos(r))^2 + 0.005*(r - 1)^2\n"
        "subject to worst >= (y - r*sin(r))^2 + 0.005*(r - 1)^2",
        Route(in_own_units=True),
    )
    assert end.stop == Stop.SOLVED
    assert end.x[:2] == pytest.approx([np.cos(1), np.sin(1)], abs=1e-2)


def test_near_feasibility_a_descending_step_must_descend():
    assert not Filter(1).accepts(Trial(1e-6, 10), Trial(0, 11), slope=-1, length=1)
    assert Filter(1).accepts(Trial(1e-2, 10), Trial(0, 11), slope=-1, length=1)


def test_a_path_stops_where_nothing_is_defined_or_nothing_can_move():
    undefined = descended("var x start 1\nminimize log(-1 - x)")
    assert undefined.stop == Stop.UNDEFINED and not undefined.is_feasible
    assert descended("var x = 1\nminimize x^4").iterations == 0


def test_a_path_shortens_a_step_that_leaves_the_domain():
    end = descended("var x free, start 9\nminimize x - log(x)", Route(in_own_units=True))
    assert end.x == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize(("bound", "objective"), [("free", "x"), (">= 0", "-x"), (">= -inf, <= 0", "x")])
def test_a_path_finds_that_it_is_unbounded_toward_either_side(bound, objective):
    assert descended(f"var x {bound}\nminimize {objective} + 1/(1 + x^2)").stop == Stop.UNBOUNDED


def test_a_path_without_a_feasible_point_ends_in_its_restoration_phase():
    end = descended("var x, y free, start 1\nminimize x + y\nsubject to x^2 + y^2 <= -1")
    assert end.stop == Stop.STALLED and not end.is_feasible and np.abs(end.x[:2]).max() < 0.1


def test_a_path_gives_up_after_its_last_restoration(retune):
    retune(interior_path, most_restorations=0)
    end = descended("var x, y free, start 1\nminimize x + y\nsubject to x^2 + y^2 <= -1")
    assert end.stop == Stop.STEP_TOO_SHORT


def test_a_path_stops_if_no_shift_mends_the_curvature(retune):
    retune(interior_path, largest_shift=1e-9)
    assert descended("var x free, start 0.1\nminimize (x^2 - 1)^2").stop == Stop.STEP_TOO_SHORT


def test_a_path_ends_at_a_kink():
    end = descended("var x free, start 3\nminimize abs(x - 1) + x^2/9")
    assert end.stop == Stop.STEP_TOO_SHORT and end.x == pytest.approx([1], abs=1e-6)


def test_a_second_order_correction_saves_the_full_step_of_maratos():
    text = "var x free, start 0.8\nvar y free, start 0.6\nminimize 2*(x^2 + y^2 - 1) - x\n"
    result = solved(text + "subject to x^2 + y^2 = 1", options={"strategy": "optimiser+newton"})
    assert result.x[:2] == pytest.approx([1, 0]) and "corrected" in [row["kind"] for row in result.trace]


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[1, 0], [0, -1]], [False, True]),
        ([[2, 3], [3, 5]], [False, False]),
        ([[0, 0], [0, 0]], [False, False]),
    ],
)
def test_which_blocks_are_indefinite(matrix, expected):
    assert indefinite(Entries.of(np.array(matrix, float)), 2).tolist() == expected


def test_each_indefinite_block_is_found():
    matrix = np.array([[-1.0, 0, 0], [0, 1, 2], [0, 2, 1]])
    first, *others = indefinite(Entries.of(matrix), 3)
    assert first and any(others)


def test_only_a_programme_without_pairs_is_convex_quadratic():
    text = "var x, y\nminimize x^2 + y^2 - x\n"
    assert is_convex_quadratic(ncp.parse(text)) and not is_convex_quadratic(ncp.parse(text + "y perp y - x"))
    local = local_at(text, [0.5, 0])
    assert examine(local.given, local, settings()).shown == Shown.GLOBAL


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("var x free\nminimize x^2 + x^4", [0], Curvature.POSITIVE),
        ("var x free\nminimize x^2 + x*abs(x)/9", [0], Curvature.FLAT),
        ("var x, y\nminimize (x - 1)^2 + x^4 - 4*x + y + y*abs(y)", [1, 0], Curvature.POSITIVE),
        ("var x\nminimize x^1.5", [0], Curvature.FLAT),
        ("var x, y free\nminimize x + y\nsubject to x + y >= 0", [1, -1, 1], Curvature.FLAT),
        ("var x free\nminimize -1e-30*x^2 - 1e-30*x^4", [0], Curvature.NEGATIVE),
    ],
)
def test_the_curvature_at_a_first_order_point(text, x, expected):
    local = local_at(text, x)
    assert curvature(local, local.given.programme) == expected


def test_no_claim_is_made_once_the_time_is_over():
    local = local_at("var x free\nminimize x^2 + x^4", [0])
    assert examine(local.given, local, settings()).shown == Shown.LOCAL
    assert examine(local.given, local, settings(seconds=-1)).shown == Shown.FIRST_ORDER


@pytest.mark.parametrize(
    ("x", "cost", "fields", "amount"),
    [
        ([1, 1], 0.5, {}, 0.5),
        ([1, 1], 0.5, {"is_feasible": False}, None),
        ([1, 1], 1 - 1e-9, {}, None),  # too small to notice
        ([0.9, 1], 0.9, {}, None),  # bought by violating the constraint
        ([0.9, 1], 0.9, {"stop": Stop.UNBOUNDED}, pytest.approx(0.1)),
    ],
)
def test_a_gain_must_be_feasible_noticeable_and_not_bought_by_a_violation(x, cost, fields, amount):
    local = local_at("var x free\nminimize x\nsubject to x >= 1", [1, 1])
    x = np.array(x, float)
    end = Descent(x, local.given.F.value(x[None])[0], cost, Units(np.ones(2), np.ones(2), 1.0), **fields)
    gain = gain_of(local, local.given.programme, end)
    assert (gain and gain.amount) == amount


def linearised(text, x):
    problem = relaxation(ncp.parse(text))
    x = np.pad(np.array(x, float), (0, problem.n - len(x)))
    return LinearisedPairs(problem, x, Units(np.ones(problem.n), np.ones(problem.n), 1.0), 1e-3)


def test_the_linearised_pairs_name_a_better_branch_only_if_there_is_one():
    budget = settings().budget
    assert linearised("var x, y\nminimize x + y\ny perp x", [0, 0]).better_sides(budget) is None
    assert linearised("var x, y\nminimize x - y\ny perp x", [0, 0]).better_sides(budget) is not None


def test_the_linearised_pairs_decide_nothing_at_an_undefined_or_hopeless_point():
    with pytest.raises(Undecided):
        linearised("var x, y\nminimize log(x) + y\ny perp x", [0, 0])
    apart = linearised("var x, y\nminimize x + y\ny perp x", [1, 1])
    for search in (apart.feasible_sides, apart.better_sides):
        with pytest.raises(Undecided):
            search(settings().budget)


GAME = "var x, y >= -2, <= 2\nplayer a chooses x\nminimize {}\nplayer b chooses y\nminimize {}\n"


@pytest.mark.parametrize("padding", [0, 400])  # the second has a sparse Jacobian
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("x^2 + x^4 + 9*x*y", "y^2 + 9*x*y", [False, False]),
        ("x^2 - x^4", "y^2 + y^4", [True, False]),
    ],
)
def test_a_player_is_nonconvex_only_in_its_own_variables(first, second, expected, padding):
    others = f"var z[0..{padding}] free\nz perp -z^3 - z\n"
    problem = ncp.parse(others + GAME.format(first, second))
    assert (nonconvexity_counts(problem, np.zeros((1, problem.n)), 0)[0] > 0).tolist() == expected


def test_no_player_is_searched_once_the_time_is_over():
    local = local_at(GAME.format("x^2 - x^4", "y^2"), [0, 0])
    assert len(examine_game(local, settings()).gains) == 1
    late = examine_game(local, settings(seconds=-1))
    assert (late.gains, late.unsearched) == ((), 1)


@pytest.mark.parametrize("goal", ["minimize -x - 1/(1 + x^2)", "minimize x\nsubject to x^2 <= -1"])
def test_a_player_without_a_best_reply_stays_finite_and_feasible_or_put(goal):
    problem = ncp.parse(f"var x start 1\nplayer a chooses x\n{goal}")
    x = problem.default_start
    reply = best_reply(problem, 0, x, np.ones(problem.n), settings())
    assert 1 <= reply[0] < 1e5


def test_a_path_in_the_models_own_units_has_scales_of_one():
    text = "var x free, start 500\nminimize (x - 1)^4"
    assert descended(text, Route(in_own_units=True)).units.columns.tolist() == [1]
    assert descended(text, Route(in_own_units=True)).units.cost > 1e5  # a steep cost is scaled down
    assert descended("var x free, start 0.5\nminimize x^4/1e9", Route(in_own_units=True)).units.cost == 1


def test_a_point_with_a_better_branch_gets_a_gain():
    problem = relaxation(ncp.parse("var x, y <= 1\nminimize x - y\ny perp x"))
    sides = np.array([Side.LOWER])
    local = LocalAnalysis(branch(problem, sides), np.array([0.0, 0, 0]))
    (gain,) = examine(problem, local, settings()).gains
    assert gain.amount == pytest.approx(1, abs=1e-5)

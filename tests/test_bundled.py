import numpy as np
import pytest
from helpers import residual
from scipy import optimize

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.core.problem.branches import branch_at


def answer(name, **params):
    result = ncp.solve(ncp.load(name, params))
    assert result.success
    return result


def test_the_index_lists_every_file():
    assert {entry.path for entry in catalogue.entries().values()} == set(catalogue.FOLDER.glob("*/*.txt"))


@pytest.mark.parametrize("entry", catalogue.entries().values(), ids=lambda entry: entry.name)
def test_entry_solutions_and_starts(entry):
    problem = ncp.load(entry.name)
    assert (problem.name, problem.n, problem.kind) == (entry.name, entry.size, entry.kind)
    assert problem.source == entry.header("source") != ""
    assert all(residual(problem, known) < 1e-10 for known in problem.solutions)
    for start in problem.starts or [None]:
        result = ncp.solve(problem, start=start)
        judged, x = result._restated or (problem, result.x)
        assert result.success and residual(branch_at(judged, x), x) <= 1e-8
        assert result._restated or ncp.solve(problem, start=result).iterations == 0


def test_transport_costs_what_dantzig_found():
    result = answer("transport")
    assert (0.09 * np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]]) * result["ship"]).sum() == pytest.approx(
        153.675, abs=1e-9
    )
    assert result["price"] == pytest.approx([0.225, 0.153, 0.126])


@pytest.mark.parametrize("n", [6, 3000])
def test_oligopoly_against_best_responses(n):
    cost = 2 + 12 * np.arange(n) / n
    price = optimize.brentq(lambda p: 20 - np.clip(p - cost, 0, 4).sum() - p, 0, 20, xtol=1e-14)
    assert answer("oligopoly", n=n)["q"] == pytest.approx(np.clip(price - cost, 0, 4), abs=1e-9)


def test_spatial_prices_differ_by_the_freight():
    """Region 2 feeds itself at 8, and region 1 ships to region 3."""
    gap = 2**0.9
    assert answer("spatial-price")["price"] == pytest.approx([8 - gap / 2, 8, 8 + gap / 2])


def test_general_equilibrium_matches_shoven_and_whalley():
    result = answer("general-equilibrium")
    assert [result["rental"], *result["price"]] == pytest.approx([1.373, 1.399, 1.093], abs=5e-4)
    assert result["output"] == pytest.approx([24.942, 54.378], abs=1e-3)


def test_braess_paradox():
    assert answer("wardrop").x == pytest.approx([2, 2, 2, 92])
    assert answer("wardrop", toll=13).x == pytest.approx([3, 3, 0, 83])


def test_obstacle_against_bounded_least_squares():
    m, h = 8, 1 / 9
    line = 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1)
    root = np.linalg.cholesky(np.kron(line, np.eye(m)) + np.kron(np.eye(m), line))
    floor = np.outer(np.sin(3.2 * h * np.arange(1, 9)), np.sin(3.3 * h * np.arange(1, 9))).ravel()
    least = optimize.lsq_linear(
        root.T, np.linalg.solve(root, np.full(m * m, h * h)), (floor, np.inf), "bvls", 1e-14
    )
    assert answer("obstacle", m=m)["u"][1:-1, 1:-1].ravel() == pytest.approx(least.x)


def test_american_put_against_a_binomial_tree():
    steps = 1000
    up, growth = np.exp(0.2 / steps**0.5), np.exp(0.06 / steps)
    chance, value = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for k in range(steps, -1, -1):
        value = np.maximum(
            (chance * value[1:] + (1 - chance) * value[:-1]) / growth,
            40 - 36 * up ** np.arange(-k, k + 1, 2.0),
        )
    assert answer("american-put", steps=100, n=100)["value"][-1, 36] == pytest.approx(value[0], abs=0.02)


def test_contact_against_the_winkler_formula():
    """Without tension, the force is 4/3 stiffness depth^1.5."""
    assert answer("contact", n=999, tension=0)["depth"] == pytest.approx((3 / 40) ** (2 / 3), rel=1e-5)


def test_ahn_against_a_linear_solve():
    assert answer("ahn", n=50).x == pytest.approx(
        np.linalg.solve(4 * np.eye(50) + np.eye(50, k=-1) - 2 * np.eye(50, k=1), np.ones(50))
    )


def test_the_two_sector_model_returns_its_benchmark_and_gains_from_an_even_tax():
    base = answer("two-sector")
    assert base.iterations == 0 and base.reports == pytest.approx({"welfare": 100, "revenue": 20})
    free = ncp.solve(ncp.load("two-sector", {"tax[machines]": 0}))
    assert free["welfare"] > 100 and not free.notes
    assert free["wage"] @ free["endowment"] == pytest.approx(free["paid"] @ free["demand"])


def test_the_power_market_pays_out_what_it_takes_in():
    result = answer("power-market")
    prices = result.to_pandas("price")
    earned = prices[result["site"]].to_numpy() @ result["output"]
    assert result["price"] @ result["demand"] == pytest.approx(earned + result["congestion_rent"].sum())


def test_no_fleet_gains_by_changing_alone():
    result = answer("fishery")
    effort = result["effort"]
    for own, cost, boats, profit in zip(
        effort, result["cost"], result["boats"], result["profit"], strict=True
    ):
        others, cost = 4 + effort.sum(axis=0) - own, cost + result["licence"]
        best = optimize.minimize(
            lambda e, others=others, cost=cost: (cost - result["stock"] / (others + e)) @ e,
            [1, 1],
            bounds=[(0, None)] * 2,
            constraints=optimize.LinearConstraint([1, 1], ub=boats),
        )
        assert -best.fun == pytest.approx(profit, rel=1e-5)


def test_optimal_taxes_cut_every_quantity_by_one_share():
    """With the share s, the revenue is s(1 - s) times the sum of (choke - cost)^2/slope, which is 200."""
    assert answer("optimal-tax")["fall"] == pytest.approx([(1 - 0.6**0.5) / 2] * 3)


def test_the_stackelberg_leader_against_a_grid():
    lead = np.linspace(0, 18, 1801)
    near = far = np.zeros_like(lead)
    for _ in range(60):
        near = np.clip((17 - lead - far) / 2, 0, 3.5)
        far = np.clip((13 - lead - near) / 2, 0, 4)
    assert answer("stackelberg").objective == pytest.approx(((18 - lead - near - far) * lead).max())


def test_growth_starts_on_its_balanced_path_and_stops_investing_in_a_slump():
    assert answer("growth").iterations == 0
    slump = answer("growth", slump=0.4)
    investment = slump.to_pandas("investment")
    assert list(investment.index[investment == 0]) == list(range(2040, 2048))
    assert (slump["worth"] < 1 - 1e-6).tolist() == (investment == 0).tolist()


def test_the_battery_earns_what_a_linear_programme_can_at_its_prices():
    result = answer("storage")
    price = result["price[hull,*]"]
    best = optimize.linprog(price - 0.995 * np.roll(price, -1), bounds=(0, 150))
    assert result["profit"] == pytest.approx(-best.fun)
    assert not result.notes


def test_the_put_in_steps_is_the_put_in_one_file():
    steps = ncp.simulate(ncp.load("early-exercise", {"n": 50, "dt": 0.05}), 20)
    assert steps["value"] == pytest.approx(answer("american-put")["value"][1:], abs=1e-10)


def test_the_rectifier_against_its_recurrence():
    voltage, voltages = 0.0, []
    for source in 12 * np.sin(2 * np.pi * 50 * 1e-4 * np.arange(1, 301)):
        voltage = max(4.7 * voltage / 4.705, (4.7 * voltage + source / 2) / 5.205)
        voltages.append(voltage)
    assert ncp.simulate(ncp.load("half-wave"), 300)["voltage"] == pytest.approx(voltages)


def test_the_block_sticks_until_the_spring_beats_the_friction():
    path = ncp.simulate(ncp.load("stick-slip"), until="velocity < 0.9999")
    assert path["position"][-1] == pytest.approx(0.4 * 9.81 / 10, abs=0.01)


def test_the_ball_slides_against_its_direction_and_then_rolls_at_five_sevenths():
    path = ncp.simulate(ncp.load("rolling-ball"), 100)
    speeds = np.maximum(5 - 0.2 * 9.81 * 0.01 * path.kept, 5 * 5 / 7)
    assert path["velocity"] == pytest.approx(np.outer(speeds, [0.6, 0.8, 0]), abs=1e-8)
    assert path.notes == [] and path["sliding"][-1] == pytest.approx(0, abs=1e-8)


def test_the_economy_is_smooth_through_an_elasticity_of_one():
    paths = ncp.simulate(
        ncp.load("carbon-tax"), 5, cases={"sigma": [1 - 1e-12, 1, 1 + 1e-12], "rise": [0.1] * 3}
    )
    assert paths.success.all() and np.ptp(paths["gdp"][:, -1]) < 1e-7


def test_the_carbon_tax_cuts_coal_and_brings_wind():
    base, taxed = ncp.simulate(ncp.load("carbon-tax"), 30, cases={"rise": [0, 0.08]})
    assert base[0].x == pytest.approx([1, 7, 0]) and not base["built"].any()
    assert taxed["built"][-1] > 0 and (taxed["coal"][1:] < base["coal"][1:]).all()


def test_the_contract_pays_just_enough_for_any_effort():
    """Below some bonus the agent does nothing, and the owner has no reason to pay more."""
    effort = np.linspace(0.01, 3, 30_000)
    least = (1.5 * effort * (1 + effort**4) / (6 * effort**4)).min()
    assert answer("contract")["bonus"] == pytest.approx(least, rel=1e-5)

"""Pyomo models with an objective. The leaders are the examples of pyomo.mpec's documentation and tests."""

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")
pytestmark = pytest.mark.usefixtures("solver_in_process")


def pair(first, second):
    return mpec.Complementarity(expr=mpec.complements(first, second))


def optimum(model):
    results = pyo.SolverFactory("ncp").solve(model)
    assert pyo.check_optimal_termination(results), results.solver.message
    return pyo.value(model.goal)


def plan(sense, sides=(4.0, 1.0, 0.5, 3.0)):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(5), initialize=1)
    x[4].setub(sides[3])
    cost = sum((x[i] - 5) ** 2 for i in range(5)) + pyo.exp(x[2] / 5)
    model.goal = pyo.Objective(expr=sense * cost, sense=sense)
    model.total = pyo.Constraint(expr=x[0] + x[1] == sides[0])
    model.lead = pyo.Constraint(expr=x[0] - x[1] >= sides[1])
    model.ring = pyo.Constraint(expr=pyo.inequality(0.1, x[2] ** 2 + x[3] ** 2, sides[2]))
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("sense", [1, -1])
def test_duals_and_reduced_costs_are_the_slopes_of_the_optimum(sense):
    sides = np.array([4.0, 1.0, 0.5, 3.0])
    model = plan(sense)
    base = optimum(model)
    slopes = [model.dual[model.total], model.dual[model.lead], model.dual[model.ring], model.rc[model.x[4]]]
    step = 1e-6 * np.array([1, 2, 3, 4])
    assert optimum(plan(sense, (sides + step).tolist())) - base == pytest.approx(slopes @ step, rel=1e-4)
    assert model.rc[model.x[0]] == 0


def test_ralph_s_corner():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.goal = pyo.Objective(expr=2 * model.x - model.y)
    model.answer = pair(model.y >= 0, model.y >= model.x)
    assert optimum(model) == 0


def test_bard_s_bilevel_programme():
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    price = model.price = pyo.Var(range(3))
    model.goal = pyo.Objective(expr=(x - 5) ** 2 + (2 * y + 1) ** 2)
    model.best = pyo.Constraint(expr=2 * (y - 1) - 1.5 * x + price[0] - price[1] / 2 + price[2] == 0)
    for number, slack in enumerate([3 * x - y - 3, 4 - x + y / 2, 7 - x - y]):
        model.add_component(f"limit{number}", pair(slack >= 0, price[number] >= 0))
    assert optimum(model) == pytest.approx(17)


def test_a_chain_of_either_or():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(1, 6))
    model.goal = pyo.Objective(expr=sum(i * (x[i] - 1) ** 2 for i in range(1, 6)))
    model.chain = mpec.Complementarity(
        range(1, 5), rule=lambda _, i: mpec.complements(x[i] >= 0, x[i + 1] >= 0)
    )
    assert optimum(model) == pytest.approx(6)


@pytest.mark.parametrize("gains", [(1, 3), (3, 1)])
def test_of_two_isolated_solutions_the_better_is_taken(gains):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(2))
    model.goal = pyo.Objective(expr=gains[0] * x[0] + gains[1] * x[1], sense=pyo.maximize)
    model.total = pyo.Constraint(expr=x[0] + x[1] == 1)
    model.either = pair(x[0] >= 0, x[1] >= 0)
    assert optimum(model) == pytest.approx(3)


def test_an_unbounded_objective_is_called_so():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.goal = pyo.Objective(expr=model.x, sense=pyo.maximize)
    results = pyo.SolverFactory("ncp").solve(model, load_solutions=False)
    assert str(results.solver.termination_condition) == "unbounded"


def test_a_sum_of_distances_is_least_at_the_median():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.goal = pyo.Objective(expr=sum(abs(model.x - place) for place in (1, 2, 3, 7, 50)))
    assert optimum(model) == pytest.approx(54)
    assert model.x.value == pytest.approx(3)

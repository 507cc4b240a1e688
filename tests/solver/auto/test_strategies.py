"""Each strategy of `auto` earns its place: without it, a kind of model fails or crawls."""

import numpy as np
import pytest
from helpers import residual
from strategy_models import MODELS

import ncp_cli as ncp
from ncp_cli.solver.auto import plan
from ncp_cli.solver.auto.plan import NAMES

SEVERAL = 3  # times the iterations
DRAWS = 12  # at most; half or more of a kind's draws need the strategy, so no one draw's rounding decides


def needs(name, problem):
    """Whether `auto`, which must decide the problem rightly, fails or crawls without the strategy.

    Some models repeat one hard piece many times. They are solved whole, and not piece by piece. The central
    path is for the programmes that no library serves.
    """
    unsplit = [] if name == "blocks" else ["blocks"]
    unsplit += ["library"] if name == "central-path" else []
    result = ncp.solve(problem, options={"skip": unsplit})
    if name == "proof":
        assert result.status == "infeasible"
    else:
        assert result.success and residual(problem, result.x) <= 1e-6
    without = ncp.solve(problem, options={"skip": [name, *unsplit]}, max_iter=SEVERAL * result.iterations - 1)
    return without.status != result.status or "not_optimal" in [note.kind for note in without.notes]


def test_every_strategy_has_a_model():
    assert tuple(MODELS) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_model_fails_or_crawls_without_the_strategy(name):
    assert any(needs(name, MODELS[name](np.random.default_rng(seed))) for seed in range(DRAWS))


def winding_chain(random):
    """Each variable is a wave of the one before. The merit's valley winds, and full steps cut across it."""
    lines = (
        f"param rate[1..12] = {random.uniform(3, 5, 12).tolist()}",
        "var x[1..12] free",
        "equation x[1] = 2",
    )
    return ncp.parse("\n".join([*lines, "equation x[i] = sin(rate[i]*x[i-1] + i) for i in 2..12"]))


def nearly_equal_products(random):
    """Products whose powers differ only in their fifth digits. Damping hides all directions but one."""
    powers = 1 + 1e-5 * random.normal(size=(6, 6))
    x = 10 ** random.uniform(-1, 1, 6)
    rows = (
        f"equation {'*'.join(f'x[{j}]^{power}' for j, power in enumerate(row, 1))} = {np.prod(x**row)}"
        for row in powers
    )
    return ncp.parse("\n".join(["var x[1..6] start 1", *rows]))


@pytest.mark.parametrize(
    ("bold", "careful", "model"),
    [
        (plan._BOLD[0], plan._RELATIVE, nearly_equal_products),
        (plan._BOLD[1], plan._LOGARITHMS_AS_PAIRS, nearly_equal_products),
        (plan._BOLD[2], plan._NEWTON, winding_chain),
    ],
)
def test_a_bold_attempt_solves_what_its_careful_form_does_not(bold, careful, model, monkeypatch):
    def solves(attempt, problem):
        monkeypatch.setattr(plan.Plan, "attempts", lambda self, problem: iter([attempt]))
        return ncp.solve(problem, options={"skip": "opening"}).success

    problems = (model(np.random.default_rng(seed)) for seed in range(DRAWS))
    assert sum(solves(bold, problem) and not solves(careful, problem) for problem in problems) >= 2

"""Each strategy of `auto` earns its place: without it, a kind of model fails or crawls."""

import numpy as np
import pytest
from helpers import residual
from strategy_models import MODELS

import ncp_cli as ncp
from ncp_cli.auto.plan import NAMES

SEVERAL = 3  # times the iterations
DRAWS = 12  # at most; over half of each kind's draws need the strategy, so no one draw's rounding decides


def needs(name, problem):
    """Whether `auto`, which must decide the problem rightly, fails or crawls without the strategy."""
    result = ncp.solve(problem)
    if name == "proof":
        assert result.status == "infeasible"
    else:
        assert result.success and residual(problem, result.x) <= 1e-6
    without = ncp.solve(problem, options={"skip": name}, max_iter=SEVERAL * result.iterations - 1)
    return without.status != result.status or "not_optimal" in [note.kind for note in without.notes]


def test_every_strategy_has_a_model():
    assert tuple(MODELS) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_model_fails_or_crawls_without_the_strategy(name):
    assert any(needs(name, MODELS[name](np.random.default_rng(seed))) for seed in range(DRAWS))

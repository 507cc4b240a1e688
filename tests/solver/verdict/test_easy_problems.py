"""Easy problems are solved quickly and get no note. Flat roots are isolated, and their error is honest."""

import re

import numpy as np
import pytest
from drawn_models import DRAWS
from easy_problems import REGULAR, RISING, flat_root
from helpers import jacobian, values

import ncp_cli as ncp
from ncp_cli.modelling.compiler.graphs.operations import SPELLINGS

ONCE_WRONG = [293, 518, 873]


def as_python(problem, with_jacobian):
    """The same problem as a user's function, whose formulas the solver cannot see."""
    slopes = (lambda x: jacobian(problem, x)) if with_jacobian else None
    bounds = {"lower": problem.lower, "upper": problem.upper}
    return ncp.mcp(lambda x: values(problem, x), problem.n, jacobian=slopes, **bounds)


def test_every_function_of_the_language_is_drawn():
    assert {*SPELLINGS.values(), "min", "max"} <= set(re.findall(r"\w+", " ".join(RISING)))


@pytest.mark.parametrize("seed", DRAWS)
@pytest.mark.parametrize("kind", REGULAR)
def test_an_easy_problem_is_solved_without_a_note(kind, seed):
    easy = kind(np.random.default_rng(seed))
    problem = ncp.parse(easy.text)
    results = [ncp.solve(problem, max_iter=100)]
    if problem.programme is None:
        results.append(ncp.solve(as_python(problem, seed % 2), start=problem.starts[0], max_iter=100))
    for result in results:
        assert (result.status, result.notes) == ("solved", []), easy.text
        assert result.x[: len(easy.solution)] == pytest.approx(easy.solution, abs=1e-9), easy.text
        assert result.error < 1e-8, easy.text


@pytest.mark.parametrize("seed", dict.fromkeys([*DRAWS, *ONCE_WRONG]))
def test_a_flat_root_is_isolated_and_its_error_is_honest(seed):
    easy = flat_root(np.random.default_rng(seed))
    problem = ncp.parse(easy.text)
    result = ncp.solve(problem)
    assert (result.status, result.notes) == ("solved", []), easy.text
    is_sized = easy.solution != 0
    errors = np.abs(result.x[is_sized] / easy.solution[is_sized] - 1)
    assert errors.max(initial=0) <= 4 * result.error + 1e-15, easy.text
    assert result.x == pytest.approx(easy.solution, abs=2 * 1e-8 ** (1 / 5)), easy.text  # what t^5 allows
    found = ncp.solve_all(problem, starts=4)
    assert (len(found), found.continuum) == (1, False), easy.text

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.core.linalg.arrays import to_dense

ROOT = Path(__file__).resolve().parent.parent

DUOPOLY = """\
name: duopoly
about: Two firms with capacities
source: Cournot 1838
param a = 10
var q1 >= 0, <= 4, start 1
var q2                          # >= 0
var p free
var w = 1                       # fixed
let Q = q1 + q2
q1 perp 2*w - p + q1
q2 perp 3*w + q2 >= p
p perp p = a - Q
"""


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))


def values(problem, x):
    with np.errstate(all="ignore"):
        return problem.F.value(np.array([x], float))[0]


def jacobian(problem, x):
    with np.errstate(all="ignore"):
        return to_dense(problem.F.jacobian(np.array([x], float)).item(0))


def differences(problem, x, step=1e-6):
    shifts = step * np.eye(problem.n)
    return (problem.F.value(x + shifts) - problem.F.value(x - shifts)).T / (2 * step)


def residual(problem, x):
    """The natural residual of a standard problem, computed apart from the solver's own."""
    return np.abs(np.median([x - problem.lower, x - problem.upper, values(problem, x)], axis=0)).max()


def solved(text, **arguments):
    result = ncp.solve(ncp.parse(text), **arguments)
    assert result.success, result
    return result


def refusal(text):
    with pytest.raises(ncp.InputError) as error:
        ncp.parse(text)
    return str(error.value)

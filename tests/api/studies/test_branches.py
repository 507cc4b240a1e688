"""A sweep with a question, which is compiled once."""

import numpy as np
import pytest
from draws import seeds

import ncp_cli as ncp
from ncp_cli.modelling.compiler.compilation import Compilation

MARKET = """
param level = 2
param cap = 9
param tax[1..2] = [0.5, 0.25]
param guess = 2*cap + level
var q[1..2] <= cap*level, start guess
var price start level
q[i] perp q[i]^2/i + tax[i] >= price for i in 1..2
price perp sum(q) >= 6*level - price
report total = sum(q)
report bought = q[1] - q[2]
"""
QUESTIONS = [
    {"free": ["cap"], "target": {"total": "1.2*level"}},
    {"free": ["tax[1]"], "target": {"bought": "-level/10"}},
    {"free": {"tax[1]": (0, 1)}, "maximize": "price"},
]


def test_a_sweep_of_the_target_goes_round_a_fold_and_compiles_once(monkeypatch):
    problem = ncp.parse("param heat = 0\nparam level = 0\nvar u free\nu perp u = heat*exp(u)")
    compiled = []
    usual = Compilation._compile
    monkeypatch.setattr(Compilation, "_compile", lambda *given: compiled.append(usual(*given)))
    levels = np.linspace(0, 4, 21)
    points = ncp.sweep(problem, {"level": levels}, free=["heat"], target={"u": "level"})
    assert len(compiled) == 2  # the question, and the question with the level as an input
    assert [point["heat"] for point in points] == pytest.approx(levels * np.exp(-levels), abs=1e-8)


@pytest.mark.parametrize("seed", seeds(3))
def test_each_point_is_what_a_fresh_compilation_gives(seed):
    random = np.random.default_rng(seed)
    question = QUESTIONS[seed % 3]
    vary = {"level": random.uniform(1, 3, 2), "tax[2]": random.uniform(0, 1, 2)}
    for point in ncp.sweep(ncp.parse(MARKET), vary, **question):
        alone = ncp.solve(ncp.parse(MARKET, point.parameters), **question)
        assert point.success and alone.success
        assert point["q"] == pytest.approx(alone["q"], rel=1e-6)

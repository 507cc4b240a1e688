"""Every way to run `auto` gets its last stage, and the seed reaches every random choice."""

import ast
import re

import numpy as np
import pytest
from helpers import ROOT

import ncp_cli as ncp
from ncp_cli.api.runs.solver import Solver

TWO_WELLS = "var x, y free\nminimize (x^2 - 1)^2 + y^2\nsolution: 0, 0"  # the listed point is the saddle


def test_a_batch_reaches_the_minima_that_single_runs_do():
    problem, starts = ncp.parse(TWO_WELLS), np.random.default_rng(0).uniform(-0.3, 0.3, (6, 2))
    batch = Solver().run(problem, starts)
    assert np.abs(batch.x) == pytest.approx(np.tile([1, 0], (6, 1)), abs=1e-8)
    assert batch.iterations.tolist() == [ncp.solve(problem, start=start).iterations for start in starts]
    assert Solver(any_solution=True).run(problem, starts).x == pytest.approx(np.zeros((6, 2)), abs=1e-8)


def test_bench_leaves_a_saddle_with_auto_and_not_with_a_papers_method():
    rows = ncp.bench(ncp.parse(TWO_WELLS), ["auto", "snm"], random=5, radius=0.2)["rows"]
    assert [(row["solved"], row["mean_distance"] is None) for row in rows] == [(5, True), (5, False)]


@pytest.mark.parametrize(("method", "at_saddle"), [("auto", 0), ("snm", 1)])
def test_basins_show_where_the_method_itself_ends(cli, folder, method, at_saddle):
    (folder / "p.txt").write_text(TWO_WELLS)
    words = ["--method", method, "--grid", 4, "--radius", 0.3, "--output", "b.png", "--json"]
    shares = {row["outcome"]: row["share"] for row in cli("basins", "p.txt", *words).json["basins"]}
    assert (shares["to (0, 0)"], shares["not solved"]) == (at_saddle, 0)


def test_the_search_for_all_solutions_still_lists_the_saddle():
    found = ncp.solve_all(ncp.parse(TWO_WELLS), starts=40)
    assert [result.x[0] for result in found] == pytest.approx([-1, 0, 1])


def test_a_batch_moves_drifted_prices_back_as_single_runs_do():
    problem = ncp.load("mathiesen")
    starts = 10 ** np.random.default_rng(0).uniform(-1, 1, (12, 4))
    batch, left_alone = (Solver(any_solution=flag).run(problem, starts).x for flag in (False, True))
    assert batch == pytest.approx(np.array([ncp.solve(problem, start=start).x for start in starts]))
    assert batch != pytest.approx(left_alone)


def test_ctrl_c_in_the_last_stage_keeps_the_point_and_stops_a_bench(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("ncp_cli.solver.optimiser.optimality.descend", interrupt)
    result = ncp.solve(ncp.parse(TWO_WELLS))
    assert (result.status, result.residual) == ("interrupted", 0)
    with pytest.raises(KeyboardInterrupt):
        ncp.bench(ncp.parse(TWO_WELLS), "auto")


def test_no_generator_has_a_seed_of_its_own():
    for path in (ROOT / "ncp_cli").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and re.fullmatch(r"np\.random\.\w+", ast.unparse(node.func)):
                is_seeded = "seed" in ast.unparse(node) or node.func.attr == "Generator"
                assert is_seeded, f"{path.name}, line {node.lineno}"


@pytest.mark.parametrize(
    "command",
    [
        "solve outside.txt",
        "solve obstacle --param m=40",
        "solve mathiesen --all --starts 5",
        "solve wardrop --option strategy=central-path+restarts",
        "sweep outside.txt --vary a=1:2:2 --jobs 1",
        "analyze affknot1",
        "basins outside.txt --method auto --grid 4 --output b.png",
    ],
)
def test_the_seed_reaches_every_generator(cli, folder, monkeypatch, command):
    (folder / "outside.txt").write_text("param a = 1\nvar x, y free start 1\nx perp log(-x) - a\ny perp y")
    seeds, generator = set(), np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed: seeds.add(seed) or generator(seed))
    assert cli(*command.split(), "--seed", 7).code == 0
    assert seeds == {7}

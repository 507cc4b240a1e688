import json
from pathlib import Path

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.api.inputs import catalogue
from ncp_cli.api.research import papers
from ncp_cli.api.research.entrants import Case
from ncp_cli.api.runs.solver import Solver

SINGULAR = [entry.name for entry in catalogue.in_set("singular")]
# docs/papers.md explains these.
DIFFERENT = {("affknot1", "snm"): None, ("affknot1", "snm-ep"): None, ("di9", "lm-ep"): 8}


@pytest.mark.parametrize("name", SINGULAR)
def test_single_runs(name):
    problem = ncp.load(name)
    for method in ("nm", "nm-ep", "snm", "snm-ep", "lm", "lm-ep"):
        paper = papers.with_singular_figures(Case(problem, Solver(method)), random=False).extra["published"]
        result = ncp.solve(problem, method)
        assert (result.iterations if result.success else None) == DIFFERENT.get(
            (name, method), paper["iterations"]
        )


def test_random_starts(cli):
    rows = cli(
        "bench", "--random", 1000, "--published", "--method", "nm,nm-ep,snm,snm-ep,lm,lm-ep", "--json"
    ).json["rows"]
    assert len(rows) == 192
    # On ai32, many of snm's runs turn on whether a pivot is exactly zero, which the last digit decides.
    by_rounding = {("ai32", "snm"), ("ai32", "snm-ep")}
    differing = {(row["problem"], row["method"]) for row in rows if not row["agrees"]}
    assert differing - by_rounding == {("quadknot", "snm-ep")}


@pytest.mark.parametrize("name", ["dis64", "ai31"])
def test_the_safeguard_passes_a_singular_start(name):
    problem = ncp.load(name)
    assert ncp.solve(problem, "snm").status == "singular"
    assert any(row["kind"] == "gradient" for row in ncp.solve(problem, "snm-safe").trace)


def test_lp_newton_solves_the_singular_cases():
    assert all(ncp.solve(ncp.load(name), "lpn").success for name in SINGULAR)


def test_extrapolation_leaves_the_main_sequence_alone():
    plain, faster = (ncp.solve(ncp.load("dis61"), method).trace for method in ("nm", "nm-ep"))
    assert 2 < len(faster) < len(plain)
    assert [row["x"] for row in faster] == [row["x"] for row in plain[: len(faster)]]


@pytest.mark.parametrize("method", ["pnm", "b-newton"])
def test_example_8_of_the_slides(method):
    result = ncp.solve(ncp.lcp([[1, 4], [0, 1]], [-4, -2]), method, start=[-2, 1])
    assert np.subtract(result.trace[1]["x"], [-2, 1]) == pytest.approx([2, 1])


def test_newton_min_cycles_where_the_hybrid_does_not():
    """The P-matrix family of Ben Gharbia and Gilbert (2012)."""
    problem, start = ncp.lcp(np.eye(9) + 2 * np.roll(np.eye(9), 1, axis=0), np.ones(9)), -np.eye(9)[0]
    cycling = ncp.solve(problem, "newton-min", start)
    assert not cycling.success and "cycle" in cycling.message
    assert ncp.solve(problem, "hpnm", start).x == pytest.approx(np.zeros(9))


def test_the_hybrid_on_harker_pang():
    problem = ncp.load("harker-pang", {"n": 512})
    result = ncp.solve(problem, "hpnm")
    assert result.iterations <= 10
    assert result.x == pytest.approx(problem.solutions[0], abs=1e-10)
    assert max(row.get("qp_size", 0) for row in result.trace) <= 10


@pytest.mark.parametrize("name", ["murty", "fathi"])
@pytest.mark.parametrize("method", ["pnm", "hpnm"])
def test_polyhedral_methods_on_murty_and_fathi(name, method):
    assert ncp.solve(ncp.load(name, {"n": 256}), method).x == pytest.approx(np.eye(256)[0], abs=1e-8)


def test_scaled_rows_give_the_counts_of_the_slides(cli):
    """Rounding moves Fathi's count by one or two between processors."""
    done = cli("bench", "--published", "murty", "fathi", "--method", "pnm,hpnm", "--output", "r.json")
    rows = json.loads(Path("r.json").read_text())["rows"]
    assert [row["published"]["iterations"] for row in rows] == [396, 480, 255, 248]
    assert [row["mean_iterations"] for row in rows] == pytest.approx([395, 549, 256, 259], rel=0.05)
    assert "scaling=rows" in done.out


@pytest.mark.parametrize(
    ("name", "iterations", "merit"), [("hs76", 6, 9.5727e-13), ("kanzow", 21, 1.0292e-15)]
)
def test_feasible_newton_from_the_origin(name, iterations, merit):
    result = ncp.solve(ncp.load(name), "fsn", start=0, options={"penalty": 0})
    assert result.iterations == iterations
    assert result.trace[-1]["merit"] == pytest.approx(merit, rel=1e-4, abs=0)
    assert ncp.solve(ncp.load(name), "fsn", start=0, options={"criterion": "gradient"}).success


def test_the_penalised_function_gives_mas_tables(cli):
    rows = cli("bench", "--published", "--set", "all", "--method", "fsn", "--json").json["rows"]
    rows = [row for row in rows if "published" in row]
    assert len(rows) == 57
    assert [(row["problem"], row["start"]) for row in rows if not row["agrees"]] == [
        ("mathiesen-modified", "0")
    ]


@pytest.mark.parametrize(("choice", "iterations"), [(2, 5), ("dynamic", 4)])
def test_smoothing_on_geiger_kanzow(choice, iterations):
    assert (
        ncp.solve(ncp.load("geiger-kanzow"), "smoothing", options={"lambda": choice}).iterations == iterations
    )


def test_random_lambda_follows_the_seed():
    runs = [
        ncp.solve(ncp.load("josephy"), "smoothing", 1, options={"lambda": "random"}, seed=seed)
        for seed in (1, 1, 2)
    ]
    assert all(run.success for run in runs)
    assert runs[0].trace == runs[1].trace != runs[2].trace


def test_stabilised_sqp_with_redundant_constraints():
    problem = ncp.parse(
        "var x, y free, start 2\nminimize x^2 + y^2\nsubject to x*y = 1\nsubject to 2*x*y = 2"
    )
    assert ncp.solve(problem, "nm").status == "singular"
    assert ncp.solve(problem, "ssqp").x[:2] == pytest.approx([1, 1])


def test_the_smoothing_papers_own_problems_agree(cli):
    words = ["--set", "classic", "--set", "lcp", "--method", "smoothing", "--json"]
    rows = [row for row in cli("bench", "--published", *words).json["rows"] if "published" in row]
    assert [row["agrees"] for row in rows if row["problem"] == "nash5"] == [True] * 6
    assert sum(row["agrees"] for row in rows if row["published"].get("inferred")) == 9
    assert (sum(row["agrees"] for row in rows), len(rows)) == (29, 44)


def test_the_footer_states_each_rule(cli):
    def footer(*words):
        return " ".join(cli("bench", "--published", "--method", "smoothing", *words).out.split())

    assert "6 of 6 entries agree with the papers exactly" in footer("nash5", "hs76", "kanzow")
    assert "of 2 entries agree with the papers within 5 points" in footer("nash5", "--random", 5)


def test_harker_pang_as_the_slides_draw_it(cli):
    words = ["harker-pang", "--param", "n=512", "--method", "hpnm", "--json"]
    (row,) = cli("bench", "--published", *words).json["rows"]
    assert (row["published"]["programmes"], row["published"]["mean_programme_size"]) == (4, 8.5)
    assert row["programmes"] < row["mean_iterations"] <= 6 and row["mean_programme_size"] <= 10


def test_the_newton_step_of_example_3_1():
    result = ncp.solve(ncp.load("fij-rough"), "nm", start=[0.1, 0.5])
    assert result.trace[1]["x"] == pytest.approx([0.5 ** (7 / 3) / 14, 0.25])

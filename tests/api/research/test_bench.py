from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ncp_cli as ncp
from ncp_cli.api.research.bench import Bench
from ncp_cli.api.research.entrants import Case
from ncp_cli.api.research.profiles import ratios, summarise
from ncp_cli.api.research.tallies import Sampling
from ncp_cli.api.runs.solver import Solver


def test_results_do_not_depend_on_the_workers(cli):
    words = ["bench", "dis61", "quadknot", "--random", 5000, "--seed", 3, "--method", "snm,auto", "--json"]
    alone = cli(*words, "--jobs", 1).json
    assert all(row["solved"] > 0 for row in alone["rows"])
    assert alone == cli(*words, "--jobs", 2).json
    with ThreadPoolExecutor(2) as executor:
        assert alone == ncp.bench(
            ["dis61", "quadknot"], ["snm", "auto"], random=5000, seed=3, executor=executor
        )


def test_starts_do_not_depend_on_the_chunks():
    problem, sampling = ncp.load("dis61"), Sampling(10, radius=0.5)
    whole = sampling.starts(problem, 0, 10)
    assert np.array_equal(whole[4:], sampling.starts(problem, 4, 6))
    assert np.abs(whole - [1, 0]).max() <= 0.5


def test_a_method_that_does_not_apply_is_no_failure():
    table = ncp.bench(["dis61", "di6"], ["lemke"])
    assert [(row["applicable"], row["runs"], row["solved"]) for row in table["rows"]] == [
        (False, 0, 0),
        (True, 1, 1),
    ]
    assert table["summary"][0]["robustness"] == 1


def test_indices_and_profile_weigh_by_the_share_solved():
    keys = ("problem", "method", "runs", "solved", "mean_iterations")
    cells = [("p", "a", 2, 2, 4), ("p", "b", 2, 1, 8), ("q", "a", 2, 0, None), ("q", "b", 2, 2, 5)]
    rows = [dict(zip(keys, row, strict=True)) for row in cells]
    assert ratios(rows) == {"a": [(1, 1), (np.inf, 0)], "b": [(2, 0.5), (1, 1)]}
    indices = [[entry[key] for key in ("robustness", "efficiency", "combined")] for entry in summarise(rows)]
    assert indices == [[0.5, 1, 0.5], [0.75, pytest.approx(1.25 / 1.5), 0.625]]


def test_a_dask_cluster_gives_the_same(cli):
    distributed = pytest.importorskip("distributed")
    commands = [
        ["bench", "dis61", "--random", 50],
        ["sweep", "wardrop", "--vary", "drivers=2,6", "--vary", "toll=0:9:4"],
    ]
    local = [cli(*words, "--json", "--jobs", 1).json for words in commands]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert [
            cli(*words, "--json", "--scheduler", cluster.scheduler_address).json for words in commands
        ] == local


def test_one_method_under_several_options(cli):
    for words in (["--option", "theta=0.5,0.8"], ["--option", "theta=0.5", "--option", "theta=0.8"]):
        rows = cli("bench", "josephy", "--method", "snm,lemke", *words, "--json").json["rows"]
        assert [row.get("options") for row in rows] == [{"theta": "0.5"}, {"theta": "0.8"}, None]
    rows = ncp.bench("josephy", "snm", options={"theta": [0.5, 0.8]})["rows"]
    assert rows[0]["mean_iterations"] != rows[1]["mean_iterations"]


def test_the_time_limit_is_for_each_run(cli):
    for limit, solved in ((0, 0), (60, 20)):
        done = cli("bench", "dis61", "--method", "snm", "--random", 20, "--time-limit", limit, "--json")
        assert [(row["runs"], row["solved"]) for row in done.json["rows"]] == [(20, solved)]


def test_profiles_by_evaluations_and_time(cli, folder):
    words = "bench", "dis61", "--method", "snm", "--json", "--profile", "p.svg", "--profile-by"
    (row,) = cli(*words, "evaluations").json["rows"]
    assert row["mean_iterations"] + 1 <= row["mean_evaluations"] <= row["mean_iterations"] + 4
    assert cli(*words, "time").json["rows"][0]["mean_seconds"] > 0
    assert "time, as a multiple" in (folder / "p.svg").read_text()


def test_latex_has_a_column_for_each_figure(cli, folder):
    cli("bench", "dis61", "--method", "nm", "--random", 10, "--output", "t.tex")
    lines = (folder / "t.tex").read_text().splitlines()
    assert r"\multicolumn{3}{c}{nm}" in lines[2] and lines[5].startswith("dis61 & 100 & ")
    assert lines[5].count("&") == 3 and "/" not in lines[5]


@pytest.mark.parametrize(("method", "reports"), [("snm", [40]), ("josephy", [16, 16, 8])])
def test_a_slow_method_reports_its_progress_in_small_steps(method, reports):
    advances = []
    Bench([Case(ncp.load("dis61"), Solver(method))], Sampling(40)).run(None, advances.append)
    assert advances == reports

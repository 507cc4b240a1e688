"""`--draw` in `sweep` and `simulate`, against the laws' own formulas."""

import csv
import math

import numpy as np
import pytest
from draws import seeds
from scipy.special import ndtri

import ncp_cli as ncp

LINE = """
set S = {a, b}
set Some = {b}
param p = 1
param t[S] = 0
param kind in S = a
var x free
x perp x - p
report gap = t[a] - t[b]
report root = sqrt(p)
"""
SHORT = "param need = 1\nvar use <= 3\nvar price\nuse perp 1 >= price\nprice perp use >= need"
GROWTH = """
param rate = 0
param year = 0
param stock[1..2] = [1, 2]
var use[1..2] <= 50
use perp use - stock
next stock = stock + rate*use
"""


@pytest.fixture
def run(cli, folder):
    def command(verb, text, *words):
        (folder / "p.txt").write_text(text)
        return cli(verb, "p.txt", "--jobs", "1", *words)

    return command


@pytest.mark.parametrize("seed", seeds(4))
def test_the_figures_are_those_of_the_law(run, seed):
    a, b, c = np.sort(np.random.default_rng(seed).uniform(0.1, 0.9, 3)).tolist()
    share = (b - a) / (c - a)
    tenth = (
        a + math.sqrt(0.1 * share) * (c - a) if share > 0.1 else c - math.sqrt(0.9 * (1 - share)) * (c - a)
    )
    log_mean = math.exp(b + a * a / 8)
    law, mean, deviation, quantile = [
        (f"uniform({a},{c})", (a + c) / 2, (c - a) / 12**0.5, a + (c - a) / 10),
        (f"Normal( -{a} , {c} )", -a, c, c * ndtri(0.1) - a),
        (
            f"lognormal({b},{a}/2)",
            log_mean,
            log_mean * math.expm1(a * a / 4) ** 0.5,
            math.exp(b + a / 2 * ndtri(0.1)),
        ),
        (
            f"triangular({a},{b},{c})",
            (a + b + c) / 3,
            ((a * a + b * b + c * c - a * b - a * c - b * c) / 18) ** 0.5,
            tenth,
        ),
    ][seed % 4]
    found = run(
        "sweep",
        LINE,
        "--draw",
        f"p={law}",
        "--draws",
        "1000",
        "--quantiles",
        "10",
        "--seed",
        str(seed),
        "--show",
        "x",
        "--json",
    ).json
    x = found["summary"]["x"]
    assert (len(found["rows"]), found["unsolved"], list(found["summary"])) == (1000, 0, ["x"])
    assert (x["mean"], x["quantiles"]["10"]) == pytest.approx((mean, quantile), abs=0.04 * deviation)
    assert x["sd"] == pytest.approx(deviation, rel=0.1)


def test_each_element_has_its_own_draw_which_only_the_seed_changes(run):
    words = "--draw", "t=normal(0,1)", "--json"
    found = run("sweep", LINE, *words).json
    assert found["summary"]["gap"]["sd"] == pytest.approx(2**0.5, rel=0.05)
    assert found["summary"]["x"] == {"mean": 1, "sd": 0, "quantiles": {"5": 1, "50": 1, "95": 1}}
    assert (
        run("sweep", LINE, *words, "--jobs", "2").json
        == found
        != run("sweep", LINE, *words, "--seed", "1").json
    )
    assert list(
        run("sweep", LINE, "--draw", "t[Some]=normal(0,1)", "--json").json["rows"][0]["parameters"]
    ) == ["t[b]"]


def test_unsolved_draws_are_counted_in_every_form(run, folder):
    openpyxl = pytest.importorskip("openpyxl")
    words = "--draw", "need=uniform(0,4)", "--draws", "8"
    done = run("sweep", SHORT, *words, "--output", "a.csv", "--chart", "a.svg")
    assert done.code == 1 and "Solved 6 of 8 draws. The summary leaves out the other 2" in done.out
    assert "6 of 8 draws" in (folder / "a.svg").read_text()
    row = next(csv.DictReader((folder / "a.csv").read_text().splitlines()))
    assert (row["name"], row["unsolved draws"], float(row["mean"])) == (
        "use",
        "2",
        pytest.approx(1.5, abs=0.2),
    )
    run("sweep", SHORT, *words, "--output", "a.xlsx")
    book = openpyxl.load_workbook(folder / "a.xlsx")
    assert book["figures"]["B2"].value == float(row["mean"]) and book["draws"].max_row == 9
    assert ("unsolved", 2) in [each[:2] for each in book.worksheets[0].values]


def test_no_solved_draw_gives_no_figure(run):
    done = run("sweep", SHORT, "--draw", "need=uniform(4,5)", "--draws", "2", "--json", "--chart", "a.png")
    assert (done.code, done.json["unsolved"], done.json["summary"]["use"]["mean"]) == (1, 2, None)


def test_a_value_that_some_draws_leave_undefined_is_named(run):
    assert "undefined: root." in run("sweep", LINE, "--draw", "p=uniform(-1,1)", "--draws", "8").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--draw p=unifrom(0,1)", "uniform"),
        ("--draw p=3", "is no law"),
        ("--draw p=uniform(0,4,1,6)", "takes 2 numbers, not 4"),
        ("--draw p=uniform(1,0)", "low must be below high"),
        ("--draw p=normal(0,0)", "sd must be positive"),
        ("--draw p=normal(0,inf)", "finite"),
        ("--draw p=lognormal(800,1)", "too large"),
        ("--draw p=triangular(0,2,1)", "mode between"),
        ("--draw p=normal(0,q)", "Expected numbers"),
        ("--draw x=normal(0,1)", "param"),
        ("--draw S=normal(0,1)", "param of numbers"),
        ("--draw kind=normal(0,1)", "param of numbers"),
        ("--draw t[c]=normal(0,1)", "There is no"),
        ("--draw t=normal(0,1) --draw t[a]=normal(0,1)", "second time"),
        ("--draw t=normal(0,1) --param t[b]=2", "second time"),
        ("--draw p=normal(0,1) --draws 1", "--draws"),
        ("--draw p=normal(0,1) --draws 2000000", "too many"),
        ("--draw p=normal(0,1) --quantiles 5,101", "from 0 to 100"),
        ("--draw p=normal(0,1) --vary t=1,2", "either"),
        ("--vary p=1,2 --draws 8", "needs a param to draw"),
    ],
)
def test_a_bad_draw_is_refused(run, words, message):
    done = run("sweep", LINE, *words.split())
    assert (done.code, done.out) == (2, "") and message in " ".join(done.err.split())


def test_the_quantiles_of_paths_are_the_paths_of_the_quantiles(run):
    words = "--over", "year=2020..2030", "--draw", "rate=uniform(0,0.1)", "--show", "use[2..2]", "--json"
    found = run("simulate", GROWTH, *words).json
    assert [(row["name"], row["draws"]) for row in found["rows"]][::10] == [("2020", 256), ("2030", 256)]
    for percent, path in found["summary"]["use[2]"]["quantiles"].items():
        assert path == pytest.approx(2 * (1 + float(percent) / 1000) ** np.arange(11), rel=5e-3)
    assert run("simulate", GROWTH, *words, "--jobs", "2").json == found


def test_a_first_state_may_be_drawn_and_a_path_counts_until_it_ends(run):
    words = "--draw", "stock=uniform(1,4)", "--param", "rate=1", "--until", "use[1] > 4", "--draws", "64"
    found = run("simulate", GROWTH, *words, "--json").json
    assert [row["draws"] for row in found["rows"]] == pytest.approx([64, 64, 64 / 3], abs=1)
    assert found["summary"]["use[1]"]["mean"] == pytest.approx([2.5, 5, 6], abs=0.1)
    assert "draws" in run("simulate", GROWTH, *words).out.splitlines()[2]


def test_a_path_that_fails_is_left_out_from_its_first_step(run):
    text = f"{SHORT}\nnext need = 2*need"
    words = "--steps", "3", "--draw", "need=uniform(0,1)", "--draws", "8"
    found = run("simulate", text, *words, "--json").json
    assert (found["unsolved"], found["success"], found["failures"][0]["step"]) == (2, False, 3)
    assert found["summary"]["use"]["quantiles"]["95"][0] < 0.75
    done = run("simulate", text, *words)
    assert done.code == 1 and "Step 3 is not solved" in done.out
    assert (
        "Solved 0 of 2"
        in run("simulate", text, "--steps", "2", "--draw", "need=uniform(4,5)", "--draws", "2").out
    )


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_draws_are_compared_with_the_means_of_other_draws(run, folder, ending):
    pytest.importorskip("openpyxl")
    words = "--over", "year=2020..2022", "--draw", "stock=uniform(1,3)", "--draws", "8"
    assert run("simulate", GROWTH, *words, "--output", f"base.{ending}").code == 0
    found = run(
        "simulate",
        GROWTH,
        *words,
        "--param",
        "rate=1",
        "--compare",
        f"base.{ending}",
        "--json",
        "--chart",
        "a.svg",
    ).json
    assert found["summary"]["use[1]"]["change_percent"] == pytest.approx([0, 100, 300])
    assert "5% to 95%" in (folder / "a.svg").read_text()
    assert run("simulate", GROWTH, "--steps", "2", "--resume", f"base.{ending}").code == 2


@pytest.mark.parametrize(
    ("name", "expected"),
    [("f[b,2..3]", [5, 6]), ("f[Some,1..3 by 2]", [[7, 9], [1, 3]]), ("f[Some,*]", [[7, 8, 9], [1, 2, 3]])],
)
def test_a_slice_is_shown_by_a_range_or_a_set(run, name, expected):
    text = (
        "set S = {a, b, c}\nset Some = {c, a}\nvar f[S, 1..3]\nf perp f - [[1, 2, 3], [4, 5, 6], [7, 8, 9]]"
    )
    assert ncp.solve(ncp.parse(text))[name].tolist() == expected
    out = run("sweep", f"param p = 1\n{text}", "--vary", "p=1", "--show", name).out
    assert out.splitlines()[4].split()[3:] == [str(each) for each in np.ravel(expected)]
    assert "f[b,2..4]" not in ncp.solve(ncp.parse(text))

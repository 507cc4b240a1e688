import csv
import io
import shutil
import sys

import pytest
from helpers import DUOPOLY, ROOT

from ncp_cli import __version__

HOSTILE = (
    'name: [red]a_b% $x$\nparam a = 1\nset value = {"=1+1", "[red]", "a_b%"}\nvar x[value]\nx perp x - a'
)


def test_json(cli):
    run = cli("solve", "dis61", "--method", "snm-ep", "--json")
    expected = {
        "format": 1,
        "problem": "dis61",
        "method": "snm-ep",
        "status": "solved",
        "success": True,
        "iterations": 12,
        "variables": ["u1", "u2"],
    }
    assert (run.code, run.err) == (0, "")
    assert run.json.items() >= expected.items()
    assert run.json.keys() >= {"message", "residual", "x", "F", "trace"}
    assert len(run.json["trace"]) == 13


def test_a_failure_says_why_where_and_what_next(cli, monkeypatch):
    def piped(*words):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"price perp log(price)")))
        return cli("solve", "-", "--method", "snm", *words)

    run = piped()
    assert run.code == 1
    assert all(
        words in run.out
        for words in ("undefined", "Most violated: price", "Give a --start", "Leave out --method")
    )
    assert (piped("--json").json["F"], piped("--json").json["residual"]) == ([None], None)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve dis6", "Did you mean 'dis6"),
        ("solve .", "folder"),
        ("solve dis61 --method smn", "Did you mean"),
        ("solve dis61 --method snm --option sgma=1", "sigma, theta"),
        ("solve dis61 --method smoothing --option lambda=4", "(0, 4) or dynamic or random"),
        ("solve dis61 --start 1,2,3", "3 values for 2 variables"),
        ("solve dis61 --start 1,x", "Expected numbers"),
        ("solve dis61 --start old.json", "no file"),
        ("solve murty --param m=3", "Its params are: n"),
        ("solve murty --param n", "NAME=VALUE"),
        ("solve murty --param n=1,5", "decimal comma"),
        ("solve dis61 --tol nan", "positive number"),
        ("solve dis61 --output no/such.json", "no folder"),
        ("solve dis61 --output x.ods", ".json, .csv or .xlsx"),
        ("solve dis61 --sensitivity a", "no param"),
        ("solve dis61 --frobnicate", "--frobnicate"),
        ("bench --set singula", "Did you mean 'singular'"),
        ("bench --random 0", "1 or more"),
        ("bench dis61 --param n=3", "param 'n'"),
        ("bench dis61 --option tau=1", "no option"),
        ("sweep murty --vary n=1:5", "first:last:count"),
        ("sweep wardrop --vary toll=0:1:0.1", "not a step"),
        ("basins kojshin --output b.png", "2 variables"),
    ],
)
def test_bad_usage(cli, command, words):
    run = cli(*command.split())
    assert (run.code, run.out) == (2, "")
    assert words in run.err


@pytest.mark.parametrize(
    "command",
    [
        "solve transport",
        "solve dis61 --method lm-ep",
        "solve kanzow --start 5 --full",
        "solve obstacle",
        "solve hs66 --method nm",
        "solve fathi --method hpnm",
        "solve ne-hard --method snm-ep",
        "solve kojshin --all",
        "solve nash5 --sensitivity gamma",
        "show general-equilibrium",
        "show american-put",
        "show harker-pang",
        "list-problems",
        "list-methods",
        "bench --random 20 --published",
        "bench hs76 --method all",
        "analyze hs76",
        "sweep transport --vary freight=0:1:3",
        "solve --help",
        "--help",
    ],
)
def test_output_is_plain_whole_and_fits(cli, command):
    run = cli(*command.split())
    assert run.out and not run.err
    assert max(map(len, run.out.splitlines())) <= 80
    assert "\x1b" not in run.out and "…" not in run.out


def test_show(cli, folder):
    (folder / "p.txt").write_text("let Q = x + y\nx perp x*exp(Q) >= 2\ny perp 3 - y")
    lines = [" ".join(line.split()) for line in cli("show", "p.txt").out.splitlines()]
    assert {"x >= 0 perp F", "F = x*exp(Q) - 2", "dF/dx = exp(Q)", "Q = x + y", "dF/dy = -1"} <= set(lines)
    assert cli("show", "p.txt", "--source").out == (folder / "p.txt").read_text()


def test_listings_and_version(cli):
    assert len(cli("list-problems", "--set", "singular", "--json").json) == 32
    assert {"auto", "snm-safe-ep", "ssqp", "smoothing"} <= {
        entry["name"] for entry in cli("list-methods", "--json").json
    }
    assert cli("--version").out == cli("-v").out == f"ncp {__version__}\n"


@pytest.mark.parametrize("ending", ["json", "csv"])
def test_a_saved_result_is_a_warm_start_by_name(cli, folder, ending):
    (folder / "p.txt").write_text(DUOPOLY)
    (folder / "q.txt").write_text("var extra = 2\n" + DUOPOLY)
    assert cli("solve", "p.txt", "--output", f"r.{ending}").code == 0
    again = cli("solve", "q.txt", "--start", f"r.{ending}", "--json").json
    assert (again["iterations"], again["x"]) == (0, pytest.approx([2, 3, 2, 5, 1]))


@pytest.mark.parametrize(
    "text",
    [
        "[1 0 3 0]",
        "1;0;3;0",
        "1\n0\n3\n0\n",
        "x\n1,0\n0\n3,0\n0",
        "x3,3\nx1,1\nx2,0\nx4,0",
        '{"x1": 1, "x3": 3}',
    ],
)
def test_starts_as_people_write_them(cli, folder, text):
    (folder / "s.txt").write_bytes(text.encode("utf-16"))
    assert cli("solve", "kojshin", "--start", "s.txt", "--json").json["trace"][0]["x"] == [1, 0, 3, 0]


def test_csv_has_a_column_for_each_index(cli, folder):
    cli("solve", "transport", "--output", "r.csv")
    rows = list(csv.DictReader((folder / "r.csv").read_text().splitlines()))
    assert [rows[1][key] for key in ("variable", "plants", "markets", "state")] == [
        "ship",
        "seattle",
        "chicago",
        "between",
    ]
    assert float(rows[1]["value"]) == pytest.approx(300)
    assert (rows[-1]["plants"], rows[-1]["markets"]) == ("", "topeka")


def test_the_users_text_stays_text(cli, folder):
    (folder / "p.txt").write_text(HOSTILE)
    shown = cli("solve", "p.txt", "--output", "r.csv", "--plot", "p.svg").out
    assert "[red]a_b%" in shown and "x[[red]]" in shown
    assert "[red]a_b% $x$" in (folder / "p.svg").read_text()
    rows = list(csv.DictReader((folder / "r.csv").read_text().splitlines()))
    assert [row["value_index"] for row in rows] == ["'=1+1", "[red]", "a_b%"]
    again = cli("solve", "p.txt", "--start", "r.csv", "--json").json
    assert (again["status"], again["iterations"]) == ("solved", 0)
    for ending, expected in (("tex", r"{[}red{]}a\_b\% \$x\$"), ("md", r"\[red\]a\_b% \$x\$")):
        cli("bench", "p.txt", "--output", f"b.{ending}", "--jobs", 1)
        assert expected in (folder / f"b.{ending}").read_text()


def test_plots_and_tables_of_a_study(cli, folder):
    assert cli("bench", "dis61", "ai31", "--profile", "p.pdf", "--output", "b.csv").code == 0
    assert (folder / "p.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "b.csv").read_text().splitlines()[1].startswith("dis61,nm,1,1,19.0,")
    assert (
        cli(
            "sweep",
            "wardrop",
            "--vary",
            "toll=0,13",
            "--show",
            "time",
            "--plot",
            "s.png",
            "--output",
            "s.csv",
        ).code
        == 0
    )
    assert [
        float(row["time"]) for row in csv.DictReader((folder / "s.csv").read_text().splitlines())
    ] == pytest.approx([92, 83])
    failing = cli("sweep", "wardrop", "--vary", "drivers=-1,6", "--json")
    assert (failing.code, [row["status"] for row in failing.json["rows"]]) == (1, ["infeasible", "solved"])


def test_without_matplotlib_the_message_has_the_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = cli("solve", "dis61", "--plot", "p.png")
    assert run.code == 2 and 'pip install ".[plot]"' in run.err


def test_an_input_is_never_overwritten(cli, folder):
    shutil.copytree(ROOT / "problem_files/models", folder, dirs_exist_ok=True)
    run = cli("solve", "transport.txt", "--output", "transport-distance.csv")
    assert run.code == 2 and "would be lost" in run.err


@pytest.mark.parametrize(
    "command",
    [
        "solve m.txt --output d.csv",
        "solve m.txt --param v=1 --output ./link.csv",
        "solve m.txt --compare base.json --output base.json",
        "sweep m.txt --param v=1 --vary s=1,2 --output d.csv",
        "sweep m.txt --cases cases.csv --output cases.csv",
        "bench m.txt --param v=1 --output d.csv",
    ],
)
def test_no_output_replaces_an_input(cli, folder, command):
    (folder / "d.csv").write_text("good,need\na,1\nb,2\n")
    (folder / "link.csv").hardlink_to(folder / "d.csv")
    (folder / "cases.csv").write_text("s\n1\n")
    (folder / "m.txt").write_text('param s = 1\nparam v[{a, b}] = load("d.csv")\nx perp x - s*sum(v)')
    assert cli("solve", "m.txt", "--output", "base.json").code == 0
    before = {path: path.read_bytes() for path in folder.iterdir()}
    finished = cli(*command.split())
    assert finished.code == 2 and "would be lost" in finished.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert cli("solve", "m.txt", "--start", "base.json", "--output", "base.json").code == 0

import pytest


def test_several_methods_in_one_plot(cli, folder):
    done = cli("solve", "dis61", "--method", "nm,snm-ep", "--plot", "p.svg", "--json")
    assert [(each["method"], each["iterations"]) for each in done.json["results"]] == [
        ("nm", 19),
        ("snm-ep", 12),
    ]
    assert "snm-ep, extrapolated" in (folder / "p.svg").read_text()


def test_the_trace_shows_the_way_to_a_singular_solution(cli):
    shown = cli("solve", "dis61", "--method", "snm-ep").out
    assert "distance" in shown and "1.00011" in shown and max(map(len, shown.splitlines())) <= 80
    trace = cli("solve", "dis61", "--method", "snm", "--json").json["trace"]
    assert trace[-1]["distance"] / trace[-2]["distance"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("problem", "method", "outcomes"),
    [
        ("affknot1", "lm", ["to (0, 1)", "to a continuum of solutions"]),
        ("quarquad-2", "nm", ["to (1, 0)", "to (0, 1)", "to (2, 1)"]),
    ],
)
def test_basins_tell_solutions_apart(cli, problem, method, outcomes):
    rows = cli("basins", problem, "--method", method, "--grid", 40, "--output", "b.png", "--json").json[
        "basins"
    ]
    assert {row["outcome"] for row in rows[:-2]} == set(outcomes)


@pytest.mark.parametrize("command", ["solve", "sweep", "show", "bench", "analyze", "basins", "list-problems"])
def test_the_help_shows_no_python_types(cli, command):
    shown = cli(command, "--help").out
    assert "--help" in shown and not any(mark in shown for mark in ("<str>", "<list", "[[", "{PROBLEM"))


def test_several_methods_in_one_table(cli):
    rows = [line.split()[:3] for line in cli("solve", "dis61", "--method", "nm,snm-ep").out.splitlines()]
    assert rows[-2:] == [["nm", "solved", "19"], ["snm-ep", "solved", "12"]]

import numpy as np
import pytest
from scipy.special import lambertw

import ncp_cli as ncp

AGGARWAL = ncp.lcp(np.kron([[0, 1], [1, 0]], [[30, 20], [10, 25]]), -np.ones(4))
GOULD = ncp.lcp([[-4, 0, 3, 1], [0, 4, 1, 1], [-3, -1, 0, 0], [-1, -1, 0, 0]], [1, -2, 1.5, 1])


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (ncp.load("kojshin"), [[1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]]),
        (AGGARWAL, [[0, 1 / 20, 1 / 10, 0], [1 / 110, 4 / 110, 1 / 110, 4 / 110], [1 / 10, 0, 0, 1 / 20]]),
        (GOULD, [[0, 0.5, 0, 0], [0.25, 0.5, 0, 0], [11 / 32, 15 / 32, 1 / 8, 0]]),
        (ncp.load("quarp"), [[0], [1]]),
        (ncp.parse("var x free\nx perp (x - 1)*(x - 1.002)*(x + 40)"), [[-40], [1], [1.002]]),
    ],
)
def test_all_isolated_solutions(problem, expected):
    found = ncp.solve_all(problem)
    np.testing.assert_allclose([result.x for result in found], expected, atol=1e-8)
    assert not found.continuum and "may be others" in found.message


@pytest.mark.parametrize("name", ["affknot1", "transport", "mathiesen"])
def test_a_continuum_is_reported(name):
    found = ncp.solve_all(ncp.load(name), starts=60)
    assert found.continuum and "continuum" in found.message


@pytest.mark.parametrize(
    ("name", "at", "sets", "direction"),
    [
        ("fij1", "0", (["u1"], [], []), [-1]),
        ("affknot1", "0,1", (["u1"], ["u2"], []), [0, -1]),
        ("ai33-1", "0,0", (["u1"], [], ["u2"]), [-1, 0]),
        ("ai33-2", "1,0", (["u2"], ["u1"], []), [0, -1]),
        ("ai32", "0,0", (["u1"], [], ["u2"]), [-1, 0]),
        ("ai32", "1,0", (["u2"], ["u1"], []), None),
        ("quadknot", "0,1", (["u1"], ["u2"], []), "some"),
        ("ai34", "1,0", (["u2"], ["u1"], []), "some"),
        ("quarp", "1", ([], ["u1"], []), None),
    ],
)
def test_examples_of_fischer_izmailov_jelitte(cli, name, at, sets, direction):
    report = cli("analyze", name, "--at", at, "--json").json
    assert (report["I0"], report["I1"], report["I2"]) == sets
    assert report["singular"] and report["two_regular"] is (direction is not None)
    assert direction == "some" or report["direction"] == direction


def test_the_rate_differs_by_the_side(cli):
    assert [run["ratio"] for run in cli("analyze", "fij1", "--json").json["rates"]] == pytest.approx(
        [1 / 2, 1 / 2, 2 / 3], abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "bd", "r"),
    [("josephy", True, True), ("di6", True, True), ("ik34", True, False), ("fij1", False, False)],
)
def test_regularity(cli, name, bd, r):
    report = cli("analyze", name, "--json").json
    assert (report["bd_regular"], report["r_regular"]) == (bd, r)


def test_analyze_refuses_a_point_that_is_no_solution(cli):
    run = cli("analyze", "fij1", "--at", "1")
    assert run.code == 1 and "not a solution" in run.err


def test_basins_of_affknot1(cli, folder):
    """In the first quadrant, starts below u2 = 1 go to the critical solution, and those above do not."""
    for window, share in (("0.1:0.9", 1), ("1.1:2", 0)):
        run = cli(
            "basins",
            "affknot1",
            "--output",
            "b.png",
            "--grid",
            20,
            "--xlim",
            "0:1",
            "--ylim",
            window,
            "--json",
        )
        assert run.json["basins"][0] == {"outcome": "to (0, 1)", "x": [0, 1], "share": share}
    assert (folder / "b.png").read_bytes().startswith(b"\x89PNG")


def test_all_solutions_show_what_is_named(cli, folder):
    """The roots of 8u = exp(u) are -W(-1/8), on Lambert's two branches."""
    (folder / "p.txt").write_text("var u free\nlet peak = 100*u\nu perp 8*u = exp(u)")
    peaks = [-100 * lambertw(-1 / 8, branch).real for branch in (0, -1)]
    words = "solve", "p.txt", "--all", "--starts", 40, "--show", "peak"
    rows = [line.split() for line in cli(*words).out.splitlines()[-2:]]
    assert [row[0] for row in rows] == ["peak", "residual"]
    assert list(map(float, rows[0][1:])) == pytest.approx(peaks)
    assert [each["reports"]["peak"] for each in cli(*words, "--json").json["solutions"]] == pytest.approx(
        peaks
    )

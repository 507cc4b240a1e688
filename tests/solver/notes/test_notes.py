import pickle

import numpy as np
import pytest
from helpers import solved
from scipy import sparse

import ncp_cli as ncp
from ncp_cli.solver.notes import numeraire
from ncp_cli.solver.notes.jacobian import wrong_entry

ECONOMY = """\
param labour = 200
param tax = 0
var Y, price, wage, rent start 1
var income start 150
Y perp wage^0.6*rent^0.4 >= price
price perp 150*Y >= income/price
wage perp labour >= 90*Y*(rent/wage)^0.4
rent perp 60 >= 60*Y*(wage/rent)^0.6
income perp income = (1 - tax)*labour*wage + 60*rent
"""
NUMERAIRE = ECONOMY + "fix wage = 1\n"


def kinds(result):
    return [note.kind for note in result.notes]


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_without_a_numeraire_prices_keep_the_scale_of_the_start(size):
    result = solved(ECONOMY, start=[1, size, size, size, 150 * size])
    assert result["Y"] == pytest.approx((200 / 90) ** 0.6)
    assert 0.1 < result["price"] / size < 10
    (note,) = result.notes
    assert note.names == ["price", "wage", "rent", "income"]
    assert note["kind"] == "not_unique" and "numeraire" in note.message


def test_potentials_without_a_reference():
    n = 300
    M = sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(n, n)).tolil()
    M[0, 0] = M[-1, -1] = 1
    result = ncp.solve(ncp.lcp(M.tocsr() / 7, np.linspace(-1, 1, n) / n**2, lower=-np.inf), start=5)
    assert result.success and np.abs(result.x - 5).max() < 10
    assert kinds(result) == ["not_unique"] and "reference" in result.notes[0].message


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("var x, y, z free\nequation x + y = 2\nequation 3x + 3y = 6\nequation z = 1", ["x", "y"]),
        ("var x, y start 1\nequation x^2 + y^2 = 4\nequation 2*(x^2 + y^2) = 8", ["x", "y"]),
        ("var x, y start 1\nx perp x - 2\ny perp 0*y", ["y"]),
    ],
)
def test_not_unique_names_the_variables_that_move(text, names):
    assert [(note.kind, note.names) for note in solved(text).notes] == [("not_unique", names)]


@pytest.mark.parametrize(
    "text",
    [
        NUMERAIRE,
        "var x free start 3\nx perp (x - 1)^2",
        "var x free start 1\nx perp x^9",
        "var x, y free start 2\nx perp (x - 1)^4 + y - 1\ny perp y - 1",
        "var x, y free\nx perp x + y - 2\ny perp x + (1 + 1e-9)*y - 2",
        "var u = 1\nvar v free\nu perp 2*u - v\nv perp 2*v - u",
        "var V = 1\nvar W start 1\nV perp V*(V - W) - 3\nW perp W*(W - V) + 0.1",
    ],
)
def test_a_sound_model_gets_no_note(text):
    assert solved(text).notes == []


@pytest.mark.parametrize("name", ["josephy", "nash5", "general-equilibrium", "oligopoly", "hs66", "dis61"])
def test_bundled_models_with_isolated_solutions_get_no_note(name):
    result = ncp.solve(ncp.load(name))
    assert result.success and result.notes == []


def test_a_leak_in_the_budget_shows_in_the_numeraires_market():
    result = ncp.solve(ncp.parse(NUMERAIRE, {"tax": 0.1}))
    assert result.success
    assert [(note.kind, note.names) for note in result.notes] == [("dropped_row", ["wage"])]


def test_notes_reach_the_screen_the_json_and_a_pickle(cli, folder):
    (folder / "p.txt").write_text(ECONOMY)
    assert "Note: The solution is not unique" in cli("solve", "p.txt").out
    assert list(cli("solve", "p.txt", "--json").json["notes"][0]) == ["kind", "message", "names"]
    assert kinds(pickle.loads(pickle.dumps(solved(ECONOMY)))) == ["not_unique"]


@pytest.mark.parametrize(("sign", "is_shift"), [("-", True), ("+", False)])
def test_only_a_common_move_is_called_a_shift(sign, is_shift):
    text = f"var x, y free, start 1\nequation x {sign} y = 3\nequation 2*x {sign} 2*y = 6"
    (note,) = ncp.solve(ncp.parse(text)).notes
    assert ("shifted by one amount" in note.message) == is_shift


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var x, y free, start 1\nequation x + y = 2\nequation x + (1 + 3e-14)*y = 2", "lost to rounding"),
        ("var x, y free, start 1\nequation x + y = 2\nequation 2*x + 2*y = 4", "stated twice"),
        ("var x, y start 1\nequation x - y = 0\nequation (x - y)*x = 0", "as the numeraire"),
        ("var x, y free, start 1\nx perp x - 2\ny perp 0*y", "No equation that binds depends on it"),
        (
            "var x, y >= -inf, <= 0, start -1\nvar p free\nx perp p - 1\ny perp p - 1\np perp x + y + 4",
            "a tie",
        ),
    ],
)
def test_not_unique_names_its_cause(text, words):
    (note,) = solved(text).notes
    assert words in note.message


FIRM = "var K = 4\nvar L start 1\n"


@pytest.mark.parametrize(
    "text",
    [
        FIRM + "K perp 0.1 - 0.5*sqrt(L/K)\nL perp 1 - 0.5*sqrt(K/L)",
        FIRM + "minimize 0.1*K + L - sqrt(K*L)",
        FIRM + "player firm chooses K, L\nminimize 0.1*K + L - sqrt(K*L)",
    ],
)
def test_a_firms_fixed_capital_is_no_numeraire(text):
    result = solved(text)
    assert result["L"] == pytest.approx(1) and result.notes == []


def test_a_wrong_jacobian_and_a_wrong_pattern_are_told_apart():
    def F(x):
        return x**2 + x[::-1] + 1

    wrong = {"jacobian": lambda x: np.eye(2)}, {"sparsity": np.eye(2)}, {}
    notes = [wrong_entry(ncp.equations(F, 2, **given), np.ones(2), 0) for given in wrong]
    assert notes[0].message.startswith("The Jacobian") and notes[1].message.startswith("The pattern")
    assert notes[2] is None


def test_many_fixed_variables_are_no_numeraires(monkeypatch):
    monkeypatch.setattr(numeraire, "_MOST_CANDIDATES", 0)
    assert ncp.solve(ncp.parse(NUMERAIRE, {"tax": 0.1})).notes == []

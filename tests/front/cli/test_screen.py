"""No number and no name is cut, at any width."""

import re

import numpy as np
import pytest
from draws import seeds

from ncp_cli.front.report import terminal
from ncp_cli.front.report.tables import ScreenTable

LETTERS = list("abcxyz_[],é価格")


def drawn_table(random):
    def word(longest):
        return "".join(random.choice(LETTERS, random.integers(1, longest)))

    def figure():
        return terminal.number(random.normal() * 10.0 ** random.integers(-120, 120), random.integers(1, 10))

    count = random.integers(1, 12)
    is_prose = random.random(count) < 0.2
    heads = [f"{word(25)}#{place}" for place in range(count + 1)]
    rows = [
        [f"{word(40)}@{row}", *(" ".join(word(9) for _ in range(6)) if p else figure() for p in is_prose)]
        for row in range(random.integers(1, 6))
    ]
    return ScreenTable(heads, rows, left=(0, *(np.flatnonzero(is_prose) + 1).tolist()))


@pytest.mark.parametrize("seed", seeds(25))
def test_every_cell_can_be_read_back(seed, monkeypatch, capsys):
    random = np.random.default_rng(seed)
    table = drawn_table(random)
    width = int(random.integers(10, 200))
    monkeypatch.setenv("COLUMNS", str(width))
    terminal.show(table)
    parts = [part.split("\n") for part in capsys.readouterr().out.split("\n\n")]
    for place, head in enumerate(table.heads[1:], 1):
        (part,) = (lines for lines in parts if head in lines[0].split())
        for row in table.rows:
            (line,) = (line for line in part if line.split()[:1] == row[:1])
            assert row[place].split()[0] in line.split()
            assert set(row[place].split()) <= set(" ".join(part).split())
    if width >= 140:  # then any name fits beside any one column
        assert max(len(line) for lines in parts for line in lines) <= width


def test_a_long_name_in_a_paragraph_stays_whole(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "20")
    terminal.show("See ship[san_diego,new_york,2030] there.")
    assert "ship[san_diego,new_york,2030]" in capsys.readouterr().out.split()


def test_no_description_of_a_command_is_cut_off(cli):
    assert "..." not in cli("--help").out.partition("Commands:")[2]


def test_the_options_of_solve_stand_in_panels(cli):
    panels = re.split(r"^(\w+):$", cli("solve", "--help").out, flags=re.MULTILINE)
    options = dict(zip(panels[1::2], panels[2::2], strict=True))
    assert list(options) == ["Arguments", "Model", "Method", "Questions", "Output"]
    assert "--tol" in options["Method"] and "--target" in options["Questions"]

"""A table of known content gives that content back, in any layout and dialect."""

import drawn_offices
import drawn_tables
import pytest
from draws import seeds

import ncp_cli as ncp

SEEDS = seeds(300)


def test_drawn_tables_give_back_their_content(folder):
    refused = 0
    for seed in SEEDS:
        table = drawn_tables.draw(seed, folder)
        try:
            result = ncp.solve(ncp.load(folder / "model.txt"))
        except ncp.InputError as error:
            assert table.may_be_refused and "decimal=" in str(error), (seed, table.traits)
            refused += 1
            continue
        notes = [note for note in result.notes if note.kind == "data"]
        assert table.may_be_refused or not notes, (seed, table.traits)
        assert notes or result.x == pytest.approx(list(table.truth.values()), rel=1e-9), (seed, table.traits)
    assert refused < len(SEEDS) / 10


@pytest.mark.parametrize("seed", seeds(60))
def test_the_tables_of_offices_give_back_their_content(folder, seed):
    table = drawn_offices.draw(seed, folder)
    result = ncp.solve(ncp.load(folder / "model.txt"))
    assert result.x == pytest.approx(list(table.truth.values()), rel=1e-9), table.traits
    notes = [note.message for note in result.notes if note.kind == "data"]
    assert not [note for note in notes if "an error looks empty" not in note], table.traits

"""A table of known content gives that content back, in any layout and dialect."""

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

"""A table of known content gives that content back, in any layout and dialect."""

import os

import drawn_tables
import pytest

import ncp_cli as ncp

DRAWS = int(os.environ.get("NCP_TABLE_DRAWS", 300))


def test_drawn_tables_give_back_their_content(folder):
    refused = 0
    for seed in range(DRAWS):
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
    assert refused < DRAWS / 10

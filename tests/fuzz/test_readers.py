"""Inputs on which a reader once failed, and a quick pass of mutations."""

import pytest
from fuzz import readers
from hypothesis import given
from hypothesis import strategies as st

import ncp_cli as ncp


def outcome(reader, data):
    try:
        reader(data)
    except ncp.InputError as error:
        return str(error)
    return "read"


@pytest.mark.parametrize("reader", [readers.language, readers.tables, readers.nl])
@given(st.data())
def test_mutations_give_a_result_or_a_message(reader, data):
    seed = data.draw(st.sampled_from(readers.seeds(reader)))
    cut = data.draw(st.integers(0, len(seed)))
    assert outcome(
        reader, seed[:cut] + data.draw(st.binary(max_size=2)) + seed[cut + data.draw(st.integers(0, 5)) :]
    )

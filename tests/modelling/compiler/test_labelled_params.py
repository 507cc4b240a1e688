import numpy as np
import pytest
from helpers import values

import ncp_cli as ncp

pd = pytest.importorskip("pandas")

VECTOR = "set P = {coal, wind}\nparam c[P] = 0\nvar x[P]\nx perp c"
TABLE = "set P = {coal, wind}\nparam c[P, 2020..2021] = 0\nvar x[P, 2020..2021]\nx perp c"
FRAME = pd.DataFrame({2021: {"wind": 4, "coal": 2}, 2020: {"wind": 3, "coal": 1}})


def given(text, value):
    problem = ncp.parse(text, params={"c": value})
    return values(problem, np.zeros(problem.n)).tolist()


@pytest.mark.parametrize(
    "value",
    [
        {"wind": 2, "coal": 1},
        pd.Series({"wind": 2, "coal": 1}),
        pd.DataFrame({"cost": {"wind": 2, "coal": 1}}),
        pd.Series([1, 2]),
    ],
)
def test_vectors_are_matched_by_label(value):
    assert given(VECTOR, value) == [1, 2]


@pytest.mark.parametrize(
    "value",
    [FRAME, FRAME.T, FRAME.stack(), FRAME.to_dict(), FRAME.stack().to_dict(), FRAME.rename(columns=str)],
)
def test_tables_are_matched_by_label(value):
    assert given(TABLE, value) == [1, 2, 3, 4]


def test_a_param_without_sets_takes_the_labels_given():
    assert given("param c = [0, 0]\nx perp c[1] - 2*c[2]", pd.Series({2: 5, 1: 7})) == [-3]
    assert given("param c = 0\nx perp c[wind]", {"coal": 1, "wind": 2}) == [2]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"coal": 1}, "no value for c[wind]"),
        ({"coal": 1, "wnd": 2}, "Did you mean 'wind'"),
        (pd.Series([1, 2], ["coal", "coal"]), "two values for c[coal]"),
        ({("coal", 1): 1}, "each has 1 label"),
        ({"coal": 1, "wind": "high"}, "not a real number"),
        (pd.Series({"coal": 1, "wind": np.nan}), "NaN"),
        ({}, "empty"),
    ],
)
def test_wrong_labels_are_refused(value, words):
    with pytest.raises(ncp.InputError) as error:
        ncp.parse(VECTOR, params={"c": value})
    assert words in str(error.value)

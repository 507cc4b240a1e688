"""Loading a long table, beside `pandas.read_csv`, at one size and at ten times that."""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from modelling import cost_of

import ncp_cli as ncp

HOURS = 200
RUNS = 3
COST = '\nparam cost[{}] = load("long.csv", "cost")\nx perp x - sum(cost)'
TWO_SETS = 'set P = load("long.csv", "plant")\nset H = load("long.csv", "hour")' + COST.format("P, H")
TUPLES = 'set S = load("long.csv", "plant", "hour")' + COST.format("S")
ONE_SET = 'set P = load("long.csv", "plant")' + COST.format("P")
# The model, how many rows each plant has, and how pandas writes and reads the file.
CASES = {
    "two sets": (TWO_SETS, HOURS, {}),
    "a set of tuples": (TUPLES, HOURS, {}),
    "a label for each row": (ONE_SET, 1, {}),
    "decimal commas": (TWO_SETS, HOURS, {"sep": ";", "decimal": ","}),
    "labels in quotes": (TWO_SETS, HOURS, {"quoting": csv.QUOTE_NONNUMERIC}),
}


def write_table(path, rows, hours, dialect):
    plants, times = np.divmod(np.arange(rows), hours)
    costs = np.random.default_rng(0).uniform(1, 99, rows).round(2)
    frame = pd.DataFrame({"plant": [f"plant{plant}" for plant in plants], "hour": times + 1, "cost": costs})
    frame.to_csv(path, index=False, **dialect)


def main():
    with tempfile.TemporaryDirectory() as name:
        table, model = Path(name, "long.csv"), Path(name, "model.txt")
        for rows in (200_000, 2_000_000):
            for title, (text, hours, dialect) in CASES.items():
                write_table(table, rows, hours, dialect)
                model.write_text(text)
                ours, peak = cost_of(partial(ncp.load, model), RUNS)
                theirs, _ = cost_of(partial(pd.read_csv, table, **dialect), RUNS)
                print(
                    f"{rows:>7,} rows, {title:<20}  {ours:.3f} s, {ours / theirs:.1f} times pandas, "
                    f"{peak / rows:.0f} bytes a row"
                )


if __name__ == "__main__":
    main()

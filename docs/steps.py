"""Draws the picture of the page on steps in time: a carbon tax beside its baseline."""

import tempfile
from pathlib import Path

from ncp_cli.front.cli.main import run

with tempfile.TemporaryDirectory() as folder:
    base = str(Path(folder, "base.json"))
    years = ["simulate", "carbon-tax", "--over", "year=2025..2050"]
    run([*years, "--output", base])
    shown = ["--show", "coal", "--show", "gdp", "--chart", str(Path(__file__).with_suffix(".png"))]
    run([*years, "--param", "rise=0.06", "--compare", base, *shown])

"""Draws the picture of the page on draws: a carbon tax with an uncertain elasticity."""

import tempfile
from pathlib import Path

from ncp_cli.front.cli.main import run

with tempfile.TemporaryDirectory() as folder:
    base = str(Path(folder, "base.json"))
    years = ["simulate", "carbon-tax", "--over", "year=2025..2054"]
    run([*years, "--output", base])
    shown = ["--show", "coal", "--show", "gdp", "--chart", str(Path(__file__).with_suffix(".png"))]
    run([*years, "--param", "rise=0.06", "--draw", "sigma=uniform(0.3,1.2)", "--compare", base, *shown])

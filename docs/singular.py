"""Draws the README's picture: `snm` beside `snm-ep` at a singular solution."""

from pathlib import Path

import ncp_cli as ncp

problem = ncp.load("dis61")
results = [ncp.solve(problem, method) for method in ("snm", "snm-ep")]
ncp.save(results, Path(__file__).with_suffix(".png"))

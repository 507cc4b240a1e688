"""`ncp stub.nl -AMPL key=value ...`, as Pyomo and AMPL call a solver."""

import os
from pathlib import Path

from ncp_cli.core.host import interruption
from ncp_cli.modelling.ampl.model import load_nl
from ..report import files, terminal
from . import ampl_protocol as protocol


def answer(stub: str, words: list[str]) -> None:
    """Solve a .nl file. Whenever this returns, a .sol file tells the outcome, solved or not."""
    path = Path(stub if stub.endswith(".nl") else f"{stub}.nl")
    solver, ignored = protocol.read_options(words, os.environ)
    if ignored:
        terminal.write(f"ncp: ignoring the options {', '.join(ignored)}.\n")
    model = load_nl(path)
    for_pyomo = path.name.endswith(".pyomo.nl")  # so Pyomo names the files that it passes to a solver
    with interruption.deferred(answers=True):
        result = solver.solve(model.problem, model.problem.default_start)
        files.save(path.with_suffix(".sol"), protocol.solution_text(model, result, for_pyomo))
    terminal.write(protocol.summary(result) + "\n")

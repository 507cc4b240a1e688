"""Numbers as the command line gives them."""

from pathlib import Path

import numpy as np

from ncp_cli.modelling.compiler.expressions.evaluator import Evaluator
from ncp_cli.modelling.compiler.values.domain import SCALAR
from ncp_cli.modelling.compiler.values.scope import Scope
from ncp_cli.modelling.data.files import DataFiles
from ncp_cli.modelling.language import limits
from ncp_cli.modelling.language.decoding import normalise
from ncp_cli.modelling.language.point_lists import parse_point
from ncp_cli.modelling.language.source import Fault, Source
from ncp_cli.modelling.language.tokens import tokenize


def read_numbers(text: str, name: str) -> list[float]:
    """The values of constant expressions, which are split as on a `start:` line."""
    source = Source(normalise(text).replace("\n", " "), name, Path())
    evaluator = Evaluator(Scope(source, DataFiles()))
    try:
        with limits.room_to_nest(), np.errstate(all="ignore"):
            return [float(evaluator.number(node, SCALAR)) for node in parse_point(tokenize(source.text))]
    except Fault as fault:
        expected = "Expected numbers such as 1,2,3 or the name of a file."
        message = expected if "Unknown name" in fault.message else fault.message
        raise source.error(fault.at or 0, message) from None

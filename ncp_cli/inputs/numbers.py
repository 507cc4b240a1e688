"""Numbers as the command line gives them."""

from pathlib import Path

import numpy as np

from ..compiler.expressions.evaluator import Evaluator
from ..compiler.values.domain import SCALAR
from ..compiler.values.scope import Scope
from ..data.files import DataFiles
from ..language import limits
from ..language.decoding import normalise
from ..language.point_lists import parse_point
from ..language.source import Fault, Source
from ..language.tokens import tokenize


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

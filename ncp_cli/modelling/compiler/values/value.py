"""What an expression evaluates to.

| type | is |
|---|---|
| `Constant` | a float, or an array with a number for each row of the loop |
| `Form` | a formula in the variables, for each row |
| `Labels` | a label for each row |
| `Tensor` | a whole array, which is the same in every row |
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ncp_cli.core.linalg.arrays import Matrix
from ..graphs.forms import Form, Rows
from .sets import Labels
from .spaces import Space


@dataclass
class Tensor:
    space: Space
    data: Rows | Matrix  # a row for each element, or a sparse matrix

    @property
    def matrix(self) -> Matrix:
        """The data of a constant, in their shape."""
        assert not isinstance(self.data, Form | float)
        return self.data if self.is_sparse else self.data.reshape(self.space.shape)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray | Form | float)


Value: TypeAlias = Rows | Labels | Tensor


def varies(value: Value) -> bool:
    """Whether it depends on a variable."""
    return isinstance(value.data if isinstance(value, Tensor) else value, Form)

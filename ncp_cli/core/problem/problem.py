"""The one form that every problem takes.

Pair i is `pair_lower[i] <= G_i(x) <= pair_upper[i]  perp  F_i(x)`, and x lies in `[lower, upper]`.
In the standard form G(x) = x and the two sets of bounds are the same. An unpaired equation is a
pair with infinite bounds; its variable's own bounds are then a constraint.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..errors.note import Note
from ..linalg.arrays import Array
from ..linalg.caching import cached
from ..linalg.matrices import Matrices
from .layout import Family, Layout
from .maps import Affine, Map
from .params import Dependence, Question
from .programme import Game, PairConstraints, Programme, Superior
from .quantities import Quantity
from .tolerances import ROUNDING

# One name for a run of rows, or the name of each by its place in the run.
RowName = str | Callable[[int], str]

NEEDS_A_FILE = "free, target, maximize and minimize need a problem from a file or a text."
_BOUNDS = ("lower", "upper", "pair_lower", "pair_upper")
_WORKING_SET = 2_000_000  # numbers in a batch's Jacobians: some tens of megabytes with their copies
_DEEPEST_KINK = 40  # within others; the maximum of a trillion values is no deeper
_LARGEST_BATCH = 4096  # starts; more spread Python's overhead no further


@dataclass
class Points:
    """A batch of points with the values of F and G there. G is x itself in the standard form."""

    x: Array
    F: Array
    G: Array

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, runs: Array) -> Points:
        runs = np.flatnonzero(runs) if runs.dtype == bool else runs  # `take` is faster than indexing
        x = self.x.take(runs, axis=0)
        return Points(x, self.F.take(runs, axis=0), x if self.G is self.x else self.G.take(runs, axis=0))

    def __setitem__(self, runs: Array, other: Points) -> None:
        self.x[runs] = other.x
        self.F[runs] = other.F
        if self.G is not self.x:
            self.G[runs] = other.G

    def copy(self) -> Points:
        x = self.x.copy()
        return Points(x, self.F.copy(), x if self.G is self.x else self.G.copy())


class Cases(NamedTuple):
    """Many cases as one problem, whose F, and perhaps whose bounds, have a row for each."""

    problem: Problem
    starts: Array
    included: Array  # whether the case is of this problem's form; if not, it must be made on its own
    inputs: Array  # what the problem's quantities take after x


class Restated(NamedTuple):
    """A solution of another form of a problem. That has the same variables first, and perhaps hidden ones."""

    problem: Problem
    x: Array


class Cones(NamedTuple):
    """The positions of the hidden variables of norms. They are all fixed at 0 until they are needed."""

    switch: Array  # one variable; where it is 1, each norm(v) is direction . v
    directions: Array  # paired with length * direction - v
    lengths: Array  # paired with (1 - direction . direction)/2
    rows: Array  # for each entry of the directions, the number of its norm


class Restatement(NamedTuple):
    """A smooth form of a problem, in which hidden variables stand for its kinks.

    Such a variable is held beyond both sides of its kink by two constraints, whose multipliers follow it.
    """

    problem: Problem
    kinks: Array  # a column for each: the positions of its variable and of its two multipliers
    signs: Array  # 1 for a maximum, and -1 for a minimum
    is_convex: bool  # whether no kink needs a pair
    cones: Cones | None = None

    def with_cones(self, x: Array) -> tuple[Problem, Array]:
        """The problem in which a norm has any slope of its apex, and x as a start for it."""
        x = self.lifted(x)
        if self.cones is None:
            return self.problem, x
        switch, directions, lengths, rows = self.cones
        vectors = np.nan_to_num(-self.problem.F.value(x[None])[0, directions], posinf=0, neginf=0)
        x[lengths] = np.sqrt(np.bincount(rows, vectors**2, len(lengths)))
        x[directions] = vectors / np.where(x[lengths] > 0, x[lengths], 1)[rows]
        lower = self.problem.lower.copy()
        upper = self.problem.upper.copy()
        x[switch] = lower[switch] = upper[switch] = 1
        lower[directions] = -np.inf
        upper[directions] = upper[lengths] = np.inf
        return self.problem.changed(programme=None).with_bounds(lower, upper), x

    def lifted(self, x: Array) -> Array:
        """A point with each variable of a kink on its exact value. It may lack the hidden ones."""
        x = self.problem.project(np.pad(x, (0, self.problem.n - len(x))))
        for _ in range(_DEEPEST_KINK if len(self.signs) else 0):
            slacks = np.nan_to_num(
                self.problem.F.value(x[None])[0][self.kinks[1:]].min(axis=0), posinf=0, neginf=0
            )
            x[self.kinks[0]] -= self.signs * slacks
            if (np.abs(slacks) <= ROUNDING * np.abs(x[self.kinks[0]])).all():
                break
        return x


class Parameters(ABC):
    """How a problem changes with its params."""

    has_question = False  # whether some of them are freed

    @abstractmethod
    def check(self, problem: Problem, names: Iterable[str]) -> None:
        """Refuse an unknown name."""

    @abstractmethod
    def one(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        """The problem with these values of its params."""

    @abstractmethod
    def many(self, problem: Problem, columns: Mapping[str, Array]) -> Cases | None:
        """The cases as one problem, or None if they cannot run together.

        The first axis of each column is the case.
        """

    @abstractmethod
    def dependence(self, problem: Problem, name: str, quantities: Sequence[str]) -> Dependence:
        """The slopes of the problem, and of these of its quantities, by one param."""

    def asked(self, problem: Problem, question: Question) -> Problem:
        """The problem with the question's params freed."""
        raise InputError(NEEDS_A_FILE)

    def takes_objects(self, problem: Problem, name: str) -> bool:
        """Whether the param's value may be other than numbers, such as a label."""
        return False

    def shape(self, problem: Problem, name: str) -> tuple[int, ...] | None:
        """The shape of one case's value, unless that is a single number; None if it may have any shape."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A complementarity problem, made by `load`, `parse`, `lcp` or `mcp`.

    Programs may rely on `name`, `n`, `lower`, `upper`, `variables`, `starts` and `solutions`.
    """

    F: Map
    lower: Array
    upper: Array
    pair_lower: Array
    pair_upper: Array
    layout: Layout
    G: Map | None = None
    multipliers: int = 0  # how many of the last variables its optimisers added
    programme: Programme | None = None
    game: Game | None = None
    superior: Superior | None = None
    restate: Callable[[Problem], Restatement | None] | None = None  # if it has kinks, or pairs as products
    hidden: int = 0  # how many of the last variables a restatement added, after the multipliers
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    name: str = "problem"
    about: str = ""
    source: str = ""
    starts: tuple[Array, ...] = ()
    solutions: tuple[Array, ...] = ()
    unpaired: tuple[tuple[RowName, Array], ...] = ()  # rows that belong to no variable, with their names
    overdetermined: Map | None = None  # the equations beyond the number of variables, as rows from n on
    origins: Array | None = None  # of a file: each row's position in the text, or -1
    infinite_rows: Array | None = None  # of constraints with an infinite side, for which F holds a 1
    tables: tuple[str, ...] = ()  # how each table was read
    guesses: tuple[str, ...] = ()  # where its data were read in a way that may not be meant
    states: tuple[str, ...] = ()  # the params that have a `next` line
    parameters: Parameters | None = None

    @staticmethod
    def standard(
        F: Map, lower: Array, upper: Array, name: str = "problem", parameters: Parameters | None = None
    ) -> Problem:
        layout = Layout.vector(len(lower))
        return Problem(F, lower, upper, lower, upper, layout, name=name, parameters=parameters)

    def __getstate__(self) -> dict[str, Any]:
        """The fields, without the cached properties."""
        own = vars(self)
        return {name: own[name] for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.kind}, n = {self.n}>"

    def revise(self, **fields: Any) -> None:
        """Change fields in place, and forget every cached fact. The problem must have no results yet."""
        own = vars(self)
        for name in own.keys() - self.__dataclass_fields__.keys():
            own.pop(name, None)
        own.update(fields)

    def settle(self) -> None:
        """Take in the user's changes to the bounds, and make the bounds read-only.

        This is done before the first solve, since cached facts and results depend on them from then on.
        """
        if not (self.lower.flags.writeable or self.upper.flags.writeable):
            return
        fields = self.with_bounds(self.lower, self.upper).__getstate__() if self.unpaired else {}
        self.revise(**fields)
        self.lower.setflags(write=False)
        self.upper.setflags(write=False)

    @cached
    def n(self) -> int:
        return self.lower.shape[-1]

    @property
    def data_notes(self) -> list[Note]:
        return [Note("data", guess, []) for guess in self.guesses]

    @property
    def variables(self) -> list[str]:
        return self.layout.names()

    @cached
    def linear(self) -> bool:
        return all(part is None or isinstance(part, Affine) for part in (self.F, self.G, self.overdetermined))

    @cached
    def fixed(self) -> Array:
        return self.pair_lower == self.pair_upper

    @cached
    def has_fixed(self) -> bool:
        return bool(np.count_nonzero(self.fixed))

    @cached
    def has_upper(self) -> bool:
        return bool(np.count_nonzero(self.upper < np.inf))

    @cached
    def bounds_off_zero(self) -> list[Array]:
        """Those of the two arrays of bounds that hold a finite number other than 0."""
        return [each for each in (self.lower, self.upper) if np.count_nonzero(each[np.isfinite(each)])]

    @cached
    def has_own_pair(self) -> Array:
        own = np.ones(self.n, bool)
        for _, rows in self.unpaired:
            own[rows[rows < self.n]] = False
        return own

    @cached
    def overdetermined_count(self) -> int:
        return sum(int(np.count_nonzero(rows >= self.n)) for _, rows in self.unpaired)

    @cached
    def constraints(self) -> Array:
        """Which variables have bounds that no pair enforces."""
        own = (self.lower == self.pair_lower) & (self.upper == self.pair_upper) & self.has_own_pair
        return ~own & (np.isfinite(self.lower) | np.isfinite(self.upper))

    @cached
    def constrained(self) -> bool:
        return self.pair_lower is not self.lower and bool(self.constraints.any())

    @property
    def pair_constraints(self) -> PairConstraints | None:
        """The pairs below any leader. The conditions then hold only on a branch; see `branches.py`."""
        optimisers = self.programme or self.game
        return optimisers.pairs if optimisers else None

    @property
    def kind(self) -> str:
        if self.programme is not None:
            return "MPEC" if self.pair_constraints else "optimisation"
        if self.game is not None:
            return "EPEC" if self.pair_constraints else "game"
        if self.G is not None:
            return "general pairs"
        if np.isinf(self.pair_lower).all() and np.isinf(self.pair_upper).all():
            return "constrained equations" if self.constrained else "equations"
        if (self.pair_lower == 0).all() and np.isinf(self.pair_upper).all():
            return "LCP" if self.linear else "NCP"
        return "linear MCP" if self.linear else "MCP"

    @property
    def default_start(self) -> Array:
        return self.starts[0] if self.starts else self.project(np.zeros(self.lower.shape))

    @property
    def batch_size(self) -> int:
        """How many starts to advance at once."""
        return int(np.clip(_WORKING_SET // (self.F.footprint + self.n), 1, _LARGEST_BATCH))

    def pair_name(self, row: int) -> str:
        """What messages call the pair in this row."""
        for origin, rows in self.unpaired:
            if row in rows:
                place = int(np.argmax(rows == row))
                if not isinstance(origin, str):
                    return origin(place)
                return origin if len(rows) == 1 else f"{origin} (#{place + 1})"
        return self.layout.name(row)

    def changed(self, **fields: Any) -> Problem:
        """A copy with these fields changed. `dataclasses.replace` would take much of a small solve's time."""
        other = object.__new__(Problem)
        vars(other).update(self.__getstate__(), **fields)
        return other

    def within_same_bounds(self, **fields: Any) -> Problem:
        """A copy with other functions. It keeps what is known of the bounds, which must be settled."""
        other = object.__new__(Problem)
        vars(other).update(self._with_facts_of_bounds, **fields)
        return other

    @cached
    def _with_facts_of_bounds(self) -> dict[str, Any]:
        facts = ("n", "fixed", "has_fixed", "has_upper", "constrained", "bounds_off_zero")
        return self.__getstate__() | {name: getattr(self, name) for name in facts}

    @cached
    def streamlined(self) -> Problem:
        """The same problem with the form of F that has the least overhead in each call."""
        F = self.F.streamlined()
        other = self if F is self.F else self.changed(F=F)
        return other.with_objectives(lambda objectives: objectives.streamlined())

    def snapshot(self) -> Problem:
        """The problem as it is now, for results that are worked out later."""
        F = self.F.snapshot()
        return self if F is self.F else self.changed(F=F)

    def with_objectives(self, change: Callable[[Map], Map]) -> Problem:
        name = "programme" if self.programme else "game"
        if (optimisers := getattr(self, name)) is None:
            return self
        return self.changed(**{name: replace(optimisers, objectives=change(optimisers.objectives))})

    def take(self, runs: Array) -> Problem:
        """The problem for these runs of a batch.

        It differs only where each run has data or bounds of its own.
        """
        bounds = {name: vars(self)[name][runs] for name in _BOUNDS if vars(self)[name].ndim == 2}
        F = self.F.take(runs)
        if not bounds and F is self.F:
            return self
        return self.changed(F=F, **bounds).with_objectives(lambda objectives: objectives.take(runs))

    def with_bounds(self, lower: Array, upper: Array) -> Problem:
        own = self.has_own_pair
        pair_lower = np.where(own, lower, self.pair_lower).reshape(lower.shape) if self.unpaired else lower
        pair_upper = np.where(own, upper, self.pair_upper).reshape(upper.shape) if self.unpaired else upper
        return self.changed(lower=lower, upper=upper, pair_lower=pair_lower, pair_upper=pair_upper)

    def with_fixed(self, variables: Array, x: Array) -> Problem:
        """The problem with these variables held at their values in x."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[variables] = upper[variables] = x[variables]
        return self.with_bounds(lower, upper)

    def with_hidden(self, lower: Array, upper: Array) -> Problem:
        """The problem with the bounds and the names of further variables. Its F must be made to match."""
        added = {"lower": lower, "upper": upper, "pair_lower": lower, "pair_upper": upper}
        bounds = {name: np.append(vars(self)[name], more) for name, more in added.items()}
        return self.changed(
            **bounds,
            layout=Layout([*self.layout.families, Family(f"hidden{self.hidden}", (range(len(lower)),))]),
            starts=tuple(np.append(start, np.clip(0, lower, upper)) for start in self.starts),
            solutions=(),
            hidden=self.hidden + len(lower),
            restate=None,
        )

    def project(self, x: Array) -> Array:
        x = np.maximum(x, self.lower)
        return np.minimum(x, self.upper) if self.has_upper else x

    def at(self, x: Array) -> Points:
        """The points x, with the values of F and G there."""
        return Points(x, self.F.value(x), x if self.G is None else self.G.value(x))

    def jacobians(self, x: Array) -> tuple[Matrices, Matrices | None]:
        """F' and G' at a batch of points. G' is None where it is the identity."""
        return self.F.jacobian(x), None if self.G is None else self.G.jacobian(x)

    def blended_jacobian(self, x: Array, da: Array, db: Array) -> Matrices:
        """`Da G' + Db F'`, the Jacobian of every reformulation."""
        of_F, of_G = self.jacobians(x)
        return of_F.blend(da, db, of_G)

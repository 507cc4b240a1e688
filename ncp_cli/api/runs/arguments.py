"""Checks on the arguments of the Python API."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, printable, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.labels import has_labels, in_usual_form, is_pandas
from ncp_cli.core.problem.layout import Family
from ncp_cli.core.problem.problem import Parameters, Problem
from .result import Result

_HUGE = 1e308  # a larger integer is no float


def real_array(values: Any, what: str) -> Array:
    """The values as an array of floats. It is no copy where they are one already."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    values = in_usual_form(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be made of real numbers: {error}.") from None


def vector(values: Any, size: int, what: str) -> Array:
    """A new array of `size` numbers, from as many or from one for all."""
    array = real_array(values, what)
    if array.size not in (1, size) or array.size != max(array.shape, default=1):
        found = counted(array.size, "value") if array.ndim <= 1 else f"the shape {array.shape}"
        raise InputError(
            f"{what} has {found} for {counted(size, 'variable')}. Give one for each, or one for all."
        )
    if np.isnan(array).any():
        raise InputError(f"{what} holds NaN at position {int(np.isnan(array).argmax()) + 1}. Give a number.")
    return np.broadcast_to(array.ravel(), size).copy()


def bounds(lower: Any, upper: Any, size: int) -> tuple[Array, Array]:
    if type(lower) in (int, float) and type(upper) is float and abs(lower) < min(_HUGE, upper):  # as most are
        return np.full(size, lower, float), np.full(size, upper)
    lower = vector(-np.inf if lower is None else lower, size, "lower")
    upper = vector(np.inf if upper is None else upper, size, "upper")
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        raise InputError(
            f"No value of x[{i + 1}] lies between its bounds {lower[i]:g} and {upper[i]:g}. Correct them."
        )
    return lower, upper


def whole_number(value: Any, what: str, least: int = 0) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or value < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {quoted(value)}.")
    return int(value)


def positive_number(value: Any, what: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{what} must be a positive number, not {quoted(value)}.")
    return float(value)


def a_callback(callback: Any) -> Any:
    if not (callback is None or callable(callback)):
        raise InputError("callback must be a function that takes one row of the trace.")
    return callback


def a_problem(problem: Any, params: Any = None) -> Problem:
    """The problem, with these values of its params if any are given."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}. Make one with load, parse, lcp or mcp."
        )
    problem.settle()
    if params is not None and (means := parameters(problem, params)):
        return means.one(problem, params)
    return problem


def check_names(names: Iterable[str], known: Iterable[str], owner: str) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(str(name), known)
            raise InputError(
                f"{owner} has no param {quoted(name)}.{hint} Its params are: {', '.join(known)}."
            )


def parameters(problem: Problem, params: Any) -> Parameters | None:
    """The problem's means to change these params, once their names are checked; None if no param is given."""
    if not isinstance(params, Mapping):
        raise InputError("params must be a mapping of names to values, such as {'a': 2}.")
    if not params:
        return None
    if problem.parameters is None:
        raise InputError(f"{problem.name} has no params, so none can be called {quoted(next(iter(params)))}.")
    problem.parameters.check(problem, params)
    return problem.parameters


def point(problem: Problem, given: Any, what: str = "The start") -> Array:
    """A point from numbers, from a mapping of names to values, or from a result, matched by name."""
    if given is None:
        return problem.default_start.copy()
    given = in_usual_form(given)
    if isinstance(given, Result):
        x = given.x.copy()
        if not given.problem.layout.same_as(problem.layout):
            x = matched(problem, dict(zip(given.variables, x, strict=True)), what)
    elif isinstance(given, Mapping):
        x = _by_name(problem, given, what)
    elif is_pandas(given) and (named := _series_by_name(problem, given)) is not None:
        x = _by_name(problem, named, what)
    else:
        values = real_array(given, what)
        if values.size == problem.n - problem.multipliers > 1:
            values = np.append(values, np.zeros(problem.multipliers))
        x = vector(values, problem.n, what)
    if not np.isfinite(x).all():
        raise InputError(
            f"{what} is not finite for {problem.layout.name(int(np.isfinite(x).argmin()))}. Give a number."
        )
    return x


def described(problem: Problem, name: Any, starts: Any, solutions: Any) -> Problem:
    """The problem with the name, the starts and the known solutions that a file would give it."""
    if name is None and starts is None and solutions is None:
        return problem
    if not isinstance(name, str | None):
        raise InputError(f"The name must be a text, not a {type(name).__name__}.")
    return problem.changed(
        name=printable(name or problem.name),
        starts=_points(problem, starts, "A start"),
        solutions=_points(problem, solutions, "A solution"),
    )


def _points(problem: Problem, given: Any, what: str) -> tuple[Array, ...]:
    """The points of a list. Plain numbers are one point, unless there is only one variable."""
    if given is None:
        return ()
    is_listed = isinstance(given, list | tuple) or np.ndim(given) > 0
    is_one = not is_listed or (len(given) == problem.n and all(np.ndim(each) == 0 for each in given))
    return tuple(point(problem, each, what) for each in ([given] if is_one else given))


def weights(problem: Problem, given: Any) -> Array:
    """A weight for each variable, given as a start is. Those that a mapping leaves out have 0."""
    if given is None:
        raise InputError("Name a variable or a report, or give a weight for each variable.")
    return point(problem.changed(starts=(np.zeros(problem.n),)), given, "The weight")


def matched(problem: Problem, values: Mapping[str, float], what: str) -> Array:
    """A point from values by name.

    Variables that `values` lacks keep their default start, and other names are passed over.
    """
    x = problem.default_start.copy()
    positions = problem.layout.positions
    shared = [name for name in values if name in positions]
    if not shared:
        raise InputError(
            f"{what} names none of this problem's variables, such as {problem.layout.name(0)}. "
            "Use a result of the same model."
        )
    x[[positions[name] for name in shared]] = [values[name] for name in shared]
    return x


def _series_by_name(problem: Problem, series: Any) -> dict[str, Any] | None:
    """A Series as a mapping of names to values, if its labels are those of variables or of a set."""
    if not has_labels(series):
        return None
    families = problem.layout.families
    names = {family.name for family in families}
    if series.ndim == 1 and any(split_name(str(label))[0] in names for label in series.index):
        return {str(label): value for label, value in series.items()}
    owners = [family for family in families if names_elements(family, series)]
    if len(owners) > 1:
        raise InputError(
            f"This Series fits several variables. Name one, as in {{'{owners[0].name}': series}}."
        )
    return {owners[0].name: series} if owners else None


def names_elements(family: Family, given: Any) -> bool:
    """Whether a dict, a Series or a DataFrame is labelled by a family's sets, and so is not read by position.

    One matching word is enough. Whole numbers must all match, since they may be only pandas' row numbers.
    """
    if isinstance(given, Mapping):
        return True
    if not has_labels(given):
        return False
    from ncp_cli.modelling.compiler.statements.labelled import label_text

    index = given.axes[0]
    parts = index.get_level_values(0).unique()
    texts = list(map(label_text, parts))
    matches = max((finder.matches(texts) for finder in family.finders), default=0)
    return matches > 0 and (matches == len(texts) or index.dtype.kind not in "iu" or min(parts) >= len(texts))


def _by_name(problem: Problem, values: Mapping[str, Any], what: str) -> Array:
    x = problem.default_start.copy()
    families = problem.layout.by_name
    for key, value in values.items():
        if key in families:
            family, span = families[key]
            x[span] = _of_family(family, value, x[span], f"{what} of {key}")
        else:
            x[_position(problem, key, what)] = vector(value, 1, f"{what} of {key}")[0]
    return x


def _position(problem: Problem, key: str, what: str) -> int:
    if key in problem.layout.positions:  # spelt as it is printed, which is quick to find
        return problem.layout.positions[key]
    name, labels = split_name(str(key))
    for family, span in problem.layout:
        if name == family.name and labels is not None and (element := family.element_at(labels)) is not None:
            return span.start + element
    hint = suggestion(str(key), (family.name for family in problem.layout.families))
    raise InputError(f"{what} names {quoted(key)}, which is no variable.{hint}")


def _of_family(family: Family, value: Any, default: Array, what: str) -> Array:
    """A value for each element of a variable. Those that a labelled table lacks keep their default."""
    if family.axes and names_elements(family, value):
        from ncp_cli.modelling.compiler.statements.labelled import by_labels
        from ncp_cli.modelling.compiler.values.sets import Members
        from ncp_cli.modelling.compiler.values.value import Space

        space = Space(tuple(map(Members, family.axes)), family.members, extents=family.extents)
        try:
            _, ranks, entries = by_labels(family.name, value, space, has_default=True, skips_unknown=False)
        except InputError as error:
            raise InputError(f"{what} cannot be used:{str(error).partition(':')[2]}") from None
        values = default.copy()
        values[ranks] = real_array(entries, what)
        return values
    array = real_array(value, what)
    if array.shape == family.extents:
        array = array.ravel()
    elif array.shape == family.shape:
        array = array.ravel() if family.members is None else array.ravel()[family.members]
    return vector(array, family.size, what)

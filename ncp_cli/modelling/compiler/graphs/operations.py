"""The operators and built-in functions of formulas: one record for each.

A record holds all that is known of an operation. The language's names, the evaluation, the derivatives, the
rounding analysis and the operator codes of `.nl` files all come from it.

A derivative is a formula. It gets `f`, which applies an operation by name, as in `f("cos", a)`, and may use
+, -, * and /. It must keep its relative accuracy in the tails, so it never subtracts nearly equal numbers.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from ncp_cli.core.problem.tolerances import CANCELLED

_LARGEST_EXPONENT = 750.0  # exp has left the range of floats by here, and SciPy's hyp1f1 never ends at inf


class RoundingRule(Enum):
    """How an operation passes on the errors of its operands; see `programs/rounding.py`."""

    SMOOTH = auto()
    STEPWISE = auto()  # the author's own decision, which is exact for the operands as they are
    SUM = auto()
    PRODUCT = auto()
    EXTREME = auto()
    CHOICE = auto()


@dataclass(frozen=True)
class Operation:
    name: str
    value: Callable[..., Any]  # of numbers or arrays; NaN where it is undefined
    derivative: Callable[..., Any] | None  # of f, the operands and their derivatives; None for SymPy's own
    rounding: RoundingRule = RoundingRule.SMOOTH
    spellings: tuple[str, ...] = ()  # by which a problem file calls it
    arguments: int = 1  # of such a call
    ampl_code: int | None = None  # of a function of one argument
    is_steep: bool = False  # whether its slope is infinite somewhere


def _function(
    names: str, value: Callable[..., Any], slope: Callable[[Any, Any], Any], **facts: Any
) -> Operation:
    """A function of one argument. `names` are its spellings, with its own name first."""
    spellings = tuple(names.split())
    return Operation(spellings[0], value, lambda f, a, da: slope(f, a) * da, spellings=spellings, **facts)


def _stepwise(name: str, value: Callable[..., Any], **facts: Any) -> Operation:
    """A piecewise constant operation. Its derivative is taken as 0 at the jumps too."""
    return Operation(name, value, lambda f, *operands: 0, RoundingRule.STEPWISE, **facts)


def _special(name: str) -> Callable[..., Any]:
    """A function of `scipy.special`, which is imported on first use."""

    def value(*operands: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*operands)

    return value


def _test(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A comparison that gives 1 or 0, and NaN where an operand is undefined."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _choose_float(condition: float, then: float, otherwise: float) -> float:
    if math.isnan(condition):
        return condition
    return then if condition else otherwise


def _power(base: Any, exponent: Any) -> Any:
    return np.where(np.isnan(exponent), np.nan, np.power(base, exponent))  # NumPy would make 1^NaN 1


def _scale(coefficient: Any, term: Any) -> Any:
    """A product that is 0 wherever its coefficient is, even if the term is undefined."""
    return np.where(coefficient == 0, 0.0, coefficient * term)


def _scaled(f: Any, coefficient: Any, term: Any) -> Any:
    return 0 if term == 0 else f("scale", coefficient, term)


def _of_scale(f: Any, c: Any, t: Any, dc: Any, dt: Any) -> Any:
    return dc * t + _scaled(f, c, dt)


def without_residue(total: Any, magnitudes: Any) -> Any:
    """A sum, or 0 where it is only the rounding of terms of these magnitudes. A whole number is exact."""
    return np.where((abs(total) <= CANCELLED * magnitudes) & (total != np.rint(total)), 0.0, total)


def _whole_power(base: Any, exponent: int) -> Any:
    """A power by multiplication, which for squares and cubes is many times faster than NumPy's.

    Squaring a square would double its rounding error, which shows in a difference such as T^4 - S^4.
    """
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if exponent <= 1:
        return base
    if exponent % 2:
        return _whole_power(base, exponent - 1) * base
    return base * base if exponent == 2 else abs(base) ** exponent  # NumPy is slow on a negative base


def _either(f: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """The derivative of the branch that is taken. The other one may be undefined."""
    return then if then == otherwise else f("if", condition, then, otherwise)


def _of_power(f: Any, a: Any, b: Any, da: Any, db: Any) -> Any:
    """The derivative of a^b, in a form that is defined at a = 0 and for b = 0."""
    by_base = _scaled(f, b, f("bare_pow", a, f("if", b, f("add", b, -1), 0)) * da)
    return by_base + f("if", a, f("bare_pow", a, b) * f("log", a), 0) * db


def _of_whole_power(f: Any, a: Any, k: Any, da: Any, dk: Any) -> Any:
    return k * (a if k == 2 else f("whole_power", a, k - 1)) * da


def _square(f: Any, a: Any) -> Any:
    return f("whole_power", a, 2)


def _of_arcsine(f: Any, a: Any) -> Any:
    return 1 / f("sqrt", f("one_minus_square", a))


def _of_area_cosine(f: Any, a: Any) -> Any:
    return 1 / f("sqrt", -f("one_minus_square", a))


def _of_angle(f: Any, y: Any, x: Any, dy: Any, dx: Any) -> Any:
    return (x * dy - y * dx) / (_square(f, y) + _square(f, x))


def _exprel(a: Any, k: Any) -> Any:
    bounded = np.clip(a, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return _special("hyp1f1")(k + 1, k + 2, bounded) / (k + 1)


def _log1prel(a: Any, k: Any) -> Any:
    return (-1.0) ** k * _special("gamma")(k + 1) / (k + 1) * _special("hyp2f1")(k + 1, k + 1, k + 2, -a)


def _gaussian(f: Any, a: Any) -> Any:
    return 2 / math.sqrt(math.pi) * f("exp", -_square(f, a))


_FUNCTIONS = (
    _function("exp", np.exp, lambda f, a: f("exp", a), ampl_code=44),
    _function("log ln", np.log, lambda f, a: 1 / a, ampl_code=43, is_steep=True),
    _function("expm1", np.expm1, lambda f, a: f("exp", a)),
    _function("log1p", np.log1p, lambda f, a: 1 / f("add", 1, a), is_steep=True),
    _function("log10", np.log10, lambda f, a: 1 / (a * f("log", 10)), ampl_code=42, is_steep=True),
    _function("sqrt", np.sqrt, lambda f, a: 1 / (2 * f("sqrt", a)), ampl_code=39, is_steep=True),
    _function("sin", np.sin, lambda f, a: f("cos", a), ampl_code=41),
    _function("cos", np.cos, lambda f, a: -f("sin", a), ampl_code=46),
    _function("tan", np.tan, lambda f, a: 1 + _square(f, f("tan", a)), ampl_code=38),
    _function("asin arcsin", np.arcsin, _of_arcsine, ampl_code=51, is_steep=True),
    _function("acos arccos", np.arccos, lambda f, a: -_of_arcsine(f, a), ampl_code=53, is_steep=True),
    _function("atan arctan", np.arctan, lambda f, a: 1 / (1 + _square(f, a)), ampl_code=49),
    Operation("atan2", np.arctan2, _of_angle, spellings=("atan2",), arguments=2),
    _function("sinh", np.sinh, lambda f, a: f("cosh", a), ampl_code=40),
    _function("cosh", np.cosh, lambda f, a: f("sinh", a), ampl_code=45),
    _function("tanh", np.tanh, lambda f, a: _square(f, f("sech", a)), ampl_code=37),
    _function("asinh", np.arcsinh, lambda f, a: 1 / f("sqrt", 1 + _square(f, a)), ampl_code=50),
    _function("acosh", np.arccosh, _of_area_cosine, ampl_code=52, is_steep=True),
    _function("atanh", np.arctanh, lambda f, a: 1 / f("one_minus_square", a), ampl_code=47, is_steep=True),
    _function("erf", _special("erf"), _gaussian),
    _function("erfc", _special("erfc"), lambda f, a: -_gaussian(f, a)),
    _function(
        "normcdf", _special("ndtr"), lambda f, a: f("exp", -_square(f, a) / 2) / math.sqrt(2 * math.pi)
    ),
    Operation(
        "abs", np.abs, lambda f, a, da: _either(f, f("<=", 0, a), da, -da), spellings=("abs",), ampl_code=15
    ),
    _stepwise("sign", np.sign, spellings=("sign",)),
    _stepwise("floor", np.floor, spellings=("floor",), ampl_code=13),
    _stepwise("ceil", np.ceil, spellings=("ceil",), ampl_code=14),
)
# At a kink, the derivative is that of the first operand.
_OPERATORS = (
    Operation("add", np.add, lambda f, a, b, da, db: da + db, RoundingRule.SUM),
    Operation("mul", np.multiply, None, RoundingRule.PRODUCT),
    Operation("scale", _scale, _of_scale, RoundingRule.PRODUCT),
    # As in x log x, which is 0 at 0. Its first operand is a variable's, where that of "scale" is a param's.
    Operation("times_log", _scale, _of_scale, RoundingRule.PRODUCT),
    Operation("without_residue", without_residue, lambda f, total, size, change, _: change),
    Operation("magnitude", np.abs, lambda f, a, da: 0),  # the size of a term, which gives its sum no kink
    Operation("div", np.divide, None, RoundingRule.PRODUCT, is_steep=True),
    Operation("pow", _power, _of_power, is_steep=True),
    Operation("whole_power", _whole_power, _of_whole_power),
    # The square root in a norm, whose slope at 0 is taken as 0.
    Operation("root", np.sqrt, lambda f, a, da: _either(f, a, da / (2 * f("root", a)), 0), is_steep=True),
    # The k-th derivatives of expm1(a)/a and of log1p(a)/a, which are smooth through a = 0.
    Operation("exprel", _exprel, lambda f, a, k, da, dk: f("exprel", a, k + 1) * da),
    Operation("log1prel", _log1prel, lambda f, a, k, da, dk: f("log1prel", a, k + 1) * da),
    Operation("min", np.minimum, lambda f, a, b, *d: _either(f, f("<=", a, b), *d), RoundingRule.EXTREME),
    Operation("max", np.maximum, lambda f, a, b, *d: _either(f, f("<=", b, a), *d), RoundingRule.EXTREME),
    Operation("if", _choose, lambda f, c, a, b, dc, *d: _either(f, c, *d), RoundingRule.CHOICE),
    _stepwise("<", _test(np.less)),
    _stepwise("<=", _test(np.less_equal)),
    _stepwise("==", _test(np.equal)),
    # These occur only in derivatives.
    Operation("bare_pow", np.power, _of_power),
    Operation("one_minus_square", lambda a: (1 - a) * (1 + a), lambda f, a, da: -2 * a * da),
    Operation("sech", lambda a: 1 / np.cosh(a), lambda f, a, da: -f("sech", a) * f("tanh", a) * da),
)

OPERATIONS = {operation.name: operation for operation in (*_FUNCTIONS, *_OPERATORS)}
SPELLINGS = {spelling: operation.name for operation in _FUNCTIONS for spelling in operation.spellings}
VALUES = {name: operation.value for name, operation in OPERATIONS.items()}
# Generated code calls each operation by a numbered name, since "<" and "if" are no names in Python.
CODE_NAMES = {name: f"operation{number}" for number, name in enumerate(OPERATIONS)}
NAMESPACE = {CODE_NAMES[name]: value for name, value in VALUES.items()}


def _float_test(compare: Callable[[float, float], bool]) -> Callable[[float, float], float]:
    return lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(compare(a, b))


def _least(a: float, b: float) -> float:
    return a if a <= b or math.isnan(a) else b


def _greatest(a: float, b: float) -> float:
    return a if a >= b or math.isnan(a) else b


# On single numbers NumPy's overhead is far above the arithmetic. These may raise where NumPy gives NaN.
_ON_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in OPERATIONS if hasattr(math, name)},
    "abs": abs,
    "root": math.sqrt,
    "magnitude": abs,
    "without_residue": lambda total, size: (
        0.0 if abs(total) <= CANCELLED * size and 0 < abs(total) % 1 else total
    ),
    "floor": lambda a: float(math.floor(a)),
    "ceil": lambda a: float(math.ceil(a)),
    "min": _least,
    "max": _greatest,
    "if": _choose_float,
    "pow": lambda base, exponent: exponent if math.isnan(exponent) else math.pow(base, exponent),
    "bare_pow": math.pow,
    "<": _float_test(operator.lt),
    "<=": _float_test(operator.le),
    "==": _float_test(operator.eq),
    "times_log": lambda factor, term: factor * term if factor else factor,
}
FLOAT_NAMESPACE = NAMESPACE | {CODE_NAMES[name]: value for name, value in _ON_FLOATS.items()}

"""`powermean(x, w, r)`, which is (sum of w x^r)^(1/r): a CES function that keeps its digits near r = 0.

With the geometric mean g and d = log(x/g), it is g exp(log1p(r A)/r), where A is the sum of w expm1(r d)/r.
Both quotients are smooth through r = 0, and have operations of their own.
"""

from collections.abc import Callable

import numpy as np

from ...language import syntax as s
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Form, Rows
from ..graphs.operations import VALUES
from ..values.arithmetic import as_scalar, broadcastable, checked, flat, take
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope
from ..values.value import Tensor, Value
from .context import Context
from .reductions import Terms, terms_of

_NEAR_ZERO = 0.1  # powers; from here on the plain formula loses at most one digit
_OVERFLOWING = -20.0  # powers; below, x^r may leave the range of floats unless x is scaled
_ROUNDED_SHARES = 0.01  # by which weights that were printed with few digits may miss the sum 1


def power_mean(context: Context, node: s.Call, domain: Domain) -> Value:
    scope = context.scope
    domain = domain if domain.enters(node) else SCALAR
    power = context.value(node.arguments[2], domain)
    if isinstance(power, Tensor):
        raise Fault("The power of powermean(x, w, r) is a single number.", node.arguments[2].at)
    terms = terms_of(context, "powermean", node.arguments[:2], domain)
    if terms.domain is not domain:  # only the power differs from row to row
        size = len(terms.rows)
        scope.spend(domain.size * size, "This array in its loop")
        rows, places = np.divmod(np.arange(domain.size * size), size or 1)
        terms = Terms([take(scope, each, size, places) for each in terms.values], rows, domain)
    value = _PowerMean(scope, terms, flat(scope, power), node.arguments[1].at).value()
    if not isinstance(value, Form):
        value = checked(scope, "powermean", value, [], domain)
    return broadcastable(scope, as_scalar(value), SCALAR) if domain.count is None else value


class _PowerMean:
    """Its steps are not checked one by one, since a term with the weight 0 may be undefined."""

    def __init__(self, scope: Scope, terms: Terms, power: Rows, weights_at: int) -> None:
        self._scope = scope
        self._rows = terms.rows
        self._size = terms.domain.size
        self._power = power
        self._x, self._weights = terms.values
        self._total = self._shared(forms.spread(self._weights, self._rows, self._size))
        if not isinstance(self._weights, Form):
            totals = np.broadcast_to(np.asarray(self._total), self._size)
            if (is_off := ~(np.abs(totals - 1) <= _ROUNDED_SHARES)).any():
                row = int(is_off.argmax())
                found = f"{totals[row]:g}{terms.domain.describe(row)}"
                raise Fault(f"These weights sum to {found}, not to 1. Divide them by their sum.", weights_at)
            if np.min(self._weights) < 0:
                raise Fault("A weight of powermean cannot be negative.", weights_at)

    def value(self) -> Rows:
        is_far = self._of_rows("<=", _NEAR_ZERO, self._of_rows("magnitude", self._power))
        return self._either(is_far, self._plain, self._centred)

    def _plain(self) -> Rows:
        is_extreme = self._of_rows("<", self._power, _OVERFLOWING)
        unit = self._shared(self._either(is_extreme, self._geometric, lambda: 1.0))
        ratios = self._of_terms("div", self._x, self._lifted(unit))
        mean = self._mean(self._of_terms("pow", ratios, self._lifted(self._power)))
        return self._of_rows("mul", unit, self._of_rows("pow", mean, self._of_rows("div", 1.0, self._power)))

    def _geometric(self) -> Rows:
        return self._of_rows("exp", self._mean(self._of_terms("log", self._x)))

    def _centred(self) -> Rows:
        if not isinstance(self._power, Form) and not np.any(self._power):
            return self._geometric()
        logarithms = self._of_terms("log", self._x)
        centre = self._shared(self._mean(logarithms))
        distances = forms.total([logarithms, forms.scale(self._lifted(centre), -1.0)])
        exponents = self._of_terms("mul", self._lifted(self._power), distances)
        excess = self._mean(self._of_terms("mul", distances, self._of_terms("exprel", exponents, 0.0)))
        excess = self._shared(excess)
        damping = self._of_rows("log1prel", self._of_rows("mul", self._power, excess), 0.0)
        return self._of_rows("exp", forms.total([centre, self._of_rows("mul", excess, damping)]))

    def _either(self, condition: Rows, then: Callable[[], Rows], otherwise: Callable[[], Rows]) -> Rows:
        if not isinstance(condition, Form) and np.all(condition):
            return then()
        if not isinstance(condition, Form) and not np.any(condition):
            return otherwise()
        return self._of_rows("if", condition, then(), otherwise())

    def _mean(self, terms: Rows) -> Rows:
        is_plain = isinstance(terms, Form) and not isinstance(self._weights, Form)
        weighted = self._of_terms("mul" if is_plain else "scale", self._weights, terms)
        return self._of_rows("div", forms.spread(weighted, self._rows, self._size), self._total)

    def _shared(self, value: Rows) -> Rows:
        return (
            Form.of_slots(self._scope.graph.define_rows(value, self._size))
            if isinstance(value, Form)
            else value
        )

    def _lifted(self, value: Rows) -> Rows:
        """A value of each row, for each of its terms."""
        return value if isinstance(value, float) else take(self._scope, value, self._size, self._rows)

    def _of_rows(self, operation: str, *operands: Rows) -> Rows:
        return self._applied(operation, operands, self._size)

    def _of_terms(self, operation: str, *operands: Rows) -> Rows:
        return self._applied(operation, operands, len(self._rows))

    def _applied(self, operation: str, operands: tuple[Rows, ...], count: int) -> Rows:
        if any(isinstance(each, Form) for each in operands):
            return self._scope.graph.apply(operation, operands, count)
        result = VALUES[operation](*operands)
        return np.asarray(result, float) if np.ndim(result) else float(result)

"""Our form of each common idiom of GAMS, for the error on a line that holds one."""

import re

_LONGEST_LINE = 2000  # characters that are searched
_MOST_FORMS = 3  # in one message
_NO_CODE = re.compile(r'"[^"]*"|#.*')
_FORMS = (
    (r"^\s*\$include\b", "$include", 'include "base.txt"'),
    (r"^\s*\$[a-z]|^\*", "a line with * or $ in front", "# before a comment, and no dollar options"),
    (r"=e=", "=e=", "'x perp A = B' or 'equation A = B'"),
    (r"=g=", "=g=", "'x perp A >= B'"),
    (r"=l=", "=l=", "'x perp A <= B', or 'subject to A <= B'"),
    (r"[\w)\]]\s*\$", "$", "'A if condition else 0', or 'for i in I if condition'"),
    (r"\bsmax\s*\(", "smax", "max(x[i] for i in I)"),
    (r"\bsmin\s*\(", "smin", "min(x[i] for i in I)"),
    (r"^\s*alias\b", "alias", "any two names, as in 'for i in I, j in I'"),
    (r"\w\.fx\b", ".fx", "'fix x[i] = 1 for i in I'"),
    (r"\w\.lo\b", ".lo", "'var x[I] >= 1'"),
    (r"\w\.up\b", ".up", "'var x[I] <= 1'"),
    (r"\w\.l\b", ".l", "'var x[I] start 1', or 'report r = ...' for a result"),
    (r"\w\.m\b", ".m", "the constraint's own name"),
    (r"\b(sum|prod)\s*\(\s*(\w+|\([\w\s,]+\))\s*,", "sum(i, ...)", "sum(x[i] for i in I)"),
    (r"\bsameas\s*\(", "sameas", "i == j"),
    (r"\b(sqr|power)\s*\(", "sqr or power", "x^2"),
    (r"\w(--|\+\+)1\s*[,)\]]", "t--1 or t++1", "prevw(t) or nextw(t)"),
    (r"^\s*sets?\b.*/.*/\s*;?\s*$", "a set between slashes", "'set I = {a, b}' or 'set T = 1..10'"),
    (
        r"^\s*(parameter|scalar|table)s?\s+\w",
        "parameter, scalar or table",
        "'param a[I] = ...', perhaps with load",
    ),
    (
        r"^\s*((positive|nonnegative|free)\s+)?variables?\s+\w",
        "variable",
        "'var x', which is >= 0, or 'var x free'",
    ),
    (r"^\s*(model|solve)\s+\w", "model or solve", "no such line: 'perp' pairs, and 'ncp solve' solves"),
    (r"^\s*display\s+\w", "display", "'report r = ...', or --show"),
)


def advice(line: str) -> str:
    """A sentence for each idiom in a line that was refused, or nothing."""
    code = _NO_CODE.sub("", line[:_LONGEST_LINE])
    found = [(idiom, form) for pattern, idiom, form in _FORMS if re.search(pattern, code, re.IGNORECASE)]
    most = 1 if code.lstrip().startswith(("$", "*")) else _MOST_FORMS
    return "".join(f" For GAMS's {idiom}, write {form}." for idiom, form in found[:most])

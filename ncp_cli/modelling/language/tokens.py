"""Text to tokens. Continued lines are joined here, and pasted symbols get their plain spelling."""

import re
import unicodedata
from typing import NamedTuple

from ncp_cli.core.errors import quoted
from . import limits
from .source import Fault


class Token(NamedTuple):
    kind: str  # "number", "name", "string", "header", "end", or the operator itself
    text: str
    at: int
    spaced: bool  # whether white space comes before it

    def is_word(self, *words: str) -> bool:
        return self.kind == "name" and self.text.lower() in words

    def describe(self) -> str:
        return "the end of the line" if self.kind == "end" else quoted(self.text)


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PATTERN = re.compile(
    rf"""(?P<space>[^\S\n]*)(?:
      (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    | (?P<raised>⁻?[{_RAISED}]+)
    | (?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)
    | (?P<newline>(?:\#[^\n]*)?(?:\n|\Z))
    | (?P<symbol>\*\*|[<>=!:]=|=>|=<|<>|\.\.|.))""",
    re.VERBOSE,
)
_HEADER = re.compile(r"[^\S\n]*(?::|=(?!=))([^\n#]*)")
_SPELLINGS = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys(("≥", "⩾", "≧", "=>"), ">="),
    **dict.fromkeys(("≤", "⩽", "≦", "=<"), "<="),
    **dict.fromkeys(("≠", "<>"), "!="),
    **dict.fromkeys(("⊥", "⟂"), "perp"),
    **dict.fromkeys("’′‘", "'"),
    **dict.fromkeys("“”„", '"'),
    "**": "^",
    ":=": "=",
    "…": "..",
}
_NAMED_SYMBOLS = {"∞": "inf", "∈": "in"}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = {"+", "-", "*", "/", "^", "@", "%", "=", "==", "!=", "<", ">", "<=", ">=", "..", "perp", ","}
_JOINING_WORDS = ("for", "if", "else", "and", "or", "in")
_STRING_BODY = {'"': re.compile('([^"“”\n]*)["“”]'), "'": re.compile("([^'’\n]*)['’]")}


def tokenize(text: str) -> list[Token]:
    """The tokens of a text. Each statement ends in a token of kind "end"."""
    return _Scanner(text).scan()


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.tokens: list[Token] = []
        self.open: list[Token] = []
        self.line_end: int | None = None  # of a line that the next one may still continue

    def scan(self) -> list[Token]:
        while self.position < len(self.text):
            match = _PATTERN.match(self.text, self.position)
            assert match and match.lastgroup
            self.position = match.end()
            kind = match.lastgroup
            at = match.start(kind)
            if kind != "newline":
                self._token(kind, match[kind], at, at > match.start() or self.line_end is not None)
            elif self.line_end is None:
                self.line_end = match.start()
        if self.open:
            bracket = self.open[-1]
            raise Fault(
                f"This '{bracket.text}' is never closed. Add '{_BRACKETS[bracket.text]}'.", bracket.at
            )
        end = len(self.text) if self.line_end is None else self.line_end
        return [*self.tokens, Token("end", "", end, True)]

    def _token(self, kind: str, text: str, at: int, spaced: bool) -> None:
        if kind == "raised":
            self._add(Token("^", text, at, False))
            self._add(Token("number", unicodedata.normalize("NFKC", text).replace("−", "-"), at, False))
        elif kind == "number":
            self._add(Token(kind, text.replace("−", "-"), at, spaced))
        elif kind == "name":
            self._name(text, at, spaced)
        elif text in _NAMED_SYMBOLS:
            self._add(Token("name", _NAMED_SYMBOLS[text], at, spaced))
        else:
            self._symbol(Token(_SPELLINGS.get(text, text), text, at, spaced))

    def _name(self, text: str, at: int, spaced: bool) -> None:
        name = text if text.isascii() else unicodedata.normalize("NFKC", text)
        if not name.isidentifier():
            raise Fault(f"{quoted(text)} is neither a name nor a number. Write it with plain digits.", at)
        self._add(Token("perp" if name.lower() == "perp" else "name", name, at, spaced))
        first = len(self.tokens) == 1 or self.tokens[-2].kind == "end"
        if first and name.lower() in ("name", "about", "source"):
            header = _HEADER.match(self.text, self.position)
            if header:
                self.tokens.append(Token("header", header[1].strip(), header.start(1), True))
                self.position = header.end()

    def _symbol(self, token: Token) -> None:
        kind = token.kind
        is_attached = not token.spaced and bool(self.tokens)
        after_value = is_attached and self.tokens[-1].kind in ("name", ")", "]", "'")
        if kind == '"' or (kind == "'" and not after_value):
            body = _STRING_BODY[kind].match(self.text, self.position)
            if not body:
                raise Fault(
                    "This quotation is never closed. Add the closing quote on the same line.", token.at
                )
            self.position = body.end()
            self._add(token._replace(kind="string", text=body[1]))
            return
        if kind not in _OPERATORS and kind not in ("(", ")", "[", "]", "{", "}", ":", ";", "'"):
            remedies = {"|": "Write abs(...).", "√": "Write sqrt(...).", "&": "Write 'and'."}
            remedy = remedies.get(kind, "Remove it, or begin a comment with '#'.")
            raise Fault(f"The character {token.text!r} has no meaning here. {remedy}", token.at)
        self._add(token)
        if kind in _BRACKETS:
            self.open.append(token)
            if len(self.open) > limits.NESTING:
                raise Fault(
                    f"Brackets nest more than {limits.NESTING} deep. Name a part with 'let'.", token.at
                )
        elif kind in _BRACKETS.values():
            if not self.open:
                raise Fault(f"This '{kind}' closes no bracket. Remove it, or add the opening one.", token.at)
            bracket = self.open.pop()
            if _BRACKETS[bracket.kind] != kind:
                raise Fault(f"Expected '{_BRACKETS[bracket.kind]}' to close '{bracket.kind}'.", token.at)

    def _add(self, token: Token) -> None:
        if self.line_end is not None and self.tokens and not self._continues(self.tokens[-1], token):
            self.tokens.append(Token("end", "", self.line_end, True))
        self.line_end = None
        self.tokens.append(token)

    def _continues(self, last: Token, first: Token) -> bool:
        if last.kind == "header":
            return False
        if self.open or last.kind in _OPERATORS or last.kind == ":" or first.kind in _OPERATORS:
            return True
        return last.is_word(*_JOINING_WORDS) or first.is_word(*_JOINING_WORDS)

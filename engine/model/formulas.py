"""Reading a typed formula. It may be a stranger's text, so it is parsed here and never run."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NoReturn

from ..docstrings import documented
from ..errors import ParameterError, quote
from .algebra import Tree, node
from .formula_text import latex, mended

MOST_CHARACTERS, MOST_DEPTH = 200, 20
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "min", "max")
_NAMES = {"alpha": "alpha", "α": "alpha", "beta": "beta", "β": "beta", "pi": math.pi, "π": math.pi}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TOKEN = re.compile(
    rf"{_NUMBER}|(?:(?:np|numpy|math|Math)\.)?[A-Za-z_][A-Za-z0-9_]*|[{_RAISED}]+|\.?\*\*|\.[*/^]|\S"
)
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_SIGNS = str.maketrans("−–—‑×·⋅∗÷", "----****/")
_SAME = {"**": "^", ".**": "^", ".^": "^", ".*": "*", "./": "/", "ln": "log", "fabs": "abs"}
_SAME |= {"maximum": "max", "minimum": "min"}
_HEADING = re.compile(r"\s*[A-Za-z]\w{0,8}\s*(\(\s*[a-z]\s*\))?\s*=")  # such as "V(r) ="


def _tokens(text: str) -> list[tuple[str, int]]:
    """Split a formula into its tokens, each in its one spelling and with its place."""
    heading, tokens = _HEADING.match(text), []
    for found in _TOKEN.finditer(text.translate(_SIGNS), heading.end() if heading else 0):
        token = re.sub(r"^[A-Za-z]+\.", "", found[0])
        if token[0] in _RAISED:
            power = re.findall(r"-|\d+", token.translate(_LOWERED))
            tokens += [(each, found.start()) for each in ("^", "(", *power, ")")]
        else:
            tokens.append((_SAME.get(token, token), found.start()))
    return [*tokens, ("", len(text))]


def _power(base: Tree, exponent: Tree) -> Tree:
    """A root of an even power is a power of |x|, whose slope at 0 can be worked out."""
    even = ("^", "x", 2.0) if base == ("*", "x", "x") else base
    rooted = isinstance(exponent, float) and exponent > 0 and exponent % 1
    if rooted and isinstance(even, tuple) and even[:2] == ("^", "x") and even[2] in range(2, 99, 2):
        whole = even[2] * exponent
        return node("^", "x" if whole % 2 == 0 else ("abs", "x"), whole)
    return node("^", base, exponent)


class _Parser:
    """sum = product {± product}; product = signed {*/ signed}; signed = {±} atom [^ signed]."""

    def __init__(
        self, argument: str, text: str, names: Mapping[str, Tree], functions: tuple[str, ...]
    ) -> None:
        self._argument, self._text, self._names, self._functions = argument, text, names, functions
        self._tokens = _tokens(text)
        self._at = self._depth = 0
        self._in_bars = False

    def formula(self) -> Tree:
        tree = self._sum()
        self._expect("", "an operator (+ - * / ^)")
        return tree

    def _fail(self, problem: str, at: int | None = None) -> NoReturn:
        place = self._tokens[self._at if at is None else at][1]
        shown = self._text[max(0, place - 25) : place] + "▸" + self._text[place : place + 20]
        raise ParameterError(
            f"{self._argument} cannot be read at character {place + 1}, marked in "
            f"{quote(shown, 70)}: {problem}."
        )

    def _take(self, *options: str) -> str | None:
        if (token := self._tokens[self._at][0]) not in options:
            return None
        self._at += 1
        return token

    def _expect(self, token: str, what: str) -> None:
        if self._take(token) is None:
            self._fail(f"{what} should come here")

    def _made(self, at: int, tree: Tree) -> Tree:
        number = tree[1] if isinstance(tree, tuple) else tree
        if isinstance(number, float) and not math.isfinite(number):
            self._fail("this gives no finite number", at)
        return tree

    def _sum(self) -> Tree:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = self._made(self._at - 1, node(sign, tree, self._product()))
        return tree

    def _product(self) -> Tree:
        tree = self._signed()
        sign = None
        while True:
            if self._side_by_side():
                if sign == "/":
                    self._fail("this could multiply what is above the / or what is below")
                sign = "*"
            elif not (sign := self._take("*", "/")):
                return tree
            tree = self._made(self._at - 1, node(sign, tree, self._signed()))

    def _side_by_side(self) -> bool:
        """Whether a factor comes next with no sign before it, as in 2r."""
        token, place = self._tokens[self._at]
        known = token in (*self._names, *self._functions, "(", "e")
        if not known and (token != "|" or self._in_bars):
            return False
        before = [each for each, _ in self._tokens[max(0, self._at - 3) : self._at - 1]]
        raised = before[-1:] == ["^"] or before == ["^", "-"]
        if raised and not self._text[place - 1].isspace():
            self._fail("this could be part of the power, or multiply it")
        return True

    def _signed(self) -> Tree:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._fail(f"a formula may nest at most {MOST_DEPTH} deep")
        if sign := self._take("+", "-"):
            tree = node(sign, 0.0, self._signed())
        else:
            tree = self._atom()
            if self._take("^"):
                at, power = self._at - 1, self._signed()
                tree = self._made(at, node("exp", power) if tree is math.e else _power(tree, power))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        at, token = self._at, self._tokens[self._at][0]
        if self._take("("):
            outer, self._in_bars = self._in_bars, False
            tree = self._sum()
            self._expect(")", "a closing bracket")
            self._in_bars = outer
            return tree
        if self._take("|"):
            outer, self._in_bars = self._in_bars, True
            tree = self._sum()
            self._expect("|", "a closing |")
            self._in_bars = outer
            return node("abs", tree)
        if self._take("e"):
            return math.e
        if self._take(*self._names):
            return self._names[token]
        if self._take(*self._functions):
            self._expect("(", "an opening bracket")
            parts = [self._sum()]
            if token in ("min", "max"):
                self._expect(",", "a comma")
                parts.append(self._sum())
                while self._take(","):
                    parts = [node(token, *parts), self._sum()]
            self._expect(")", "a closing bracket")
            if token == "sqrt" and (root := _power(parts[0], 0.5)) != node("^", parts[0], 0.5):
                return self._made(at, root)
            return self._made(at, node(token, *parts))
        if re.fullmatch(_NUMBER, token):
            self._at += 1
            return self._made(at, float(token))
        known = ", ".join(name for name in self._names if name.isascii())
        what = f"{quote(token, 20)} is not known" if token else "it ends too soon"
        self._fail(f"{what}. A formula has numbers, {known}, and {' '.join(FUNCTIONS)}")


@lru_cache(256)
def parse(argument: str, text: str, variable: str, *, ours: bool = False) -> Tree:
    """The tree of `text`, in which `variable` has become "x". Errors name the `argument`.

    `ours` admits the stiffness k, and functions that keep their digits near 0.
    """
    if len(text) > MOST_CHARACTERS:
        raise ParameterError(
            f"{argument} has {len(text):,} characters, and a formula may have {MOST_CHARACTERS}. "
            "Shorten it."
        )
    names = {variable: "x", **_NAMES} | ({"k": "k"} if ours else {})
    functions: tuple[str, ...] = FUNCTIONS
    if ours:
        functions += "expm1", "expm2", "inverse6m1"
    try:
        return _Parser(argument, text, names, functions).formula()
    except ParameterError as error:
        meant = mended(text, variable)
        try:
            _Parser(argument, meant, names, functions).formula()
        except ParameterError:
            raise error from None
        scaled = " The stiffness multiplies it." if re.search(r"\b[kK]", text) else ""
        raise ParameterError(f"{error} Did you mean {meant}?{scaled}") from None


@documented
def typeset(formula: str, variable: str = "r") -> str:
    """A formula as it is read, in LaTeX.

    Parameters
    ----------
    formula : str
        As `Chain` takes it.
    variable : str
        "r" for a spring, "u" for an on-site potential, or "t" for a drive.

    Returns
    -------
    str
        With no dollar signs. Numerical factors are gathered in front of each term.

    Raises
    ------
    {ParameterError}
    """
    return latex(parse("The formula", formula, variable), variable)

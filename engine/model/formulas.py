"""Reading a typed formula. It may be a stranger's text, so it is parsed here and never run."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NoReturn

from ..errors import ParameterError, quote
from .algebra import Tree, node

MOST_CHARACTERS, MOST_DEPTH = 200, 20
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "min", "max")
_NAMES = {"alpha": "alpha", "α": "alpha", "beta": "beta", "β": "beta", "pi": math.pi, "π": math.pi}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|\*\*|\S")


class _Parser:
    """sum = product {± product}; product = signed {*/ signed}; signed = {±} atom [^ signed]."""

    def __init__(
        self, argument: str, text: str, names: Mapping[str, Tree], functions: tuple[str, ...]
    ) -> None:
        self._argument, self._text, self._names, self._functions = argument, text, names, functions
        found = _TOKEN.finditer(text.replace("−", "-"))
        self._tokens = [(m.group().replace("**", "^"), m.start()) for m in found]
        self._tokens.append(("", len(text)))
        self._at = self._depth = 0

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
        while sign := self._take("*", "/"):
            tree = self._made(self._at - 1, node(sign, tree, self._signed()))
        return tree

    def _signed(self) -> Tree:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._fail(f"a formula may nest at most {MOST_DEPTH} deep")
        if sign := self._take("+", "-"):
            tree = node(sign, 0.0, self._signed())
        else:
            tree = self._atom()
            if self._take("^"):
                tree = self._made(self._at - 1, node("^", tree, self._signed()))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        at, token = self._at, self._tokens[self._at][0]
        if self._take("("):
            tree = self._sum()
            self._expect(")", "a closing bracket")
            return tree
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
    functions = (*FUNCTIONS, "expm1", "expm2", "inverse6m1") if ours else FUNCTIONS
    return _Parser(argument, text, names, functions).formula()

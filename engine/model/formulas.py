"""The parser that turns a typed formula into an expression tree (see `algebra`).

A formula may come from an untrusted visitor, so its text is never passed to `eval`, and its length
and depth are limited.
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, NoReturn

from ..docstrings import documented
from ..errors import ParameterError, quote
from .algebra import Tree, node
from .formula_text import correct_formula, latex

MAX_CHARACTERS = 200
MAX_DEPTH = 20
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "min", "max")
# The built-in springs may also use these functions, which lose no precision near 0.
_BUILT_IN_FUNCTIONS = ("expm1", "expm2", "inverse6m1")
# The tree of each name that every formula may use, in addition to its variable.
_NAMES = {"alpha": "alpha", "α": "alpha", "beta": "beta", "β": "beta", "pi": math.pi, "π": math.pi}

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TOKEN = re.compile(
    rf"{_NUMBER}"
    r"|(?:(?:np|numpy|math|Math)\.)?[A-Za-z_][A-Za-z0-9_]*"  # a name, such as r or np.exp
    rf"|[{_SUPERSCRIPTS}]+"
    r"|\.?\*\*|\.[*/^]"  # Python's ** and MATLAB's elementwise operators
    r"|\S"  # any other single character
)
_LEFT_HAND_SIDE = re.compile(r"\s*[A-Za-z]\w{0,8}\s*(\(\s*[a-z]\s*\))?\s*=")  # such as "V(r) ="
_SUPERSCRIPTS_TO_ASCII = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_OPERATORS_TO_ASCII = str.maketrans("−–—‑×·⋅∗÷", "----****/")
_SYNONYMS = {
    "**": "^",
    ".**": "^",
    ".^": "^",
    ".*": "*",
    "./": "/",
    "ln": "log",
    "fabs": "abs",
    "maximum": "max",
    "minimum": "min",
}


class _Token(NamedTuple):
    """A number, name or operator in its standard spelling, and its position in the typed text."""

    text: str
    position: int


def _tokenize(text: str) -> list[_Token]:
    """Split a formula into tokens. The last token has an empty text, and marks the end."""
    # Skip a left-hand side such as "V(r) =".
    left_hand_side = _LEFT_HAND_SIDE.match(text)
    start = left_hand_side.end() if left_hand_side else 0

    tokens = []
    for match in _TOKEN.finditer(text.translate(_OPERATORS_TO_ASCII), start):
        spelling = re.sub(r"^[A-Za-z]+\.", "", match[0])  # "np.exp" becomes "exp".
        if spelling[0] in _SUPERSCRIPTS:
            # "⁻²" becomes the five tokens of "^(-2)".
            exponent = re.findall(r"-|\d+", spelling.translate(_SUPERSCRIPTS_TO_ASCII))
            tokens += [_Token(part, match.start()) for part in ("^", "(", *exponent, ")")]
        else:
            tokens.append(_Token(_SYNONYMS.get(spelling, spelling), match.start()))
    return [*tokens, _Token("", len(text))]


def _build_power(base: Tree, exponent: Tree) -> Tree:
    """Return the expression tree of base^exponent, with a root of an even power simplified.

    For example, (x²)^(2/3) becomes |x|^(4/3). The derivative of the first form cannot be
    evaluated at x = 0, but that of the second can.
    """
    # A tree is a tuple (operation, *operands). Treat x·x as x², so that `inner` is ("^", "x", m).
    inner = ("^", "x", 2.0) if base == ("*", "x", "x") else base
    is_root = isinstance(exponent, float) and exponent > 0 and exponent % 1 != 0
    is_power_of_x = isinstance(inner, tuple) and inner[:2] == ("^", "x")
    is_even_power_of_x = is_power_of_x and inner[2] in range(2, 99, 2)  # x², x⁴, …, x⁹⁸
    if not (is_root and is_even_power_of_x):
        return node("^", base, exponent)

    combined_exponent = inner[2] * exponent
    if combined_exponent % 2 == 0:  # An even power needs no absolute value.
        return node("^", "x", combined_exponent)
    return node("^", ("abs", "x"), combined_exponent)


class _Parser:
    """A recursive descent parser for one formula.

    It has one method for each rule of this grammar, in which braces mean repetition::

        sum     = product {("+" | "-") product}
        product = factor {["*" | "/"] factor}
        factor  = ("+" | "-") factor | atom ["^" factor]
        atom    = number | name | function "(" arguments ")" | "(" sum ")" | "|" sum "|"
    """

    def __init__(
        self, argument: str, text: str, names: Mapping[str, Tree], functions: tuple[str, ...]
    ) -> None:
        """Prepare to parse `text`.

        Parameters
        ----------
        argument : str
            What error messages call the formula, such as "potential".
        text : str
            The formula.
        names : mapping
            The allowed variables and constants, and the expression tree that each stands for.
        functions : tuple of str
            The names of the allowed functions.
        """
        self._argument = argument
        self._text = text
        self._names = names
        self._functions = functions
        self._tokens = _tokenize(text)
        self._index = 0  # The index of the next token to read.
        self._depth = 0  # The number of nested factors that are being parsed.
        self._inside_bars = False  # Inside |…|, a "|" after a factor is the closing bar.

    def parse_formula(self) -> Tree:
        """Parse the whole text, and return its expression tree."""
        tree = self._parse_sum()
        self._expect("", "an operator (+ - * / ^)")  # The empty token marks the end.
        return tree

    def _fail(self, problem: str, token_index: int | None = None) -> NoReturn:
        """Raise a `ParameterError` that states `problem` and marks a token, by default the next."""
        if token_index is None:
            token_index = self._index
        position = self._tokens[token_index].position
        before = self._text[max(0, position - 25) : position]
        after = self._text[position : position + 20]
        raise ParameterError(
            f"{self._argument} cannot be read at character {position + 1}, marked in "
            f"{quote(before + '▸' + after, 70)}: {problem}."
        )

    def _accept(self, *options: str) -> str | None:
        """Consume and return the next token if it is one of `options`. Otherwise return None."""
        token = self._tokens[self._index].text
        if token not in options:
            return None
        self._index += 1
        return token

    def _expect(self, token: str, description: str) -> None:
        """Consume `token`, or raise an error that asks for it by its `description`."""
        if self._accept(token) is None:
            self._fail(f"{description} should come here")

    def _check_finite(self, tree: Tree, token_index: int) -> Tree:
        """Return `tree`, unless it is a non-finite number or has one as its first operand.

        That happens after 1/0, for example. The error then marks the token at `token_index`.
        """
        # A tuple is (operation, *operands). Simplification puts a numerical factor first.
        leading = tree[1] if isinstance(tree, tuple) else tree
        if isinstance(leading, float) and not math.isfinite(leading):
            self._fail("this gives no finite number", token_index)
        return tree

    def _parse_sum(self) -> Tree:
        """Parse one or more products joined by + or −, and return their expression tree."""
        tree = self._parse_product()
        while operator := self._accept("+", "-"):
            operator_index = self._index - 1
            tree = node(operator, tree, self._parse_product())
            self._check_finite(tree, operator_index)
        return tree

    def _parse_product(self) -> Tree:
        """Parse one or more factors joined by *, by / or by nothing, and return their tree."""
        tree = self._parse_factor()
        operator = None
        while True:
            if self._is_implicit_product():
                if operator == "/":  # "1/2r" is ambiguous.
                    self._fail("this could multiply what is above the / or what is below")
                operator = "*"
            else:
                operator = self._accept("*", "/")
                if operator is None:
                    return tree
            operator_index = self._index - 1
            tree = node(operator, tree, self._parse_factor())
            self._check_finite(tree, operator_index)

    def _is_implicit_product(self) -> bool:
        """Return whether the next token begins a factor with no * before it, as the r in "2r".

        Raises a `ParameterError` if that factor directly follows an exponent, as in "e^2r".
        """
        token = self._tokens[self._index]
        opens_bars = token.text == "|" and not self._inside_bars
        if not (opens_bars or token.text in (*self._names, *self._functions, "(", "e")):
            return False

        # The previous token is an exponent if "^" or "^-" comes just before it.
        earlier_tokens = self._tokens[max(0, self._index - 3) : self._index - 1]
        earlier_texts = [earlier.text for earlier in earlier_tokens]
        follows_exponent = earlier_texts[-1:] == ["^"] or earlier_texts == ["^", "-"]
        # A space, as in "r^2 r", shows that the exponent has ended.
        if follows_exponent and not self._text[token.position - 1].isspace():
            self._fail("this could be part of the power, or multiply it")
        return True

    def _parse_factor(self) -> Tree:
        """Parse an atom with optional signs and an optional exponent, such as "-r^2"."""
        # Every kind of nesting passes through this method, so the depth is limited here.
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(f"a formula may nest at most {MAX_DEPTH} deep")

        if sign := self._accept("+", "-"):
            # Represent −x as 0 − x, and +x as 0 + x.
            tree = node(sign, 0.0, self._parse_factor())
        else:
            tree = self._parse_atom()
            if self._accept("^"):
                operator_index = self._index - 1
                exponent = self._parse_factor()
                if tree is math.e:  # The base is the letter e, so this is an exponential.
                    tree = node("exp", exponent)
                else:
                    tree = _build_power(tree, exponent)
                self._check_finite(tree, operator_index)
        self._depth -= 1
        return tree

    def _parse_atom(self) -> Tree:
        """Parse a number, a name, a function call, or a sum in brackets or absolute-value bars."""
        token_index = self._index
        token = self._tokens[token_index].text
        if self._accept("("):
            return self._parse_enclosed_sum(")", "a closing bracket")
        if self._accept("|"):
            return node("abs", self._parse_enclosed_sum("|", "a closing |"))
        if self._accept("e"):
            return math.e
        if self._accept(*self._names):
            return self._names[token]
        if self._accept(*self._functions):
            return self._check_finite(self._parse_call(token), token_index)
        if re.fullmatch(_NUMBER, token):
            self._index += 1
            return self._check_finite(float(token), token_index)

        if token:
            problem = f"{quote(token, 20)} is not known"
        else:
            problem = "it ends too soon"
        known_names = ", ".join(name for name in self._names if name.isascii())
        self._fail(f"{problem}. A formula has numbers, {known_names}, and {' '.join(FUNCTIONS)}")

    def _parse_enclosed_sum(self, closing_token: str, description: str) -> Tree:
        """Parse the sum after an opening bracket or bar, and then the `closing_token`, ")" or "|".

        `description` names the closing token in the error message if it is missing.
        """
        was_inside_bars = self._inside_bars
        self._inside_bars = closing_token == "|"
        tree = self._parse_sum()
        self._expect(closing_token, description)
        self._inside_bars = was_inside_bars
        return tree

    def _parse_call(self, function: str) -> Tree:
        """Parse the bracketed arguments after a function's name, and return the call's tree."""
        self._expect("(", "an opening bracket")
        arguments = [self._parse_sum()]
        if function in ("min", "max"):
            self._expect(",", "a comma")
            arguments.append(self._parse_sum())
            while self._accept(","):  # max(a, b, c) becomes max(max(a, b), c).
                arguments = [node(function, *arguments), self._parse_sum()]
        self._expect(")", "a closing bracket")

        # Write a square root as a power only if that simplifies it, as it does for sqrt(x⁴).
        if function == "sqrt":
            simplified = _build_power(arguments[0], 0.5)
            if simplified != node("^", arguments[0], 0.5):
                return simplified
        return node(function, *arguments)


@lru_cache(256)
def parse(argument: str, text: str, variable: str, *, built_in: bool = False) -> Tree:
    """Parse a formula, and return its expression tree.

    Parameters
    ----------
    argument : str
        What error messages call the formula, such as "potential".
    text : str
        The formula.
    variable : str
        The formula's variable: "r", "u" or "t". It is called "x" in the tree.
    built_in : bool
        Whether this is the formula of a built-in spring. Such a formula may also use the stiffness
        k, and functions such as expm1 that lose no precision near 0.

    Raises
    ------
    ParameterError
        If the formula cannot be parsed. The message suggests a correction if there is one.
    """
    if len(text) > MAX_CHARACTERS:
        raise ParameterError(
            f"{argument} has {len(text):,} characters, and a formula may have {MAX_CHARACTERS}. "
            "Shorten it."
        )
    names = {variable: "x", **_NAMES}
    functions: tuple[str, ...] = FUNCTIONS
    if built_in:
        names["k"] = "k"
        functions += _BUILT_IN_FUNCTIONS

    try:
        return _Parser(argument, text, names, functions).parse_formula()
    except ParameterError as error:
        # Suggest a corrected formula, but only if the correction itself can be parsed.
        suggestion = correct_formula(text, variable)
        try:
            _Parser(argument, suggestion, names, functions).parse_formula()
        except ParameterError:
            raise error from None
        message = f"{error} Did you mean {suggestion}?"
        if re.search(r"\b[kK]", text):  # Explain why the suggestion has no k.
            message += " The stiffness multiplies it."
        raise ParameterError(message) from None


@documented
def typeset(formula: str, variable: str = "r") -> str:
    """Convert a formula to LaTeX, to show how it was interpreted.

    Parameters
    ----------
    formula : str
        A formula, in the form that `Chain` accepts.
    variable : str
        "r" for a spring, "u" for an on-site potential, or "t" for a drive.

    Returns
    -------
    str
        The LaTeX, without dollar signs. Numerical factors are collected in front of each term.

    Raises
    ------
    {ParameterError}
    """
    return latex(parse("The formula", formula, variable), variable)

"""Expressions as trees: simplifying, differentiating, and turning them into a list of steps.

A tree is a number, a name, or (operation, *trees). Branches are shared, so every walk remembers
the nodes that it has seen.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Tree = Any
_SERIES = [1 / math.factorial(k) for k in range(9, 1, -1)]


def _expm2(x: Any) -> Any:
    """eˣ − 1 − x. That cancels for small x, where its series is exact to rounding."""
    return np.where(np.abs(x) < 0.05, np.polyval(_SERIES, x) * x * x, np.expm1(x) - x)


NUMPY: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "fma": lambda x, y, z: x * y + z,
    "where": lambda flag, x, y: np.where(flag > 0, x, y),
    "min": np.minimum,
    "max": np.maximum,
    "expm2": _expm2,
    "inverse6m1": lambda x: np.expm1(-6 * np.log1p(x)),
}
NUMPY |= {name: getattr(np, name) for name in ("exp", "expm1", "log", "sqrt", "abs", "sin")}
NUMPY |= {name: getattr(np, name) for name in ("cos", "tan", "sinh", "cosh", "tanh")}


def _factor(tree: Tree) -> tuple[float, Tree]:
    """Split a term into its numerical factor and the rest."""
    if isinstance(tree, float):
        return tree, 1.0
    return tree[1:] if tree[0] == "*" and isinstance(tree[1], float) else (1.0, tree)


def node(operation: str, *parts: Tree) -> Tree:
    """Build an operation, simplified. Numerical factors gather in front: 3·(α/3) is α."""
    if all(isinstance(part, float) for part in parts):
        with np.errstate(all="ignore"):
            return float(NUMPY[operation](*parts))
    x, y = parts[0], parts[-1]
    if operation == "-":
        return node("+", x, node("*", -1.0, y))
    if operation == "+" and 0.0 in parts:
        return x if y == 0.0 else y
    if operation == "/" and (isinstance(y, float) or x == 0.0):
        return node("*", node("/", 1.0, y) if x != 0.0 else 0.0, x)
    if operation == "^" and y in (0.0, 1.0):
        return x if y else 1.0
    if operation == "where" and parts[1] == 0.0 and y == 0.0:
        return 0.0
    if operation == "*":
        (a, x), (b, y) = _factor(x), _factor(y)
        if x == 1.0:
            rest = y
        elif y == 1.0:
            rest = x
        else:
            rest = ("*", x, y)
        if a * b == 0:
            return 0.0
        return rest if a * b == 1 else ("*", a * b, rest)
    return operation, *parts


def fold(tree: Tree, leaf: Callable[[Tree], Any], branch: Callable[..., Any]) -> Any:
    """Work up from the leaves. `branch` gets a node, and then what its parts gave."""
    seen: dict[int, Any] = {}

    def visit(here: Tree) -> Any:
        if not isinstance(here, tuple):
            return leaf(here)
        if id(here) not in seen:
            seen[id(here)] = branch(here, *map(visit, here[1:]))
        return seen[id(here)]

    return visit(tree)


def substitute(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    return fold(tree, lambda x: values.get(x, x), lambda here, *parts: node(here[0], *parts))


def names(tree: Tree) -> set[str]:
    return fold(tree, lambda x: {x} if isinstance(x, str) else set(), lambda _, *s: set().union(*s))


_SLOPES: dict[str, Callable[[Tree], Tree]] = {
    "exp": lambda x: node("exp", x),
    "expm1": lambda x: node("+", node("expm1", x), 1.0),
    "expm2": lambda x: node("expm1", x),
    "inverse6m1": lambda x: node("*", -6.0, node("^", node("+", 1.0, x), -7.0)),
    "log": lambda x: node("/", 1.0, x),
    "sqrt": lambda x: node("/", 0.5, node("sqrt", x)),
    "sin": lambda x: node("cos", x),
    "cos": lambda x: node("*", -1.0, node("sin", x)),
    "tan": lambda x: node("^", node("cos", x), -2.0),
    "sinh": lambda x: node("cosh", x),
    "cosh": lambda x: node("sinh", x),
    "tanh": lambda x: node("-", 1.0, node("^", node("tanh", x), 2.0)),
    "abs": lambda x: node("where", x, 1.0, node("where", node("*", -1.0, x), -1.0, 0.0)),
}


def derivative(tree: Tree) -> Tree:
    """Differentiate with respect to "x"."""

    def rule(here: Tree, *slopes: Tree) -> Tree:
        operation, x, y, dx, dy = here[0], here[1], here[-1], slopes[0], slopes[-1]
        if all(slope == 0.0 for slope in slopes):
            return 0.0
        match operation:
            case "+":
                return node("+", dx, dy)
            case "*":
                return node("+", node("*", dx, y), node("*", x, dy))
            case "/":
                return node("/", node("-", dx, node("*", here, dy)), y)
            case "^":
                lower = node("*", node("*", y, node("^", x, node("-", y, 1.0))), dx)
                if dy == 0.0:
                    rest = 0.0
                else:
                    rest = node("*", node("*", here, node("log", x)), dy)
                return node("+", lower, rest)
            case "where":
                return node("where", x, slopes[1], dy)
            case "max":
                return node("where", node("-", x, y), dx, dy)
            case "min":
                return node("where", node("-", y, x), dx, dy)
        return node("*", _SLOPES[operation](x), dx)

    return fold(tree, lambda x: float(x == "x"), rule)


def coefficients(tree: Tree, values: Mapping[str, Any], most: int = 8) -> list[Any] | None:
    """Return the coefficients of 1, x, x², …; None unless it is a polynomial of that degree."""

    def product(x: list[Any], y: list[Any]) -> list[Any]:
        terms: list[Any] = [0.0] * (len(x) + len(y) - 1)
        for i, j in np.ndindex(len(x), len(y)):
            terms[i + j] = terms[i + j] + x[i] * y[j]
        return terms

    def expand(here: Tree, *parts: Any) -> list[Any] | None:
        if any(part is None or len(part) > most + 1 for part in parts):
            return None
        operation, x, y = here[0], parts[0], parts[-1]
        if all(len(part) == 1 for part in parts):
            return [NUMPY[operation](*(part[0] for part in parts))]
        if operation == "+":
            x, y = sorted((x, y), key=len)
            return [a + b for a, b in zip(x, y, strict=False)] + y[len(x) :]
        if operation == "*":
            return product(x, y)
        if operation == "/" and len(y) == 1:
            return [np.divide(term, y[0]) for term in x]
        if operation == "^" and len(y) == 1 and not np.ndim(y[0]) and y[0] in range(most + 1):
            terms = [1.0]
            for _ in range(int(y[0])):
                terms = product(terms, x)
            return terms
        return None

    with np.errstate(all="ignore"):
        terms = fold(tree, lambda x: [0.0, 1.0] if x == "x" else [values.get(x, x)], expand)
    while terms and len(terms) > 2 and not np.any(terms[-1]):
        terms.pop()
    if terms and len(terms) <= most + 1:
        return [*terms, 0.0][: max(2, len(terms))]
    return None


def _power(x: Tree, y: Tree) -> Tree:
    """Raise to a power; by multiplying, where that is a small multiple of one half."""
    if not isinstance(y, float) or abs(y) > 64 or y % 0.5:
        if isinstance(y, float) and y % 1 == 0:  # the base may be negative
            size = "exp", ("*", y, ("log", ("abs", x)))
            if y % 2:
                return ("where", x, size, ("*", -1.0, size))
            return size
        return "exp", ("*", y, ("log", x))
    if y < 0:
        return _power(("/", 1.0, x), -y)
    if y % 1:
        if y < 1:
            return ("sqrt", x)
        return ("*", _power(x, y - 0.5), ("sqrt", x))
    if y == 1:
        return x
    return ("*", _power(x, y // 2), _power(x, y - y // 2))


def _lowered(here: Tree, *parts: Tree) -> Tree:
    """Rewrite a formula in the operations that vectors have."""
    operation, x, y = here[0], parts[0], parts[-1]
    if operation == "^":
        return _power(x, y)
    if operation == "inverse6m1":  # (1 + x)⁻⁶ − 1, in factors that do not cancel
        q = "/", 1.0, ("+", 1.0, x)
        first = "*", ("-", 0.0, x), q  # q − 1
        second = "fma", first, q, first  # q² − 1
        return "fma", second, ("+", _power(q, 2.0), _power(q, 4.0)), second
    if operation == "+":
        for a, b in ((x, y), (y, x)):
            if isinstance(a, tuple) and a[0] == "*":
                return ("-", b, a[2]) if a[1] == -1.0 else ("fma", a[1], a[2], b)
    return operation, *parts


class Program(NamedTuple):
    """Steps that each add a value to a list, which begins with x and then the constants.

    It holds no numbers, so formulas that differ only in theirs have the same program.
    """

    steps: tuple[tuple[Any, ...], ...]  # (operation, *places in the list)
    results: tuple[int, ...]

    def run(self, operations: Mapping[str, Any], x: Any, constants: Sequence[Any]) -> list[Any]:
        values = [x, *constants]
        for operation, *places in self.steps:
            values.append(operations[operation](*(values[place] for place in places)))
        return [values[place] for place in self.results]


def program(trees: Sequence[Tree], values: Mapping[str, Any]) -> tuple[Program, list[Any]]:
    """The steps that depend on x, each taken once; and the constants that they need."""
    known: dict[Any, Any] = {}  # what does not depend on x, and its value
    steps: dict[Any, int] = {}
    constants: dict[Any, int] = {}

    def leaf(here: Tree) -> Any:
        if here != "x":
            known[here] = values.get(here, here)
        return here

    def branch(here: Tree, *parts: Any) -> Any:
        # A part is named by its number. Hashing it as a tree would walk each shared branch again
        # and again, which takes a time exponential in the depth.
        key = here[0], *parts
        if not all(part in known for part in parts):
            return "step", steps.setdefault(key, len(steps))
        name = "constant", constants.setdefault(key, len(constants))
        if name not in known:
            with np.errstate(all="ignore"):
                known[name] = NUMPY[here[0]](*map(known.get, parts))
        return name

    results = [fold(fold(tree, lambda x: x, _lowered), leaf, branch) for tree in trees]
    wanted = [part for step in steps for part in step[1:]] + results
    used = list(dict.fromkeys(part for part in wanted if part in known))
    order = ["x", *used, *(("step", index) for index in range(len(steps)))]
    places = {key: index for index, key in enumerate(order)}
    listed = tuple((step[0], *map(places.get, step[1:])) for step in steps)
    return Program(listed, tuple(places[key] for key in results)), [known[key] for key in used]

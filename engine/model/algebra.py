"""A small computer algebra system for the formulas of springs, on-site potentials and drives.

A formula is an expression tree. A tree is a float, a name such as "x" or "alpha", or a tuple
``(operation, *operands)`` whose operands are trees. For example, 3x² is
``("*", 3.0, ("^", "x", 2.0))``. The variable is always called "x".

This module simplifies and differentiates trees, recognises polynomials, and compiles trees to a
`Program`: a list of instructions that both NumPy and the kernel can run.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Tree = Any  # A float, a name, or a tuple (operation, *operands).

# The Taylor coefficients of (eˣ − 1 − x)/x², from 1/9! down to 1/2!, in `np.polyval` order.
_EXPM2_SERIES = [1 / math.factorial(k) for k in range(9, 1, -1)]
# Powers up to this exponent are computed by multiplication, and higher ones by exp and log.
_MAX_MULTIPLIED_EXPONENT = 64


def _expm2(x: Any) -> Any:
    """Return eˣ − 1 − x for a number or an array, without loss of precision near x = 0."""
    # For small x the subtraction cancels, but the Taylor series is exact to rounding error.
    return np.where(np.abs(x) < 0.05, np.polyval(_EXPM2_SERIES, x) * x * x, np.expm1(x) - x)


# The NumPy function for each operation that can appear in a tree or a program.
NUMPY_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "fma": lambda x, y, z: x * y + z,
    "where": lambda condition, x, y: np.where(condition > 0, x, y),
    "min": np.minimum,
    "max": np.maximum,
    "expm2": _expm2,
    "inverse6m1": lambda x: np.expm1(-6 * np.log1p(x)),  # (1 + x)⁻⁶ − 1
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
}


def _split_coefficient(tree: Tree) -> tuple[float, Tree]:
    """Split an expression tree into its leading numerical coefficient and the remaining factor.

    For example, ``("*", 3.0, "x")`` gives ``(3.0, "x")``, and "x" gives ``(1.0, "x")``.
    """
    if isinstance(tree, float):
        return tree, 1.0
    if tree[0] == "*" and isinstance(tree[1], float):
        return tree[1], tree[2]
    return 1.0, tree


def _simplify_product(left: Tree, right: Tree) -> Tree:
    """Return the expression tree of left·right, with one numerical coefficient in front.

    For example, 3·(α/3) becomes α, and a product with 0 becomes 0.

    A tree is a float, a name, or a tuple such as ``("*", 3.0, "x")``.
    """
    left_coefficient, left_factor = _split_coefficient(left)
    right_coefficient, right_factor = _split_coefficient(right)
    # A factor of 1.0 means that the operand was only a number.
    if left_factor == 1.0:
        factor = right_factor
    elif right_factor == 1.0:
        factor = left_factor
    else:
        factor = ("*", left_factor, right_factor)

    coefficient = left_coefficient * right_coefficient
    if coefficient == 0:
        return 0.0
    if coefficient == 1:
        return factor
    return ("*", coefficient, factor)


def node(operation: str, *parts: Tree) -> Tree:
    """Build the expression tree that applies `operation` to the operands `parts`, simplified.

    An operation on numbers alone is evaluated. A subtraction becomes an addition, and a division
    by a number becomes a multiplication, so that numerical factors can be combined.
    """
    if all(isinstance(part, float) for part in parts):
        with np.errstate(all="ignore"):
            return float(NUMPY_OPERATIONS[operation](*parts))

    first = parts[0]
    last = parts[-1]
    match operation:
        case "-":
            return node("+", first, node("*", -1.0, last))
        case "+" if last == 0.0:
            return first
        case "+" if first == 0.0:
            return last
        case "*":
            return _simplify_product(first, last)
        case "/" if first == 0.0:
            return first
        case "/" if isinstance(last, float):
            return node("*", node("/", 1.0, last), first)
        case "^" if last == 0.0:
            return 1.0
        case "^" if last == 1.0:
            return first
        case "where" if parts[1] == 0.0 and last == 0.0:  # Both alternatives are 0.
            return 0.0
    return (operation, *parts)


def fold(tree: Tree, on_leaf: Callable[[Tree], Any], on_branch: Callable[..., Any]) -> Any:
    """Compute a result for an expression tree, working from the leaves up to the root.

    Parameters
    ----------
    tree : Tree
        A number, a name, or a tuple ``(operation, *operands)``.
    on_leaf : callable
        ``on_leaf(leaf)`` returns the result for a number or a name.
    on_branch : callable
        ``on_branch(branch, *operand_results)`` returns the result for a tuple.
    """
    # Derivatives use the same subtree in many places, so each subtree is visited only once.
    results_by_id: dict[int, Any] = {}

    def visit(subtree: Tree) -> Any:
        """Return the result for `subtree`, and reuse it if that subtree was visited before."""
        if not isinstance(subtree, tuple):
            return on_leaf(subtree)
        if id(subtree) not in results_by_id:
            results_by_id[id(subtree)] = on_branch(subtree, *map(visit, subtree[1:]))
        return results_by_id[id(subtree)]

    return visit(tree)


def substitute(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """Replace the names in an expression tree by their `values`, and simplify the result."""
    return fold(
        tree,
        on_leaf=lambda leaf: values.get(leaf, leaf),
        on_branch=lambda branch, *operands: node(branch[0], *operands),
    )


def names(tree: Tree) -> set[str]:
    """Return the names that appear in an expression tree, such as "x" and "alpha"."""
    return fold(
        tree,
        on_leaf=lambda leaf: {leaf} if isinstance(leaf, str) else set(),
        on_branch=lambda _, *operand_names: set().union(*operand_names),
    )


# For each function f of one argument, a function that builds the tree of f′(x).
_FUNCTION_DERIVATIVES: dict[str, Callable[[Tree], Tree]] = {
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
    "abs": lambda x: node("where", x, 1.0, node("where", node("*", -1.0, x), -1.0, 0.0)),  # sign
}


def _differentiate_branch(branch: Tree, *operand_derivatives: Tree) -> Tree:
    """Return the derivative of the tree ``(operation, *operands)``, given those of its operands.

    `branch` is that tree, and the derivative is with respect to x. ``node(operation, a, b)`` builds
    a simplified tree for the operation on a and b.
    """
    if all(tree == 0.0 for tree in operand_derivatives):
        return 0.0

    # f and g are the first and last operands, and df and dg are their derivatives.
    operation = branch[0]
    f = branch[1]
    g = branch[-1]
    df = operand_derivatives[0]
    dg = operand_derivatives[-1]
    match operation:
        case "+":
            return node("+", df, dg)
        case "*":
            return node("+", node("*", df, g), node("*", f, dg))
        case "/":  # (f/g)′ = (f′ − (f/g)·g′)/g
            return node("/", node("-", df, node("*", branch, dg)), g)
        case "^":  # (f^g)′ = g·f^(g − 1)·f′ + f^g·log(f)·g′
            base_term = node("*", node("*", g, node("^", f, node("-", g, 1.0))), df)
            if dg == 0.0:
                exponent_term = 0.0
            else:
                exponent_term = node("*", node("*", branch, node("log", f)), dg)
            return node("+", base_term, exponent_term)
        case "where":  # The condition f selects between the derivatives of the alternatives.
            return node("where", f, operand_derivatives[1], dg)
        case "max":
            return node("where", node("-", f, g), df, dg)
        case "min":
            return node("where", node("-", g, f), df, dg)

    # Any other operation is a function of one argument, so apply the chain rule.
    return node("*", _FUNCTION_DERIVATIVES[operation](f), df)


def derivative(tree: Tree) -> Tree:
    """Return the derivative of an expression tree with respect to its variable "x"."""
    return fold(tree, lambda leaf: 1.0 if leaf == "x" else 0.0, _differentiate_branch)


def _add_polynomials(left: list[Any], right: list[Any]) -> list[Any]:
    """Add two polynomials, each given as its list of coefficients of 1, x, x², …."""
    shorter, longer = sorted((left, right), key=len)
    common_terms = [a + b for a, b in zip(shorter, longer, strict=False)]
    return common_terms + longer[len(shorter) :]


def _multiply_polynomials(left: list[Any], right: list[Any]) -> list[Any]:
    """Multiply two polynomials, each given as its list of coefficients of 1, x, x², …."""
    product: list[Any] = [0.0] * (len(left) + len(right) - 1)
    for i, j in np.ndindex(len(left), len(right)):
        product[i + j] = product[i + j] + left[i] * right[j]
    return product


def polynomial_coefficients(
    tree: Tree, values: Mapping[str, Any], max_degree: int = 8
) -> list[Any] | None:
    """Expand an expression tree as a polynomial in "x", if it is one.

    Parameters
    ----------
    tree : Tree
        The expression.
    values : mapping
        The value of each other name in the tree: a number, or an array with one for each spring.
    max_degree : int
        The highest degree that is accepted.

    Returns
    -------
    list or None
        The coefficients of 1, x, x², …, of which there are at least two. The result is None if
        the expression is not a polynomial, or if its degree is too high.
    """

    def expand_leaf(leaf: Tree) -> list[Any]:
        """Return the polynomial coefficients of a number or a name."""
        if leaf == "x":
            return [0.0, 1.0]
        return [values.get(leaf, leaf)]

    def expand_branch(branch: Tree, *operands: Any) -> list[Any] | None:
        """Apply the operation of `branch` to polynomials, or return None if that gives none.

        Each operand is a list of the coefficients of 1, x, x², …, or None if it is no polynomial.
        """
        if any(operand is None or len(operand) > max_degree + 1 for operand in operands):
            return None
        operation = branch[0]
        if all(len(operand) == 1 for operand in operands):  # Any function of constants is allowed.
            return [NUMPY_OPERATIONS[operation](*(operand[0] for operand in operands))]

        left = operands[0]
        right = operands[-1]
        if operation == "+":
            return _add_polynomials(left, right)
        if operation == "*":
            return _multiply_polynomials(left, right)

        # A divisor or an exponent must be a constant.
        if len(right) != 1:
            return None
        constant = right[0]
        if operation == "/":
            return [np.divide(coefficient, constant) for coefficient in left]
        # The exponent must be a small whole number, and the same for all springs (not an array).
        if operation == "^" and np.ndim(constant) == 0 and constant in range(max_degree + 1):
            power = [1.0]
            for _ in range(int(constant)):
                power = _multiply_polynomials(power, left)
            return power
        return None

    with np.errstate(all="ignore"):
        coefficients = fold(tree, expand_leaf, expand_branch)
    if coefficients is None:
        return None

    # Drop the highest powers while their coefficients are zero, but keep those of 1 and x.
    while len(coefficients) > 2 and not np.any(coefficients[-1]):
        coefficients.pop()
    if len(coefficients) > max_degree + 1:
        return None
    if len(coefficients) == 1:
        return [coefficients[0], 0.0]
    return coefficients


def _expand_power(base: Tree, exponent: Tree) -> Tree:
    """Return an expression tree for base^exponent that does not use the operation "^".

    A small multiple of 1/2 is expanded into products and a square root. Any other exponent uses
    exp(exponent·log(base)).

    The compiled integrator needs this, because it has no instruction for a power. A tree is a
    float, a name, or a tuple ``(operation, *operands)``.
    """
    if not isinstance(exponent, float) or exponent % 0.5 != 0:
        return ("exp", ("*", exponent, ("log", base)))

    # A very high power would need too many multiplications.
    if abs(exponent) > _MAX_MULTIPLIED_EXPONENT:
        if exponent % 1 != 0:
            return ("exp", ("*", exponent, ("log", base)))
        # An integer power is defined for a negative base too, and an odd power keeps its sign.
        magnitude = ("exp", ("*", exponent, ("log", ("abs", base))))
        if exponent % 2 == 0:
            return magnitude
        return ("where", base, magnitude, ("*", -1.0, magnitude))  # +magnitude where base > 0

    if exponent < 0:
        return _expand_power(("/", 1.0, base), -exponent)
    if exponent == 0.5:
        return ("sqrt", base)
    if exponent % 1 != 0:
        return ("*", _expand_power(base, exponent - 0.5), ("sqrt", base))
    if exponent == 1:
        return base
    # Split a whole power in two, as in x⁵ = x²·x³.
    half = exponent // 2
    return ("*", _expand_power(base, half), _expand_power(base, exponent - half))


def _rewrite_for_kernel(branch: Tree, *operands: Tree) -> Tree:
    """Rewrite one operation of a formula, so that the compiled integrator can evaluate it quickly.

    A formula is a tree of tuples ``(operation, *operands)``, such as ``("*", 3.0, "x")``. `branch`
    is one such tuple, and `operands` are its operands, already rewritten. The integrator (the
    kernel) has no instruction for a power, so powers are expanded. A sum a·b + c becomes the fused
    multiply-add ``("fma", a, b, c)``, which is one instruction instead of two.
    """
    operation = branch[0]
    first = operands[0]
    last = operands[-1]
    if operation == "^":
        return _expand_power(first, last)

    if operation == "inverse6m1":
        # This operation is (1 + x)⁻⁶ − 1, from the Lennard-Jones spring, and `first` is x.
        # With q = 1/(1 + x), use q⁶ − 1 = (q² − 1)(q² + q⁴) + (q² − 1). Nothing cancels near x = 0.
        q = ("/", 1.0, ("+", 1.0, first))
        q_minus_1 = ("*", ("-", 0.0, first), q)  # q − 1 = −x·q
        q2_minus_1 = ("fma", q_minus_1, q, q_minus_1)  # q² − 1 = (q − 1)·q + (q − 1)
        q2_plus_q4 = ("+", _expand_power(q, 2.0), _expand_power(q, 4.0))
        return ("fma", q2_minus_1, q2_plus_q4, q2_minus_1)

    if operation == "+":
        # Look for a product on either side of the sum.
        for term, other_term in ((first, last), (last, first)):
            if isinstance(term, tuple) and term[0] == "*":
                _, left_factor, right_factor = term
                if left_factor == -1.0:  # (−1)·b + c needs only a subtraction.
                    return ("-", other_term, right_factor)
                return ("fma", left_factor, right_factor, other_term)
    return (operation, *operands)


class Program(NamedTuple):
    """A list of instructions that evaluates one or more formulas.

    A program works on a list of values, which begins with x and the constants. Each instruction
    appends one value. The program contains no numbers, so formulas that differ only in their
    numbers have the same program, and share one compiled kernel.

    Attributes
    ----------
    steps : tuple
        The instructions. Each is ``(operation, *indices)``, where the indices select the operands
        from the list of values.
    results : tuple of int
        The index of each formula's result in the list of values.
    """

    steps: tuple[tuple[Any, ...], ...]
    results: tuple[int, ...]

    def run(self, operations: Mapping[str, Any], x: Any, constants: Sequence[Any]) -> list[Any]:
        """Run the instructions at `x`, and return the value of each formula.

        `operations` maps the name of an operation to the function that performs it, either on
        NumPy arrays or on the kernel's vectors. `constants` is the list that `program` returned.
        """
        values = [x, *constants]
        for operation, *indices in self.steps:
            operands = [values[index] for index in indices]
            values.append(operations[operation](*operands))
        return [values[index] for index in self.results]


def program(trees: Sequence[Tree], values: Mapping[str, Any]) -> tuple[Program, list[Any]]:
    """Compile expression trees to one list of instructions.

    Subexpressions that do not depend on "x" are evaluated here. A subexpression that appears
    several times gets only one instruction.

    Parameters
    ----------
    trees : sequence of Tree
        The formulas.
    values : mapping
        The value of each name other than "x": a number, or an array with one for each spring.

    Returns
    -------
    program : Program
        The instructions.
    constants : list
        The constants to pass to `Program.run`.
    """
    # Every subexpression gets a short label: a leaf is its own label, and the others are
    # ("step", i) or ("constant", i). Using a tree itself as a dictionary key would hash each shared
    # subtree repeatedly, which takes a time that is exponential in the depth.
    constant_values: dict[Any, Any] = {}  # by label
    step_numbers: dict[Any, int] = {}  # by (operation, *operand labels)
    constant_numbers: dict[Any, int] = {}  # by (operation, *operand labels)

    def label_leaf(leaf: Tree) -> Any:
        """Return a number or a name as its own label, and record its value unless it is "x"."""
        if leaf != "x":
            constant_values[leaf] = values.get(leaf, leaf)
        return leaf

    def label_branch(branch: Tree, *operand_labels: Any) -> tuple[str, int]:
        """Record an operation as an instruction if it depends on x, or else as a constant.

        Returns the label ("step", i) or ("constant", i). Equal operations get equal labels.
        """
        operation = branch[0]
        key = (operation, *operand_labels)
        # An operand that is not a known constant depends on x.
        if not all(label in constant_values for label in operand_labels):
            return ("step", step_numbers.setdefault(key, len(step_numbers)))
        label = ("constant", constant_numbers.setdefault(key, len(constant_numbers)))
        if label not in constant_values:
            operands = map(constant_values.get, operand_labels)
            with np.errstate(all="ignore"):
                constant_values[label] = NUMPY_OPERATIONS[operation](*operands)
        return label

    result_labels = []
    for tree in trees:
        rewritten = fold(tree, lambda leaf: leaf, _rewrite_for_kernel)
        result_labels.append(fold(rewritten, label_leaf, label_branch))

    # Keep only the constants that an instruction or a result uses, in order of first use.
    used_labels = [label for step in step_numbers for label in step[1:]] + result_labels
    used_constants = list(dict.fromkeys(label for label in used_labels if label in constant_values))

    # Replace each label by its index in the list of values: x, the constants, and then the steps.
    step_labels = [("step", number) for number in range(len(step_numbers))]
    index_of = {label: index for index, label in enumerate(["x", *used_constants, *step_labels])}
    instructions = tuple((step[0], *map(index_of.get, step[1:])) for step in step_numbers)
    result_indices = tuple(index_of[label] for label in result_labels)
    constants = [constant_values[label] for label in used_constants]
    return Program(instructions, result_indices), constants

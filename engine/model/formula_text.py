"""Formulas as text for the user: corrections for the "Did you mean" hints, and LaTeX output."""

import re
from typing import NamedTuple

from .algebra import Tree, fold

# A regular expression for the name of any function that a formula may contain.
_FUNCTION_NAME = "exp|log|ln|sqrt|sinh?|cosh?|tanh?|abs|min|max"
# A regular expression for a fractional power, such as r^1.5 or r**(3/2). "{0}" is the variable.
_FRACTIONAL_POWER = r"(?<![\w(])({0})\s*(\^|\*\*)\s*(\d*\.\d*[1-9]\d*|\(\d+/\d+\))"

# How tightly a piece of LaTeX binds. A piece needs brackets where a higher level is required.
_SUM_PRECEDENCE = 0
_PRODUCT_PRECEDENCE = 1
_ATOM_PRECEDENCE = 2


def correct_formula(text: str, variable: str) -> str:
    """Return a formula with common typing mistakes corrected. The result may still be invalid.

    `variable` is the letter that the formula should use: "r", "u" or "t".
    """
    # Drop a left-hand side such as "V(r) =", and convert the notation.
    text = _remove_latex(text.rpartition("=")[2])
    text = re.sub(
        rf"(?i)\b({_FUNCTION_NAME}|alpha|beta|pi)\b", lambda match: match[0].lower(), text
    )
    # A comma between digits is a decimal comma, unless it may separate two arguments.
    if not re.search("min|max", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)

    text = _remove_stiffness(text)
    text = _correct_names(text, variable)
    text = _insert_operators(text, variable)

    # Remove up to two levels of needless brackets, as in ((2)), and close any open brackets.
    for _ in range(2):
        text = re.sub(r"(?<![\w])\(([\w.]+)\)", r"\1", text)
    text += ")" * (text.count("(") - text.count(")"))
    return " ".join(text.split())


def _remove_latex(text: str) -> str:
    """Convert the LaTeX in a formula to plain text, so that r^{2} becomes r^(2), for example."""
    # Drop dollar signs, and the commands that only affect spacing or style.
    text = re.sub(r"\$|\\(left|right|mathrm|[,;! ])", "", text).strip(" ;")
    # Convert exponents and fractions from the inside outwards, up to four levels deep.
    for _ in range(4):
        text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
        text = re.sub(r"\\[dt]?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r" ((\1)/(\2)) ", text)
    text = re.sub(r"\\(cdot|times)", "*", text).replace("\\", " ")
    return text.translate(str.maketrans("{}[]", "()()"))


def _remove_stiffness(text: str) -> str:
    """Remove a factor k or K from a formula, because the chain multiplies by the stiffness."""
    # Remove k in front of another factor: "k*r", "k r" and "kr" all become "r".
    text = re.sub(r"(?<![A-Za-z])[kK](\s*\*(?!\*)\s*|\s+(?=[A-Za-z(])|(?=[rxu]\b))", "", text)
    # "r*k" becomes "r", and "k/2" becomes "1/2".
    return re.sub(
        # The first alternative matches "*k", and the second a lone k before a slash.
        r"\*\s*[kK]\b|(?<![A-Za-z])[kK](?=\s*/)",
        lambda match: "1" if match[0] in "kK" else "",
        text,
    )


def _correct_names(text: str, variable: str) -> str:
    """Replace a and b in a formula by alpha and beta, and letters such as x or q by `variable`."""
    for name in ("alpha", "beta"):
        text = re.sub(rf"(?<![A-Za-z]){name[0]}(?![A-Za-z])", name, text)
        text = re.sub(rf"{name}(?=[rxu]\b)", f"{name}*", text)  # "alphar" becomes "alpha*r".
    return re.sub(r"(?<![A-Za-z])(d[xru]|[xXrRuUqQydst])(?![A-Za-z])", variable, text)


def _insert_operators(text: str, variable: str) -> str:
    """Insert the operators and brackets that a formula in the letter `variable` leaves implicit."""
    # "r2" becomes "r^2".
    text = re.sub(rf"(?<![A-Za-z]){variable}(\d)", rf"{variable}^\1", text)
    # "cos r" becomes "cos(r)".
    text = re.sub(rf"\b({_FUNCTION_NAME})\s+([\w.]+)", r"\1(\2)", text)
    # "e^-2r" becomes "exp(-2*r)".
    text = re.sub(rf"\be\^(-?[\d.]+){variable}\b", rf"exp(\1*{variable})", text)
    # "2r" becomes "2*r", but a number such as "2e-3" is unchanged.
    return re.sub(r"(?<=[\d)])\s*(?![eE][-+]?\d)(?=[A-Za-zαβπ(])", "*", text)


def with_absolute_powers(text: str, variable: str) -> str | None:
    """Put abs() inside fractional powers of `variable`, so that they allow negative values.

    For example, "r^1.5" becomes "abs(r)^1.5". Returns None if the formula has no such power.
    """
    corrected = re.sub(_FRACTIONAL_POWER.format(variable), r"abs(\1)^\3", text)
    corrected = corrected.replace(f"sqrt({variable})", f"sqrt(abs({variable}))")
    if corrected == text:
        return None
    return corrected


class _Latex(NamedTuple):
    """The LaTeX of a subexpression, with its precedence: that of a sum, a product or an atom."""

    text: str
    precedence: int

    def bracketed_below(self, precedence: int) -> str:
        """Return the text, in brackets if it binds less tightly than `precedence` requires."""
        if self.precedence >= precedence:
            return self.text
        return rf"\left({self.text}\right)"


def _typeset_number(value: float) -> _Latex:
    """Return the LaTeX of a number, to six significant figures or as a fraction such as 1/3."""
    magnitude = abs(value)
    sign = "-" if value < 0 else ""
    # Write 1/2, 1/3, …, 1/999 as fractions. The tolerance allows for rounding error.
    if 1e-3 < magnitude < 1:
        denominator = round(1 / magnitude)
        if abs(1 / magnitude - denominator) < 1e-9:
            return _Latex(rf"{sign}\tfrac{{1}}{{{denominator}}}", _PRODUCT_PRECEDENCE)

    mantissa, _, exponent = f"{value:.6g}".partition("e")
    if exponent:
        return _Latex(rf"{mantissa}\cdot 10^{{{int(exponent)}}}", _PRODUCT_PRECEDENCE)
    if sign:
        return _Latex(mantissa, _PRODUCT_PRECEDENCE)
    return _Latex(mantissa, _ATOM_PRECEDENCE)


def _typeset_product(branch: Tree, left: _Latex, right: _Latex) -> _Latex:
    """Return the LaTeX of the tree ``("*", a, b)``, given the LaTeX of a and of b."""
    _, left_tree, right_tree = branch
    if left_tree == -1.0:  # (−1)·b is written as "-b".
        text = "-"
    else:
        text = left.bracketed_below(_PRODUCT_PRECEDENCE) + r"\,"

    if right_tree == 1.0:  # A factor of 1 is not written.
        return _Latex(text, _PRODUCT_PRECEDENCE)
    # No multiplication sign is written, so a factor that begins with a digit or a minus sign
    # needs brackets unless it is a plain number.
    if right.text[0] in "-0123456789":
        text += right.bracketed_below(_ATOM_PRECEDENCE)
    else:
        text += right.bracketed_below(_PRODUCT_PRECEDENCE)
    return _Latex(text, _PRODUCT_PRECEDENCE)


def _typeset_branch(branch: Tree, *operands: _Latex) -> _Latex:
    """Return the LaTeX of the tree ``(operation, ...)``, given the LaTeX of its operands.

    Each `_Latex` holds the text and its precedence (sum, product or atom), which tells an enclosing
    operation whether the text needs brackets.
    """
    operation = branch[0]
    first = operands[0]
    last = operands[-1]
    match operation:
        case "+" if last.text.startswith("-"):
            return _Latex(first.text + last.text, _SUM_PRECEDENCE)
        case "+":
            return _Latex(f"{first.text}+{last.text}", _SUM_PRECEDENCE)
        case "*":
            return _typeset_product(branch, first, last)
        case "/":
            return _Latex(rf"\frac{{{first.text}}}{{{last.text}}}", _PRODUCT_PRECEDENCE)
        case "^":
            base = first.bracketed_below(_ATOM_PRECEDENCE)
            return _Latex(f"{{{base}}}^{{{last.text}}}", _PRODUCT_PRECEDENCE)
        case "abs":
            return _Latex(rf"\left|{first.text}\right|", _ATOM_PRECEDENCE)
        case "sqrt":
            return _Latex(rf"\sqrt{{{first.text}}}", _ATOM_PRECEDENCE)

    # Any other operation is a function that has a LaTeX command of the same name.
    arguments = ",".join(operand.text for operand in operands)
    return _Latex(rf"\{operation}\left({arguments}\right)", _PRODUCT_PRECEDENCE)


def latex(tree: Tree, variable: str) -> str:
    """Return the LaTeX of an expression tree, with its "x" written as the letter `variable`."""

    def typeset_leaf(leaf: Tree) -> _Latex:
        """Return the LaTeX of the variable "x", of a Greek name such as "alpha", or of a number."""
        if leaf == "x":
            return _Latex(variable, _ATOM_PRECEDENCE)
        if isinstance(leaf, str):
            return _Latex(f"\\{leaf} ", _ATOM_PRECEDENCE)
        return _typeset_number(leaf)

    return str(fold(tree, typeset_leaf, _typeset_branch).text)

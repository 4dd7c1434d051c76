"""Formulas for people: what a mistyped one probably meant, and one set in type."""

import re

from .algebra import Tree, fold

_FUNCTION = "exp|log|ln|sqrt|sinh?|cosh?|tanh?|abs|min|max"
_POWER_OF = r"(?<![\w(])({0})\s*(\^|\*\*)\s*(\d*\.\d*[1-9]\d*|\(\d+/\d+\))"


def mended(text: str, variable: str) -> str:
    """`text` with the usual slips put right. It may still be no formula."""
    text = re.sub(r"\$|\\(left|right|mathrm|[,;! ])", "", text.rpartition("=")[2]).strip(" ;")
    for _ in range(4):
        text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
        text = re.sub(r"\\[dt]?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r" ((\1)/(\2)) ", text)
    text = re.sub(r"\\(cdot|times)", "*", text).replace("\\", " ")
    text = text.translate(str.maketrans("{}[]", "()()"))
    text = re.sub(rf"(?i)\b({_FUNCTION}|alpha|beta|pi)\b", lambda found: found[0].lower(), text)
    if not re.search("min|max", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r"(?<![A-Za-z])[kK](\s*\*(?!\*)\s*|\s+(?=[A-Za-z(])|(?=[rxu]\b))", "", text)
    text = re.sub(
        r"\*\s*[kK]\b|(?<![A-Za-z])[kK](?=\s*/)", lambda x: "1" if x[0] in "kK" else "", text
    )
    for name in ("alpha", "beta"):
        text = re.sub(rf"(?<![A-Za-z]){name[0]}(?![A-Za-z])", name, text)
        text = re.sub(rf"{name}(?=[rxu]\b)", f"{name}*", text)
    text = re.sub(r"(?<![A-Za-z])(d[xru]|[xXrRuUqQydst])(?![A-Za-z])", variable, text)
    text = re.sub(rf"(?<![A-Za-z]){variable}(\d)", rf"{variable}^\1", text)
    text = re.sub(rf"\b({_FUNCTION})\s+([\w.]+)", r"\1(\2)", text)
    text = re.sub(rf"\be\^(-?[\d.]+){variable}\b", rf"exp(\1*{variable})", text)
    text = re.sub(r"(?<=[\d)])\s*(?![eE][-+]?\d)(?=[A-Za-zαβπ(])", "*", text)
    for _ in range(2):
        text = re.sub(r"(?<![\w])\(([\w.]+)\)", r"\1", text)
    text += ")" * (text.count("(") - text.count(")"))
    return " ".join(text.split())


def for_both_signs(text: str, variable: str) -> str | None:
    """The formula with a value at negative `variable` too, if a fractional power denies it one."""
    better = re.sub(_POWER_OF.format(variable), r"abs(\1)^\3", text)
    better = better.replace(f"sqrt({variable})", f"sqrt(abs({variable}))")
    return better if better != text else None


def latex(tree: Tree, variable: str) -> str:
    """Each part is its text, and how tightly it binds: a sum 0, a product 1, anything else 2."""

    def leaf(here: Tree) -> tuple[str, int]:
        if isinstance(here, str):
            return variable if here == "x" else f"\\{here} ", 2
        size, sign = abs(here), "-" if here < 0 else ""
        if 1e-3 < size < 1 and abs(1 / size - round(1 / size)) < 1e-9:
            return f"{sign}\\tfrac{{1}}{{{round(1 / size)}}}", 1
        digits, _, exponent = f"{here:.6g}".partition("e")
        if exponent:
            return f"{digits}\\cdot 10^{{{int(exponent)}}}", 1
        return digits, 1 if sign else 2

    def held(part: tuple[str, int], least: int) -> str:
        return part[0] if part[1] >= least else f"\\left({part[0]}\\right)"

    def branch(here: Tree, *parts: tuple[str, int]) -> tuple[str, int]:
        x, y = parts[0], parts[-1]
        match here[0]:
            case "+":
                return x[0] + ("" if y[0].startswith("-") else "+") + y[0], 0
            case "*":
                first = "-" if here[1] == -1.0 else held(x, 1) + "\\,"
                second = held(y, 2 if y[0][0] in "-0123456789" else 1)
                return first if here[2] == 1.0 else first + second, 1
            case "/":
                return f"\\frac{{{x[0]}}}{{{y[0]}}}", 1
            case "^":
                return f"{{{held(x, 2)}}}^{{{y[0]}}}", 1
            case "abs":
                return f"\\left|{x[0]}\\right|", 2
            case "sqrt":
                return f"\\sqrt{{{x[0]}}}", 2
        return f"\\{here[0]}\\left({','.join(part[0] for part in parts)}\\right)", 1

    return str(fold(tree, leaf, branch)[0])

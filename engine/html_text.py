"""Writing plain text as HTML, for the app's pages and for saved web pages."""

import re
from html import escape

# An exponent such as ^2.5, ^−0.5 or ^(3/2), and a subscript such as that of n_eff or T_R.
_EXPONENT = re.compile(r"\^(?:\(([^()]{1,20})\)|([−-]?\d+(?:\.\d+)?))")
_SUBSCRIPT = re.compile(r"\b([A-Za-z])_(eff|[A-Za-z0-9])\b")


def html_text(text: str) -> str:
    """Escape `text`, so that it cannot become markup, and typeset its exponents and subscripts."""
    html = escape(text, quote=False)
    html = _EXPONENT.sub(lambda match: f"<sup>{match[1] or match[2]}</sup>", html)
    return _SUBSCRIPT.sub(r"\1<sub>\2</sub>", html)

"""Formatting of numbers and lists for summaries, cautions and labels.

The functions use typographic signs (− and ×), and most write a missing or non-finite number as a
dash.
"""

import math
from collections.abc import Iterable

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
NONE = "—"  # This is shown in place of a missing number.


def power(exponent: int) -> str:
    """Format a power of ten with a superscript exponent, such as "10⁻³"."""
    return "10" + str(exponent).translate(_SUPERSCRIPT)


def digits(value: float | None, figures: int = 3, *, doubt: float | None = None) -> str:
    """Format a number to a given count of significant figures, such as "1,230" or "1.23 × 10⁸".

    Parameters
    ----------
    value : float or None
        The number. None, NaN and infinity are written as a dash.
    figures : int
        The number of significant figures.
    doubt : float, optional
        The absolute uncertainty of `value`. Figures after the first uncertain one are dropped,
        but the uncertainty never reduces the count below two.
    """
    if value is None or not math.isfinite(value):
        return NONE
    if value == 0:
        return "0"
    if doubt and math.isfinite(doubt):
        value_exponent = math.floor(math.log10(abs(value)))
        doubt_exponent = math.floor(math.log10(abs(doubt)))
        justified_figures = value_exponent - doubt_exponent + 1
        figures = min(figures, max(2, justified_figures))

    # Round in scientific notation, and then write numbers of moderate size without an exponent.
    scientific = f"{value:.{figures - 1}e}"
    mantissa, exponent_text = scientific.split("e")
    exponent = int(exponent_text)
    # That is, from 0.001 to just under ten million.
    if -4 < exponent < 7:
        decimals = max(0, figures - 1 - exponent)
        text = f"{float(scientific):,.{decimals}f}"
    else:
        text = f"{mantissa} × {power(exponent)}"
    return text.replace("-", "−")


def fixed(value: float | None, places: int = 2) -> str:
    """Format a number with `places` decimals. None, NaN and infinity are written as a dash."""
    if value is None or not math.isfinite(value):
        return NONE
    # The option "z" removes the minus sign from a value that rounds to zero.
    return f"{value:z,.{places}f}".replace("-", "−")


def percent(fraction: float | None, places: int = 1) -> str:
    """Format a fraction as a percentage with `places` decimals, such as "98.1 %".

    More decimals are used if the value would otherwise be rounded to 0 % or to 100 %.
    """
    if fraction is None or not math.isfinite(fraction):
        return NONE

    # Find the distance from the nearer of 0 % and 100 %, in percentage points.
    if fraction > 1:
        distance = 100.0  # A value above 100 % never gets extra decimals.
    else:
        distance = 100 * min(abs(fraction), abs(1 - fraction))

    # A distance below 1e-10 counts as rounding error, so the value is exactly 0 % or 100 %.
    if 1e-10 < distance < 1e-3:
        return "under 0.001 %" if abs(fraction) < 0.5 else "over 99.999 %"
    # Add decimals until the first digit of that distance is shown.
    if 1e-10 < distance < 10.0**-places:
        places = math.ceil(-math.log10(distance))
    return f"{fixed(100 * fraction, places)} %"


def small_percent(fraction: float) -> str:
    """Format the magnitude of a small fraction as a percentage with two significant figures."""
    if not math.isfinite(fraction):
        return NONE
    if abs(fraction) < 1e-4:
        return "less than 0.01 %"
    return f"{digits(100 * abs(fraction), 2)} %"


def with_unit(text: str, unit: str) -> str:
    """Append a unit to a formatted number, unless `text` is the dash for a missing number."""
    if text == NONE:
        return text
    return f"{text} {unit}"


def whole(value: float) -> str:
    """Format a count, a mode number or a site number without decimals. NaN becomes a dash."""
    if not math.isfinite(value):
        return NONE
    return f"{value:.0f}"


def span(low: str, high: str) -> str:
    """Join two formatted numbers into a range such as "2 to 5", or give one if they are equal."""
    if low == high:
        return low
    return f"{low} to {high}"


def plus_minus(value: float, error: float | None) -> str:
    """Format a value with its error, such as "1.23 ± 0.04". With no error, format the value alone.

    Both numbers are rounded at the error's first significant digit, or at its second if the first
    is a 1. An error below 1e-4 of the value adds no further decimals.
    """
    if not (error and math.isfinite(error) and math.isfinite(value)):
        return digits(value)
    resolution = max(error, 1e-4 * abs(value))
    # Dividing by 2 moves a leading digit of 1 to the next decimal place.
    places = max(0, -math.floor(math.log10(resolution / 2)))
    shown_error = max(error, 10.0**-places)  # The error is never shown as zero.
    return f"{fixed(value, places)} ± {fixed(shown_error, places)}"


def count(number: float, noun: str) -> str:
    """Format a count with the singular or plural of `noun`, such as "1 run" or "1,200 runs"."""
    if number == 1:
        return f"1 {noun}"
    return f"{round(number):,} {noun}s"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Join one or more items as "a, b and c". After `most` items, only count the remainder."""
    texts = [str(item) for item in items]
    *leading, last = texts
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    if not leading:
        return last
    return f"{', '.join(leading)} and {last}"


def sentences(*parts: str | None) -> str:
    """Join sentences with spaces, and skip any that are empty or None."""
    return " ".join(filter(None, parts))

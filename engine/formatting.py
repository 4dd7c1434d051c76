"""Numbers as they appear in sentences, with only the digits that are earned."""

import math
from collections.abc import Iterable

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
NONE = "—"


def power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPT)


def digits(value: float | None, figures: int = 3, *, doubt: float | None = None) -> str:
    """`value` to so many figures; fewer, down to two, if `doubt` reaches a higher place."""
    if value is None or not math.isfinite(value):
        return NONE
    if value == 0:
        return "0"
    if doubt and math.isfinite(doubt):
        earned = math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(doubt))) + 1
        figures = min(figures, max(2, earned))
    mantissa, exponent = f"{value:.{figures - 1}e}".split("e")
    if -4 < int(exponent) < 7:
        text = f"{float(f'{mantissa}e{exponent}'):,.{max(0, figures - 1 - int(exponent))}f}"
    else:
        text = f"{mantissa} × {power(int(exponent))}"
    return text.replace("-", "−")


def fixed(value: float | None, places: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:z,.{places}f}".replace("-", "−")


def percent(fraction: float | None, places: int = 1) -> str:
    """Write a per cent, with more places where fewer would round it to nothing or the whole."""
    if fraction is None or not math.isfinite(fraction):
        return NONE
    gap = 100 * min(abs(fraction), abs(1 - fraction))
    if fraction > 1:
        gap = 100
    if 1e-10 < gap < 1e-3:
        return "under 0.001 %" if abs(fraction) < 0.5 else "over 99.999 %"
    if 1e-10 < gap < 10.0**-places:
        places = math.ceil(-math.log10(gap))
    return f"{fixed(100 * fraction, places)} %"


def small_percent(fraction: float) -> str:
    if not math.isfinite(fraction):
        return NONE
    if abs(fraction) < 1e-4:
        return "less than 0.01 %"
    return f"{digits(100 * abs(fraction), 2)} %"


def with_unit(text: str, unit: str) -> str:
    """Add a unit to a number that was found."""
    return text if text == NONE else f"{text} {unit}"


def whole(value: float) -> str:
    """Write a count, or the number of a mode or a site."""
    return f"{value:.0f}" if math.isfinite(value) else NONE


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def plus_minus(value: float, error: float | None) -> str:
    """Write both to the place of the error's first digit, or its second if that is a 1."""
    if not (error and math.isfinite(error) and math.isfinite(value)):
        return digits(value)
    places = max(0, -math.floor(math.log10(max(error, 1e-4 * abs(value)) / 2)))
    return f"{fixed(value, places)} ± {fixed(max(error, 10.0**-places), places)}"


def count(number: float, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{round(number):,} {noun}s"


def listed(items: Iterable[object], most: int = 5) -> str:
    *first, last = texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return f"{', '.join(first)} and {last}" if first else last


def sentences(*parts: str | None) -> str:
    """Join those of the sentences that are not empty."""
    return " ".join(filter(None, parts))

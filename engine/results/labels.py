"""Describe a run's settings in the symbols and words that the pages use, for saved figures."""

import itertools
from collections.abc import Mapping
from typing import Any

# The name of each setting whose key is not already an ordinary word.
_NAMES = {
    "n": "N",
    "alpha": "α",
    "beta": "β",
    "amplitude": "a",
    "amplitudes": "amplitudes a",
    "axis": "size counted in",
    "boundary": "ends",
    "cold": "cold bath",
    "delta": "δ",
    "first": "first mode",
    "hot": "hot bath",
    "largest": "largest N",
    "last": "last mode",
    "members": "runs in the ensemble",
    "onsite": "on-site potential",
    "over": "varied",
    "potential": "springs",
    "sizes": "sizes N",
    "t_end": "run length",
    "y_velocity": "dy/dt",
}
_VALUES = {"fput": "FPUT", "toda": "Toda", "periodic": "ring", "rkn6": "rkn6 (6th order)"}
# A state that is given site by site can have thousands of values. Beyond this many different
# entries, a list is described by its length and its range.
_MAX_ENTRIES = 130


def describe_settings(settings: Mapping[str, Any]) -> str:
    """Write settings as text, such as "N = 32; α = 0.25; fputlab 0.1.0". No list is cut short."""
    parts = [
        f"{_NAMES.get(key, key.replace('_', ' '))} = {_describe_value(value)}"
        for key, value in settings.items()
        if key != "version"
    ]
    if "version" in settings:
        parts.append(f"fputlab {settings['version']}")
    return "; ".join(parts)


def _describe_value(value: Any) -> str:
    """Write the value of one setting: a number, a name, a list, or the settings of a chain."""
    if isinstance(value, Mapping):
        return f"({describe_settings(value)})"
    if isinstance(value, tuple | list):
        return _describe_list(value)
    if isinstance(value, int | float):
        return (f"{value:.7g}" if isinstance(value, float) else str(value)).replace("-", "−")
    return _VALUES.get(str(value), str(value))


def _describe_list(values: tuple[Any, ...] | list[Any]) -> str:
    """Write a list, with "1 (× 10)" for ten equal values in a row."""
    entries = []
    for text, group in itertools.groupby(map(_describe_value, values)):
        repeats = len(list(group))
        entries += [f"{text} (× {repeats})"] if repeats > 3 else [text] * repeats
    if len(entries) > _MAX_ENTRIES and all(isinstance(value, int | float) for value in values):
        lowest = _describe_value(min(values))
        highest = _describe_value(max(values))
        return f"{len(values):,} values from {lowest} to {highest}"
    if len(entries) == 1:
        return entries[0]
    return f"({', '.join(entries)})"

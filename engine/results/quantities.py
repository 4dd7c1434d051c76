"""What each of a result's numbers, and each column of a table, means.

They are all listed in `quantities.txt`, with a label, a unit and a meaning.
"""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ..docstrings import documented
from ..errors import ParameterError, as_list, quote

FRACTION = "fraction"  # the unit of what is stored from 0 to 1, and shown in per cent
# An ending turns any key into that of a related number, which has the same unit.
_ENDINGS = {
    "error": ("error", "the standard error of"),
    "doubt": ("doubt", "what sets the last digit shown of"),
    "converged": ("with a smaller step", "the value with a much smaller time step of"),
    "theory": ("in theory", "theory's value for"),
    "low": ("lowest", "the lowest value of"),
    "high": ("highest", "the highest value of"),
}


class Quantity(NamedTuple):
    """What one key of a result's `numbers`, or one column of a table, stands for.

    Attributes
    ----------
    label : str
        Its name on a page or an axis.
    unit : str
        Such as "time units" or "periods"; empty for a pure number, or one in the chain's own
        units. A "fraction" runs from 0 to 1, and pages show it in per cent.
    meaning : str
        A phrase that explains it.
    """

    label: str
    unit: str
    meaning: str


def _read_list() -> dict[str, Quantity]:
    text = Path(__file__).with_name("quantities.txt").read_text(encoding="utf-8")
    lines = (line for line in text.splitlines() if line and not line.startswith("#"))
    rows = ([cell.strip() for cell in re.split(r"(?<= )\|(?= )", line)] for line in lines)
    return {key: Quantity(*cells) for key, *cells in rows}


_LISTED = _read_list()
_BESIDE = [key.split(" beside ") for key in _LISTED if " beside " in key]


def _look_up(key: str, others: Collection[str] = ()) -> Quantity | None:
    for name, other in _BESIDE:
        if name == key and other in others:
            return _LISTED[f"{name} beside {other}"]
    if found := _LISTED.get(re.sub(r"_\d+$", "_#", key)):
        return found
    stem, _, ending = key.rpartition("_")
    if ending in _ENDINGS and (base := _look_up(stem, others)):
        label, meaning = _ENDINGS[ending]
        return Quantity(f"{base.label}, {label}", base.unit, f"{meaning} {stem}")
    return None


@documented
def quantity(key: str) -> Quantity:
    """Look up the label, the unit and the meaning of one of a result's `numbers`.

    Parameters
    ----------
    key : str
        Such as "recurrence_time". It may end in _error (its standard error), _doubt (what sets its
        last digit on a page), _converged, _theory, or _low and _high (its range).

    Returns
    -------
    Quantity
        What it stands for.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> engine.quantity("recurrence_periods").unit
    'periods'
    """
    if isinstance(key, str) and (found := _look_up(key)):
        return found
    raise ParameterError(f"key must be one of a result's numbers, not {quote(key)}.")


def column_meanings(columns: Iterable[str]) -> dict[str, str]:
    """Say what the columns of one of the engine's tables mean, or the keys of some `numbers`.

    Parameters
    ----------
    columns : DataFrame, dict, or sequence of str
        The table, or the names of its columns.

    Returns
    -------
    dict
        A phrase for each column that is known, by its name.

    Examples
    --------
    >>> engine.column_meanings(["site", "energy"])["energy"]
    'the energy at that site'
    """
    names = dict.fromkeys(name for name in as_list(columns) if isinstance(name, str))
    return {name: found.meaning for name in names if (found := _look_up(name, names))}

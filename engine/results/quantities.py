"""The label, unit and meaning of each key of a result's `numbers`, and of each table column.

The entries are listed in `quantities.txt`. This module reads that file and looks keys up in it.
"""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ..docstrings import documented
from ..errors import ParameterError, as_list, quote

# The unit of a quantity that is stored from 0 to 1, and shown in per cent.
FRACTION = "fraction"

# A suffix turns any key into the key of a related number, which has the same unit. Each suffix has
# a text to append to the label, and a text with which the meaning begins.
_SUFFIXES = {
    "error": ("error", "the standard error of"),
    "doubt": ("doubt", "the uncertainty that sets the last digit shown of"),
    "converged": ("with a smaller step", "the value, with a much smaller time step, of"),
    "theory": ("in theory", "the theoretical value of"),
    "low": ("lowest", "the lowest value of"),
    "high": ("highest", "the highest value of"),
}


class Quantity(NamedTuple):
    """The description of one key of a result's `numbers`, or of one column of a table.

    Attributes
    ----------
    label : str
        The name of the quantity on a page or an axis.
    unit : str
        The unit, such as "time units" or "periods". It is empty for a pure number, and for a number
        in the chain's own units. A "fraction" runs from 0 to 1, and pages show it in per cent.
    meaning : str
        A phrase that explains the quantity.
    """

    label: str
    unit: str
    meaning: str


def _read_quantities() -> dict[str, Quantity]:
    """Read `quantities.txt`, whose lines are "key | label | unit | meaning", into a dictionary."""
    text = Path(__file__).with_name("quantities.txt").read_text(encoding="utf-8")
    quantities = {}
    for line in text.splitlines():
        if not line or line.startswith("#"):
            continue
        # Split only at a bar between two spaces, because a label can contain bars, as in |S|.
        key, label, unit, meaning = re.split(r"(?<= )\|(?= )", line)
        quantities[key.strip()] = Quantity(label.strip(), unit.strip(), meaning.strip())
    return quantities


_QUANTITIES = _read_quantities()
# The [key, other column] of each entry "key beside other", in the order of the file.
_CONTEXT_DEPENDENT_KEYS = [key.split(" beside ") for key in _QUANTITIES if " beside " in key]


def _look_up_quantity(key: str, columns: Collection[str] = ()) -> Quantity | None:
    """Return the label, unit and meaning of `key`, or None if the key is unknown.

    `columns` are the columns of the table in which the key appears. Some keys depend on them: in
    a table with a "site" column, for example, "energy" is the energy of one site.
    """
    # The table lists such a special meaning under a key like "energy beside site".
    for name, other_column in _CONTEXT_DEPENDENT_KEYS:
        if name == key and other_column in columns:
            return _QUANTITIES[f"{name} beside {other_column}"]

    # A numbered key such as "E_3" is listed as "E_#".
    listed_key = re.sub(r"_\d+$", "_#", key)
    if listed_key in _QUANTITIES:
        return _QUANTITIES[listed_key]

    # A key such as "speed_error" is described in terms of its stem, "speed".
    stem, _, suffix = key.rpartition("_")
    if suffix not in _SUFFIXES:
        return None
    base = _look_up_quantity(stem, columns)
    if base is None:
        return None
    label_suffix, meaning_prefix = _SUFFIXES[suffix]
    return Quantity(f"{base.label}, {label_suffix}", base.unit, f"{meaning_prefix} {stem}")


@documented
def quantity(key: str) -> Quantity:
    """Look up the label, the unit and the meaning of one of a result's `numbers`.

    Parameters
    ----------
    key : str
        A key such as "recurrence_time". It may end in _error (the standard error), _doubt (the
        uncertainty that sets the last digit on a page), _converged, _theory, _low or _high.

    Returns
    -------
    Quantity
        The label, the unit and the meaning.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> engine.quantity("recurrence_periods").unit
    'periods'
    """
    description = _look_up_quantity(key) if isinstance(key, str) else None
    if description is None:
        raise ParameterError(f"key must be one of a result's numbers, not {quote(key)}.")
    return description


def column_meanings(columns: Iterable[str]) -> dict[str, str]:
    """Explain the columns of one of the engine's tables, or the keys of a result's `numbers`.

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
    # A dictionary removes duplicates and keeps the order.
    names = dict.fromkeys(name for name in as_list(columns) if isinstance(name, str))
    meanings = {}
    for name in names:
        description = _look_up_quantity(name, names)
        if description is not None:
            meanings[name] = description.meaning
    return meanings

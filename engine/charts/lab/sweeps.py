"""The chart of a general sweep's table."""

from dataclasses import fields

import pandas as pd

from ...docstrings import documented
from ...experiments.lab.points import Point
from ..axes import Axis
from ..colors import series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Series

_TITLES = {
    "n": "Particles, N",
    "alpha": "Nonlinearity (cubic), α",
    "beta": "Nonlinearity (quartic), β",
    "recurrence_time": "Recurrence time, T",
    "n_eff": "Number of modes sharing the energy",
}


def _axis(table: pd.DataFrame, column: str) -> Axis:
    low, high = table[column].min(), table[column].max()
    return Axis(_TITLES.get(column, column.capitalize()), log=bool(0 < low < high / 3))


@charted
@documented
def sweep(table: pd.DataFrame, x: str | None = None, y: str | None = None) -> Drawing:
    """One column of a sweep against one setting, coloured by a second setting if one varies.

    Parameters
    ----------
    table : DataFrame
        What `engine.sweep` returns.
    x : str, optional
        The setting across. Left out, the one that has most values.
    y : str, optional
        The column up. Left out, the recurrence time if most points have one, or else n_eff.

    Returns
    -------
    {chart}
    """
    settings = [
        f.name for f in fields(Point) if f.name in table and f.name not in ("t_end", "seed")
    ]
    varied = [c for c in settings if table[c].nunique() > 1]
    # An automatic step differs from row to row by itself. It was varied only if points repeat.
    others = [c for c in (*varied, "seed") if c != "dt"]
    if not table.duplicated(others).any():
        varied = [c for c in varied if c != "dt"]
    varied.sort(key=lambda c: -table[c].nunique())
    numeric = [c for c in (*varied, "seed", "t_end") if pd.api.types.is_numeric_dtype(table[c])]
    x = x or next((c for c in numeric if table[c].nunique() > 1), "amplitude")
    y = y or ("recurrence_time" if table["recurrence_time"].notna().mean() > 0.5 else "n_eff")
    by = next((c for c in varied if c != x and table[c].nunique() <= 11), None)
    series = [
        Series(
            f"{by} = {value}" if by else "A run", rows[x], rows[y], series_color(number), "circle"
        )
        for number, (value, rows) in enumerate(table.groupby(by) if by else [("", table)], 1)
    ]
    return Curves("A point for each run of the sweep.", _axis(table, x), _axis(table, y), series)

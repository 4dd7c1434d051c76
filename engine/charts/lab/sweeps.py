"""The chart of the table that `engine.sweep` returns, in which any settings may vary."""

from dataclasses import fields

import pandas as pd

from ...docstrings import documented
from ...experiments.lab.points import Point
from ..axes import Axis
from ..colors import SERIES, series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Series

# The axis titles of columns. Any other column's title is its capitalised name.
_TITLES = {
    "n": "Particles, N",
    "alpha": "Nonlinearity (cubic), α",
    "beta": "Nonlinearity (quartic), β",
    "recurrence_time": "Recurrence time, T",
    "n_eff": "Number of modes sharing the energy",
}


def _make_axis(table: pd.DataFrame, column: str) -> Axis:
    """Return an axis for a column. It is logarithmic if positive values span over a factor of 3."""
    low = table[column].min()
    high = table[column].max()
    title = _TITLES.get(column, column.capitalize())
    # `0 < low` excludes values that a logarithmic axis cannot show.
    return Axis(title, log=bool(0 < low < high / 3))


def _find_varied_settings(table: pd.DataFrame) -> list[str]:
    """Return the settings that vary in a sweep's table, those with the most values first.

    The settings are the fields of `Point`, which describes one run. The run's length and its random
    seed are not included.
    """
    settings = [field.name for field in fields(Point) if field.name not in ("t_end", "seed")]
    varied = [name for name in settings if name in table and table[name].nunique() > 1]

    # An automatically chosen time step also differs from row to row. The user varied it only if
    # some rows agree in everything else.
    varied_except_step = [name for name in varied if name != "dt"]
    if not table.duplicated([*varied_except_step, "seed"]).any():
        varied = varied_except_step
    return sorted(varied, key=lambda name: -table[name].nunique())


def _choose_x_column(table: pd.DataFrame, varied_settings: list[str]) -> str:
    """Return the first numeric column that varies, trying `varied_settings`, seed and t_end.

    If none of them varies, the amplitude is used.
    """
    for name in (*varied_settings, "seed", "t_end"):
        if pd.api.types.is_numeric_dtype(table[name]) and table[name].nunique() > 1:
            return name
    return "amplitude"


@charted
@documented
def sweep(table: pd.DataFrame, x: str | None = None, y: str | None = None) -> Drawing:
    """Draw one column of a sweep against one setting, coloured by a second setting if one varies.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.sweep`.
    x : str, optional
        The setting on the horizontal axis. By default it is the one with the most values.
    y : str, optional
        The column on the vertical axis. By default it is the recurrence time if most runs have
        one, and otherwise n_eff, the number of modes that share the energy.

    Returns
    -------
    {chart}
    """
    varied_settings = _find_varied_settings(table)
    if not x:
        x = _choose_x_column(table, varied_settings)
    if not y:
        most_runs_recur = table["recurrence_time"].notna().mean() > 0.5
        y = "recurrence_time" if most_runs_recur else "n_eff"

    # Colour the points by another setting, provided that each of its values can have a colour.
    color_settings = [
        name for name in varied_settings if name != x and table[name].nunique() <= len(SERIES)
    ]
    if color_settings:
        setting = color_settings[0]
        groups = [(f"{setting} = {value}", rows) for value, rows in table.groupby(setting)]
    else:
        groups = [("A run", table)]
    series = [
        Series(name, rows[x], rows[y], series_color(number), "circle")
        for number, (name, rows) in enumerate(groups, 1)
    ]
    caption = "A point for each run of the sweep."
    return Curves(caption, _make_axis(table, x), _make_axis(table, y), series)

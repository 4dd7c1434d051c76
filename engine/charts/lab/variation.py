"""The chart of `engine.vary`: one measured number against the setting that was varied."""

from dataclasses import dataclass, field, replace

import altair as alt
import numpy as np
import pandas as pd

from ...docstrings import documented
from ...experiments.lab.vary import (
    Variation,
    quantity_or_default,
    reliable_rows,
    standard_errors,
    symbol,
    value_text,
)
from ...formatting import plus_minus
from ...model.springs import Array, ArrayLike
from ...results.quantities import FRACTION
from ...verdicts import RecurrenceVerdict, RunStatus
from ..axes import Axis
from ..colors import BLUE, GREEN, GREY, ORANGE, PINK, RED
from ..curve_layers import POINTER_LAYER
from ..curves import Curves
from ..drawings import Chart, Drawing, charted
from ..layers import Series, make_layer, make_tooltips
from ..stills import is_selected_run, make_run_slider

# The fraction of its range that is added at each end of the x axis, to fit a point and its ring.
_AXIS_MARGIN = 0.04


@dataclass(frozen=True, eq=False)
class Graph(Curves):
    """A drawing with a point for each run of a study, whose tooltip describes that run.

    Attributes
    ----------
    rows : DataFrame
        A row for each run, with the columns run (its index), x, y and note (its description).
    marked : int, optional
        If it is given, a slider selects a run to highlight, and starts at this index.
    """

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    marked: int | None = None

    def chart(self) -> Chart:
        """Build the Altair chart of the curves, with a tooltip per run and the optional slider."""
        chart = super().chart()
        x_channel = chart.layer[0].encoding.x
        y_channel = chart.layer[0].encoding.y
        rows = self.rows.rename(columns={"x": self.x.field, "y": self.y.field})
        visible_rows = rows[self.x.can_show(self.rows["x"]) & self.y.can_show(self.rows["y"])]

        # Replace the "pointer" layer, which reads the lines, by a large invisible disc on each run.
        layers = [layer for layer in chart.layer if layer.description != POINTER_LAYER]
        note_tooltip = alt.Tooltip("note", type="nominal", title="This run")
        tooltips = [*make_tooltips(self.x, self.y), note_tooltip]
        disc = {"type": "point", "size": 400, "opacity": 0, "filled": True}
        layers.append(make_layer(visible_rows, disc, x=x_channel, y=y_channel, tooltip=tooltips))

        if self.marked is not None:
            # Highlight the selected run with a vertical line, and with a ring if it has a point.
            line = {"type": "rule", "color": GREY}
            ring = {"type": "point", "size": 320, "color": RED, "strokeWidth": 2.5, "opacity": 1}
            highlights = [
                make_layer(rows[["run", self.x.field]], line, x=x_channel),
                make_layer(visible_rows.drop(columns="note"), ring, x=x_channel, y=y_channel),
            ]
            for layer in highlights:
                layer.transform = [alt.FilterTransform(filter=is_selected_run())]
                layers.append(layer)
            chart.params = [make_run_slider(len(rows), self.marked)]
        chart.layer = layers
        return chart


def notes(study: Variation) -> list[str]:
    """Return a description of each run of `study`: its cautions if it has any, or its summary."""
    return [
        caution or result.summary
        for caution, result in zip(study.table["cautions"], study.results, strict=True)
    ]


def labels(study: Variation) -> list[str]:
    """Return a label for each run of `study` that gives the varied setting, such as "β = 2"."""
    values = study.table[study.name].tolist()
    return [f"{symbol(study)} = {value_text(value)}" for value in values]


def _make_setting_axis(study: Variation, log: bool | None) -> tuple[Axis, Array]:
    """Return the axis of the setting that `study` varies, and each run's position on that axis.

    A study repeats one experiment for several values of a single setting. `study.table` has a row
    for each run, and `study.name` is the column that holds the setting.

    `log` asks for a logarithmic axis, which is used only if all values are positive. If `log` is
    None, the choice is made from the spacing of the values.
    """
    values = study.table[study.name]
    if not pd.api.types.is_numeric_dtype(values):
        # Number the values from 1, and explain the numbers in the axis's title.
        key = ", ".join(f"{index} is {value_text(value)}" for index, value in enumerate(values, 1))
        axis = Axis(f"{study.label}: {key}", integer=True, name="setting")
        return axis, np.arange(1.0, len(values) + 1)

    x = values.to_numpy(float)
    all_positive = len(x) > 0 and (x > 0).all()
    # Two values fit a constant step and a constant ratio equally well, so three are needed.
    if log is None and all_positive and len(x) > 2:
        log = _is_spaced_geometrically(x)
    is_integer = pd.api.types.is_integer_dtype(values)
    axis = Axis(study.label, log=bool(log and all_positive), integer=is_integer, name="setting")
    # `holding` sets the range of the axis to cover all the values, with a margin.
    return holding(axis, x), x


def _is_spaced_geometrically(values: Array) -> bool:
    """Return whether positive `values` are closer to a constant ratio than to a constant step."""
    ordered = np.sort(values)
    steps = np.diff(ordered)
    log_steps = np.diff(np.log(ordered))
    # Compare range / mean of the two kinds of step, multiplied out to avoid dividing by zero.
    return np.ptp(log_steps) * steps.mean() < np.ptp(steps) * log_steps.mean()


def holding(axis: Axis, values: ArrayLike) -> Axis:
    """Return `axis` with a domain that covers `values`, and a margin for a point at each end."""
    low, high = replace(axis, domain=None).find_domain(np.asarray(values, float), margin=0)
    if axis.log:
        factor = (high / low) ** _AXIS_MARGIN
        return replace(axis, domain=(low / factor, high * factor))
    padding = _AXIS_MARGIN * (high - low)
    return replace(axis, domain=(low - padding, high + padding))


def _split_by_outcome(table: pd.DataFrame, x: Array, y: Array) -> list[Series]:
    """Return the points (x, y) as four series, whose symbols show how far each run can be trusted.

    `table` has a row for each point, with the run's "status" and its "cautions" ("" if none).
    """
    status = table["status"].to_numpy()
    reliable = reliable_rows(table).to_numpy()
    doubtful = (table["cautions"] != "").to_numpy()
    recurs_in_part = ~doubtful & (status == RecurrenceVerdict.PARTIAL)
    escaped = ~doubtful & (status == RunStatus.ESCAPED)
    return [
        Series("Measured", x[reliable], y[reliable], BLUE, "circle"),
        Series("Only part comes back", x[recurs_in_part], y[recurs_in_part], PINK, "diamond"),
        Series("The chain flew apart", x[escaped], y[escaped], RED, "cross"),
        Series("In doubt", x[doubtful], y[doubtful], ORANGE, "triangle"),
    ]


@charted
@documented
def variation(study: Variation, y: str | None = None, log: bool | None = None) -> Drawing:
    """Draw one number against the varied setting, with its errors and its theory if it has them.

    Parameters
    ----------
    study : Variation
        The result of `engine.vary`.
    y : str, optional
        The key of the number to draw. By default it is the one in the study's summary.
    log : bool, optional
        Whether the axes are logarithmic. By default they are if the values are spaced by a
        constant factor. On logarithmic axes a power law is drawn too, if one fits.

    Returns
    -------
    {chart}

    Raises
    ------
    {ParameterError}
    """
    if y:
        study = study.about(y)
    table = study.table
    key = study.key
    label, unit, _ = quantity_or_default(key)
    scale = 1
    if unit == FRACTION:
        # Fractions are drawn as percentages.
        scale = 100
        unit = "%"
    x_axis, x = _make_setting_axis(study, log)

    def read_column(name: str) -> Array:
        """Return a column of the study's table in the chart's units, or NaNs if it is missing."""
        column = np.asarray(table.get(name, np.nan), float)
        return scale * np.broadcast_to(column, len(x))

    # The y axis is logarithmic whenever the x axis is, if the values allow it.
    values = read_column(key)
    all_positive = not (values <= 0).any()
    y_title = f"{label}, {unit}" if unit else label
    y_axis = Axis(y_title, log=x_axis.log and all_positive, name="number")
    series = _split_by_outcome(table, x, values)

    # An error bar shows the standard error. If there is none, it shows the measured range.
    error = scale * standard_errors(table, key)
    low = np.where(np.isfinite(error), values - error, read_column(f"{key}_low"))
    high = np.where(np.isfinite(error), values + error, read_column(f"{key}_high"))
    series.append(Series("Measured", x, low, BLUE, "bars", high=high))

    # Theory is a dashed curve, or a square if it has only one point.
    order = np.argsort(x, kind="stable")
    theory = read_column(f"{key}_theory")[order]
    theory_style = "dash" if np.isfinite(theory).sum() > 1 else "square"
    series.append(Series("Theory", x[order], theory, GREY, theory_style))

    # On logarithmic axes a power law is a straight line. Draw it across the reliable points.
    fit = study.power_law() if y_axis.log else None
    if fit:
        reliable_x = x[reliable_rows(table).to_numpy()]
        ends = np.array([reliable_x.min(), reliable_x.max()])
        name = f"Fitted power: {plus_minus(fit.exponent, fit.error)}"
        series.append(Series(name, ends, scale * fit(ends), GREEN, "dash"))

    rows = pd.DataFrame({"run": range(len(x)), "x": x, "y": values, "note": notes(study)})
    caption = f"{label or 'A number'} against {symbol(study)}. Each point is a run."
    blank_message = "No run gave a number to draw."
    return Graph(caption, x_axis, y_axis, series, if_blank=blank_message, rows=rows)

"""Charts of a varied setting: a number against it, and each run's own chart."""

from dataclasses import dataclass, replace
from typing import Any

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
from ..curves import Curves
from ..drawings import Chart, Drawing, charted
from ..layers import Series, drawn, tips
from ..stills import AT_THE_POINT, point_slider

_MARGIN = 0.04


@dataclass(frozen=True, eq=False)
class Graph(Curves):
    """`rows` has each run's x and y, and a `note` on it. With `marked`, a slider picks one."""

    rows: Any = None
    marked: int | None = None

    def chart(self) -> Chart:
        chart = super().chart()
        encoding = chart.layer[0].encoding
        across, up = encoding.x, encoding.y
        rows = self.rows.rename(columns={"x": self.x.field, "y": self.y.field})
        found = rows[self.x.usable(self.rows["x"]) & self.y.usable(self.rows["y"])]
        tooltip = [*tips(self.x, self.y), alt.Tooltip("note", type="nominal", title="This run")]
        reach = {"type": "point", "size": 400, "opacity": 0, "filled": True}
        layers = [each for each in chart.layer if each.name != "pointer"]
        layers.append(drawn(found, reach, x=across, y=up, tooltip=tooltip))
        if self.marked is not None:
            rule = drawn(rows[["run", self.x.field]], {"type": "rule", "color": GREY}, x=across)
            ring = {"type": "point", "size": 320, "color": RED, "strokeWidth": 2.5, "opacity": 1}
            for layer in rule, drawn(found.drop(columns="note"), ring, x=across, y=up):
                layer.transform = [alt.FilterTransform(filter=AT_THE_POINT)]
                layers.append(layer)
            chart.params = [point_slider(len(rows), self.marked)]
        chart.layer = layers
        return chart


def notes(study: Variation) -> list[str]:
    """Say of each run what to doubt in it; or else what it found."""
    return [
        caution or result.summary
        for caution, result in zip(study.table["cautions"], study.results, strict=True)
    ]


def labels(study: Variation) -> list[str]:
    return [f"{symbol(study)} = {value_text(value)}" for value in study.table[study.name].tolist()]


def _across(study: Variation, log: bool | None) -> tuple[Axis, Array]:
    values = study.table[study.name]
    if not pd.api.types.is_numeric_dtype(values):
        names = ", ".join(f"{place} is {value_text(x)}" for place, x in enumerate(values, 1))
        axis = Axis(f"{study.label}: {names}", integer=True, name="setting")
        return axis, np.arange(1.0, len(values) + 1)
    x = values.to_numpy(float)
    positive = len(x) > 0 and (x > 0).all()
    if log is None and positive and len(x) > 2:  # are they spaced by a factor, more than a step?
        steps, factors = np.diff(np.sort(x)), np.diff(np.log(np.sort(x)))
        log = np.ptp(factors) * steps.mean() < np.ptp(steps) * factors.mean()
    whole = pd.api.types.is_integer_dtype(values)
    axis = Axis(study.label, log=bool(log and positive), integer=whole, name="setting")
    return holding(axis, x), x


def holding(axis: Axis, values: ArrayLike) -> Axis:
    """Fit the axis to the values, with room at both ends for a point and its ring."""
    low, high = replace(axis, domain=None).cover(np.asarray(values, float), 0)
    if axis.log:
        factor = (high / low) ** _MARGIN
        return replace(axis, domain=(low / factor, high * factor))
    room = _MARGIN * (high - low)
    return replace(axis, domain=(low - room, high + room))


@charted
@documented
def variation(study: Variation, y: str | None = None, log: bool | None = None) -> Drawing:
    """One number against the varied setting, with its errors and theory's curve if it has them.

    Parameters
    ----------
    study : Variation
        What `engine.vary` returns.
    y : str, optional
        The number's key. Left out, the one that the study's summary is about.
    log : bool, optional
        Whether the axes are logarithmic. Left out, they are if the values are spaced by a
        factor. A power law is drawn on them if one fits.

    Returns
    -------
    {chart}

    Raises
    ------
    {ParameterError}
    """
    study = study.about(y) if y else study
    table, key, (label, unit, _) = study.table, study.key, quantity_or_default(study.key)
    scale, unit = (100, "%") if unit == FRACTION else (1, unit)
    across, x = _across(study, log)
    order = np.argsort(x, kind="stable")

    def column(ending: str = "") -> Array:
        return scale * np.broadcast_to(np.asarray(table.get(key + ending, np.nan), float), len(x))

    values, error = column(), scale * standard_errors(table, key)
    low = np.where(np.isfinite(error), values - error, column("_low"))
    high = np.where(np.isfinite(error), values + error, column("_high"))
    positive = not (values <= 0).any()
    up = Axis(f"{label}, {unit}" if unit else label, log=across.log and positive, name="number")

    good, status = reliable_rows(table).to_numpy(), table["status"].to_numpy()
    doubtful = (table["cautions"] != "").to_numpy()
    kinds = (
        ("Measured", good, BLUE, "circle"),
        (
            "Only part comes back",
            ~doubtful & (status == RecurrenceVerdict.PARTIAL),
            PINK,
            "diamond",
        ),
        ("The chain flew apart", ~doubtful & (status == RunStatus.ESCAPED), RED, "cross"),
        ("In doubt", doubtful, ORANGE, "triangle"),
    )
    series = [Series(name, x[rows], values[rows], *look) for name, rows, *look in kinds]
    series.append(Series("Measured", x, low, BLUE, "bars", high))
    theory = column("_theory")[order]
    style = "dash" if np.isfinite(theory).sum() > 1 else "square"
    series.append(Series("Theory", x[order], theory, GREY, style))
    if up.log and (fit := study.power_law()):
        ends = np.array([x[good].min(), x[good].max()])
        name = f"Fitted power: {plus_minus(fit.exponent, fit.error)}"
        series.append(Series(name, ends, scale * fit(ends), GREEN, "dash"))
    rows = pd.DataFrame({"run": range(len(x)), "x": x, "y": values, "note": notes(study)})
    caption = f"{label or 'A number'} against {symbol(study)}. Each point is a run."
    blank = "No run gave a number to draw."
    return Graph(caption, across, up, series, if_blank=blank, rows=rows)

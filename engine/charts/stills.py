"""`Flipbook`: the charts of all runs of a study on common axes, with a slider that selects one.

Each run is given as a `Still`, a small static copy of its drawing. All runs are sent to the
browser, where every layer shows only the rows whose column "run" equals the slider's value.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .axes import SHARE, Axis
from .colors import GREY
from .composing import parameter_name
from .curve_layers import MarkStyle, choose_mark_styles, convert_to_mark
from .curves import convert_to_share, have_different_energies
from .drawings import Chart, Drawing, Still
from .layers import encode_rectangles, legend_options, make_layer, make_reference_lines

# The slider has the same name as a film's, so that `player.js` gives it a play button too.
_SLIDER_NAME = "film_time"
# If all runs together have more names than this, the legend lists only the selected run's names.
_MAX_LEGEND_NAMES = 8


def is_selected_run() -> str:
    """Return a Vega expression that is true for the rows of the run that the slider selects."""
    return f"datum.run == {parameter_name(_SLIDER_NAME)}"


def make_run_slider(run_count: int, initial_run: int) -> Any:
    """Return the Altair parameter of a slider that selects a run. Runs are numbered from 0."""
    binding = alt.binding_range(min=0, max=max(run_count - 1, 0), step=1, name="Run ")
    return alt.param(parameter_name(_SLIDER_NAME), value=initial_run, bind=binding).param


@dataclass(frozen=True, eq=False)
class Flipbook(Drawing):
    """A drawing that shows one run of a study at a time, on axes that do not move.

    Attributes
    ----------
    stills : sequence of Still or None
        The picture of each run, or None for a run that has nothing to draw.
    labels : sequence of str
        The label of each run, such as "β = 2".
    first : int
        The index of the run that is shown initially.
    """

    stills: Sequence[Still | None]
    labels: Sequence[str]
    first: int = 0

    def why_blank(self) -> str:
        """Return a message if no run has a picture, or else ""."""
        if any(self.stills):
            return ""
        return "None of these runs has a chart."

    def chart(self) -> Chart:
        """Build the Altair chart of all runs, with the slider that selects the visible one."""
        available = {run: still for run, still in enumerate(self.stills) if still}
        stills = _make_comparable(available)
        x_axis = _merge_axes([still.x for still in stills.values()])
        y_axis = _merge_axes([still.y for still in stills.values()])
        x_channel = alt.X(x_axis.field, **x_axis.channel_options())
        y_channel = alt.Y(y_axis.field, **y_axis.channel_options())
        layers = [
            *_draw_images(stills, x_axis, y_axis),
            *_draw_curves(stills, x_channel, y_channel),
            *_draw_reference_lines(stills, x_channel, y_channel),
            _draw_run_labels(stills, self.labels),
        ]

        # Filter before any other transform, so that only the selected run is unpacked.
        for layer in layers:
            transforms = layer.transform if isinstance(layer.transform, list) else []
            layer.transform = [alt.FilterTransform(filter=is_selected_run()), *transforms]
        chart = self.stack_layers(layers)
        chart.params = [make_run_slider(len(self.labels), self.first)]
        return chart


def _make_comparable(stills: dict[int, Still]) -> dict[int, Still]:
    """Return those of the runs' pictures, by run index, that can share one pair of axes.

    A still is a small static copy of one run's chart, with its axes `x` and `y` and its curves,
    `series`. A slider switches between the runs, so the axes must mean the same for all of them.

    Pictures that do not plot the most common pair of quantities are dropped. If the runs have very
    different energies, their curves are converted to percentages of each run's energy.
    """
    quantities = [(still.x.field, still.y.field) for still in stills.values()]
    most_common = max(quantities, key=quantities.count, default=None)
    comparable = {
        run: still for run, still in stills.items() if (still.x.field, still.y.field) == most_common
    }
    series_by_run = [still.series for still in comparable.values()]
    if not comparable or not have_different_energies(*series_by_run):
        return comparable

    share_axis = replace(SHARE, domain=(0, 104))  # Leave a margin above 100 %.
    converted = {}
    for run, still in comparable.items():
        shares = [convert_to_share(series) for series in still.series]
        converted[run] = still._replace(y=share_axis, series=shares)
    return converted


def _merge_axes(axes: Sequence[Axis]) -> Axis:
    """Return the first of `axes`, with a domain that covers the domains of them all.

    A domain is the range (lowest, highest) that an axis shows. With no axes or no domains, the
    range 0 to 1 serves as a placeholder.
    """
    if not axes:
        return Axis("", domain=(0, 1))
    ends: list[float] = []
    for axis in axes:
        ends.extend(axis.domain or ())
    return replace(axes[0], domain=(min(ends, default=0), max(ends, default=1)))


def _draw_images(stills: dict[int, Still], x_axis: Axis, y_axis: Axis) -> list[alt.Chart]:
    """Return a layer with the images of `stills` (by run index), or no layer if they have none.

    A still is a small static copy of one run's chart. Its `picture` is the data URL of a colour map
    or a cloud of dots, or "" if it has only curves.

    Each image covers its own run's range within the common axes `x_axis` and `y_axis`.
    """
    rows = []
    for run, still in stills.items():
        if still.picture and still.x.domain and still.y.domain:
            # Only the corners depend on the run. The channels are the same for all.
            corners, channels = encode_rectangles(x_axis, y_axis, *still.x.domain, *still.y.domain)
            rows.append(corners | {"run": run, "url": still.picture})
    if not rows:
        return []
    mark = {"type": "image", "aspect": False}
    return [make_layer(pd.DataFrame(rows), mark, url=alt.Url("url:N"), **channels)]


def _draw_curves(stills: dict[int, Still], x_channel: alt.X, y_channel: alt.Y) -> list[alt.Chart]:
    """Build the layers that draw the series of all runs. `stills` holds them by run index.

    A still is a small static copy of one run's chart, and its `series` are its curves.

    Each series is sent as one string, so the browser unpacks only those of the run that it shows.
    """
    # Pack each series as "x,y,x,y,…", or as "x,y,high,…" for a band or error bars. Series with the
    # same number of values per point and the same Altair mark share a layer.
    rows_by_layer: dict[tuple[int, MarkStyle], list[dict[str, Any]]] = {}
    for run, still in stills.items():
        for series_index, series in enumerate(still.series):
            columns = [series.x, series.y]
            if series.high is not None:
                columns.append(series.high)
            points = np.column_stack(columns)
            packed = ",".join(["%.4g"] * points.size) % tuple(points.ravel().tolist())
            row = {"run": run, "curve": series.name, "piece": series_index, "text": packed}
            for style in choose_mark_styles(series, len(points)):
                rows_by_layer.setdefault((len(columns), style), []).append(row)

    color_channel = _make_color_channel(stills)
    layers = []
    for (values_per_point, style), rows in rows_by_layer.items():
        fields = [x_channel.shorthand, y_channel.shorthand]
        channels = {
            "x": x_channel,
            "y": y_channel,
            "color": color_channel,
            "detail": alt.Detail("piece", type="nominal"),  # Draw each series as its own line.
        }
        if values_per_point > 2:
            fields.append("high")
            channels["y2"] = alt.Y2("high")
        layer = make_layer(pd.DataFrame(rows), convert_to_mark(style) | {"clip": True}, **channels)
        layer.transform = _make_unpacking_transforms(fields)
        layers.append(layer)
    return layers


def _make_unpacking_transforms(fields: Sequence[Any]) -> list[Any]:
    """Return the Vega transforms that expand a packed series into a row for each point.

    The column "text" holds comma-separated numbers, point after point. `fields` are the names of
    the columns that receive the numbers of one point, in order.
    """
    # "cells" is the list of all numbers, and "at" is the index of a point's first number.
    transforms = [
        _calculate_column("cells", "split(datum.text, ',')"),
        _calculate_column("at", f"sequence(0, length(datum.cells), {len(fields)})"),
        alt.FlattenTransform(flatten=["at"]),
    ]
    for offset, field in enumerate(fields):
        transforms.append(_calculate_column(field, f"+datum.cells[datum.at + {offset}]"))
    return transforms


def _calculate_column(name: str, expression: str) -> alt.CalculateTransform:
    """Return a transform that adds the column `name`, computed by a Vega `expression`."""
    # The argument "as" is a Python keyword, so it has to be passed in a dict.
    return alt.CalculateTransform(calculate=expression, **{"as": name})


def _make_color_channel(stills: dict[int, Still]) -> alt.Color:
    """Return the colour channel and the legend for the series of `stills`, given by run index.

    A still is a small static copy of one run's chart, with its curves (`series`) and its labelled
    reference lines (`marks`). The labels need a row between the legend and the plot.
    """
    all_series = [series for still in stills.values() for series in still.series]
    has_marks = any(still.marks for still in stills.values())
    options = legend_options(all_series, label_rows=1 if has_marks else 0)

    if len({series.name for series in all_series}) > _MAX_LEGEND_NAMES:
        # There are too many names for one legend, so list only those of the selected run.
        names_by_run: list[list[str]] = [[] for _ in range(max(stills) + 1)]
        for run, still in stills.items():
            names_by_run[run] = list(dict.fromkeys(series.name for series in still.series))
        options["legend"].values = alt.expr(
            f"{json.dumps(names_by_run)}[{parameter_name(_SLIDER_NAME)}] || []"
        )
    return alt.Color("curve", **options)


def _draw_reference_lines(
    stills: dict[int, Still], x_channel: alt.X, y_channel: alt.Y
) -> list[alt.Chart]:
    """Build the layers of the labelled reference lines of `stills`, given by run index.

    A still is a small static copy of one run's chart. Its `marks` are the lines: vertical for the
    channel "x", and horizontal for "y".
    """
    layers = []
    for channel in ("x", "y"):
        marks = []
        run_indices = []
        for run, still in stills.items():
            for mark in still.marks:
                if mark.channel == channel:
                    marks.append(mark)
                    run_indices.append(run)

        # Record each line's run, and number the rows of labels from 0 within each run.
        for layer in make_reference_lines(marks, x_channel, y_channel):
            runs = pd.Series(run_indices)
            layer.data = layer.data.assign(run=runs, row=runs.groupby(runs).cumcount())
            layers.append(layer)
    return layers


def _draw_run_labels(stills: dict[int, Still], labels: Sequence[str]) -> alt.Chart:
    """Build the layer that writes each run's label, and its picture's note, in the top right.

    A label gives the varied setting, such as "β = 2". A note is extra text, such as the time shown.

    `labels` has an entry for every run. `stills` holds, by run index, the runs that have a picture.
    """
    texts = []
    for run, label in enumerate(labels):
        note = stills[run].note if run in stills else "no chart"
        texts.append(", ".join(part for part in (label, note) if part))
    table = pd.DataFrame({"run": range(len(texts)), "label": texts})
    mark = {
        "type": "text",
        "color": GREY,
        "fontWeight": "bold",
        "x": "width",
        "y": 2,
        "align": "right",
        "baseline": "top",
        "fontSize": 15,
    }
    return make_layer(table, mark, text=alt.Text("label", type="nominal"))

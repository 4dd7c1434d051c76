"""Displaying a result: its summary and headline figures, its table, and its chart.

The engine has already measured and judged the run. This module only presents what it returned.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd
import streamlit as st

import engine

from ..server import sharing
from ..server.problems import escaped
from . import altair_private

if TYPE_CHECKING:
    from engine.charts.drawings import Drawing

altair_private.skip_validation()

# Numbers the previews, because two containers in one rerun may not have the same key.
_PREVIEW_COUNTER = itertools.count()
# A relative change in a headline figure that is smaller than this is rounding error.
_ROUNDING_ERROR = 1e-9
# The font sizes of a chart, in pixels. The large ones are for a projector.
_AXIS_FONT_SIZE = 14
_LARGE_AXIS_FONT_SIZE = 20
_LARGE_LEGEND_FONT_SIZE = 17


def show_summary(
    result: engine.Result,
    baseline: engine.Result | None = None,
    *,
    pending: bool = False,
    slots_to_overwrite: int = 0,
) -> int:
    """Display a result's summary, its row of headline figures, and its cautions.

    Parameters
    ----------
    result : engine.Result
        The result to display.
    baseline : engine.Result, optional
        Another run's result. Each figure then shows its change from that run.
    pending : bool
        Whether `result` is a preview whose accuracy has not been checked yet.
    slots_to_overwrite : int
        The number of elements that a preview put in the row of figures. Streamlit would keep
        showing any that lie beyond the end of the new row, so they are cleared.

    Returns
    -------
    int
        The number of elements now in the row, for the next call's `slots_to_overwrite`.
    """
    key_suffix = "answer"
    if pending:
        key_suffix = f"draft {next(_PREVIEW_COUNTER)}"
    with st.container(key=f"summary {key_suffix}"):
        st.markdown(escaped(result.summary))

    changes = {}
    if baseline:
        changes = _describe_changes(baseline, result)
    with st.container(horizontal=True, gap="xsmall", key=f"figures {key_suffix}"):
        for figure in result.figures:
            st.metric(
                figure.label,
                figure.value,
                changes.get(figure.label),
                delta_color="off",
                delta_arrow="off",
                delta_description=escaped(figure.beside),
            )
        _show_check_status(result, pending)
        slots_used = len(result.figures) + 1  # the figures, and the status of the check
        for _ in range(slots_used, slots_to_overwrite):
            st.empty()

    if result.cautions and not pending:
        cautions = escaped(" ".join(result.cautions))
        st.warning(f"**Take care.** {cautions}", icon=":material/warning:")
    return max(slots_used, slots_to_overwrite)


def _show_check_status(result: engine.Result, pending: bool) -> None:
    """Draw exactly one element, which says that the accuracy check is `pending` or has passed.

    The element is empty if the result has cautions, or if nothing was checked.

    Cautions are the warnings of a failed check, and are displayed elsewhere. The caller counts the
    elements in the row, so one is drawn even if there is nothing to say.
    """
    if pending:
        st.caption(":material/hourglass_top: The check is pending.", width="content")
    elif result.checks and not result.cautions:
        popover = st.popover("Accuracy checked", icon=":material/verified:", type="tertiary")
        popover.caption(f"**How far to trust it:** {escaped(result.checks)}")
    else:
        st.empty()


def _describe_changes(baseline: engine.Result, result: engine.Result) -> dict[str, str]:
    """Describe how each headline figure of `result` has changed from the `baseline` run.

    Return texts such as "+1.5", "same" or "was agrees", by the label of the figure.

    A headline figure is one of the numbers or verdicts shown above the chart. The baseline is the
    pinned or the previous run.
    """
    if not result.figures:
        return {}
    baseline_values = {figure.label: figure.value for figure in baseline.figures}
    comparison = engine.compare(baseline, lightweight_copy(result))  # a row for each figure

    changes = {}
    for figure, row in zip(result.figures, comparison.itertuples(), strict=True):
        # The change is NaN unless the figure is a number in both runs.
        has_numerical_change = not math.isnan(row.change)
        if has_numerical_change:
            changes[figure.label] = _format_change(row.change, row.after)
        # Without a numerical change, compare the displayed texts.
        elif baseline_values.get(figure.label) == figure.value:
            changes[figure.label] = "same"
        elif figure.label in baseline_values:
            changes[figure.label] = f"was {baseline_values[figure.label]}"
    return changes


def _format_change(change: float, new_value: float) -> str:
    """Format a change with its sign and three digits, or as "same" if it is only rounding error."""
    if abs(change) <= _ROUNDING_ERROR * abs(new_value):
        return "same"
    # Rounding first and then allowing seven digits gives "+12,300" instead of "+1.23e+04".
    rounded = float(f"{change:.3g}")
    return f"{rounded:+,.7g}".replace("-", "−")


def lightweight_copy(result: engine.Result) -> engine.Result:
    """Copy a result's cautions, headline figures and numbers, without its runs and tables."""
    return engine.Result(cautions=result.cautions, figures=result.figures, numbers=result.numbers)


def charts_of(drawing: Drawing) -> list[alt.LayerChart]:
    """Return a drawing's chart, or its two titled charts if it shows two runs side by side."""
    if not hasattr(drawing, "parts"):
        return [drawing.chart()]
    charts = []
    for heading, part in drawing.parts().items():
        chart = part.chart()
        chart.title = alt.Title(heading, offset=2)
        charts.append(chart)
    return charts


def show_drawing(drawing: Drawing, *, large: bool = False, **options: Any) -> None:
    """Display a drawing (a chart as plain data), or say why it has nothing to show.

    `large` selects fonts for a projector. `options` are passed to `st.vega_lite_chart`.
    """
    reason = drawing.why_blank()
    if reason:
        st.info(f"There is nothing to draw here. {escaped(reason)}")
        return

    # Visitors who share a drawing also share the work of converting it.
    convert = partial(_convert_drawing, drawing, large)
    converted = sharing.compute_once(("chart", drawing, large), convert)
    show_chart = partial(st.vega_lite_chart, width="stretch", height="stretch")
    if len(converted.specs) == 1:
        show_chart(converted.specs[0], **options)
        return
    with st.container(horizontal=True, wrap=False, height="stretch", key="pair"):
        pinned_spec, current_spec = converted.specs
        show_chart(pinned_spec)  # The pinned run's chart does not respond to clicks.
        show_chart(current_spec, **options)


@dataclass(frozen=True, eq=False)
class _ConvertedDrawing:
    """The Vega-Lite specification of each chart of a drawing, ready for `st.vega_lite_chart`."""

    specs: list[dict[str, Any]]


def _convert_drawing(drawing: Drawing, large: bool) -> _ConvertedDrawing:
    """Convert a drawing to one chart, or to two side by side. `large` is for a projector."""
    return _ConvertedDrawing([_chart_specification(chart, large) for chart in charts_of(drawing)])


def _chart_specification(chart: alt.LayerChart, large: bool) -> dict[str, Any]:
    """Return an Altair chart's Vega-Lite specification, with its tables under "datasets".

    The data then travel to the browser as tables, without conversion to JSON. `large` selects fonts
    for a projector.
    """
    # Replace each layer's data by a name that refers to an entry of `datasets`.
    datasets: dict[str, pd.DataFrame] = {}
    layer_specs = []
    for layer_number, layer in enumerate(chart.layer, 1):
        dataset_name = f"layer{layer_number}"
        datasets[dataset_name] = layer.data
        layer_specs.append(_layer_specification(layer, dataset_name))

    # A chart with several panels has a `resolve` entry, which gives each layer its own scales.
    has_panels = chart.resolve is not alt.Undefined
    spec: dict[str, Any] = {"description": chart.description}
    if chart.title is not alt.Undefined:
        spec["title"] = chart.title.to_dict()
    if has_panels:
        spec["resolve"] = chart.resolve.to_dict()
    # `params` holds interactive selections. It is `alt.Undefined` if the chart has none.
    if isinstance(chart.params, list):
        spec["params"] = [param.to_dict() for param in chart.params]
    spec["layer"] = layer_specs
    spec["padding"] = {"top": 2, "bottom": 2, "right": 6}
    spec["config"] = _font_config(large)
    # The style sheet can recolour SVG to match the theme, which it could not do for a canvas.
    spec["usermeta"] = {"embedOptions": {"renderer": "svg"}}

    # "Show data" on the chart's toolbar shows the first dataset. Put the datasets that hold an
    # image, which have a "url" column, last.
    datasets = dict(sorted(datasets.items(), key=lambda item: "url" in item[1]))
    datasets["limits"] = _move_domains_to_table(layer_specs, has_panels=has_panels)
    return spec | {"datasets": datasets}


def _layer_specification(layer: Any, dataset_name: str) -> dict[str, Any]:
    """Return the Vega-Lite specification of an Altair layer, with `dataset_name` as its data."""
    layer_copy = layer.copy(deep=False)
    layer_copy.data = alt.NamedData(name=dataset_name)
    # The tests validate every chart. Doing so here would take longer than the simulation.
    spec = layer_copy.to_dict(validate=False)
    # These two entries are valid only at the top level of a chart.
    return {key: value for key, value in spec.items() if key not in ("config", "$schema")}


def _font_config(large: bool) -> dict[str, Any]:
    """Return the Vega-Lite "config" with a chart's font sizes. `large` is for a projector."""
    size = _LARGE_AXIS_FONT_SIZE if large else _AXIS_FONT_SIZE
    config = {"axis": {"labelFontSize": size, "titleFontSize": size + 1}}
    if large:
        config["legend"] = {"labelFontSize": _LARGE_LEGEND_FONT_SIZE}
    return config


def _move_domains_to_table(layer_specs: list[dict[str, Any]], *, has_panels: bool) -> pd.DataFrame:
    """Make a chart's scales read their domains (axis limits and legend names) from a table.

    When a setting changes, only the data then change and the specification stays the same. The
    browser can therefore update the chart in place instead of building it again.

    Parameters
    ----------
    layer_specs : list of dict
        The Vega-Lite specification of each layer. The list and its items are modified.
    has_panels : bool
        Whether each layer has its own x and y scales.

    Returns
    -------
    DataFrame
        One row, with a column for each value of each domain. Send it as the dataset "limits".
    """
    domain_values: dict[str, float | str] = {}
    for layer_index, layer in enumerate(layer_specs):
        for channel in ("x", "y", "fill", "color"):
            # Layers share a column of the table, unless each has its own axes.
            suffix = ""
            if has_panels and channel in ("x", "y"):
                suffix = f"_{layer_index}"
            scale = layer.get("encoding", {}).get(channel, {}).get("scale", {})
            for index, value in enumerate(scale.get("domain", ())):
                column = f"{channel}{index}{suffix}"
                domain_values[column] = value
                # Until the table arrives in the browser, the domain is 1, 2, and so on.
                expression = f"length(data('limits')) ? data('limits')[0].{column} : {index + 1}"
                scale["domain"][index] = {"expr": expression}

    # Add an invisible layer that uses the table, so that the table is part of the chart.
    layer_specs.append({"data": {"name": "limits"}, "mark": {"type": "text", "aria": False}})
    return pd.DataFrame([domain_values])

"""Displaying a drawing: converting its Altair chart to what the browser needs, and sending it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd
import streamlit as st

from ..server import sharing
from ..server.problems import escaped
from . import altair_private

if TYPE_CHECKING:
    from engine.charts.drawings import Drawing

altair_private.skip_validation()

_PREVIEW_COUNTER = itertools.count()
# The font sizes of a chart, in pixels. The large ones are for a projector.
_AXIS_FONT_SIZE = 14
_LARGE_AXIS_FONT_SIZE = 20
_LARGE_LEGEND_FONT_SIZE = 17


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


def show_drawing(
    drawing: Drawing, *, large: bool = False, is_preview: bool = False, **options: Any
) -> None:
    """Display a drawing (a chart as plain data), or say why it has nothing to show.

    `large` selects fonts for a projector. `is_preview` says that the same rerun will draw over
    this one. `options` are passed to `st.vega_lite_chart`.
    """
    reason = drawing.why_blank()
    if reason:
        st.info(f"There is nothing to draw here. {escaped(reason)}")
        return

    # Visitors who share a drawing also share the work of converting it.
    convert = partial(_convert_drawing, drawing, large)
    converted = sharing.compute_once(("chart", drawing, large), convert)
    show_chart = partial(st.vega_lite_chart, width="stretch", height="stretch")
    # The style sheet finds the containers by their keys, which must be unique within a rerun.
    key_suffix = f" {next(_PREVIEW_COUNTER)}" if is_preview else ""
    current_spec = converted.specs[-1]
    if len(converted.specs) == 2:
        with st.container(horizontal=True, wrap=False, height="stretch", key=f"pair{key_suffix}"):
            show_chart(converted.specs[0])  # The pinned run's chart does not respond to clicks.
            show_chart(current_spec, **options)
    elif "resolve" in current_spec:  # It has several panels, which need more height on a phone.
        with st.container(height="stretch", key=f"panels{key_suffix}"):
            show_chart(current_spec, **options)
    else:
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

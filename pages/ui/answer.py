"""Showing what the engine says and draws. Nothing here measures or judges."""

from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from engine import charts

from .problems import escaped


def statement(result: Any, name: str, *, pending: bool = False) -> None:
    """The summary, the figures, and how far to trust them."""
    with st.container(key=f"summary {name}"):
        st.markdown(escaped(result.summary))
    if result.figures:
        with st.container(horizontal=True, gap="xsmall", key=f"figures {name}"):
            for figure in result.figures:
                with st.container(border=True, gap=None, height="stretch"):
                    st.metric(figure.label, figure.value)
                    st.caption(escaped(figure.beside))
    if pending:
        st.caption(":material/hourglass_top: **How far to trust it:** the check is pending.")
    elif result.cautions:
        text = escaped(" ".join(result.cautions))
        st.warning(f"**Take care.** {text}", icon=":material/warning:")
    elif result.checks:
        st.caption(f":material/verified: **How far to trust it:** {escaped(result.checks)}")


def picture(chart: charts.Chart, **options: Any) -> None:
    """Draw `chart`, its tables going to the browser as they are instead of by way of JSON."""
    tables: dict[str, pd.DataFrame] = {}
    layers = []
    for index, layer in enumerate(chart.layer, 1):
        tables[name := f"layer{index}"] = layer.data
        # The tests validate every chart. Doing so here would take longer than the physics.
        written = alt.SchemaBase.to_dict(layer, validate=False, ignore=["data"])
        layers.append(written | {"data": {"name": name}})
    spec = alt.SchemaBase.to_dict(chart, validate=False, ignore=["layer", "width"])
    spec |= {"layer": layers, "padding": {"top": 4}}
    if not any(len(table) and "label" not in table for table in tables.values()):
        st.info("There is nothing to draw here: these runs ended too soon, or found no such value.")
        return
    tables["limits"] = _take_out_limits(layers)
    st.vega_lite_chart(spec | {"datasets": tables}, width="stretch", **options)


def _take_out_limits(layers: list[dict[str, Any]]) -> pd.DataFrame:
    """Make the scales read their limits from a table. When a setting changes, the specification
    is then the same, and the browser updates the chart in place instead of building it again.
    """
    limits: dict[str, float] = {}
    for layer in layers:
        for channel in ("x", "y", "fill"):
            scale = layer.get("encoding", {}).get(channel, {}).get("scale", {})
            for index, value in enumerate(scale.get("domain", ())):
                limits[name := f"{channel}{index}"] = value
                read = f"length(data('limits')) ? data('limits')[0].{name} : {index + 1}"
                scale["domain"][index] = {"expr": read}
    layers.append({"data": {"name": "limits"}, "mark": {"type": "text", "aria": False}})
    return pd.DataFrame([limits])

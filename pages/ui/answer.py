"""Showing what the engine says and draws. Nothing here measures or judges."""

from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from engine import charts

from .problems import escaped


def words(result: Any, name: str, *, pending: bool = False) -> None:
    """The summary, the figures, and how far to trust them."""
    with st.container(key=f"summary {name}"):
        st.markdown(escaped(result.summary))
    if result.figures:
        with st.container(horizontal=True, gap="xsmall"):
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
    chart = chart.copy(deep=["layer"])
    for index, part in enumerate([chart, *chart.layer]):
        if isinstance(part.data, pd.DataFrame):
            tables[f"layer{index}"], part.data = part.data, alt.NamedData(f"layer{index}")
    if not any(len(table) and "label" not in table for table in tables.values()):
        st.info("There is nothing to draw here: these runs ended too soon, or found no such value.")
        return
    # The tests validate every chart. Doing so here would take longer than the physics.
    spec = chart.to_dict(validate=False, context={"top_level": False})
    del spec["width"]
    spec |= {"datasets": tables, "padding": {"top": 4}}
    st.vega_lite_chart(spec, width="stretch", **options)

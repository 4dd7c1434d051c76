"""Showing what the engine says and draws. Nothing here measures or judges."""

import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

import engine

from ..server.problems import escaped
from . import altair_private

altair_private.skip_validation()
_DRAFTS = itertools.count()
_MOST_CELLS = 1_000_000  # of a table on the page. Its download is whole
_ROUNDING = 1e-9  # relative: a smaller change is that of the arithmetic


def statement(
    result: Any, other: Any = None, name: str = "", *, pending: bool = False, over: int = 0
) -> int:
    """The summary, the figures with their change since the `other` run, and the trust line.

    Returns how many places the row of figures has. Streamlit leaves whatever a preview put beyond
    the row's end, so as many places as that had are written `over`.
    """
    kind = f"draft {next(_DRAFTS)}" if pending else "answer"
    with st.container(key=f"summary {kind}"):
        st.markdown(escaped(result.summary))
    changes = _changes(other, result) if other and name else {}
    with st.container(horizontal=True, gap="xsmall", key=f"figures {kind}"):
        for figure in result.figures:
            st.metric(
                figure.label,
                figure.value,
                changes.get(figure.label),
                delta_color="off",
                delta_arrow="off",
                delta_description=escaped(figure.beside),
            )
        places = len(result.figures) + 1
        if pending:
            st.caption(":material/hourglass_top: The check is pending.", width="content")
        elif result.checks and not result.cautions:
            mark = st.popover("Accuracy checked", icon=":material/verified:", type="tertiary")
            mark.caption(f"**How far to trust it:** {escaped(result.checks)}")
        else:
            st.empty()
        for _ in range(places, over):
            st.empty()
    if result.cautions and not pending:
        text = escaped(" ".join(result.cautions))
        st.warning(f"**Take care.** {text}", icon=":material/warning:")
    return max(places, over)


def _changes(other: Any, result: Any) -> dict[str, str]:
    """Say how each figure has moved since the `other` run, by the figure's label."""
    earlier = {figure.label: figure.value for figure in other.figures}
    if not result.figures:
        return {}
    table, texts = engine.compare(other, words_of(result)), {}
    for figure, row in zip(result.figures, table.itertuples(), strict=True):
        if not math.isnan(row.change):
            texts[figure.label] = _change(row.change, row.after)
        elif earlier.get(figure.label) == figure.value:
            texts[figure.label] = "same"
        elif figure.label in earlier:
            texts[figure.label] = f"was {earlier[figure.label]}"
    return texts


def _change(change: float, value: float) -> str:
    if abs(change) <= _ROUNDING * abs(value):
        return "same"
    return f"{float(f'{change:.3g}'):+,.7g}".replace("-", "−")


def words_of(result: Any) -> "engine.Result":
    """Keep what a result says, and let go of its runs and tables."""
    return engine.Result(cautions=result.cautions, figures=result.figures, numbers=result.numbers)


def both_tables(current: Callable[[], Any], pinned: Callable[[], Any]) -> pd.DataFrame:
    """Join both runs' rows, told apart by a last column, `run`."""
    parts = [make().drop(columns="run", errors="ignore") for make in (current, pinned)]
    rows = pd.concat(parts, ignore_index=True)
    rows["run"] = ["current"] * len(parts[0]) + ["pinned"] * len(parts[1])
    return rows


def table(rows: pd.DataFrame) -> str:
    """Show it, and return a caption that says what its columns mean."""
    meanings, most = engine.column_meanings(rows), _MOST_CELLS // max(1, rows.shape[1])
    columns = {name: st.column_config.Column(help=text) for name, text in meanings.items()}
    for name in rows.select_dtypes("float"):
        columns[name] = st.column_config.NumberColumn(help=meanings.get(name), format="%.6g")
    shown = pd.DataFrame(rows[:most]).reset_index(drop=True)
    st.dataframe(
        shown, hide_index=True, height=280, row_height=26, column_config=columns, placeholder="—"
    )
    kinds = {re.sub(r"_\d+$", "_1, …", name): text for name, text in meanings.items()}
    caption = " · ".join(f"**{escaped(name)}**: {escaped(text)}" for name, text in kinds.items())
    if len(rows) > most:
        caption += f". These are the first {most:,} of {len(rows):,} rows; the download has all."
    return caption


def picture(drawing: Any, *, large: bool = False, **options: Any) -> None:
    """Draw it, its tables going to the browser as they are instead of by way of JSON."""
    if reason := drawing.why_blank():
        st.info(f"There is nothing to draw here. {escaped(reason)}")
    elif hasattr(drawing, "parts"):
        with st.container(horizontal=True, wrap=False, height="stretch", key="pair"):
            for index, (heading, part) in enumerate(drawing.parts().items()):
                chart = part.chart()
                chart.title = alt.Title(heading, offset=2)
                _draw(chart, large, **(options if index else {}))
    else:
        _draw(drawing.chart(), large, **options)


def _draw(chart: alt.LayerChart, large: bool, **options: Any) -> None:
    tables: dict[str, pd.DataFrame] = {}
    layers = []
    for index, layer in enumerate(chart.layer, 1):
        tables[name := f"layer{index}"] = layer.data
        # The tests validate every chart. Doing so here would take longer than the physics.
        named = layer.copy(deep=False)
        named.data = alt.NamedData(name=name)
        written = named.to_dict(validate=False)
        layers.append({key: written[key] for key in written if key not in ("config", "$schema")})
    spec: dict[str, Any] = {"description": chart.description}
    if chart.title is not alt.Undefined:
        spec["title"] = chart.title.to_dict()
    if panels := chart.resolve is not alt.Undefined:
        spec["resolve"] = chart.resolve.to_dict()
    if isinstance(chart.params, list):
        spec["params"] = [each.to_dict() for each in chart.params]
    spec |= {"layer": layers, "padding": {"top": 2, "bottom": 2, "right": 6}}
    size = 20 if large else 14
    spec["config"] = {"axis": {"labelFontSize": size, "titleFontSize": size + 1}}
    if large:
        spec["config"]["legend"] = {"labelFontSize": 17}
    spec["usermeta"] = {"embedOptions": {"renderer": "svg"}}  # a canvas could not be recoloured
    # "Show data" on the chart's toolbar shows the first table, which should not be a picture.
    tables = dict(sorted(tables.items(), key=lambda item: "url" in item[1]))
    tables["limits"] = _take_out_limits(layers, panels=panels)
    st.vega_lite_chart(spec | {"datasets": tables}, width="stretch", height="stretch", **options)


def _take_out_limits(layers: list[dict[str, Any]], *, panels: bool) -> pd.DataFrame:
    """Make the scales read their limits and names from a table. When a setting changes, the
    specification is then the same, and the browser updates the chart in place instead of building
    it again. In a chart of `panels`, each layer has its own x and y.
    """
    limits: dict[str, float | str] = {}
    for number, layer in enumerate(layers):
        for channel in ("x", "y", "fill", "color"):
            own = f"_{number}" if panels and channel in "xy" else ""
            scale = layer.get("encoding", {}).get(channel, {}).get("scale", {})
            for index, value in enumerate(scale.get("domain", ())):
                limits[name := f"{channel}{index}{own}"] = value
                read = f"length(data('limits')) ? data('limits')[0].{name} : {index + 1}"
                scale["domain"][index] = {"expr": read}
    layers.append({"data": {"name": "limits"}, "mark": {"type": "text", "aria": False}})
    return pd.DataFrame([limits])

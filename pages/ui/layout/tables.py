"""Displaying a view's table. The page shows its first rows, and the download has all of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from html import escape

import pandas as pd
import streamlit as st

import engine
from engine.html_text import html_text

# The most rows and cells that a page shows. Every visitor is sent their own copy, and Streamlit
# keeps a table of over 150,000 rows on the server until the visitor's session ends.
_MAX_ROWS = 10_000
_MAX_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class TableExcerpt:
    """The first `rows` of a table, the whole table's `row_count`, and its columns' `meanings`."""

    rows: pd.DataFrame
    row_count: int
    meanings: dict[str, str]


def cut_table(table: pd.DataFrame) -> TableExcerpt:
    """Return as much of `table` as a page shows, as a copy that does not keep the rest alive."""
    max_rows = min(_MAX_ROWS, _MAX_CELLS // max(1, table.shape[1]))
    rows = pd.DataFrame(table[:max_rows]).reset_index(drop=True).copy()
    return TableExcerpt(rows, len(table), engine.column_meanings(table))


def show_table(excerpt: TableExcerpt) -> str:
    """Display a table, and return an HTML caption that explains its columns."""
    meanings = excerpt.meanings
    column_config = {name: st.column_config.Column(help=text) for name, text in meanings.items()}
    for name in excerpt.rows.select_dtypes("float"):
        column_config[name] = st.column_config.NumberColumn(help=meanings.get(name), format="%.6g")
    st.dataframe(
        excerpt.rows,
        hide_index=True,
        height=280,
        row_height=26,
        column_config=column_config,
        placeholder="—",
    )

    # Numbered columns such as E_1, E_2 and E_3 share one entry, "E_1, …".
    entries = {re.sub(r"_\d+$", "_1, …", name): text for name, text in meanings.items()}
    caption = " · ".join(
        f"<b>{escape(name)}</b>: {html_text(text)}" for name, text in entries.items()
    )
    if excerpt.row_count > len(excerpt.rows):
        counts = f"the first {len(excerpt.rows):,} of {excerpt.row_count:,} rows"
        return f"These are {counts}. The download has all of them. {caption}"
    return caption


def join_with_pinned_table(
    make_current: Callable[[], pd.DataFrame], make_pinned: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """Build the tables of the current and the pinned run, and stack them in that order.

    A last column, `run`, says "current" or "pinned" in each row.
    """
    current = make_current().drop(columns="run", errors="ignore")
    pinned = make_pinned().drop(columns="run", errors="ignore")
    joined = pd.concat([current, pinned], ignore_index=True)
    joined["run"] = ["current"] * len(current) + ["pinned"] * len(pinned)
    return joined

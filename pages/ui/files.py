"""What pages that take a user's file share."""

from __future__ import annotations

import streamlit as st

import engine


def ask_for_columns(error: engine.LayoutError, key: str) -> str:
    """Show the first rows of a file with no header, and offer a guess at its columns."""
    st.warning("The file has no header. Check our guess at its columns.", icon=":material/help:")
    st.dataframe(error.preview, hide_index=True, width="content")
    syntax = (
        "With a row for each site, names such as `u,v,_`, where `_` is passed over. With a row for "
        "each time, a star repeats for every site: `t,u*` or `t,u*,v*` or `t,(u,v)*`."
    )
    return st.text_input("The columns", error.guess, 200, key, help=syntax, width=340)

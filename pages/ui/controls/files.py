"""What pages that take a user's file share."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import streamlit as st

import engine

from ..layout.engine_calls import EngineCalls
from .params import Text
from .settings import Settings

FILE = Text("file", "File", "", length=16)  # a digest of an upload, which stays in the session


def keep(settings: Settings, data: bytes, choices: dict[str, Any], others: Iterable[str]) -> str:
    """Keep a file with the choices that it is read with, and forget all but the `others`.

    It is kept as bytes, since an object would outlive its class when a hosted app reloads a module.
    Returns its digest.
    """
    digest = hashlib.sha256(data + repr(choices).encode()).hexdigest()[:12]
    for unwanted in settings.files.keys() - {digest, *others}:
        del settings.files[unwanted]
    settings.files[digest] = data, choices
    return digest


def held(calls: EngineCalls, digest: str) -> tuple[bytes, dict[str, Any]]:
    """Return a file that was kept, and its choices."""
    if digest not in calls.files:
        raise engine.FputError(
            "It needs a file that is not here: a link cannot carry one, and it is forgotten some "
            "minutes after the connection is lost. Please upload it again."
        )
    return calls.files[digest]


def ask_for_columns(error: engine.LayoutError, key: str) -> str:
    """Show the first rows of a file with no header, and offer a guess at its columns."""
    st.warning("The file has no header. Check our guess at its columns.", icon=":material/help:")
    st.dataframe(error.preview, hide_index=True, width="content")
    syntax = (
        "With a row for each site, names such as `u,v,_`, where `_` is passed over. With a row for "
        "each time, a star repeats for every site: `t,u*` or `t,u*,v*` or `t,(u,v)*`."
    )
    return st.text_input("The columns", error.guess, 200, key, help=syntax, width=340)

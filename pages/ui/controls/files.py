"""Storing and retrieving uploaded files, for the pages that accept them.

An upload stays in the visitor's session. The page's settings and link hold only its digest.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import streamlit as st

import engine

from ..layout.engine_calls import EngineCalls
from .params import Text
from .settings import Settings

FILE = Text("file", "File", "", length=16)  # the digest of an uploaded file
_DIGEST_LENGTH = 12  # hexadecimal digits


def keep(settings: Settings, data: bytes, choices: dict[str, Any], others: Iterable[str]) -> str:
    """Store an uploaded file in the visitor's session, and return the digest that identifies it.

    Parameters
    ----------
    settings : Settings
        The page's settings, which hold the files.
    data : bytes
        The contents of the file. They are stored unparsed, because a parsed object would outlive
        its class when a hosted app reloads a module.
    choices : dict
        The options with which the file is to be read.
    others : iterable of str
        The digests of earlier files that are still needed. All other files are deleted.
    """
    digest = hashlib.sha256(data + repr(choices).encode()).hexdigest()[:_DIGEST_LENGTH]
    for unneeded_digest in settings.files.keys() - {digest, *others}:
        del settings.files[unneeded_digest]
    settings.files[digest] = (data, choices)
    return digest


def held(calls: EngineCalls, digest: str) -> tuple[bytes, dict[str, Any]]:
    """Return the contents of the uploaded file with this digest, and the options for reading it.

    Raise `engine.FputError` if the visitor's session does not have the file.
    """
    if digest not in calls.files:
        raise engine.FputError(
            "This run needs a file that is not here: a link cannot carry one, and an upload is "
            "deleted a few minutes after the connection is lost. Please upload it again."
        )
    return calls.files[digest]


def ask_for_columns(error: engine.LayoutError, key: str) -> str:
    """Ask the visitor to name the columns of a file that has no header, and return the answer.

    `error` holds the file's first rows, and a guess that fills the text box at first. `key` is the
    widget key of that box.
    """
    st.warning("The file has no header. Check our guess at its columns.", icon=":material/help:")
    st.dataframe(error.preview, hide_index=True, width="content")
    syntax = (
        "If each row is a site, give names such as `u,v,_`, where `_` skips a column. If each row "
        "is a time, a star repeats a name for every site: `t,u*` or `t,u*,v*` or `t,(u,v)*`."
    )
    return st.text_input("The columns", error.guess, max_chars=200, key=key, help=syntax, width=340)

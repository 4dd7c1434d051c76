"""Handing a page on: its link and QR code, a citation, and a short table for a report."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import streamlit as st

from ..controls import links
from ..controls.params import Switch

if TYPE_CHECKING:
    import pandas as pd

PRESENT = Switch(
    "present", "For a projector", False, "Only the question, the main control and a large chart."
)
ASK = Switch(
    "ask", "Ask first", False, "The result stays hidden until a button is pressed, for predictions."
)
_CITATION = Path(__file__).parents[3] / "CITATION.cff"


def public_address(url: str, query: Mapping[str, str]) -> str:
    """Community Cloud shows the app in a frame, whose own address has /~/+ in it."""
    address = url.replace("/~/+", "", 1)
    return f"{address}?{urlencode(query, safe=':,')}" if query else address


@cache
def citation() -> tuple[str, str]:
    """Return it as text, and as BibTeX."""
    text = _CITATION.read_text(encoding="utf-8").partition("\nreferences:")[0]
    given = dict(re.findall(r"(?m)^(?:  - )?(\w+): (.+)$", text))
    title = f"{given['title']}: {given['abstract'].rstrip('.')}"
    fields = {
        "author": f"{{{given['name']}}}",
        "title": f"{{{title}}}",
        "version": given["version"],
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    entry = f"@software{{{given['title']},\n{lines}}}".replace("–", "--")
    return f"{given['name']}. {title}. Version {given['version']}.", entry


def report(settings: Mapping[str, Any], figures: Mapping[str, Any]) -> pd.DataFrame:
    """Make a table with a row for each setting and each figure."""
    import pandas as pd  # slow to load, and Play has no other need of it

    def as_text(value: Any) -> str:
        text = str(value)
        formula = isinstance(value, str) and text[:1] in tuple("=+-@")  # to a spreadsheet
        return f"({text})" if formula else text

    kinds = ("setting", settings), ("figure", figures)
    rows = [(kind, name, as_text(value)) for kind, items in kinds for name, value in items.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "value"])


@st.fragment
def button(
    query: Mapping[str, str], settings: Mapping[str, Any], figures: Mapping[str, Any], file: str
) -> None:
    """Draw "Share". What it opens costs nothing until then."""
    box = st.popover(
        "Share", icon=":material/share:", type="tertiary", key="share", on_change="rerun"
    )
    if not box.open:
        return
    link, cite, table = box.tabs(["Link", "Cite", "Table for a report"])
    with link:
        _link(query)
    for text, language in zip(citation(), (None, "latex"), strict=True):
        cite.code(text, language, wrap_lines=True)
    rows = report(settings, figures)
    table.dataframe(rows, hide_index=True, height=240, row_height=26)
    data = rows.to_csv(index=False)
    table.download_button("Download it (CSV)", data, f"{file}.csv", "text/csv", on_click="ignore")


def _link(query: Mapping[str, str]) -> None:
    import segno  # only this needs it

    shared = {key: text for key, text in query.items() if key not in (PRESENT.key, ASK.key)}
    with st.container(horizontal=True):
        for each in PRESENT, ASK:
            if st.toggle(each.label, each.key in query, f"share.{each.key}", each.help):
                shared[each.key] = "1"
    address = public_address(st.context.url or "", shared)
    st.code(address, None, wrap_lines=len(address) < 300)
    if len(address) > links.LONGEST:
        st.caption("This link is too long for a QR code.")
        return
    image = segno.make(address, micro=False).png_data_uri(scale=8, light="white")
    st.html(f'<img class="qr" alt="A QR code of this link" src="{image}">')

"""The "Share" button: the page's link and QR code, a citation, and a short table for a report."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode

import streamlit as st

from ..controls import links
from ..controls.params import Switch

if TYPE_CHECKING:
    import pandas as pd

# Two options for teaching, which a shared link can turn on.
PRESENT = Switch(
    "present",
    "For a projector",
    False,
    "Show only the question, the main control and a large chart.",
)
ASK = Switch(
    "ask", "Ask first", False, "The result stays hidden until a button is pressed, for predictions."
)

_CITATION_FILE = Path(__file__).parents[3] / "CITATION.cff"
# A longer link is shown on one line that scrolls, so that it does not fill the box.
_MAX_WRAPPED_LINK_LENGTH = 300


class Citation(NamedTuple):
    """The citation of fputlab, as plain text and as a BibTeX entry."""

    text: str
    bibtex: str


def public_address(url: str, query: Mapping[str, str]) -> str:
    """Return the link to share, from the `url` that Streamlit reports and the page's `query`."""
    # Streamlit Community Cloud shows the app in a frame, whose own address contains "/~/+".
    address = url.replace("/~/+", "", 1)
    if not query:
        return address
    return f"{address}?{urlencode(query, safe=':,')}"


@cache
def citation() -> Citation:
    """Read the file CITATION.cff, and return the citation of fputlab as text and as BibTeX."""
    # Read the "key: value" lines before the list of references. The author's name is a list item.
    header = _CITATION_FILE.read_text(encoding="utf-8").partition("\nreferences:")[0]
    metadata = dict(re.findall(r"(?m)^(?:  - )?(\w+): (.+)$", header))
    author = metadata["name"]
    title = f"{metadata['title']}: {metadata['abstract'].rstrip('.')}"
    version = metadata["version"]

    # A second pair of braces stops BibTeX from splitting the name and from changing capitals.
    fields = {"author": "{" + author + "}", "title": "{" + title + "}", "version": version}
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    bibtex = "@software{" + metadata["title"] + ",\n" + lines + "}"
    return Citation(f"{author}. {title}. Version {version}.", bibtex.replace("–", "--"))


def report(settings: Mapping[str, Any], figures: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table with a row for each of a run's settings and headline figures.

    Its columns are `kind` ("setting" or "figure"), `name` and `value`.
    """
    import pandas as pd  # Imported here, because it is slow to load and Play needs it only here.

    rows = []
    for kind, entries in (("setting", settings), ("figure", figures)):
        for name, value in entries.items():
            rows.append((kind, name, _spreadsheet_text(value)))
    return pd.DataFrame(rows, columns=["kind", "name", "value"])


def _spreadsheet_text(value: Any) -> str:
    """Convert `value` to text, in parentheses if a spreadsheet would run it as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"({value})"
    return str(value)


@st.fragment
def draw_button(
    query: Mapping[str, str],
    settings: Mapping[str, Any],
    figures: Mapping[str, Any],
    file_name: str,
) -> None:
    """Draw the "Share" button. The contents of its box are built only while the box is open.

    Parameters
    ----------
    query : mapping
        The query of the page's link.
    settings, figures : mapping
        The run's settings and headline figures, for the table for a report.
    file_name : str
        The name, without a suffix, under which that table is downloaded.
    """
    box = st.popover(
        "Share", icon=":material/share:", type="tertiary", key="share", on_change="rerun"
    )
    if not box.open:
        return
    link_tab, cite_tab, report_tab = box.tabs(["Link", "Cite", "Table for a report"])
    with link_tab:
        _draw_link_and_qr_code(query)

    cite_tab.code(citation().text, language=None, wrap_lines=True)
    cite_tab.code(citation().bibtex, language="latex", wrap_lines=True)

    table = report(settings, figures)
    report_tab.dataframe(table, hide_index=True, height=240, row_height=26)
    csv_text = table.to_csv(index=False)
    report_tab.download_button(
        "Download it (CSV)", csv_text, f"{file_name}.csv", "text/csv", on_click="ignore"
    )


def _draw_link_and_qr_code(query: Mapping[str, str]) -> None:
    """Draw the link with the page's `query`, its QR code, and switches for the teaching options."""
    import segno  # Imported here, because nothing else needs it.

    # The switches change only the shared link, and not the page that is open.
    shared_query = {key: text for key, text in query.items() if key not in (PRESENT.key, ASK.key)}
    with st.container(horizontal=True):
        for option in PRESENT, ASK:
            is_on = st.toggle(
                option.label, value=option.key in query, key=f"share.{option.key}", help=option.help
            )
            if is_on:
                shared_query[option.key] = "1"

    address = public_address(st.context.url or "", shared_query)
    st.code(address, language=None, wrap_lines=len(address) < _MAX_WRAPPED_LINK_LENGTH)
    if len(address) > links.LONGEST:
        st.caption("This link is too long for a QR code.")
        return
    image = segno.make(address, micro=False).png_data_uri(scale=8, light="white")
    st.html(f'<img class="qr" alt="A QR code of this link" src="{image}">')

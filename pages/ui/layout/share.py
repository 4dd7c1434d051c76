"""The "Share" button: the link and its QR code, a web page, a citation and a table of settings."""

from __future__ import annotations

import ipaddress
import re
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode, urlsplit

import streamlit as st

from ..controls import links
from ..controls.params import Switch
from ..controls.settings import PATH
from ..server import downloads, streamlit_private

if TYPE_CHECKING:
    import pandas as pd

    from engine.charts.web_page import WebPage

# A function that adds a view's answer, charts and data to a saved page.
MakeWebPage = Callable[["WebPage"], "WebPage"]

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

_PAGES_FOLDER = Path(__file__).parents[2]
_CITATION_FILE = _PAGES_FOLDER.parent / "CITATION.cff"
# A longer link is shown on one line that scrolls, so that it does not fill the box.
_MAX_WRAPPED_LINK_LENGTH = 300


class SharedView(NamedTuple):
    """What the "Share" box needs to know about the view on the screen."""

    get_query: Callable[[], Mapping[str, str]]  # of the page's current link
    question: str
    introduction: str  # the line that says what is simulated
    settings: Mapping[str, Any]
    figures: Mapping[str, Any]  # the summary, headline figures and cautions, by label
    file_name: str  # without a suffix
    make_web_page: MakeWebPage | None  # None while the result is hidden


class Citation(NamedTuple):
    """The citation of fputlab, as plain text and as a BibTeX entry."""

    text: str
    bibtex: str


def _page_url() -> str:
    """Return the address of the open page, without its query."""
    browser_url = streamlit_private.browser_address()
    if not browser_url:
        return st.context.url or ""
    return with_page_path(browser_url, st.session_state.get(PATH, ""))


def with_page_path(url: str, path: str) -> str:
    """Return the address of the page `path`, from the `url` of any page of the app.

    The browser can still report the previous page's address just after a change of page.
    """
    base, _, last_segment = url.rstrip("/").rpartition("/")
    # A base path of the server, such as /fputlab, is not a page and has to stay.
    is_page = (_PAGES_FOLDER / f"{last_segment}.py").is_file() or last_segment == "home"
    is_only_base = urlsplit(url).path.strip("/") == st.get_option("server.baseUrlPath").strip("/")
    if is_only_base or not is_page:
        base = url.rstrip("/")
    return f"{base}/{path}".rstrip("/")


def public_address(url: str, query: Mapping[str, str]) -> str:
    """Return the link to share, from the `url` that Streamlit reports and the page's `query`."""
    # Streamlit Community Cloud shows the app in a frame, whose own address contains "/~/+".
    address = url.replace("/~/+", "", 1)
    if not query:
        return address
    return f"{address}?{urlencode(query, safe=':,')}"


def is_local(address: str) -> bool:
    """Return whether a link works only on the machine that runs the app."""
    host = urlsplit(address).hostname or ""
    try:
        ip_address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return ip_address.is_loopback or ip_address.is_unspecified


def citation(url: str = "") -> Citation:
    """Return the citation of fputlab as text and as BibTeX, from CITATION.cff and a `url`."""
    # Read the "key: value" lines before the list of references. The author's name is a list item.
    header = _CITATION_FILE.read_text(encoding="utf-8").partition("\nreferences:")[0]
    metadata = dict(re.findall(r"(?m)^(?:  - )?([\w-]+): (.+)$", header))
    author = metadata["name"]
    title = f"{metadata['title']}: {metadata['abstract'].rstrip('.')}"
    version = metadata["version"]
    year = metadata["date-released"][:4]

    # A second pair of braces stops BibTeX from splitting the name and from changing capitals.
    fields = {
        "author": "{" + author + "}",
        "title": "{" + title + "}",
        "version": version,
        "year": year,
        "url": url,
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    bibtex = "@software{" + metadata["title"] + ",\n" + lines + "}"
    return Citation(
        f"{author} ({year}). {title}. Version {version}. {url}".strip(), bibtex.replace("–", "--")
    )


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
def draw_button(view: SharedView) -> None:
    """Draw the "Share" button. The contents of its box are built only when it is clicked."""
    if st.button("Share", icon=":material/share:", type="tertiary", key="share"):
        _show_box(view)


@st.dialog("Share this view", width="medium")
def _show_box(view: SharedView) -> None:
    """Show the link, the citation and the table for a report, each in a tab."""
    link_tab, cite_tab, report_tab = st.tabs(["Link", "Cite", "Table for a report"])
    with link_tab:
        _draw_link_and_qr_code(view)

    text, bibtex = citation(public_address(_page_url(), {}))
    cite_tab.code(text, language=None, wrap_lines=True)
    cite_tab.code(bibtex, language="latex", wrap_lines=True)

    if not view.settings:
        report_tab.caption("The table is available once the page shows a result.")
        return
    table = report(view.settings, view.figures)
    report_tab.dataframe(table, hide_index=True, height=240, row_height=26)
    # Without a byte-order mark, Excel would not read the Greek letters as UTF-8.
    csv_bytes = table.to_csv(index=False).encode("utf-8-sig")
    report_tab.download_button(
        "Download it (CSV)",
        csv_bytes,
        f"{view.file_name}_report.csv",
        "text/csv",
        on_click="ignore",
    )


def _draw_link_and_qr_code(view: SharedView) -> None:
    """Draw the view's link beside its QR code, the teaching options, and the web page's button."""
    import segno  # Imported here, because nothing else needs it.

    # The switches change only the shared link, and not the page that is open.
    query = view.get_query()
    plain_query = {key: text for key, text in query.items() if key not in (PRESENT.key, ASK.key)}
    shared_query = dict(plain_query)
    with st.container(horizontal=True):
        for option in PRESENT, ASK:
            is_on = st.toggle(
                option.label,
                value=option.key in query,
                key=f"share.{option.key}",
                help=option.help,
            )
            if is_on:
                shared_query[option.key] = "1"

    address = public_address(_page_url(), shared_query)
    with st.container(horizontal=True, key="share-link"):
        if len(address) <= links.LONGEST:
            image = segno.make(address, micro=False).png_data_uri(scale=8, light="white")
            st.html(f'<img class="qr" alt="A QR code of this link" src="{image}">', width="content")
        with st.container():
            st.code(address, language=None, wrap_lines=len(address) < _MAX_WRAPPED_LINK_LENGTH)
            if len(address) > links.LONGEST:
                st.caption("This link is too long for a QR code.")
            if is_local(address):
                st.caption(
                    "This link and its QR code work only on this computer. For other devices, "
                    "start the app with `fputlab --address` and this computer's network address."
                )
            if view.make_web_page:
                _draw_web_page_button(view, public_address(_page_url(), plain_query))


def _draw_web_page_button(view: SharedView, address: str) -> None:
    """Draw the button that downloads the view as one HTML file, which links back to `address`."""
    from engine.charts.web_page import works_offline  # The engine is loaded by now.

    # Play's page has no chart, and so never needs Vega.
    needs_network = not works_offline() and bool(view.figures)
    downloads.draw_button(
        "Download as a web page" + (" (loads Vega from the web)" if needs_network else ""),
        partial(_render_web_page, view, address),
        f"{view.file_name}.html",
        # This is the key under which visitors share a built file. A unique key prevents sharing,
        # because the contents of the interactive Play page depend on more than its link.
        uuid.uuid4(),
        icon=":material/web:",
        help="One file for a course site. It is interactive, and needs no server.",
    )


def _render_web_page(view: SharedView, address: str) -> bytes:
    """Return the HTML file of a view, with a link back to the app at `address`."""
    from engine.charts.web_page import WebPage

    assert view.make_web_page
    page = WebPage(view.question, view.introduction, link=address)
    return view.make_web_page(page).to_html().encode()

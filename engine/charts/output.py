"""Saving charts as files, and embedding them in notebooks."""

import io
import textwrap
import uuid
from importlib.util import find_spec
from pathlib import Path

import altair as alt

from ..docstrings import documented
from ..errors import FileError
from ..files.sources import Target, atomically
from .drawings import Chart

# The JavaScript that gives animated charts their buttons. Every HTML output includes it.
PLAYER = "".join(
    Path(__file__).with_name(name).read_text(encoding="utf-8")
    for name in ("saving.js", "player.js")
)
ENDINGS = ".html", ".png", ".svg", ".pdf"
_INSTALL_HINT = 'needs vl-convert-python. In a clone of fputlab: pip install ".[plot]"'


@documented
def check_ending(path: Target) -> str | None:
    """Check that a chart can be saved in the format that a file's name asks for.

    Parameters
    ----------
    path : path
        A name that ends in .html. With vl-convert-python it may also end in .png, .svg or .pdf.

    Returns
    -------
    str or None
        A warning if the saved file will need the network, and otherwise None.

    Raises
    ------
    {FileError}
    """
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise FileError(
            f"A chart's file must end in {' or '.join(ENDINGS)}, not {Path(path).name!r}."
        )
    if find_spec("vl_convert"):
        return None
    if ending != ".html":
        raise FileError(f"A {ending} chart {_INSTALL_HINT}. Or ask for .html.")
    return f"This chart will load its scripts from the web. One that works offline {_INSTALL_HINT}."


@documented
def save(chart: Chart, path: Target, *, overwrite: bool = True) -> None:
    """Write a chart to a self-contained file.

    The chart gets a white background. If it has no title, its caption becomes the title, with the
    settings in a line below. If vl-convert-python is installed, an HTML file needs no network.

    Parameters
    ----------
    chart : Chart
        Any Altair chart.
    path : path
        A name that ends in .html. With vl-convert-python it may also end in .png, .svg or .pdf.
    overwrite : bool, default True
        Whether to replace a file that exists.

    Raises
    ------
    {FileError}
    """
    # For a valid name, the only possible warning is that the scripts come from the web.
    needs_network = bool(check_ending(path))
    ending = Path(path).suffix.lower()

    chart = chart.properties(background="white")
    if chart.title is alt.Undefined and chart.description is not alt.Undefined:
        chart = chart.properties(title=_make_title(chart))

    if ending == ".html":
        # Insert the script that plays animations at the end of the page's body.
        page = chart.to_html(inline=not needs_network)
        before, _, after = page.rpartition("</body>")
        content = f"{before}<script>{PLAYER}</script></body>{after}".encode()
    else:
        content = _render_image(chart, ending[1:])
    with atomically(path, overwrite=overwrite) as file:
        file.write(content)


def _make_title(chart: Chart) -> alt.Title:
    """Make a title from a chart's caption, with the settings of its run as the subtitle."""
    settings = ""
    if isinstance(chart.usermeta, dict):
        # The decorator `@charted` stores the settings here. A user's own chart has none.
        settings = chart.usermeta.get("settings") or ""
    title_lines = textwrap.wrap(str(chart.description), width=90)
    subtitle_lines = textwrap.wrap(settings, width=110)
    return alt.Title(title_lines, subtitle=subtitle_lines or "", anchor="start")


def _render_image(chart: Chart, file_format: str) -> bytes:
    """Return the contents of a file that shows `chart`. The format is "png", "svg" or "pdf"."""
    # Altair writes SVG as text, and the other formats as bytes.
    buffer = io.StringIO() if file_format == "svg" else io.BytesIO()
    scale_factor = 2 if file_format == "png" else 1  # more pixels keep a PNG sharp
    chart.save(buffer, file_format, scale_factor=scale_factor)  # type: ignore[arg-type]
    content = buffer.getvalue()
    if isinstance(content, str):
        return content.encode()
    return content


def render_notebook_html(chart: Chart) -> str:
    """Return HTML that shows `chart` in a notebook's cell, with the script that plays films."""
    element_id = f"fputlab-{uuid.uuid4().hex}"  # Each chart in a notebook needs its own id.
    html = chart.to_html(output_div=element_id, template="universal")
    return f"{html}<script>{PLAYER}</script>"

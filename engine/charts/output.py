"""Charts as HTML and as files, with the button that plays a film."""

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

PLAYER = "".join(
    Path(__file__).with_name(name).read_text(encoding="utf-8")
    for name in ("saving.js", "player.js")
)
ENDINGS = ".html", ".png", ".svg", ".pdf"
_INSTALL = 'needs vl-convert-python. In a clone of fputlab: pip install ".[plot]"'


@documented
def check_ending(path: Target) -> str | None:
    """Refuse a file name that a chart cannot be saved under.

    Parameters
    ----------
    path : path
        Ends in .html; or, with vl-convert-python, in .png, .svg or .pdf.

    Returns
    -------
    str or None
        A note, if the file will fall short in some way.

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
        raise FileError(f"A {ending} chart {_INSTALL}. Or ask for .html.")
    return f"This chart will load its scripts from the web. One that works offline {_INSTALL}."


@documented
def save(chart: Chart, path: Target, *, overwrite: bool = True) -> None:
    """Write a chart to a file that can stand alone.

    It gets a white background and, unless it has a title, its caption as one, with the settings
    in a line below. With vl-convert-python, the HTML needs no network.

    Parameters
    ----------
    chart : Chart
        Any Altair chart.
    path : path
        Ends in .html; or, with vl-convert-python, in .png, .svg or .pdf.
    overwrite : bool, default True
        Whether to replace a file that exists.

    Raises
    ------
    {FileError}
    """
    online, ending = check_ending(path), Path(path).suffix.lower()
    chart = chart.properties(background="white")
    if chart.title is alt.Undefined and chart.description is not alt.Undefined:
        settings = chart.usermeta.get("settings") if isinstance(chart.usermeta, dict) else ""
        heading, lines = (
            textwrap.wrap(str(chart.description), 90),
            textwrap.wrap(settings or "", 110),
        )
        chart = chart.properties(title=alt.Title(heading, subtitle=lines or "", anchor="start"))
    if ending == ".html":
        page = chart.to_html(inline=not online)
        head, _, tail = page.rpartition("</body>")
        data = f"{head}<script>{PLAYER}</script></body>{tail}".encode()
    else:
        buffer = io.StringIO() if ending == ".svg" else io.BytesIO()
        chart.save(buffer, ending[1:], scale_factor=2 if ending == ".png" else 1)  # type: ignore[arg-type]
        value = buffer.getvalue()
        data = value.encode() if isinstance(value, str) else value
    with atomically(path, overwrite=overwrite) as file:
        file.write(data)


def fragment(chart: Chart) -> str:
    """HTML for a notebook's cell."""
    name = f"fputlab-{uuid.uuid4().hex}"
    html = chart.to_html(output_div=name, template="universal")
    return f"{html}<script>{PLAYER}</script>"

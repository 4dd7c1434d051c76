"""Saving a chart or a result as a picture or as a web page."""

import io
import textwrap
from pathlib import Path
from typing import Any

import altair as alt

from ..docstrings import documented
from ..errors import FileError, number
from ..files.sources import Target, atomically
from .composing import attached_settings
from .drawings import WIDTH, Chart
from .plotting import plot
from .result_pages import page_of
from .web_page import WebPage, works_offline

ENDINGS = ".html", ".png", ".svg", ".pdf"
# The approximate width, in pixels, of one character of a title and of a subtitle.
_TITLE_CHARACTER_WIDTH = 7
_SUBTITLE_CHARACTER_WIDTH = 5.0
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
    if works_offline():
        return None
    if ending != ".html":
        raise FileError(f"A {ending} chart {_INSTALL_HINT}. Or ask for .html.")
    return f"This chart will load its scripts from the web. One that works offline {_INSTALL_HINT}."


@documented
def save(
    chart: Any,
    path: Target,
    *,
    overwrite: bool = True,
    dpi: float = 300,
    link: str | None = None,
    settings: bool = True,
) -> None:
    """Write a chart, a result or a study to a self-contained file.

    A picture has a white background. If the chart has no title, its caption becomes the title.
    The settings of the run are printed below the title.

    The .html file of a result is a whole page: the question, the summary, the cautions, the
    figures, the interactive chart, the settings, and the data as a download. A study from `vary`
    keeps its slider. If vl-convert-python is installed, the page needs no network.

    Parameters
    ----------
    chart : Chart or result
        Any Altair chart, or anything that `plot` can draw.
    path : path
        A name that ends in .html. With vl-convert-python it may also end in .png, .svg or .pdf.
    overwrite : bool, default True
        Whether to replace a file that exists.
    dpi : float, default 300
        The resolution of a .png file, in dots per inch. An inch is 72 units of the chart's size.
    link : str, optional
        The address to which a result's page links. By default it is the app on your own machine.
    settings : bool, default True
        Whether a picture or a chart states its settings. Omit them if your own caption has them.

    Raises
    ------
    {FileError, ParameterError}
    """
    check_ending(path)
    file_format = Path(path).suffix.lower().removeprefix(".")
    dpi = number("dpi", dpi, 10, 2400)
    is_chart = isinstance(chart, alt.TopLevelMixin)

    if file_format != "html":
        titled_chart = _add_heading(chart if is_chart else plot(chart), settings)
        content = _render_image(titled_chart, file_format, dpi)
    elif is_chart:
        content = (
            WebPage("", charts=[_add_heading(chart, settings)], link=link or "").to_html().encode()
        )
    else:
        content = page_of(chart, link).to_html().encode()
    with atomically(path, overwrite=overwrite) as file:
        file.write(content)


def _add_heading(chart: Any, with_settings: bool) -> Chart:
    """Return a chart on white, with its title or caption on top and its runs' settings below that.

    A title that the user has styled, as an `altair.Title`, is left as it is.
    """
    chart = chart.properties(background="white")
    title = chart.description if chart.title is alt.Undefined else chart.title
    settings = attached_settings(chart) if with_settings else []
    is_styled = title is not alt.Undefined and not isinstance(title, str)
    has_nothing_to_add = title is alt.Undefined and not settings
    if is_styled or has_nothing_to_add:
        return chart

    width = _estimate_width(chart)
    title_lines = []
    if isinstance(title, str):
        title_lines = textwrap.wrap(title, int(width / _TITLE_CHARACTER_WIDTH))
    subtitle_lines = _wrap_settings(settings, int(width / _SUBTITLE_CHARACTER_WIDTH))
    # Altair needs a text in place of an empty list of lines.
    heading = alt.Title(
        title_lines or " ", subtitle=subtitle_lines or "", subtitleFontSize=10, anchor="start"
    )
    return chart.properties(title=heading)


def _wrap_settings(settings: list[str], max_characters: int) -> list[str]:
    """Break the settings of a chart into lines. `settings` has one text for each panel."""
    if len(settings) > 1:
        settings = [f"Panel {number}: {text}" for number, text in enumerate(settings, start=1)]
    lines = []
    for text in settings:
        # No-break spaces keep each name on the same line as its value.
        unbreakable = text.replace(" = ", "\xa0=\xa0")
        lines += [line.replace("\xa0", " ") for line in textwrap.wrap(unbreakable, max_characters)]
    return lines


def _estimate_width(chart: Any) -> float:
    """Return the approximate width of a chart in pixels, and at least enough for a line of text."""
    if isinstance(chart, alt.HConcatChart):
        return sum(map(_estimate_width, chart.hconcat))
    if isinstance(chart, alt.VConcatChart):
        return max(map(_estimate_width, chart.vconcat))
    width = chart._get("width")
    return max(width, 250) if isinstance(width, int | float) else WIDTH


def _render_image(chart: Chart, file_format: str, dpi: float) -> bytes:
    """Return the contents of a file that shows `chart`. The format is "png", "svg" or "pdf"."""
    # Altair writes SVG as text, and the other formats as bytes.
    buffer = io.StringIO() if file_format == "svg" else io.BytesIO()
    options: dict[str, Any] = {"ppi": dpi} if file_format == "png" else {}
    chart.save(buffer, file_format, **options)  # type: ignore[arg-type]
    content = buffer.getvalue()
    if isinstance(content, str):
        return content.encode()
    return content

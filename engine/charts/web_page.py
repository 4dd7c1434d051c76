"""A result or a view as one HTML file that needs no server. `page.html` is its template.

All text is escaped, and all data travel as JSON in which "<" is escaped, so users' text stays text.
"""

import json
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import altair as alt
import pandas as pd

from ..html_text import html_text
from ..results.result import Figure
from .drawings import WIDTH, Chart

_FOLDER = Path(__file__).parent
# The JavaScript that gives animated charts their buttons. Every HTML output includes it.
PLAYER = "".join(
    (_FOLDER / name).read_text(encoding="utf-8") for name in ("saving.js", "player.js")
)
# A larger table is thinned, so that the file with Vega's 0.9 MB stays under about 3 MB.
_MAX_CSV_BYTES = 1_600_000


class RunSlider(NamedTuple):
    """The slider that chooses one run of a parameter study in all the charts of a page."""

    labels: Sequence[str]  # such as "β = 2", for each run
    notes: Sequence[str]  # the summary or the cautions of each run
    first: int = 0  # the index of the run that is shown at first


class Widget(NamedTuple):
    """An interactive element in place of the charts. Its code is fputlab's own, and is not escaped.

    The `script` finds `data` as `contents.widget`.
    """

    html: str
    css: str
    script: str
    data: dict[str, Any]


class _ScriptSafeEncoder(json.JSONEncoder):
    """A JSON encoder whose output cannot end the <script> element that holds it."""

    def encode(self, o: Any) -> str:
        """Encode `o`, with every "<" written as an escape sequence."""
        return super().encode(o).replace("<", r"\u003c")


def works_offline() -> bool:
    """Return whether saved pages include Vega. Otherwise they load it from the web."""
    return find_spec("vl_convert") is not None


@cache
def _vega_scripts(offline: bool) -> str:
    """Return the <script> elements that define `vegaEmbed`, in the versions that Altair expects."""
    example = alt.Chart().mark_point().to_html(inline=offline)
    head = example[: example.rindex("</head>")]
    return head[head.index("<script") : head.rindex("</script>")] + "</script>"


@dataclass(frozen=True)
class WebPage:
    """The contents of a saved page. Every part but the question is optional.

    Attributes
    ----------
    question, introduction, summary : str
        The heading, a line that says what was simulated, and the answer.
    cautions : sequence of str
        The sentences about failed checks.
    figures : sequence of Figure
        The headline numbers.
    charts : sequence of Chart
        The Altair charts, which are placed side by side if there is room.
    caption, settings : str
        The text under the charts, and the description of the run's settings.
    table : DataFrame or None
        The data for the download.
    link : str
        The address of the app.
    run_slider : RunSlider or None
        For a parameter study, the slider that all the charts follow.
    widget : Widget or None
        An interactive element to show instead of charts.
    """

    question: str
    introduction: str = ""
    summary: str = ""
    cautions: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    charts: Sequence[Chart] = ()
    caption: str = ""
    settings: str = ""
    table: pd.DataFrame | None = None
    link: str = ""
    run_slider: RunSlider | None = None
    widget: Widget | None = None

    def to_html(self) -> str:
        """Return the whole file."""
        csv, stride = _make_csv(self.table)
        contents = {
            "charts": [self._specification(chart) for chart in self.charts],
            "csv": csv,
            "runs": self.run_slider._asdict() if self.run_slider else None,
            "widget": self.widget.data if self.widget else None,
        }
        script = (_FOLDER / "page.js").read_text(encoding="utf-8")
        return Template((_FOLDER / "page.html").read_text(encoding="utf-8")).substitute(
            title=escape(self.question or "fputlab"),
            styles=self.widget.css if self.widget else "",
            libraries=_vega_scripts(works_offline()) if self.charts else "",
            body="\n".join(filter(None, self._list_elements(stride))),
            contents=json.dumps(contents, cls=_ScriptSafeEncoder, ensure_ascii=False),
            player=PLAYER,
            script=script + (self.widget.script if self.widget else ""),
        )

    def _specification(self, chart: Chart) -> dict[str, Any]:
        """Return a chart's Vega-Lite specification. A chart of our usual width fills the page."""
        spec = chart.to_dict(validate=False)
        if spec.get("width") == WIDTH:
            spec["width"] = "container"
            fonts = {
                "axis": {"labelFontSize": 13, "titleFontSize": 14},
                "legend": {"labelFontSize": 13},
            }
            spec["config"] = fonts | spec.get("config", {})
        if self.run_slider:
            # The page's one slider sets this parameter, so the chart needs no slider of its own.
            for parameter in spec.get("params", ()):
                if parameter["name"] == "film_time":
                    del parameter["bind"]
        return spec

    def _list_elements(self, stride: int) -> list[str]:
        """Return the HTML of the page's body, from top to bottom. `stride` is from `_make_csv`."""
        figures = "".join(
            f"<p>{html_text(label)} <b>{html_text(value)}</b> "
            f"<small>{html_text(beside)}</small></p>"
            for label, value, beside in self.figures
        )
        links = []
        if self.table is not None:
            label = "Download the data (CSV)"
            if stride > 1:
                label = f"Download one sample in {stride:,} of the data (CSV)"
            links.append(f'<a id="download" download="fputlab.csv">{label}</a>')
        if re.match(r"https?://", self.link):
            links.append(f'<a href="{escape(self.link)}" target="_top">Open in fputlab</a>')

        # saving.js prints these texts on a video.
        labels = f'data-title="{escape(self.question)}" data-settings="{escape(self.settings)}"'
        return [
            _element("h1", "", self.question),
            _element("p", "note", self.introduction),
            _element("p", "summary", self.summary),
            *(_element("p", "caution", f"Take care. {caution}") for caution in self.cautions),
            f'<div class="figures">{figures}</div>' if figures else "",
            f'<div id="charts" {labels}></div>',
            self.widget.html if self.widget else "",
            _slider_html(self.run_slider) if self.run_slider else "",
            _element("p", "note", self.caption),
            _element("p", "note", self.settings),
            f'<p class="note">{" · ".join(links)}</p>' if links else "",
        ]


def _element(tag: str, style: str, text: str) -> str:
    """Return an HTML element of the class `style` with escaped `text`, or "" if there is none."""
    return f'<{tag} class="{style}">{html_text(text)}</{tag}>' if text else ""


def _slider_html(slider: RunSlider) -> str:
    """Return the HTML of a study's slider. `player.js` adds its buttons, and `page.js` its text."""
    return (
        '<div class="vega-bind"><label><output id="run-label"></output>'
        '<input id="run-slider" name="film_time" type="range" min="0" step="1" '
        f'max="{len(slider.labels) - 1}" value="{slider.first}" data-charts="#charts" '
        'data-pace="400" data-paused></label></div><p class="note" id="run-note"></p>'
    )


def _make_csv(table: pd.DataFrame | None) -> tuple[str, int]:
    """Return a table as CSV, and the stride by which it was thinned to keep the file small.

    If the table has a time column, whole times are dropped, so that each kept time is complete.
    """
    if table is None:
        return "", 1
    sample = table[:: max(1, len(table) // 100)]
    estimated_bytes = (
        len(sample.to_csv(index=False, header=False)) * len(table) / max(1, len(sample))
    )
    stride = int(estimated_bytes // _MAX_CSV_BYTES) + 1
    if stride > 1 and "t" in table:
        table = table[table["t"].isin(table["t"].unique()[::stride])]
    elif stride > 1:
        table = table[::stride]
    return table.to_csv(index=False, lineterminator="\n"), stride


def render_notebook_html(chart: Chart) -> str:
    """Return HTML that shows `chart` in a notebook's cell, with the script that plays films."""
    element_id = f"fputlab-{uuid.uuid4().hex}"  # Each chart in a notebook needs its own id.
    html = chart.to_html(
        output_div=element_id, template="universal", json_kwds={"cls": _ScriptSafeEncoder}
    )
    return f"{html}<script>{PLAYER}</script>"

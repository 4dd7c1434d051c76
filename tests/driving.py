"""Helpers that operate the app in tests, and read what it shows.

An argument called `app` is a Streamlit `AppTest`, which runs the pages without a browser. An
argument called `tab` is a Playwright page in a real browser. `page` is a name such as "lab".
"""

import base64
import json
import re
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow
import pytest
from bs4 import BeautifulSoup
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.testing.v1 import AppTest

from benchmarks import server
from benchmarks.server import APP
from pages.ui.controls.params import Choice, Number
from pages.ui.controls.settings import encode
from pages.ui.layout.views import Views

# The Play page is excluded, because it draws in the browser and AppTest cannot see that.
PAGES = [page for page in server.PAGES if page != "play"]

SCRIPT_AT_REST = "[data-test-script-state=notRunning]"
RERUN_TIMEOUT_SECONDS = 300


def slow_except(*quick):
    """Return a pytest parameter for each page, marked as slow unless the page is in `quick`."""
    return [pytest.param(page, marks=[] if page in quick else [pytest.mark.slow]) for page in PAGES]


def visit(page, **query):
    """Open a page with the given query parameters in a new `AppTest`, run it, and return it."""
    app = AppTest.from_file(str(APP), default_timeout=120)
    app.session_state["python"] = True  # Open the panel "Reproduce in Python".
    if page != "recurrence":  # That is the home page.
        app.switch_page(f"pages/{page}.py")
    app.query_params = {key: str(value) for key, value in query.items()}
    return app.run()


def follow(app, page, **values):
    """Rerun the app with a link that sets `values`, and resets the page's other parameters."""
    params = app.session_state[page].params
    defaults = {param.key: param.default for param in params}
    app.query_params = encode(params, defaults | values)
    return app.run()


def go(tab, link):
    """Navigate a browser tab to another link on the same page without reloading, and wait."""
    with rerun(tab):
        tab.evaluate(
            "(link) => { history.pushState({}, '', link); dispatchEvent(new "
            "PopStateEvent('popstate')); }",
            link,
        )


@contextmanager
def rerun(tab):
    """Wait, at the end of the `with` block, until the page's script has run again and finished.

    This listens for the server's message that the script has finished. The page itself cannot
    tell, because a busy browser draws the start and the end of a short run in one step, and so
    never shows the state "running".
    """
    endings = []

    def record_ending(event):
        """Add a WebSocket message to `endings` if it says that the script has run to its end."""
        message = ForwardMsg.FromString(base64.b64decode(event["response"]["payloadData"]))
        if server.is_end_of_script(message):
            endings.append(message)

    tab.wait_for_selector(SCRIPT_AT_REST, timeout=RERUN_TIMEOUT_SECONDS * 1000)
    devtools = tab.context.new_cdp_session(tab)
    devtools.on("Network.webSocketFrameReceived", record_ending)
    devtools.send("Network.enable")
    yield

    deadline = time.monotonic() + RERUN_TIMEOUT_SECONDS
    while not endings:
        assert time.monotonic() < deadline, f"The page did not rerun: {tab.url}"
        tab.wait_for_timeout(20)  # Playwright delivers events only during its own calls.
    devtools.detach()

    # Let the browser draw what it has received. The time limit is for a film, which is never idle.
    tab.evaluate("new Promise((done) => requestIdleCallback(done, { timeout: 2000 }))")
    tab.wait_for_selector(SCRIPT_AT_REST, timeout=RERUN_TIMEOUT_SECONDS * 1000)


def widget(app, page, param):
    """Return the input widget of the parameter `param`, or None if the page does not show it."""
    try:
        element = app.get_by_key(f"{page}.{param.key}")
    except KeyError:
        return None
    if hasattr(element, "set_value") and element.type != "tab_container":
        return element
    return None


def views(app, page):
    """Return (parameter key, view name) for each view under the tabs that are on screen."""
    tab_labels = [tab.label for tab in app.tabs]
    pairs = []
    for param in app.session_state[page].params:
        if isinstance(param, Views) and list(param.groups) == tab_labels:
            pairs += [(param.key, view) for view in param.options]
    return pairs


def ends(param):
    """Return the values to test for a parameter: both ends of a number's range, or every choice."""
    if isinstance(param, Number):
        if param.stops:  # The slider has a fixed list of positions.
            return [min(param.stops), max(param.stops)]
        return [param.low, param.high]
    if isinstance(param, Choice):
        return list(param.options)
    return []


def charts(app):
    """Yield each chart's Vega-Lite specification, and a dict of its data frames by name."""
    for chart in app.get("vega_lite_chart"):
        tables = {
            dataset.name: pyarrow.ipc.open_stream(dataset.data.data).read_pandas()
            for dataset in chart.proto.datasets
        }
        yield json.loads(chart.proto.spec), tables


def lines(app):
    """Return the points of all the curves in the page's first chart, as one data frame."""
    _, tables = next(charts(app))
    return pd.concat(table for table in tables.values() if "curve" in table)


def html(app, selector):
    """Return the elements that match a CSS `selector` in the page's own HTML."""
    bodies = [element.proto.body for element in app.get("html")]
    text = "".join(body for body in bodies if "<script>" not in body and "<style>" not in body)
    return BeautifulSoup(text, "html.parser").select(selector)


def words(app):
    """Return the text of the page's paragraphs, captions, figures and messages, as one string."""
    groups = (app.markdown, app.caption, app.info, app.warning, app.error)
    texts = [str(element.value) for group in groups for element in group]
    return "\n".join(texts + [paragraph.get_text() for paragraph in html(app, "p")])


def figures(app):
    """Return the page's headline figures, as a dict from each label to its displayed value."""
    return {figure.span.get_text(): figure.b.get_text() for figure in html(app, ".figure")}


def changes(app):
    """Return the text of each headline figure's change from the pinned or previous run."""
    return [change.get_text() for change in html(app, ".change")]


def check_sound(app):
    """Assert that the page ran without an exception, and shows a result with no NaN in it."""
    link = app.query_params  # A failure reports this, so that it can be reproduced.
    assert not app.exception, (link, app.exception[0].message, app.exception[0].stack_trace)
    assert not re.search(r"\b(nan|NaN|inf|None)\b", words(app)), (link, words(app))

    # The page must show a chart or a table, or a message that explains why it does not.
    drawn_charts = list(charts(app))
    assert (
        drawn_charts
        or app.error
        or app.main.dataframe
        or re.search("longer study|cannot carry|(nothing|no section) to draw", words(app))
    ), link

    # Every chart must have data, and all of its numbers must be finite.
    for spec, tables in drawn_charts:
        assert tables and not re.search(r"\b(NaN|Infinity|nan|inf)\b", json.dumps(spec)), link
        for table in tables.values():
            assert np.isfinite(table.select_dtypes("number")).all(axis=None), link

"""Driving the app through Streamlit's AppTest."""

import json
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow
import pytest
from streamlit.testing.v1 import AppTest

from benchmarks import server
from benchmarks.server import APP
from pages.ui.controls.params import Choice, Number
from pages.ui.controls.settings import encode
from pages.ui.layout.views import Views

PAGES = [page for page in server.PAGES if page != "play"]  # that one draws in the browser


def slow_except(*quick):
    return [pytest.param(page, marks=[pytest.mark.slow] * (page not in quick)) for page in PAGES]


def visit(page, **query):
    app = AppTest.from_file(str(APP), default_timeout=120)
    app.session_state["python"] = True  # open "Reproduce in Python"
    if page != "recurrence":
        app.switch_page(f"pages/{page}.py")
    app.query_params = {key: str(value) for key, value in query.items()}
    return app.run()


def follow(app, page, **values):
    """Open another link on the same page, given as values."""
    params = app.session_state[page].params
    app.query_params = encode(params, {param.key: param.default for param in params} | values)
    return app.run()


def go(tab, link):
    """Take a browser's tab to another link on the same page, with no loading."""
    with rerun(tab):
        tab.evaluate(
            "(link) => { history.pushState({}, '', link); dispatchEvent(new "
            "PopStateEvent('popstate')); }",
            link,
        )


@contextmanager
def rerun(tab):
    """Wait, after the block, until the page's script has started and finished again."""
    tab.wait_for_selector("[data-test-script-state=notRunning]", timeout=300_000)
    tab.evaluate("""() => {
        const app = document.querySelector("[data-test-script-state]");
        window.hasRerun = false;
        const watcher = new MutationObserver(() => {
            window.hasRerun = true;
            watcher.disconnect();
        });
        watcher.observe(app, { attributeFilter: ["data-test-script-state"] });
    }""")
    yield
    tab.wait_for_function("window.hasRerun", timeout=30_000)
    tab.wait_for_selector("[data-test-script-state=notRunning]", timeout=300_000)


def widget(app, page, param):
    """The widget of a parameter, or None if the page does not show it now."""
    try:
        found = app.get_by_key(f"{page}.{param.key}")
    except KeyError:
        return None
    return found if hasattr(found, "set_value") and found.type != "tab_container" else None


def views(app, page):
    """(key, value) for each view under the tabs on screen."""
    labels = [tab.label for tab in app.tabs]
    params = (p for p in app.session_state[page].params if isinstance(p, Views))
    return [(p.key, view) for p in params if list(p.groups) == labels for view in p.options]


def ends(param):
    if isinstance(param, Number):
        return [min(param.stops), max(param.stops)] if param.stops else [param.low, param.high]
    return list(param.options) if isinstance(param, Choice) else []


def charts(app):
    """Each chart's spec, and its tables by name."""
    for chart in app.get("vega_lite_chart"):
        tables = {
            d.name: pyarrow.ipc.open_stream(d.data.data).read_pandas() for d in chart.proto.datasets
        }
        yield json.loads(chart.proto.spec), tables


def lines(app):
    """The curves of the page's main chart."""
    return pd.concat(table for table in next(charts(app))[1].values() if "curve" in table)


def words(app):
    kinds = app.markdown, app.caption, app.metric, app.info, app.warning, app.error
    texts = [str(element.value) for kind in kinds for element in kind]
    return "\n".join(texts + [metric.proto.delta_description for metric in app.metric])


def figures(app):
    return {metric.label: metric.value for metric in app.metric}


def check_sound(app):
    """No traceback, no NaN, no empty chart; and charts, or a message that says why not."""
    where = app.query_params
    assert not app.exception, (where, app.exception[0].message, app.exception[0].stack_trace)
    assert not re.search(r"\b(nan|NaN|inf|None)\b", words(app)), (where, words(app))
    drawn = list(charts(app))
    assert (
        drawn
        or app.error
        or app.main.dataframe
        or re.search("longer study|cannot carry|(nothing|no section) to draw", words(app))
    ), where
    for spec, tables in drawn:
        assert tables and not re.search(r"\b(NaN|Infinity|nan|inf)\b", json.dumps(spec)), where
        for table in tables.values():
            assert np.isfinite(table.select_dtypes("number")).all(axis=None), where

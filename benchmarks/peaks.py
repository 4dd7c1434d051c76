"""Each view's real peak of memory beside its estimate, with its size and length at their ends."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import psutil
from streamlit.testing.v1 import AppTest

import engine
from pages.ui.controls.params import Number
from pages.ui.controls.settings import encode
from pages.ui.layout.views import Views
from pages.ui.server import hosting, memory

from .one_visitor import watching
from .server import APP, PAGES
from .timing import heading, row

SIZES = "n", "orbits", "boxes", "steps", "t_end", "periods"
# Beyond the estimate: for drawing and sending the page, and for compiling a kernel on the way.
ROOM_MB = 100


def links(app: AppTest, page: str) -> Iterator[dict[str, str]]:
    settings = app.session_state[page]
    defaults = {param.key: param.default for param in settings.params}
    kinds = {
        (preset.values.get("experiment"), preset.values.get("model")): preset
        for preset in reversed(settings.presets)
    }
    ends = [x for x in settings.params if isinstance(x, Number) and x.key in SIZES]
    for preset in kinds.values():
        app.query_params = encode(settings.params, defaults | preset.values)
        tabs = [tab.label for tab in app.run().tabs]
        for views in settings.params:
            if isinstance(views, Views) and list(views.groups) == tabs:
                for view, end in ((view, end) for view in views.options for end in ends):
                    chosen = {views.key: view, end.key: max(end.stops or [end.high])}
                    yield encode(settings.params, defaults | preset.values | chosen)


def main(seconds: str = "12") -> None:
    """Requests that are estimated at over so many `seconds` are left out."""
    os.environ["FPUTLAB_WARM"] = "0"
    logging.disable(logging.WARNING)
    hosting.ASK_FIRST_SECONDS, process, over = float(seconds), psutil.Process(), 0
    estimates, admit = [0.0], engine.Runner.admit

    def noting(runner: engine.Runner, jobs: Any) -> None:
        admit(runner, jobs)
        estimates.append(runner._cost(jobs).bytes / 1e6)

    heading("page", "links", "furthest over its estimate", "estimate (MB)", "peak (MB)")
    with patch.object(engine.Runner, "admit", noting):
        for page in sorted(set(PAGES) - {"play"}):
            app, found = AppTest.from_file(str(APP), default_timeout=300), []
            if page != "recurrence":
                app.switch_page(f"pages/{page}.py")
            for query in list(links(app.run(), page)):
                estimates[:], app.query_params = [0.0], dict(query)
                gc.collect()
                memory.release()
                with watching(process) as sizes:
                    app.run()
                found.append((max(sizes) - sizes[0], max(estimates), query))
            peak, estimate, query = max(found, key=lambda each: each[0] - each[1])
            over += peak > estimate + ROOM_MB
            link = "&".join(map("=".join, query.items()))
            row(page, len(found), link, f"{estimate:.0f}", f"{peak:.0f}")
    sys.exit(bool(over))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What single visitors can make a server hold: the dearest requests that its limits let through."""

import io
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlencode

import numpy as np
import psutil
from playwright.sync_api import Page

import engine

from .load import MOST_MB
from .server import Server, Visitor, chromium, serving
from .timing import heading, row

WAVES = "n=4096&t_end=100&view=waves"


@contextmanager
def watching(process: psutil.Process) -> Iterator[list[float]]:
    """Collect a process's resident size, in MB, until the block ends."""
    sizes, done = [process.memory_info().rss / 1e6], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield sizes
    finally:
        done.set()


def wrong_run(n: int, frames: int, gap: float) -> bytes:
    """Write a run with the wrong springs, whose time column goes up by `gap`."""
    chain = engine.Chain(n, 0.25, stiffness=(1, 1.3))
    run = engine.simulate(chain, engine.normal_mode(chain), 2.0 * frames, samples=frames)
    file = io.BytesIO()
    header = ",".join(["t", *(f"u{site}" for site in range(1, n + 1))])
    table = np.column_stack([gap * np.arange(len(run.t)), run.u])
    np.savetxt(file, table, "%.5f", ",", header=header, comments="")
    return file.getvalue()


def check(tab: Page, server: Server, n: int, frames: int, gap: float) -> None:
    tab.goto(f"http://{server.address}/check?source=file&n={n}")
    file: Any = {"name": "run.csv", "mimeType": "text/csv", "buffer": wrong_run(n, frames, gap)}
    tab.locator("input[type=file]").set_input_files(file)
    answer, button = tab.locator(".answer.final"), tab.get_by_role("button", name="Run it")
    answer.or_(button).wait_for()
    if button.count():
        button.click()
    answer.wait_for()


def pinned_download(tab: Page, server: Server) -> None:
    pinned = urlencode({"pinned": "n=4096&t_end=100&amplitude=2"})
    tab.goto(f"http://{server.address}/lab?{WAVES}&{pinned}")
    with tab.expect_download():
        tab.get_by_role("button", name="Download CSV").click()


def open_pages(server: Server) -> None:
    with ExitStack() as stack:
        for amplitude in range(1, 6):
            stack.enter_context(Visitor(server)).visit("lab", f"{WAVES}&amplitude={amplitude}")


def earlier_runs(server: Server) -> None:
    runs = [f"start=continued&masses=1,{mass}&t_end=10" for mass in range(3, 8)]
    after = "|".join(["n=2048&masses=1,2&t_end=10", *runs[:-1]])
    with Visitor(server) as visitor:
        visitor.visit("lab", f"{runs[-1]}&{urlencode({'after': after})}")


def leavers(server: Server) -> None:
    for index in range(128):
        with Visitor(server) as visitor:
            visitor.visit("lab", f"n=64&t_end=100&amplitude={1 + index / 100}")


def abandoned(server: Server) -> None:
    with Visitor(server) as visitor:
        visitor.ask("check", "onsite=abs(u)")
        time.sleep(2)
    time.sleep(1)


def main() -> None:
    peak = 0.0
    with serving(environment={"FPUTLAB_WARM": "0"}) as server, chromium() as browser:
        process, tab = psutil.Process(server.pid), browser.new_page()
        tab.set_default_timeout(200_000)
        cases: dict[str, Callable[[], None]] = {
            "Check, 128 sites with time in steps": lambda: check(tab, server, 128, 60, 200),
            "Check, a wrong run of 1024 × 950": lambda: check(tab, server, 1024, 950, 2),
            "Check with a kink in the force, abandoned": lambda: abandoned(server),
            "five open pages of waves at N = 4096": lambda: open_pages(server),
            "the same, pinned, and its CSV": lambda: pinned_download(tab, server),
            "five earlier runs, uneven, N = 2048": lambda: earlier_runs(server),
            "128 visitors who leave": lambda: leavers(server),
        }
        heading("case", "seconds", "peak MB", "MB after", "open files", "% of a core after")
        for name, case in cases.items():
            began = time.perf_counter()
            with watching(process) as sizes:
                case()
            seconds, peak = time.perf_counter() - began, max(peak, *sizes)
            figures = seconds, max(sizes), sizes[-1], len(process.open_files())
            row(name, *(f"{x:.0f}" for x in (*figures, process.cpu_percent(0.5))))
    sys.exit(peak > MOST_MB)


if __name__ == "__main__":
    main()

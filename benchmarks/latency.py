"""What a visitor feels, in Chromium, beside a bare Streamlit page in the same run.

python -m benchmarks.latency [visits] [PAGE ...] [vary] [play] [small]
"""

import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, ViewportSize

from .server import APP, STREAMLIT, Server, Visitor, chromium, serving
from .timing import heading, row

BARE = [str(Path(__file__).with_name("bare_page.py")) if x == str(APP) else x for x in STREAMLIT]
LAPTOP: ViewportSize = {"width": 1366, "height": 700}
SLIDERS = {
    "recurrence": "Amplitude",
    "solitons": "Amplitude",
    "thermalization": "Amplitude",
    "scaling": "Fixed aα",
    "zabusky_deem": "Amplitude",
    "saito_hirooka": "Force",
    "discrete": "Step",
    "heat": "Left bath",
    "chaos": "Energy",
    "lab": "Nonlinearity (cubic)",
}
# When the main chart's marks are first painted anew, when the script ends, and for how many frames
# there was no chart. The layout's shifts are added up as the browser counts them.
_WATCH = """() => {
    const app = document.querySelector("[data-testid=stApp]");
    const marks = () => {
        const first = document.querySelector("[data-testid=stVegaLiteChart]");
        return first?.querySelectorAll(".role-mark :is(path, image)");
    };
    const picture = () => [...marks() ?? []].slice(0, 40)
        .map((x) => x.getAttribute("d") + x.getAttribute("transform") + x.href?.baseVal).join();
    const [before, seen] = [picture(), (window.seen = { blank: 0, shift: 0 })];
    const press = (event) => seen.pressed = event.timeStamp;
    addEventListener("keydown", press, { once: true, capture: true });
    const shifts = new PerformanceObserver(
        (list) => list.getEntries().forEach((x) => seen.shift += x.value));
    shifts.observe({ type: "layout-shift" });
    const look = () => {
        const now = picture();
        seen.blank += !now;
        if (now && now !== before)
            seen.due ??= setTimeout(() => seen.painted = performance.now());
        if (app.dataset.testScriptState === "running") seen.began = true;
        // A very short run can begin and end between two frames.
        else if (seen.began || seen.painted) seen.finished ??= performance.now();
        if (seen.painted && seen.finished) shifts.disconnect();
        else requestAnimationFrame(look);
    };
    look();
}"""


def _open(tab: Page, server: Server, link: str) -> float:
    """Seconds to the chart. It returns once the page is at rest."""
    began = time.perf_counter()
    tab.goto(f"http://{server.address}/{link}", wait_until="commit")
    drawn = "[data-testid=stVegaLiteChart] .role-mark :is(path, image), [class*=st-key-play]"
    tab.wait_for_function("(x) => document.querySelector(x)", arg=drawn, timeout=3e5, polling=25)
    seconds = time.perf_counter() - began
    tab.wait_for_selector("[data-test-script-state=notRunning]", timeout=300_000)
    tab.wait_for_timeout(500)
    return seconds


_DRAG = """async () => {
    const [slider, seconds] = [document.querySelector(".vary-slider input"), []];
    for (let run = 1; run <= slider.max; run++) {
        await new Promise(requestAnimationFrame);
        const began = performance.now();
        slider.value = run;
        slider.dispatchEvent(new Event("input", { bubbles: true }));
        await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
        seconds.push((performance.now() - began) / 1000);
    }
    return seconds;
}"""


@contextmanager
def _fresh(command: list[str], **environment: str) -> Iterator[Server]:
    """A server that has just started, with nothing compiled and no settings but its own."""
    with (
        tempfile.TemporaryDirectory() as empty,
        serving(command, {"NUMBA_CACHE_DIR": empty, **environment}, cwd=empty) as server,
    ):
        yield server


def _visit(browser: Browser, server: Server) -> tuple[float, float]:
    """A new visitor's seconds to the chart, and the server's processor time for the whole page."""
    process = psutil.Process(server.pid)
    before = sum(process.cpu_times()[:2])
    with browser.new_context(viewport=LAPTOP) as context:
        return _open(context.new_page(), server, ""), sum(process.cpu_times()[:2]) - before


def visits(browser: Browser, starts: int = 3) -> None:
    seen: dict[str, list[Any]] = {"bare": [], "ours": []}
    for _ in range(starts):
        for name, command in (("bare", BARE), ("ours", STREAMLIT)):
            with _fresh(command, FPUTLAB_WARM="0") as server:  # it would count as a visit's time
                first = _visit(browser, server)
                later = np.median([_visit(browser, server) for _ in range(3)], axis=0)
                seen[name].append([*first, *later])
    heading("opening /", "bare page (s)", "ours (s)", "ratio", "target")
    targets = {
        "first visit": 2,
        "its server time": None,
        "a later visit": 1.5,
        "its server time ": 2,
    }
    medians = (np.median(each, axis=0) for each in seen.values())
    for (name, target), bare, ours in zip(targets.items(), *medians, strict=True):
        row(name, f"{bare:.2f}", f"{ours:.2f}", f"{ours / bare:.1f}", target or "")
    command = [sys.executable, "-m", "engine", "--help"]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    row("fputlab --help", "", f"{time.perf_counter() - began:.2f}", "", "0.3 s")


def _presses(tab: Page, server: Server, page: str) -> Any:
    """The medians of: seconds to the chart, and to the script's end; blank frames; layout shift."""
    _open(tab, server, page)
    seen = []
    for _ in range(4 if page == "scaling" else 8):
        tab.get_by_role("slider", name=SLIDERS.get(page, "Amplitude")).first.focus()
        tab.evaluate(_WATCH)
        tab.keyboard.press("ArrowLeft" if page == "scaling" else "ArrowRight")
        tab.wait_for_function("seen.painted && seen.finished", timeout=90_000, polling=250)
        at = tab.evaluate("seen")
        waits = [(at[end] - at["pressed"]) / 1000 for end in ("painted", "finished")]
        seen.append([*waits, at["blank"], at["shift"]])
        tab.wait_for_timeout(400)
    return np.median(seen[1:], axis=0)


def sliders(tab: Page, server: Server, pages: list[str]) -> None:
    with _fresh(BARE) as bare:
        yardstick = _presses(tab, bare, "")[0]
    heading(
        "page",
        "key to chart (s)",
        "× the bare page",
        "target",
        "to the end (s)",
        "blank frames",
        "layout shift",
    )
    row("the bare page", f"{yardstick:.2f}", "", "", "", "", "")
    for page in pages:
        painted, finished, blank, shift = _presses(tab, server, page)
        ratio, target = f"{painted / yardstick:.1f}", 2 if page == "recurrence" else 4
        row(
            page, f"{painted:.2f}", ratio, target, f"{finished:.2f}", f"{blank:.0f}", f"{shift:.3f}"
        )


@contextmanager
def _held_to(share: float, server: Server) -> Iterator[None]:
    """As a container's quota does it: stopped for the rest of each tenth of a second."""
    process, done = psutil.Process(server.pid), threading.Event()
    process.cpu_affinity(process.cpu_affinity()[:1])

    def throttle() -> None:
        while not done.wait(0.1 * share):
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.1 * (1 - share))
            process.send_signal(signal.SIGCONT)

    for thread in process.threads():
        psutil.Process(thread.id).cpu_affinity(process.cpu_affinity())
    (worker := threading.Thread(target=throttle)).start()
    try:
        yield
    finally:
        done.set()
        worker.join()


# When each thing first shows, counted from the page's title.
_FIRSTS = """window.firsts = {};
new MutationObserver(() => {
    const parts = { title: "h1", sign: "[data-testid=stProgress], .summary",
        answer: ".summary", checked: ".answer.final" };
    for (const [name, part] of Object.entries(parts))
        if (document.querySelector(part)) firsts[name] ??= performance.now() / 1000;
}).observe(document, { childList: true, subtree: true });"""


def small_host(browser: Browser) -> None:
    heading("on a quarter of a core", "title (s)", "then progress", "first answer", "checked")
    with _fresh(STREAMLIT, FPUTLAB_WARM="0") as server, _held_to(0.25, server):
        tab = browser.new_page(viewport=LAPTOP)
        tab.add_init_script(_FIRSTS)
        for page in SLIDERS:
            _open(tab, server, page)
            at = tab.evaluate("firsts")
            later = (f"{at[part] - at['title']:.1f}" for part in ("sign", "answer", "checked"))
            row(page, f"{at['title']:.1f}", *later)


def vary(tab: Page, server: Server) -> None:
    with _fresh(BARE) as bare:
        yardstick = _presses(tab, bare, "")[0]
    _open(tab, server, "?amplitude=1.01")
    tab.get_by_role("button", name="Vary").click()
    tab.wait_for_selector(".vary-slider input")
    tab.wait_for_timeout(2000)
    frame = np.median([tab.evaluate(_DRAG) for _ in range(3)])
    with Visitor(server) as visitor:  # with another α, so that the previews are sent too
        sent = visitor.visit("", tab.url.partition("?")[2] + "&alpha=0.251").bytes
    heading("Vary on Recurrence", "measured", "target")
    row("a frame of the drag (s)", f"{frame:.3f}", "")
    row("× the bare page's key press", f"{frame / yardstick:.2f}", 0.3)
    row("sent (kB)", f"{sent / 1e3:.0f}", 500)


def play(tab: Page, server: Server) -> None:
    heading("Play", "frames a second", "part of the speed asked for", "target")
    for name, query, speed in (
        ("N = 32, top speed", "n=32", 3000),
        ("N = 256, ordinary speed", "n=256", 1000),
    ):
        _open(tab, server, f"play?{query}&speed={speed}")
        look = "(root) => [root.stage.frames, root.stage.motion.t, performance.now() / 1000]"
        before = tab.locator(".play").evaluate(look)
        tab.wait_for_timeout(4000)
        frames, t, seconds = np.subtract(tab.locator(".play").evaluate(look), before)
        row(name, f"{frames / seconds:.0f}", f"{t / seconds / speed:.2f}", "≥ 50")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["visits", *SLIDERS, "vary", "play", "small"]
    with chromium() as running:
        if "visits" in wanted:
            visits(running)
        with serving(environment={"FPUTLAB_WARM": "0"}) as app:
            window = running.new_page(viewport=LAPTOP)
            if chosen := [page for page in wanted if page in SLIDERS]:
                sliders(window, app, chosen)
            if "vary" in wanted:
                vary(window, app)
            if "play" in wanted:
                play(window, app)
            window.close()
        if "small" in wanted:
            small_host(running)

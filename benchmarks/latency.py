"""What a visitor feels, in Chromium: from a key press to the painted chart, and Play's frame rate.

python -m benchmarks.latency [PAGE ...]
"""

import sys
import time

import numpy as np
from playwright.sync_api import Page

from .server import Server, chromium, serving
from .timing import heading, row

SLIDERS = {
    "recurrence": "Amplitude",
    "solitons": "Amplitude",
    "thermalization": "Amplitude",
    "scaling": "at strength",
    "zabusky_deem": "Amplitude",
    "saito_hirooka": "Force",
    "discrete": "Step",
    "heat": "Hot bath",
    "chaos": "Energy",
    "lab": "Cubic term",
}
# When the main chart's marks are first painted anew, when the script ends, and for how many frames
# there was no chart. The layout's shifts are added up as the browser counts them.
_WATCH = """() => {
    const app = document.querySelector("[data-testid=stApp]");
    const marks = () => {
        const first = document.querySelector("[data-testid=stVegaLiteChart]");
        if (first?.closest("[role=tabpanel]")) return [];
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
        else if (seen.began) seen.finished ??= performance.now();
        if (seen.painted && seen.finished) shifts.disconnect();
        else requestAnimationFrame(look);
    };
    look();
}"""


def _open(tab: Page, server: Server, link: str) -> float:
    began = time.perf_counter()
    tab.goto(f"http://{server.address}/{link}")
    tab.locator("[data-testid=stVegaLiteChart] svg .role-mark, .play canvas").first.wait_for(
        state="attached", timeout=90_000
    )
    seconds = time.perf_counter() - began
    tab.get_by_text("LA-1940").wait_for(timeout=90_000)
    tab.wait_for_timeout(1000)
    return seconds


def sliders(tab: Page, server: Server, pages: list[str]) -> None:
    heading(
        "page",
        "key to chart (s)",
        "to the end of the script",
        "blank frames",
        "layout shift",
        "load (s)",
    )
    for page in pages:
        _open(tab, server, page)
        load, seen = _open(tab, server, page), []
        for turn in range(6 if page != "scaling" else 4):
            slider = tab.get_by_role("slider", name=SLIDERS[page]).first
            slider.focus()
            tab.evaluate(_WATCH)
            tab.keyboard.press("ArrowLeft" if page == "scaling" else "ArrowRight")
            tab.wait_for_function("seen.painted && seen.finished", timeout=90_000, polling=250)
            seen += [
                tab.evaluate(
                    "[seen.painted - seen.pressed, seen.finished - seen.pressed, seen.blank, "
                    "seen.shift]"
                )
            ] * bool(turn)
            tab.wait_for_timeout(700)
        painted, finished, blank, shift = np.median(seen, axis=0)
        row(
            page,
            f"{painted / 1000:.2f}",
            f"{finished / 1000:.2f}",
            f"{blank:.0f}",
            f"{shift:.3f}",
            f"{load:.1f}",
        )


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
    with serving() as running, chromium() as browser:
        window, wanted = (
            browser.new_page(viewport={"width": 1366, "height": 700}),
            sys.argv[1:] or [*SLIDERS, "play"],
        )
        sliders(window, running, [page for page in wanted if page in SLIDERS])
        if "play" in wanted:
            play(window, running)

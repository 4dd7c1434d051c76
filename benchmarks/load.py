"""A class of thirty on a real server that has just woken, and then 200 different settings."""

import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import numpy as np
import psutil

from .server import PAGES, Server, Visit, Visitor, serving
from .timing import heading, row

VISITORS, SETTINGS, MOST_MB = 30, 200, 650
_SHAPES = "sin", "tanh", "sinh"
VARY = "amplitude:0.25:4.25:17"  # what one click asks for on Recurrence
LONG_STUDY = "thermalization", "amplitude=3.{}&t_end=2e6"


def random_link(chance: random.Random, page: str) -> tuple[str, str]:
    def real(low: float, high: float) -> float:
        return round(chance.uniform(low, high), 3)

    pick, integer = chance.choice, chance.randint
    queries: dict[str, dict[str, object]] = {
        "recurrence": {
            "n": integer(8, 160),
            "amplitude": real(0.5, 4),
            "view": pick(["modes", "motion", "returns", "error"]),
        },
        "solitons": {
            "experiment": pick(["breaking", "launch", "continuum"]),
            "n": integer(80, 220),
            "amplitude": real(1, 3),
            "frame": pick(["comoving", "lab"]),
        },
        "thermalization": {
            "amplitude": real(1, 11),
            "t_end": 1e5,
            "view": pick(["spectrum", "threshold", "toda", "time"]),
        },
        "scaling": {
            "strength": real(0.1, 1),
            "n": integer(16, 48),
            "view": pick(["strength", "collapse", "poincare"]),
        },
        "zabusky_deem": {
            "n": integer(16, 64),
            "amplitude": real(0.1, 1),
            "view": pick(["envelope", "amplitude", "size"]),
        },
        "saito_hirooka": {
            "experiment": pick(["push", "induction"]),
            "beta": real(0.1, 1),
            "view": pick(["temperature", "force"]),
        },
        "check": {"source": pick(["right", "alpha", "ring"]), "alpha": pick([0.25, 0.3])},
        "discrete": {
            "model": pick(["map", "automaton"]),
            "step": real(0.3, 0.95),
            "source": "random",
            "seed": integer(0, 999),
        },
        "lab": {
            "start": pick(["mode", "packet", "kick"]),
            "n": integer(20, 120),
            "alpha": real(0.1, 0.5),
            "view": pick(["spring", "space_time", "motion", "dispersion"]),
            "masses": pick(["1", "1,2"]),
            "potential": pick(
                ["fput", "morse", f"r^2/2 + alpha*{pick(_SHAPES)}(r/{real(2, 4)})^{integer(3, 6)}"]
            ),
        },
        "heat": {
            "n": integer(16, 96),
            "hot": real(1, 3),
            "view": pick(["current", "current", "length"]),
            "sizes": "16,32,64",
        },
        "chaos": {
            "experiment": pick(["section", "breather", "zigzag"]),
            "energy": real(4, 16),
            "beta": real(0.1, 2),
        },
        "play": {"n": integer(8, 256)},
    }
    return page, urlencode(queries[page])


def crowd(server: Server, plans: list[list[tuple[str, str]]]) -> list[Visit]:
    """Each plan is one visitor's links. All start at once."""

    def follow(plan: list[tuple[str, str]]) -> list[Visit]:
        with Visitor(server) as visitor:
            return [visitor.visit(*link) for link in plan]

    with ThreadPoolExecutor(len(plans)) as pool:
        return [visit for visits in pool.map(follow, plans) for visit in visits]


def beside_a_quick_visitor(
    server: Server, plans: list[list[tuple[str, str]]]
) -> tuple[list[Visit], list[Visit]]:
    """The crowd's visits; and those of one more, who moves Recurrence's slider all the while."""
    with ThreadPoolExecutor(1) as pool, Visitor(server) as visitor:
        others, own = pool.submit(crowd, server, plans), []
        while not others.done():
            time.sleep(0.5)
            own.append(visitor.visit("", f"amplitude={1 + random.random():.6f}"))
        return others.result(), own


def main() -> None:
    chance, memory, done = random.Random(0), [0.0], threading.Event()
    links = [random_link(chance, PAGES[index % len(PAGES)]) for index in range(SETTINGS)]
    failures: list[Visit] = []
    peak, began = 0.0, time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as empty,
        serving(environment={"NUMBA_CACHE_DIR": empty}) as server,
    ):
        print(f"The server was listening after {time.perf_counter() - began:.1f} s.")
        process = psutil.Process(server.pid)

        def watch() -> None:
            while not done.wait(0.02):
                memory.append(process.memory_info().rss / 1e6)

        def report(name: str, visits: list[Visit]) -> None:
            nonlocal peak
            seconds, highest = [visit.seconds for visit in visits], max(memory)
            failures.extend(
                visit for visit in visits if visit.exceptions or not (visit.charts or visit.alerts)
            )
            row(
                name,
                f"{np.median(seconds):.1f}",
                f"{max(seconds):.1f}",
                f"{highest:.0f}",
                f"{memory[-1]:.0f}",
            )
            peak, memory[:] = max(peak, highest), memory[-1:]

        threading.Thread(target=watch, daemon=True).start()
        heading("stage", "median wait (s)", "longest (s)", "peak MB", "MB after")
        report("30 at once, cold start", crowd(server, [[("", "")]] * VISITORS))
        report("30 at once, warm", crowd(server, [[("", "")]] * VISITORS))
        report(
            "30 at once, every page",
            crowd(server, [[(PAGES[i % len(PAGES)], "")] for i in range(VISITORS)]),
        )
        quick: list[Visit] = []
        for first in range(0, SETTINGS, 50):
            plans = [links[first : first + 50][index::VISITORS] for index in range(VISITORS)]
            visits, meanwhile = beside_a_quick_visitor(server, plans)
            report(f"30 at once, settings {first + 1}–{first + 50}", visits)
            quick += meanwhile
        report("a quick request, during those four", quick)
        print(
            f"| {np.mean([visit.seconds < 2 for visit in quick]):.0%} of {len(quick)} within 2 s |"
        )

        varied = [[("", f"alpha={0.2 + i / 200:g}&vary={VARY}")] for i in range(VISITORS)]
        report("30 at once press Vary, each on their own chain", crowd(server, varied))

        with Visitor(server) as one, Visitor(server) as other:
            for seed, visitor in enumerate((one, other)):
                visitor.ask(LONG_STUDY[0], LONG_STUDY[1].format(seed))
            time.sleep(0.5)
            report("a new run beside two long studies", crowd(server, [[("", "amplitude=1.234")]]))
        time.sleep(0.5)
        print(
            f"\nHalf a second after they left, the server used {process.cpu_percent(0.5):.0f} % "
            "of a core."
        )
        done.set()
    print(
        f"{len(failures)} failures; peak memory {peak:.0f} MB (target ≤ {MOST_MB}).",
        *failures,
        sep="\n",
    )
    sys.exit(bool(failures) or peak > MOST_MB)


if __name__ == "__main__":
    main()

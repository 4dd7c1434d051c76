"""A whole class on one link: its memory, its tables, and its downloads on a slow network.

python -m benchmarks.one_link
"""

import sys
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlencode

import numpy as np
import psutil

from .load import MOST_MB, VISITORS
from .one_visitor import watching
from .server import Server, Visit, Visitor, serving
from .timing import heading, row

WAVES = "t_end=100&view=waves"
PINNED = urlencode({"pinned": "n=4096&t_end=100&amplitude=2"})
# The Lab's links that need the most memory. "{}" stands for the visitor's number.
LINKS = {
    "waves, N = 1024": f"n=1024&{WAVES}",
    "waves, N = 4096": f"n=4096&{WAVES}",
    "the same, with a pinned run": f"n=4096&{WAVES}&{PINNED}",
    "a map of the sites, N = 4096": "n=4096&t_end=100&view=sites",
    "a film, N = 4096": "n=4096&t_end=100&view=motion",
    "a table of 500,000 rows": f"n=1024&{WAVES}&table=1",
    "Vary, N = 256": "n=256&t_end=100&view=sites&vary=beta:0:4:17",
    "waves, N = 1024, each their own": f"n=1024&{WAVES}&amplitude=1.{{}}",
}
# The time between a click on a download and the browser's request for the file.
NETWORK_DELAY_SECONDS = 2


def open_and_stay(server: Server, stack: ExitStack, query: str) -> list[Visit]:
    """Let the class open a link of the Lab at once. They stay connected until `stack` closes."""
    visitors = [stack.enter_context(Visitor(server)) for _ in range(VISITORS)]
    queries = [query.format(number) for number in range(VISITORS)]
    with ThreadPoolExecutor(VISITORS) as pool:
        return list(pool.map(Visitor.visit, visitors, ["lab"] * VISITORS, queries))


def count_failed_downloads(server: Server, query: str) -> int:
    """Let the class download a CSV while another visitor keeps rerunning, and count the 404s."""

    def fails(number: int) -> bool:
        """Open the link as one visitor, download its table, and return whether that failed."""
        with Visitor(server) as visitor:
            visit = visitor.visit("lab", query.format(number))
            address = visitor.click_download(visit.downloads["Download CSV"])
            time.sleep(NETWORK_DELAY_SECONDS)
            try:
                with urllib.request.urlopen(address) as file:
                    return not file.read()
            except urllib.error.HTTPError:
                return True

    with ThreadPoolExecutor(VISITORS) as pool, Visitor(server) as other:
        downloads = [pool.submit(fails, number) for number in range(VISITORS)]
        while not all(download.done() for download in downloads):
            other.visit("")
            time.sleep(0.3)
        return sum(download.result() for download in downloads)


def main() -> None:
    """Print a row for each link and each download, and fail on an error or too much memory."""
    peak = 0.0
    failures = 0
    with serving(environment={"FPUTLAB_WARM": "0"}) as server:
        process = psutil.Process(server.pid)
        heading("30 on one link", "median wait (s)", "longest (s)", "peak MB", "MB while they stay")
        for name, query in LINKS.items():
            with ExitStack() as stack, watching(process) as sizes:
                visits = open_and_stay(server, stack, query)
                time.sleep(0.5)
            failures += sum(bool(visit.exceptions or not visit.downloads) for visit in visits)
            seconds = [visit.seconds for visit in visits]
            peak = max(peak, *sizes)
            waits = f"{np.median(seconds):.1f}", f"{max(seconds):.1f}"
            row(name, *waits, f"{max(sizes):.0f}", f"{sizes[-1]:.0f}")

        heading("30 download a CSV", "failed", "seconds for all", "peak MB")
        for name, query in (("each their own", "amplitude=1.{}"), ("one table", f"n=1024&{WAVES}")):
            began = time.perf_counter()
            with watching(process) as sizes:
                failed = count_failed_downloads(server, query)
            failures += failed
            peak = max(peak, *sizes)
            row(name, failed, f"{time.perf_counter() - began:.0f}", f"{max(sizes):.0f}")
    print(f"{failures} failures; peak memory {peak:.0f} MB (the limit is {MOST_MB}).")
    sys.exit(bool(failures) or peak > MOST_MB)


if __name__ == "__main__":
    main()

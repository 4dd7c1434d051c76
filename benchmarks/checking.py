"""python -m benchmarks.checking [SEEDS]: how often `check_run` is right about a program."""

import statistics
import sys
import time
import warnings
from collections import Counter

import engine

from .programs import RIGHT, WRONG, program
from .timing import heading, row


def main(seeds: str = "10") -> None:
    heading("program", "agrees", "differs", "cannot tell", "cause named", "median time (s)")
    for kind in (*RIGHT, *WRONG):
        counts, times = Counter[str](), []
        for seed in range(100, 100 + int(seeds)):
            with warnings.catch_warnings(action="ignore"):
                table, n, alpha = program(kind, seed)
            began = time.perf_counter()
            seen = engine.check_run(table, engine.Chain(n, alpha))
            times.append(time.perf_counter() - began)
            counts.update([seen.verdict, "named" if seen.cause == WRONG.get(kind, "") else ""])
        verdicts = (counts[each] for each in ("agrees", "differs", "cannot tell", "named"))
        row(kind, *verdicts, f"{statistics.median(times):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

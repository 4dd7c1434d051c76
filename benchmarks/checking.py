"""python -m benchmarks.checking [SEEDS]: how often `check_run` is right about a program."""

import statistics
import sys
import time
import warnings
from collections import Counter

import pandas as pd

import engine

from .programs import RIGHT, WRONG, program
from .timing import heading, row


def main(seeds: str = "10") -> None:
    heading("program", "agrees", "differs", "cannot tell", "cause named", "median time (s)")
    for kind in (*RIGHT, *WRONG):
        counts, times = Counter[str](), []
        for seed in range(100, 100 + int(seeds)):
            with warnings.catch_warnings(action="ignore"):
                table, meant = program(kind, seed)
            began = time.perf_counter()
            seen = engine.check_run(table, engine.Chain(**meant))
            times.append(time.perf_counter() - began)
            counts.update([seen.verdict, "named" if seen.cause == WRONG.get(kind, "") else ""])
        verdicts = (counts[each] for each in ("agrees", "differs", "cannot tell", "named"))
        row(kind, *verdicts, f"{statistics.median(times):.2f}")
    usual()


def usual() -> None:
    heading("32 sites by 500 frames, to t = 10⁴", "verdict", "seconds", "target")
    chain = engine.Chain(32, 0.25)
    for name, ran in (
        ("right", chain),
        ("α/3", engine.Chain(32, 0.25 / 3)),
        ("a ring", engine.Chain(32, 0.25, boundary="periodic")),
        ("a mistake that we do not know", engine.Chain(32, 0.25, masses=(*[1] * 9, 2, *[1] * 22))),
    ):
        run = engine.simulate(ran, engine.normal_mode(chain), 9980, dt=0.1, samples=500)
        table = pd.DataFrame(run.u.round(6)).add_prefix("u").assign(t=run.t)
        began = time.perf_counter()
        seen = engine.check_run(table, chain)
        row(name, seen.cause or seen.verdict, f"{time.perf_counter() - began:.2f}", "≤ 2")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The engine against plain C, through the public API."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

import engine
from engine.jobs.baths import LangevinJob
from engine.kernel.lanes import Baths

from .timing import heading, in_c, one_core, processor, race, row

DT, WORK = 0.05, 1e8  # site-steps in one timing


def ours(chain: engine.Chain, steps: int, members: int = 1) -> Callable[[], object]:
    starts = [
        engine.normal_mode(engine.Chain(chain.n), 1, 1 + each / 100) for each in range(members)
    ]
    if members == 1:
        return partial(engine.simulate, chain, starts[0], steps * DT, dt=DT, samples=2)
    inline = ThreadPoolExecutor(1)
    return partial(
        engine.simulate_many, chain, starts, steps * DT, dt=DT, samples=2, executor=inline
    )


def against_c() -> None:
    heading("work", "ns per site and step", "C", "× C, best", "× C, median", "target")
    cases = [(32, 1, 1.5), (128, 1, 1.5), (1024, 1, 1.5), (16384, 1, 2.5), (32, 16, 3)]
    for potential, (n, members, target) in [
        *(("fput", case) for case in cases),
        *(("toda", (n, 1, 3)) for n in (32, 128, 1024)),
    ]:
        chain = engine.Chain(n, 0.25, potential=potential)
        steps = int(WORK / n / members / (10 if potential == "toda" else 1))
        loop = "toda_leapfrog" if potential == "toda" else "leapfrog"
        baseline = partial(in_c, loop, chain, engine.normal_mode(chain), DT, steps)
        mine, theirs = race(ours(chain, steps, members), baseline) * 1e9 / (n * steps)
        mine /= members
        name = f"{members} × N = {n}" + ", Toda" * (potential == "toda")
        ratios = theirs.min() / mine.min(), np.median(theirs / mine)
        row(
            name,
            f"{mine.min():.3f}",
            f"{theirs.min():.3f}",
            *(f"{r:.1f}" for r in ratios),
            f"≥ {target}",
        )


def awkward() -> None:
    heading("work", "cost per site, against the plain case", "target")
    cases = [
        (f"N = {n}", engine.Chain(n, 0.25), near)
        for n, near in ((31, 32), (100, 128), (255, 128), (1001, 1024))
    ]
    for n in (32, 128, 1024):
        cases.append((f"ring, N = {n}", engine.Chain(n, 0.25, boundary="periodic"), n))
        cases.append((f"quartic, N = {n}", engine.Chain(n, 0, 1), n))
    for name, chain, near in cases:
        rivals = (ours(each, int(WORK / each.n)) for each in (chain, engine.Chain(near, 0.25)))
        odd, plain = race(*rivals, rounds=15)
        row(name, f"{np.median(odd / plain):.2f}", "≤ 1.5")


def other_chains() -> None:
    heading("chain", "N", "ns per site and step", "× the plain chain's cost", "× C", "target")
    cases: list[tuple[str, dict[str, Any], str, Any, str]] = [
        ("masses 1, 2", {"masses": (1, 2)}, "masses", (1, 0.5), "≤ 1.5× the cost"),
        ("stiffness 1, 3", {"stiffness": (1, 3)}, "stiffness", (1, 3), "≤ 1.5× the cost"),
        ("free ends", {"boundary": "free"}, "free_ends", 1, "≤ 1.5× the cost"),
        ("damping", {"damping": 1e-6}, "damping", 1e-6, "≤ 1.5× the cost"),
        ("typed cubic", {"potential": "r^2/2 + alpha*r^3/3"}, "leapfrog", 1, "≤ 1.2× the cost"),
        ("Morse", {"potential": "morse"}, "morse", 1, "≥ 2× C"),
        ("Lennard-Jones", {"potential": "lennard-jones"}, "lennard_jones", 1, "≥ 2× C"),
        (
            "the same, against C in two loops",
            {"potential": "lennard-jones"},
            "lennard_jones_split",
            1,
            "",
        ),
    ]
    for name, settings, loop, each, target in cases:
        for n in (32, 128, 1024):
            chain, plain, steps = (
                engine.Chain(n, 0.25, **settings),
                engine.Chain(n, 0.25),
                int(WORK / 4 / n),
            )
            baseline = partial(in_c, loop, plain, engine.normal_mode(plain), DT, steps, each)
            mine, usual, theirs = race(ours(chain, steps), ours(plain, steps), baseline, rounds=11)
            ratios = (f"{np.median(x):.2f}" for x in (mine / usual, theirs / mine))
            row(name, n, f"{mine.min() * 1e9 / n / steps:.2f}", *ratios, target)


def driven() -> None:
    heading("N = 128", "× the plain damped chain's cost", "target")
    damped, absorber = engine.Chain(128, 0.25, damping=1e-6), (0.0,) * 96 + (0.5,) * 32
    cases: dict[str, dict[str, Any]] = {
        "a force in time": {"force": "0.1*cos(2*t)"},
        "a moving wall": {"wall": "0.2*sin(t/2)"},
        "an absorber": {"damping": absorber},
        "a moving wall and an absorber": {"wall": "0.2*sin(t/2)", "damping": absorber},
    }
    for name, settings in cases.items():
        rivals = (ours(each, int(WORK / 512)) for each in (replace(damped, **settings), damped))
        mine, usual = race(*rivals, rounds=15)
        row(name, f"{np.median(mine / usual):.2f}", "≤ 1.5")


def baths() -> None:
    chain, steps = engine.Chain(128, beta=1), 2**16
    job = LangevinJob(chain, Baths(1.5, 0.5, 1.0, 0), 0.03, 0, steps)
    baseline = partial(in_c, "baths", chain, engine.at_rest(chain), 0.03, 8 * steps)
    mine, alone, theirs = race(
        partial(job.compute, [job], None), ours(chain, steps, 8), baseline, rounds=15
    )
    heading("eight chains in baths, N = 128", "measured", "target")
    row("cost against the isolated ensemble", f"{np.median(mine / alone):.2f}×", "≤ 1.5×")
    row("speed against C", f"{np.median(theirs / mine):.1f}×", "≥ 3×")


def experiments() -> None:
    heading("on all cores", "seconds", "target")
    for name, call, target in (
        ("heat: three chains up to N = 256", engine.conductivity_experiment, 30),
        ("a section", engine.poincare_section, 1),
        ("the periodic orbit at N = 32", partial(engine.q_breather, engine.Chain(32, 0.25)), 1),
    ):
        row(name, f"{np.median(race(call, rounds=1 if target > 1 else 5)):.2f}", f"≤ {target}")


def growth() -> None:
    heading("work", "time", "peak memory", "target")
    base = engine.Chain(1024, 0.25)
    rivals = [ours(base, 100_000), ours(base, 1_000_000), ours(engine.Chain(10240, 0.25), 100_000)]
    seconds, peaks = np.median(race(*rivals, rounds=7), axis=1), []
    for rival in rivals:
        tracemalloc.start()
        rival()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    for index, name, target in ((1, "steps", "same memory"), (2, "sites", "≤ 12× the time")):
        row(
            f"ten times the {name}",
            f"{seconds[index] / seconds[0]:.1f}×",
            f"{peaks[index] / peaks[0]:.1f}×",
            target,
        )


def _ensemble(members: int, executor: ThreadPoolExecutor | None = None) -> None:
    chain = engine.Chain(32, 0.25)
    starts = [engine.normal_mode(chain, 1, 1 + each / 100) for each in range(members)]
    engine.simulate_many(chain, starts, 2e5, samples=2, executor=executor)


def _eight(_: int) -> None:
    _ensemble(8)


def two_cores() -> None:
    heading("16 chains on two cores", "gain over one core", "target")
    with ProcessPoolExecutor(2, get_context("spawn")) as processes, ThreadPoolExecutor(1) as alone:
        one, threads, apart = race(
            partial(_ensemble, 16, alone),
            partial(_ensemble, 16),
            lambda: list(processes.map(_eight, range(2))),
            rounds=15,
        )
    row("two processes", f"{np.median(one / apart):.2f}", "")
    row(
        "simulate_many",
        f"{np.median(one / threads):.2f}, or {np.median(apart / threads):.2f} of that",
        "≥ 0.9 of that",
    )


def compiling() -> None:
    def seconds(setup: str, timed: str) -> float:
        code = (
            f"import time\n{setup}\nt = "
            f"time.perf_counter()\n{timed}\nprint(time.perf_counter() - t)"
        )
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            return float(subprocess.check_output([sys.executable, "-c", code], env=environment))

    imports = min(seconds("", "import streamlit, altair, numba") for _ in range(3))
    first = min(seconds("import engine", "engine.recurrence_experiment()") for _ in range(3))
    chain = "engine.Chain(potential='log(cosh(r)) + exp(-r^2)*sin(r)^2')"
    warm = "import engine\nengine.simulate(engine.Chain(), engine.at_rest(engine.Chain()), 1)"
    typed = seconds(warm, f"engine.simulate({chain}, engine.at_rest(engine.Chain()), 1)")
    heading("from an empty cache", "seconds", "target")
    row("importing Streamlit, Altair and Numba", f"{imports:.2f}", "")
    row("compiling and running the first page's experiment", f"{first:.2f}", f"≤ {2 * imports:.2f}")
    row("compiling a new formula", f"{typed:.2f}", "≤ 2")


if __name__ == "__main__":
    print(processor())
    with one_core():
        against_c()
        if "--only-c" in sys.argv:
            sys.exit()
        awkward()
        other_chains()
        driven()
        baths()
        growth()
    two_cores()
    experiments()
    compiling()

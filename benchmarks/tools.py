"""The general tools, each beside the plain way of doing the same."""

import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import engine

from .timing import heading, race, row


def vary() -> None:
    def varied(count: int) -> None:
        engine.vary(engine.recurrence_experiment, "beta", np.linspace(0, 4, count))

    def one_by_one() -> None:
        for beta in np.linspace(0, 4, 40):
            engine.recurrence_experiment(beta=float(beta))

    many, single, few = race(lambda: varied(40), one_by_one, lambda: varied(4), rounds=5)
    row("vary, 40 points (s)", f"{many.min():.2f}", "")
    row("against its runs one by one", f"{np.median(many / single):.2f}", "≤ 1")
    row("against 4 points", f"{np.median(many / few):.1f}", "≤ 12")


def vary_against_its_stepping() -> None:
    """Compare processor time with that of `simulate` for the same runs and their checks."""
    betas = np.linspace(0, 4, 17)
    runs = [each.run for each in engine.vary(engine.recurrence_experiment, "beta", betas).results]

    def stepping() -> None:
        for run in runs:
            chain, start = run.chain, run.state(0)
            engine.simulate(chain, start, run.t[-1], method=run.method, dt=run.dt)
            converged = engine.converged_step(chain, start)
            engine.simulate(chain, start, run.t[-1], method="rkn6", dt=converged)

    ratios = []
    for _ in range(9):
        began = time.process_time()
        engine.vary(engine.recurrence_experiment, "beta", betas)
        varied = time.process_time() - began
        stepping()
        ratios.append(varied / (time.process_time() - began - varied))
    row("vary, 17 values of β: processor time over stepping", f"{np.median(ratios):.1f}", "≤ 3")


def toda_actions() -> None:
    chain = engine.Chain(32, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain), 11_000, samples=200)
    seconds = race(lambda: engine.toda_actions(chain, run.u, run.p), rounds=9)
    row("Toda's actions, 200 frames at N = 32 (s)", f"{np.median(seconds):.2f}", "< 0.2")


def stream() -> None:
    for n, members, t_end in ((32, 8, 5e4), (32, 256, 5e3), (512, 16, 5e3)):
        chain = engine.Chain(n, 0.25, 1)
        starts = [engine.packet(chain, 0.01, seed=seed) for seed in range(members)]
        how: dict[str, Any] = {
            "chain": chain,
            "starts": starts,
            "t_end": t_end,
            "every": 5.0,
            "dt": 0.05,
        }
        streamed, kept = race(
            partial(_drain, **how), partial(engine.simulate_many, **how), rounds=7
        )
        name = f"stream, {members} chains of {n}, against simulate_many"
        row(name, f"{np.median(streamed / kept):.2f}", "≤ 1.2")
    peaks = []
    for t_end in (5e3, 5e4):
        tracemalloc.start()
        _drain(**how | {"t_end": t_end})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    row("its memory for ten times the length", f"{peaks[1] / peaks[0]:.2f}", "1")


def _drain(**how: Any) -> None:
    for _ in engine.stream(**how):
        pass


if __name__ == "__main__":
    heading("", "measured", "target")
    vary()
    vary_against_its_stepping()
    toda_actions()
    stream()

"""The general tools, each beside the plain way of doing the same."""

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


def toda_actions() -> None:
    chain = engine.Chain(32, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain), 11_000, samples=200)
    seconds = race(lambda: engine.toda_actions(chain, run.u, run.p), rounds=9)
    row("Toda's actions, 200 frames at N = 32 (s)", f"{np.median(seconds):.2f}", "< 0.2")


if __name__ == "__main__":
    heading("", "measured", "target")
    vary()
    toda_actions()

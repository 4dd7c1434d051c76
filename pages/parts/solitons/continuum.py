"""The chain beside its continuum limit, the KdV equation."""

import engine

from ...ui.answer import (
    CHECK,
    Figure,
    answer,
    digits,
    fixed,
    report_stop,
    trust,
)
from ...ui.axes import Axis
from ...ui.colors import BLUE, ORANGE
from ...ui.common import DT, METHOD
from ...ui.page import Page
from ...ui.plot import Plot
from .params import DELTA, TIME, N


def show(page: Page) -> None:
    page.sidebar(N, DELTA, TIME, numerics=[METHOD, DT])
    result = page.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    gap = result.difference
    verdict = (
        "**follows KdV closely**"
        if gap < 0.15
        else "**has drifted from KdV**"
        if gap < 1
        else "**no longer matches KdV**"
    )
    answer(
        f"After {digits(result.t[-1], 2)} breaking times, a chain of {page[N]} particles "
        f"{verdict}.",
        Figure("Largest difference", digits(gap, 2), "in units of the start's height"),
        Figure(
            "Peaks in the chain", str(len(result.chain_peaks)), f"in KdV: {len(result.kdv_peaks)}"
        ),
        Figure(
            "Tallest peak",
            fixed(result.chain_peaks.max(initial=0), 2),
            f"in KdV: {fixed(result.kdv_peaks.max(initial=0), 2)}",
        ),
        Figure(
            "The chain's amplitude",
            digits(result.amplitude),
            f"gives δ = {page[DELTA]:g} at α = 0.25",
        ),
    )
    trust(
        f"{CHECK} the chain's profile moves by {digits(result.step_shift, 1)}. The KdV solver "
        f"keeps ∫u² to {digits(result.kdv_drift, 1)}.",
        doubtful=(result.step_shift or 0) > max(0.01, gap / 3),
        energy_error=result.run.energy_error,
    )
    report_stop(result.run.escaped_at, result.run.blew_up_at)

    plot = Plot(
        Axis("Place x = ξ/M, moving with sound"), Axis("w, in units of the start's height"), 430
    )
    plot.film("Chain", result.x, result.chain, BLUE)
    plot.film("KdV", result.x, result.kdv, ORANGE, dash=True)
    plot.play([f"{time:.2f} breaking times" for time in result.t], len(result.t) - 1, playing=False)
    caption = "**The chain and the KdV equation, from the same start.**"
    page.chart("profiles", caption, plot, result.table)
    table = result.differences()
    plot = Plot(Axis("Time (breaking times)"), Axis("Largest |chain − KdV|"), 280)
    plot.line("Difference", table["breaking_times"], table["difference"], BLUE)
    page.chart("difference", "**How the difference grows.**", plot, table)

"""Published and exact results beside ours: it prints the table in docs/published.md."""

import math
from collections.abc import Iterator

import numpy as np

import engine
from engine import Chain
from engine.formatting import digits, fixed

from .timing import heading, row

Line = tuple[str, str, float, float]  # what, the source, its figure, and ours


def report_of_1955() -> Iterator[Line]:
    first = engine.recurrence_experiment(n=31, dt=8**-0.5)
    assert first.recurrence and first.converged
    yield "Recurrence, in periods", "LA-1940, Fig. 1", 157, first.recurrence.periods
    yield "The same at a converged step", "LA-1940, Fig. 1", 157, first.converged.periods
    yield "Energy returned, %", "LA-1940, Fig. 1", 97, 100 * first.recurrence.fraction
    for figure in (2, 3, 4, 6, 7):
        for peak in engine.report_figure(figure).peaks.to_dict("records"):
            for part in ("cycle", "height"):
                yield (
                    f"Peak of mode {peak['mode']}, {part}",
                    f"LA-1940, Fig. {figure}",
                    peak[f"printed_{part}"],
                    peak[part],
                )


def solitons() -> Iterator[Line]:
    source, size = "Zabusky and Kruskal", 256
    first = np.cos(2 * np.pi * np.arange(size) / size)
    yield (
        "Solitons at 3.6 breaking times",
        source,
        8,
        len(engine.continuum_experiment().chain_peaks),
    )
    times = np.linspace(25, 35, 401)
    harmonic = np.abs(np.fft.rfft(engine.solve_kdv(first, 0.022, np.r_[0, times] / np.pi))[1:, 1])
    yield "Recurrence of KdV, in breaking times", source, 30.4, times[harmonic.argmax()]
    launched = engine.launch_experiment(200, solitons=[(0.8, 40, 1)], potential="toda", t_end=40)
    yield (
        "Speed of a Toda soliton, k = 0.8",
        "Toda, exact",
        math.sinh(0.8) / 0.8,
        launched.solitons["speed"][0],
    )


def scaling() -> Iterator[Line]:
    found = engine.scaling_experiment()
    assert found.size_fit and found.strength_fit and found.prefactor
    yield "Exponent of the size", "Toda's formula", 2.5, found.size_fit.exponent
    yield "Exponent of aα", "Toda's formula", -0.5, found.strength_fit.exponent
    yield "Prefactor", "Toda's formula", engine.TODA_PREFACTOR, found.prefactor
    yield "Prefactor", "Zabusky's estimate", engine.ZABUSKY_PREFACTOR, found.prefactor
    for n, strength, theirs in ((31, 2, 0.2530), (127, 10.13, 0.2008), (127, -9.95, 0.0966)):
        table = engine.quartic_scaling_experiment([n], [abs(strength)]).table.set_index("strength")
        yield (
            f"T/M³ at N = {n}, S = {fixed(strength)}",
            "Pace, Reiss and Campbell",
            theirs,
            table["scaled_time"][strength],
        )
    table = engine.quartic_scaling_experiment([127], [25]).table
    for law, ours, sign in zip(table["law"], table["scaled_time"], ("", "−"), strict=True):
        yield f"T/M³ at N = 127, S = {sign}25", "Their law for large S", law, ours


def heat() -> Iterator[Line]:
    for friction in (0.5, 1, 2):
        flow = engine.heat_flow(Chain(32), friction=friction, t_end=1e5)
        what = f"Harmonic current at γ = {friction:g} (± {flow.current_error:.4f})"
        yield (
            what,
            "Rieder, Lebowitz and Lieb, exact",
            engine.long_chain_conductance(friction),
            flow.current,
        )
    fit = engine.conductivity_experiment(Chain(beta=1), (64, 128, 256, 512)).fits.iloc[0]
    what = f"Exponent of κ, N = 64 to 512 (± {fit['error']:.2f})"
    yield what, "Lepri, Livi and Politi: 2/5 as N → ∞", 0.4, fit["exponent"]


def chaos() -> Iterator[Line]:
    table = engine.zigzag_thresholds(Chain(4, beta=1, boundary="periodic"), (32, 128))
    for n, threshold, law in table.itertuples(index=False):
        yield f"The zigzag's threshold at N = {n}", "π²/3N, as N → ∞", law, threshold


if __name__ == "__main__":
    heading("result", "source", "theirs", "ours", "difference")
    for group in (report_of_1955, solitons, scaling, heat, chaos):
        for what, source, theirs, ours in group():
            gap = f"{100 * (ours / theirs - 1):+z.1f} %".replace("-", "−")
            row(
                what,
                source,
                f"{theirs:,.5g}".replace("-", "−"),
                ours if isinstance(ours, int) else digits(ours, 4),
                gap,
            )

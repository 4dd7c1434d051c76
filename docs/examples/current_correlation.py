"""The heat current's correlation on a warm ring. Its slow tail is why Fourier's law fails."""

import altair as alt
import numpy as np
import pandas as pd
from fputlab import engine
from fputlab.engine import charts


def main(n: int = 512, t_end: float = 4e4, out: str = "current_correlation.html") -> float:
    ring = engine.Chain(n, beta=1, boundary="periodic")
    # With a total momentum, part of the current would never decay.
    starts = [engine.thermal_start(ring, 1.0, seed, momentum=0) for seed in range(16)]
    frames = engine.stream(ring, starts, t_end, every=2, method="rkn6", dt=0.25)
    currents = np.array([engine.heat_current(ring, x.u, x.p).sum(axis=1) for x in frames])

    lags = np.unique(np.geomspace(1, n // 2, 25).astype(int))
    each = np.array([(currents[lag:] * currents[:-lag]).mean(axis=0) / n for lag in lags])
    mean, error = each.mean(axis=1), each.std(axis=1, ddof=1) / np.sqrt(len(starts))
    table = pd.DataFrame({"t": 2 * lags, "mean": mean, "error": error}).query("mean > 2 * error")
    tail = table[table["t"] >= n / 8]
    fit = engine.fit_power_law(tail["t"], tail["mean"])
    print(f"From t = {n / 8:g} the correlation falls as t^{fit.exponent:.1f}.")
    base = alt.Chart(table, width=420).encode(
        alt.X("t", title="Time, t").scale(type="log", nice=False, padding=10),
        alt.Y("mean", title="⟨J(t) J(0)⟩ / N").scale(type="log"),
    )
    charts.save(base.mark_circle() + base.mark_errorbar().encode(yError="error"), out)
    return fit.exponent


if __name__ == "__main__":
    main()

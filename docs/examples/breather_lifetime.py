"""How long the breather lives that grows from the zigzag on a quartic ring, against the energy."""

import altair as alt
import numpy as np
import pandas as pd
from fputlab import engine
from fputlab.engine import charts


def main(n: int = 64, lowest: float = 0.05, out: str = "breather_lifetime.html") -> float:
    ring, rows = engine.Chain(n, beta=1, boundary="periodic"), []
    for energy in lowest * 1.4 ** np.arange(5):  # per particle
        zigzag = engine.normal_mode(ring, n // 2, energy=n * energy)
        starts = [engine.perturbed(zigzag, seed=seed) for seed in range(16)]
        first, last = np.full((2, len(starts)), np.nan)
        for frame in engine.stream(ring, starts, 60 / energy**3, every=50, method="rkn6"):
            shares = engine.shares(ring.site_energies(frame.u, frame.p))
            # There is a breather while three sites in a row have half of the energy.
            trios = sum(np.roll(shares, shift, axis=1) for shift in (-1, 0, 1))
            alive = trios.max(axis=1) > 0.5
            first[alive & np.isnan(first)], last[alive] = frame.t, frame.t
        rows += [{"energy": energy, "lifetime": each} for each in last - first if each > 0]

    table = pd.DataFrame(rows)
    fit = engine.fit_power_law(table["energy"], table["lifetime"])
    print(f"The lifetime goes as the energy to the power {fit.exponent:.1f} ± {fit.error:.1f}.")
    x = alt.X("energy", title="Energy per particle").scale(type="log", nice=False, padding=15)
    base = alt.Chart(table.assign(fit=fit(table["energy"])), width=420).encode(x)
    dots = base.mark_circle().encode(alt.Y("lifetime", title="Lifetime").scale(type="log"))
    charts.save(dots + base.mark_line(color="grey").encode(y="fit"), out)
    return fit.exponent


if __name__ == "__main__":
    main()

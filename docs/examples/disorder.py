"""How far the energy leaves mode 1, and how much comes back, when the masses are uneven."""

import altair as alt
import numpy as np
import pandas as pd
from fputlab import engine
from fputlab.engine import charts


def main(n: int = 32, draws: int = 64, out: str = "disorder.html") -> float:
    back, rows = engine.recurrence_experiment(n).recurrence.time, []
    late = np.arange(0, 301) >= 140  # the frames round the even chain's return
    for spread in (0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3):
        masses = [engine.disorder(n, spread, seed) for seed in range(draws)]
        chains = [engine.Chain(n, alpha=0.25, masses=each) for each in masses]
        starts = [engine.normal_mode(chain) for chain in chains]
        frames = list(engine.stream(chains, starts, 1.5 * back, every=back / 200, method="rkn6"))
        u, p = np.array([(frame.u, frame.p) for frame in frames]).transpose(1, 2, 0, 3)
        for member, chain in enumerate(chains):
            shares = engine.shares(engine.mode_energies(chain, u[member], p[member]))
            rows.append((spread, "Least, at first", shares[~late, 0].min()))
            rows.append((spread, "Most, later", shares[late, 0].max()))

    table = pd.DataFrame(rows, columns=["spread", "when", "share"])
    medians = table.pivot_table("share", "spread", "when", aggfunc="median")
    print(medians.round(2))
    base = alt.Chart(table, width=420).encode(
        alt.X("spread", title="Strength of disorder"), alt.Color("when", title=None)
    )
    y = alt.Y("share", title="Energy in mode 1: median and quartiles").axis(format="%")
    line = base.mark_line(point=True).encode(y.aggregate("median"))
    charts.save(line + base.mark_errorband(extent="iqr").encode(y), out)
    return float(medians["Least, at first"].iloc[-1] - medians["Least, at first"].iloc[0])


if __name__ == "__main__":
    main()

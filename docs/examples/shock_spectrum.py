"""The spectrum of a long wave at the moment when it breaks: E_k falls as k^(−8/3)."""

import altair as alt
import numpy as np
import pandas as pd
from fputlab import engine
from fputlab.engine import charts


def main(n: int = 8192, out: str = "shock_spectrum.html") -> float:
    ring = engine.Chain(n, alpha=1, boundary="periodic")
    amplitude = 0.02 * n / (2 * np.pi)  # for a largest strain of 0.02
    start, shock = engine.normal_mode(ring, 1, amplitude), engine.breaking_time(ring, amplitude)
    modes, tables = np.arange(1, n // 16), []
    for frame in engine.stream(ring, [start], times=[0.6 * shock, shock], method="rkn6", dt=1):
        shares = engine.shares(engine.mode_energies(ring, frame.u[0], frame.p[0]))[modes - 1]
        name = f"t = {frame.t / shock:g} t_B"
        tables.append(pd.DataFrame({"mode": modes, "share": shares, "curve": name}))

    fitted = slice(3, n // 200)  # further out, dispersion takes over
    fit = engine.fit_power_law(modes[fitted], shares[fitted])
    print(f"At the shock, E_k goes as k^{fit.exponent:.2f}.")
    law = 4 * shares[3] * (modes / 4) ** (-8 / 3)  # raised, so that both can be seen
    tables.append(pd.DataFrame({"mode": modes, "share": law, "curve": "Slope −8/3"}))
    x = alt.X("mode", title="Mode, k").scale(type="log", nice=False)
    y = alt.Y("share", title="Share of the energy").scale(type="log").axis(format=".0e")
    lines = alt.Chart(pd.concat(tables).query("share > 1e-10")).mark_line()
    charts.save(lines.encode(x, y, alt.Color("curve", title=None)).properties(width=420), out)
    return fit.exponent


if __name__ == "__main__":
    main()

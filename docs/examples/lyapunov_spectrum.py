"""The Lyapunov spectrum of a hot quartic chain, whose shape hardly depends on its length."""

import altair as alt
import numpy as np
import pandas as pd
from fputlab import engine
from fputlab.engine import charts


def main(longest: int = 32, t_end: float = 5e3, out: str = "lyapunov_spectrum.html") -> float:
    tables = []
    for n in (longest // 4, longest // 2, longest):
        chain = engine.Chain(n, beta=1)
        start = engine.thermal_start(chain, energy=10 * n)
        found = engine.lyapunov_spectrum(chain, start, t_end, method="rkn6", dt=0.1, check=False)
        place = (np.arange(2 * n) + 0.5) / (2 * n)
        columns = {"place": place, "exponent": found.exponents, "error": found.errors}
        tables.append(pd.DataFrame(columns).assign(N=n))

    largest, error = found.exponents[0], found.errors[0]
    print(f"At N = {n} the largest exponent is {largest:.3f} ± {error:.3f}.")
    base = alt.Chart(pd.concat(tables), width=420).encode(
        alt.X("place", title="Number of the exponent, over 2N"),
        alt.Y("exponent", title="Lyapunov exponent"),
        color="N:N",
    )
    charts.save(base.mark_circle() + base.mark_errorbar().encode(yError="error"), out)
    return float(largest)


if __name__ == "__main__":
    main()

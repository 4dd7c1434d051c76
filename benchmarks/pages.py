"""Server time from a new setting to the finished page, once the kernels are compiled."""

import numpy as np

from .server import Visitor, serving
from .timing import heading, row

# In each link {} is filled with a digit far down, so that no run is in the cache.
LINKS = {
    "Recurrence": "recurrence?amplitude=1.00{}",
    "Recurrence, super-recurrence": "recurrence?n=31&periods=4000&method=rkn6&shown=1&amplitude=1.00{}",
    "Solitons, the sine wave": "solitons?amplitude=2.00{}",
    "Solitons, kink and antikink": "solitons?experiment=launch&frame=lab&closure=kink&t_end=250&solitons=0.80{}:32:left",
    "Solitons, reflection": "solitons?experiment=launch&frame=lab&solitons=0.80{}:64:right",
    "Solitons, head-on": "solitons?experiment=launch&frame=lab&n=200&potential=toda&boundary=periodic&t_end=110&solitons=1.00{}:50:right,0.6:150:left",
    "Solitons, overtaking": "solitons?experiment=launch&n=200&potential=toda&boundary=periodic&t_end=400&solitons=1.20{}:60:right,0.5:100:right",
    "Solitons, Zabusky and Kruskal": "solitons?experiment=continuum&n=255&method=rkn6&dt=0.5&delta=0.02200{}",
    "Thermalization": "thermalization?amplitude=8.00{}",
    "Scaling": "scaling?strength=0.2500{0}&strengths=0.004{0},0.0125{0},0.03{0},0.0625{0},0.125{0},0.2500{0},0.500{0},1.00{0}",
    "Zabusky–Deem": "zabusky_deem?amplitude=0.300{}",
    "Saito–Hirooka": "saito_hirooka?force=1.00{}",
    "Maps and automata": "discrete?amplitude=1.00{}",
    "Heat": "heat?hot=1.50{}",
    "Chaos, the section": "chaos?energy=12.00{}",
    "Chaos, the periodic orbit": "chaos?experiment=breather&total=0.0100{}",
    "Chaos, the zigzag": "chaos?experiment=zigzag&alpha=0&beta=1&total=0.500{}",
    "Lab": "lab?amplitude=1.00{}",
}

if __name__ == "__main__":
    heading("page and preset", "new setting (s)", "cached (s)")
    with serving(environment={"FPUTLAB_WARM": "0"}) as server, Visitor(server) as visitor:
        for name, link in LINKS.items():
            fresh, cached = [], []
            for digit in range(1, 7):
                page, query = link.format(digit).split("?")
                visits = visitor.visit(page, query), visitor.visit(page, query)
                if any(visit.exceptions or not visit.charts for visit in visits):
                    raise RuntimeError(f"{name} failed: {visits}")
                fresh.append(visits[0].seconds)
                cached.append(visits[1].seconds)
            row(name, f"{np.median(fresh[1:]):.2f}", f"{np.median(cached[1:]):.2f}")

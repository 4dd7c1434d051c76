"""Charts of the pushed chain, and of induction."""

import numpy as np

from ...analysis.equipartition import leading_modes
from ...docstrings import documented
from ...experiments.thermalization.force_sweep import ForceSweep
from ...experiments.thermalization.induction import InductionResult
from ...experiments.thermalization.saito_hirooka import EVEN, SaitoHirookaResult
from ..axes import AMPLITUDE, MODE, SITE, TIME, Axis
from ..colors import BLUE, GREY, ORANGE, SKY, series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series

CORRELATION = Axis("Correlation of neighbours' velocities")
LEVELS = [Mark("y", 0, "equilibrium"), Mark("y", 0.5)]


@charted
def correlation(result: SaitoHirookaResult) -> Drawing:
    """Whether neighbours move together, against the length of the average."""
    history, t = result.history, result.history["t"]
    series = [
        Series("Nonlinear springs", t, history["correlation"], BLUE),
        Series("Range of five repeats", t, history["lowest"], SKY, "band", history["highest"]),
        Series("Linear springs", t, history["harmonic"], ORANGE),
    ]
    x = Axis("Averaging time, t", log=True)
    return Curves(
        "How closely neighbours move together, as the run goes on.", x, CORRELATION, series, LEVELS
    )


@charted
def site_temperatures(result: SaitoHirookaResult) -> Drawing:
    """⟨v²⟩ along the chain."""
    table = result.profile
    series = [
        Series("Nonlinear springs", table["site"], table["v2"], BLUE, "dotted"),
        Series("Linear springs", table["site"], table["harmonic_v2"], ORANGE, "dotted"),
        Series("Harmonic, exact", table["site"], result.exact_harmonic_temperature, style="dash"),
    ]
    y = Axis("Temperature, ⟨v²⟩", (0, 1.25 * float(table[["v2", "harmonic_v2"]].max(axis=None))))
    return Curves("The temperature along the chain.", SITE, y, series)


@charted
def mode_temperatures(result: SaitoHirookaResult) -> Drawing:
    """Each mode's temperature over the mean of them all."""
    table, ones = result.modes, np.ones(len(result.modes))
    series = [
        Series("Nonlinear springs", table["mode"], table["temperature"], BLUE, "dotted"),
        Series("Linear springs", table["mode"], table["harmonic"], ORANGE, "dotted"),
        Series("Counts as equal", table["mode"], ones - EVEN, GREY, "band", ones + EVEN),
    ]
    caption = "The modes' temperatures. In equilibrium they are all the same."
    return Curves(caption, MODE, Axis("Temperature over the mean"), series)


@charted
def velocities(result: SaitoHirookaResult) -> Drawing:
    """The histogram of velocities, beside Maxwell's."""
    table = result.histogram
    series = [
        Series("Nonlinear springs", table["v"], table["density"], BLUE, "dotted"),
        Series("Linear springs", table["v"], table["harmonic_density"], ORANGE),
        Series("Maxwell", table["v"], table["maxwell"], style="dash"),
    ]
    caption = "The histogram is a weak test: even a long harmonic chain's is close to Maxwell's."
    return Curves(caption, Axis("Velocity, v"), Axis("Probability density"), series)


@charted
def force_sweep(result: ForceSweep) -> Drawing:
    """The correlation against the force."""
    line = Series(
        "Nonlinear springs", result.table["force"], result.table["correlation"], BLUE, "dotted"
    )
    marks = [*LEVELS, Mark("x", result.threshold, "correlation gone")]
    return Curves(
        "The correlation against the force.", Axis("Force, F", log=True), CORRELATION, [line], marks
    )


@charted
def induction(result: InductionResult) -> Drawing:
    """The leading modes' shares, on a logarithmic scale."""
    run = result.run
    run = run.pick(slice(int(np.searchsorted(run.t, 1.6 * (result.time or np.inf))) + 2))
    shares = run.shares
    lines = [
        Series(f"Mode {k}", run.t, shares[:, k - 1], series_color(k)) for k in leading_modes(run, 4)
    ]
    floor = float(np.clip(shares[0].min() / 10, 1e-30, 1e-4))
    caption = "The modes' shares. On this logarithmic scale, exponential growth is a straight line."
    y = Axis("Share of the energy", (floor, 3), log=True)
    return Curves(caption, TIME, y, lines, [Mark("x", result.time, "induction time")])


@charted
@documented
def induction_times(result: InductionResult, against: str = "seed_size") -> Drawing:
    """The induction time against the "seed_size" or the "amplitude".

    Parameters
    ----------
    result : InductionResult
        What `engine.induction_experiment` returns.
    against : str, default "seed_size"
        "seed_size" or "amplitude".

    Returns
    -------
    {chart}
    """
    rows = result.table[result.table["sweep"] == against]
    x = Axis("Seed, s", log=True) if against == "seed_size" else AMPLITUDE
    caption = "The induction time, in the runs that have one."
    if x.log:
        caption += " A straight line here is a wait logarithmic in the seed."
    line = Series("Measured", rows[against], rows["time"], BLUE, "dotted")
    return Curves(caption, x, Axis("Induction time"), [line])

"""Charts of Saitô and Hirooka's chain, which is pushed by a force, and of induction.

Induction is the long wait before a small seed in the other modes takes the excited mode's energy.
"""

import numpy as np

from ...analysis.equipartition import leading_modes
from ...docstrings import documented
from ...experiments.thermalization.force_sweep import ForceSweep
from ...experiments.thermalization.induction import InductionResult
from ...experiments.thermalization.saito_hirooka import EVEN, UNCORRELATED, SaitoHirookaResult
from ...formatting import digits
from ..axes import AMPLITUDE, MODE, SITE, TIME, Axis
from ..colors import BLUE, GREY, ORANGE, SKY, distinct_colors
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series

CORRELATION = Axis("Correlation of neighbours' velocities")
# Reference lines for the correlation, which is 0 in thermal equilibrium.
LEVELS = [Mark("y", 0, "equilibrium"), Mark("y", 0.5)]


@charted
def correlation(result: SaitoHirookaResult) -> Drawing:
    """Draw the correlation of neighbouring particles' velocities, against the averaging time."""
    history = result.history
    t = history["t"]
    series = [
        Series("Nonlinear springs", t, history["correlation"], BLUE),
        Series("Range of five repeats", t, history["lowest"], SKY, "band", history["highest"]),
        Series("Linear springs", t, history["harmonic"], ORANGE),
    ]
    caption = "How closely neighbours move together, as the run goes on."
    return Curves(caption, Axis("Averaging time, t", log=True), CORRELATION, series, LEVELS)


@charted
def site_temperatures(result: SaitoHirookaResult) -> Drawing:
    """Draw each site's temperature ⟨v²⟩, for nonlinear and for linear springs."""
    table = result.profile
    series = [
        Series("Nonlinear springs", table["site"], table["v2"], BLUE, "dotted"),
        Series("Linear springs", table["site"], table["harmonic_v2"], ORANGE, "dotted"),
        Series("Harmonic, exact", table["site"], result.exact_harmonic_temperature, style="dash"),
    ]
    highest = float(table[["v2", "harmonic_v2"]].max(axis=None))
    y_axis = Axis("Temperature, ⟨v²⟩", (0, 1.25 * highest))
    return Curves("The temperature along the chain.", SITE, y_axis, series)


@charted
def mode_temperatures(result: SaitoHirookaResult) -> Drawing:
    """Draw each mode's temperature divided by the mean temperature of all modes."""
    table = result.modes
    # Temperatures within the fraction `EVEN` of the mean count as equal. That range is shaded.
    ones = np.ones(len(table))
    series = [
        Series("Nonlinear springs", table["mode"], table["temperature"], BLUE, "dotted"),
        Series("Linear springs", table["mode"], table["harmonic"], ORANGE, "dotted"),
        Series("Counts as equal", table["mode"], ones - EVEN, GREY, "band", ones + EVEN),
    ]
    caption = "The modes' temperatures. In equilibrium they are all the same."
    return Curves(caption, MODE, Axis("Temperature over the mean"), series)


@charted
def velocities(result: SaitoHirookaResult) -> Drawing:
    """Draw the histogram of the particles' velocities, beside the Maxwell distribution."""
    table = result.histogram
    series = [
        Series("Nonlinear springs", table["v"], table["density"], BLUE, "dotted"),
        Series("Linear springs", table["v"], table["harmonic_density"], ORANGE),
        Series("Maxwell", table["v"], table["maxwell"], style="dash"),
    ]
    caption = "The distribution of the velocities, and Maxwell's at the same temperature."
    return Curves(caption, Axis("Velocity, v"), Axis("Probability density"), series)


@charted
def force_sweep(result: ForceSweep) -> Drawing:
    """Draw the correlation of neighbouring particles' velocities, against the force."""
    table = result.table
    line = Series("Nonlinear springs", table["force"], table["correlation"], BLUE, "dotted")
    marks = list(LEVELS)
    # A threshold at the smallest force is only an upper bound, so it is not marked.
    if result.threshold and result.threshold > table.dropna()["force"].min():
        marks.append(Mark("x", result.threshold, f"falls to {UNCORRELATED}"))
    x_axis = Axis("Force, F", log=True)
    return Curves("The correlation against the force.", x_axis, CORRELATION, [line], marks)


@charted
def induction(result: InductionResult) -> Drawing:
    """Draw the leading modes' shares of the energy on a logarithmic scale, against time."""
    # Show the run to just past 1.6 induction times, or all of it if there is no induction time.
    last_time = 1.6 * (result.time or np.inf)
    sample_count = int(np.searchsorted(result.run.t, last_time)) + 2
    run = result.run.pick(slice(sample_count))
    shares = run.shares
    modes = leading_modes(run, 4)
    lines = [
        Series(f"Mode {k}", run.t, shares[:, k - 1], color)
        for k, color in zip(modes, distinct_colors(modes), strict=True)
    ]

    # The axis starts a decade below the smallest initial share, so that the seed is visible.
    lowest_share = float(np.clip(shares[0].min() / 10, 1e-30, 1e-4))
    y_axis = Axis("Share of the energy", (lowest_share, 3), log=True)
    caption = f"The leading modes' shares of the energy, up to t = {digits(run.t[-1])}."
    return Curves(caption, TIME, y_axis, lines, [Mark("x", result.time, "induction time")])


@charted
@documented
def induction_times(result: InductionResult, against: str = "seed_size") -> Drawing:
    """Draw the induction time against the size of the seed, or against the amplitude.

    Parameters
    ----------
    result : InductionResult
        The result of `engine.induction_experiment`.
    against : str, default "seed_size"
        "seed_size" or "amplitude".

    Returns
    -------
    {chart}
    """
    rows = result.table[result.table["sweep"] == against]
    caption = "The induction time, in the runs that have one."
    if against == "seed_size":
        x_axis = Axis("Seed, s", log=True)
    else:
        x_axis = AMPLITUDE
    line = Series("Measured", rows[against], rows["time"], BLUE, "dotted")
    return Curves(caption, x_axis, Axis("Induction time"), [line])

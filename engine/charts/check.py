"""Charts that compare a user's own run, read from a file, with a converged run of the same chain.

In the tables of a `RunCheck`, "theirs" is the user's run and "ours" is the converged run.
"""

from ..experiments.check.result import RunCheck
from .axes import TIME, Axis
from .colors import BLUE, GREY, ORANGE, SERIES
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series


def _mark_end_of_comparison(result: RunCheck) -> list[Mark]:
    """Return a vertical line at the last time that the verdict covers, if the file goes further."""
    ends_early = result.judged_until < result.history["t"].iloc[-1]
    # A mark whose value is None is not drawn.
    return [Mark("x", result.judged_until if ends_early else None, "judged up to here")]


@charted
def theirs_over_ours(result: RunCheck) -> Drawing:
    """Draw the user's run and the converged run, at the site or mode where they differ most."""
    # The file holds either the modes' energies or the sites' displacements.
    table = result.table
    if "mode" in table:
        kind = "mode"
        quantity = "Energy of"
    else:
        kind = "site"
        quantity = "Displacement at"

    # Choose the mode or site whose absolute difference, summed over time, is largest.
    differences = (table["theirs"] - table["ours"]).abs()
    worst = differences.groupby(table[kind]).sum().idxmax()
    rows = table[table[kind] == worst]
    series = [
        Series("Ours", rows["t"], rows["ours"], BLUE),
        Series("Yours", rows["t"], rows["theirs"], ORANGE, "dash"),
    ]
    caption = f"Your run and ours, for the {kind} where they differ most."
    y_axis = Axis(f"{quantity} {kind} {worst}")
    return Curves(caption, TIME, y_axis, series, _mark_end_of_comparison(result))


@charted
def departure(result: RunCheck) -> Drawing:
    """Draw the largest difference between the user's run and the converged run, against time."""
    history = result.history
    series = [
        Series("Difference from ours", history["t"], history["departure"], ORANGE),
        Series("What rounding explains", history["t"], history["allowed"], GREY, "dash"),
    ]
    caption = "The largest difference along the chain. It includes the time step's error."
    y_axis = Axis("Largest difference", log=True)
    return Curves(caption, TIME, y_axis, series, _mark_end_of_comparison(result))


@charted
def their_energy(result: RunCheck) -> Drawing:
    """Draw the total energy of the user's run and of the converged run, against time."""
    history = result.history
    series = [
        Series("Ours", history["t"], history["our_energy"], BLUE),
        Series("Yours", history["t"], history["their_energy"], ORANGE, "dash"),
    ]
    caption = "The energy, as far as the file shows it. With no velocities, only the springs' part."
    return Curves(caption, TIME, Axis("Energy"), series)


@charted
def their_mode_energies(result: RunCheck) -> Drawing:
    """Draw mode energies computed from the user's frames, for comparison with the user's own."""
    table = result.mode_energies  # The columns are t, E_1, E_2, and so on.
    series = []
    if table is not None:
        # Draw the four modes with the highest peak energies, in the order of their numbers.
        peak_energies = table.iloc[:, 1:].max().to_numpy()
        highest_first = peak_energies.argsort()[::-1]
        modes = sorted(highest_first[:4] + 1)
        for k, color in zip(modes, SERIES, strict=False):
            series.append(Series(f"Mode {k}", table["t"], table[f"E_{k}"], color))
    caption = "The mode energies that we compute from your frames. Compare them with yours."
    return Curves(caption, TIME, Axis("Mode energy"), series)

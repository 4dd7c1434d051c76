"""Charts of someone's own run against ours."""

from ..experiments.check.verdict import RunCheck
from .axes import TIME, Axis
from .colors import BLUE, GREY, ORANGE, SERIES
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series


def _judged(result: RunCheck) -> list[Mark]:
    early = result.judged_until < result.history["t"].iloc[-1]
    return [Mark("x", result.judged_until if early else None, "judged up to here")]


@charted
def theirs_over_ours(result: RunCheck) -> Drawing:
    """The file over the converged run, at the site or in the mode where they differ most."""
    table = result.table
    kind = "mode" if "mode" in table else "site"
    worst = (table["theirs"] - table["ours"]).abs().groupby(table[kind]).sum().idxmax()
    rows = table[table[kind] == worst]
    series = [
        Series("Ours", rows["t"], rows["ours"], BLUE),
        Series("Yours", rows["t"], rows["theirs"], ORANGE, "dash"),
    ]
    what = "Energy of" if kind == "mode" else "Displacement at"
    caption = f"Your run and ours, for the {kind} where they differ most."
    return Curves(caption, TIME, Axis(f"{what} {kind} {worst}"), series, _judged(result))


@charted
def departure(result: RunCheck) -> Drawing:
    """The largest gap between the file and the converged run, against time."""
    history = result.history
    series = [
        Series("Difference from ours", history["t"], history["departure"], ORANGE),
        Series("What rounding explains", history["t"], history["allowed"], GREY, "dash"),
    ]
    caption = "The largest difference along the chain. A step's error shows here as well as a bug."
    return Curves(caption, TIME, Axis("Largest difference", log=True), series, _judged(result))


@charted
def their_energy(result: RunCheck) -> Drawing:
    """The energy in the file, beside that of the converged run."""
    history = result.history
    series = [
        Series("Ours", history["t"], history["our_energy"], BLUE),
        Series("Yours", history["t"], history["their_energy"], ORANGE, "dash"),
    ]
    caption = "The energy, as far as the file shows it. With no velocities, only the springs' part."
    return Curves(caption, TIME, Axis("Energy"), series)


@charted
def their_mode_energies(result: RunCheck) -> Drawing:
    """Our mode energies for the file's own frames, to hold against those that its program gives."""
    table = result.mode_energies
    series = []
    if table is not None:
        leading = sorted(table.iloc[:, 1:].max().to_numpy().argsort()[::-1][:4] + 1)
        for k, color in zip(leading, SERIES, strict=False):
            series.append(Series(f"Mode {k}", table["t"], table[f"E_{k}"], color))
    caption = "Our mode energies for your frames. If yours differ, the fault is in your mode sums."
    return Curves(caption, TIME, Axis("Mode energy"), series)

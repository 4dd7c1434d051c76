"""Charts of solitons: from a sine wave, launched, and in the continuum limit."""

from ..analysis.field import FORMED, Field
from ..experiments.solitons.breaking import BreakingResult
from ..experiments.solitons.continuum import ContinuumResult
from ..experiments.solitons.launch import LaunchResult
from .axes import COMOVING, TIME, Axis
from .colors import BLUE, ORANGE, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .films import Film
from .layers import Mark, Series
from .maps import cells
from .runs import RIGHT_MOVING, comoving_map


def _recurrence(field: Field) -> float | None:
    return field.recurrence.time if field.recurrence else None


@charted
def field_map(field: Field) -> Drawing:
    """The whole run in the co-moving frame, with its recurrence marked."""
    return comoving_map.drawing(field.run, len(field.xi), _recurrence(field))


@charted
def field_film(field: Field) -> Drawing:
    """A film of the run in the co-moving frame."""
    line = Series("w", field.xi, field.w, BLUE)
    return Film("The field, one moment at a time.", COMOVING, Axis(RIGHT_MOVING), field.t, [line])


@charted
def tracks(field: Field) -> Drawing:
    """Every peak, followed through the run."""
    table, marks = field.tracks(), [Mark("y", _recurrence(field), "recurrence")]
    peaks = [Series("Peak", table["x"], table["t"], BLUE, "speck")]
    return Curves(
        "Every peak, followed through the run.",
        cells(COMOVING, field.xi),
        TIME,
        peaks,
        marks,
        overlays=False,
    )


@charted
def soliton_speeds(result: BreakingResult) -> Drawing:
    """Each soliton's speed against its height."""
    table = result.solitons
    series = [
        Series("Measured", table["height"], table["speed"], BLUE, "circle"),
        Series("A lone KdV soliton", table["height"], table["kdv_speed"], style="dash"),
    ]
    caption = (
        f"Speed against height, at {FORMED} breaking times. Crowded solitons also push each "
        "other apart."
    )
    if lost := int(table["speed"].isna().sum()):
        caption += f" {lost} of the {len(table)} peaks could not be followed, and have no dot."
    return Curves(caption, Axis("Height of the peak, w"), Axis("Speed above that of sound"), series)


@charted
def soliton_heights(result: LaunchResult) -> Drawing:
    """Each launched soliton's height against time."""
    series = [
        Series(f"Soliton {number}", track["t"], track["height"], series_color(number), "speck")
        for number, track in result.tracks.groupby("soliton")
    ]
    caption = "Each soliton's height. The gaps are collisions."
    return Curves(caption, TIME, Axis("Height of the soliton, r"), series, [Mark("y", 0)])


@charted
def continuum(result: ContinuumResult) -> Drawing:
    """A film of the chain and the KdV equation, from the same start."""
    series = [
        Series("Chain", result.x, result.chain, BLUE),
        Series("KdV", result.x, result.kdv, ORANGE, "dash"),
    ]
    x, y = (
        Axis("Position, in a frame that moves with the wave"),
        Axis("Strain over the start's height"),
    )
    caption = "The chain and the KdV equation, from the same start. Time is in breaking times."
    return Film(caption, x, y, result.t, series, name="t/t_B", at_end=True)


@charted
def continuum_difference(result: ContinuumResult) -> Drawing:
    """The largest difference between the chain and KdV, against time."""
    line = Series("Difference", result.t, result.differences()["difference"], BLUE)
    x, y = Axis("Time, in breaking times"), Axis("Largest difference from KdV")
    return Curves("The difference between them.", x, y, [line])

"""Charts of solitons: those that form from a sine wave, launched ones, and those of KdV."""

from ..analysis.field import Field
from ..experiments.solitons.breaking import BreakingResult
from ..experiments.solitons.continuum import ContinuumResult
from ..experiments.solitons.launch import LaunchResult
from ..formatting import digits
from .axes import COMOVING, TIME, Axis
from .colors import BLUE, ORANGE, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .films import Film
from .layers import Mark, Series
from .maps import fit_axis_to_cells
from .runs import RIGHT_MOVING, comoving_map


def _get_recurrence_time(field: Field) -> float | None:
    """Return the time at which the initial wave re-forms, or None if it does not in this run.

    `field` is a run's strain wave, as seen in the frame that moves with sound.
    """
    if field.recurrence:
        return field.recurrence.time
    return None


@charted
def field_map(field: Field) -> Drawing:
    """Draw a map of the strain in the frame that moves with sound, with the recurrence marked."""
    return comoving_map.drawing(field.run, len(field.xi), _get_recurrence_time(field))


@charted
def field_film(field: Field) -> Drawing:
    """Draw a film of the right-moving strain, in the frame that moves with sound."""
    line = Series("w", field.xi, field.w, BLUE)
    return Film("The field, one moment at a time.", COMOVING, Axis(RIGHT_MOVING), field.t, [line])


@charted
def tracks(field: Field) -> Drawing:
    """Draw the position of every peak of the strain against time, in the moving frame."""
    table = field.tracks()
    marks = [Mark("y", _get_recurrence_time(field), "recurrence")]
    peaks = [Series("Peak", table["x"], table["t"], BLUE, "speck")]
    return Curves(
        "Every peak, followed through the run.",
        fit_axis_to_cells(COMOVING, field.xi),
        TIME,
        peaks,
        marks,
        overlays=False,
    )


@charted
def soliton_speeds(result: BreakingResult) -> Drawing:
    """Draw each soliton's speed against its height, beside the speed of a single KdV soliton."""
    table = result.solitons
    series = [
        Series("Measured", table["height"], table["speed"], BLUE, "circle"),
        Series("A lone KdV soliton", table["height"], table["kdv_speed"], style="dash"),
    ]
    time = digits(result.numbers["peaks_counted_at"])
    caption = f"Speed against height, for each peak at t = {time}."
    untracked = int(table["speed"].isna().sum())
    if untracked:
        caption += f" Peaks that could not be followed have no dot: {untracked} of {len(table)}."
    return Curves(caption, Axis("Height of the peak, w"), Axis("Speed above that of sound"), series)


@charted
def soliton_heights(result: LaunchResult) -> Drawing:
    """Draw each launched soliton's height against time."""
    series = [
        Series(f"Soliton {number}", track["t"], track["height"], series_color(number), "speck")
        for number, track in result.tracks.groupby("soliton")
    ]
    caption = "Each soliton's height. It has no dots while other waves overlap its peak."
    return Curves(caption, TIME, Axis("Height of the soliton, r"), series, [Mark("y", 0)])


@charted
def continuum(result: ContinuumResult) -> Drawing:
    """Draw a film of the chain and of the solution of the KdV equation, from the same start."""
    series = [
        Series("Chain", result.x, result.chain, BLUE),
        Series("KdV", result.x, result.kdv, ORANGE, "dash"),
    ]
    x_axis = Axis("Position, in a frame that moves with the wave")
    y_axis = Axis("Strain over the start's height")
    caption = "The chain and the KdV equation, from the same start. Time is in breaking times."
    return Film(caption, x_axis, y_axis, result.t, series, name="t/t_B", at_end=True)


@charted
def continuum_difference(result: ContinuumResult) -> Drawing:
    """Draw the largest difference between the chain and the KdV solution, against time."""
    line = Series("Difference", result.t, result.differences()["difference"], BLUE)
    x_axis = Axis("Time, in breaking times")
    y_axis = Axis("Largest difference from KdV")
    return Curves("The largest difference between the chain and KdV.", x_axis, y_axis, [line])

"""Charts of the recurrence, and reproductions of the figures in the 1955 report."""

import numpy as np

from ...analysis.equipartition import leading_modes
from ...docstrings import documented
from ...experiments.recurrence.report import ReportFigure
from ...experiments.recurrence.returns import RecurrenceResult, is_super_recurrence
from ..axes import ENERGY, PERIODS, Axis
from ..colors import series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series
from ..runs import make_mode_lines


def _mark_returns(result: RecurrenceResult) -> tuple[Mark, Mark]:
    """Return vertical lines at the first return of the energy and at the best later return.

    Their times are in periods of mode 1. A return that was not found has the time None.
    """
    period = result.run.chain.period()
    first_time = None
    if result.recurrence:
        first_time = result.recurrence.time / period
    later_time = None
    if result.super_recurrence:
        later_time = result.super_recurrence.time / period

    # The later return is called a super-recurrence only if it is as complete as the first.
    if is_super_recurrence(result.numbers):
        later_label = "super-recurrence"
    else:
        later_label = "best later return"
    return Mark("x", first_time, "recurrence"), Mark("x", later_time, later_label)


@charted
@documented
def recurrence(result: RecurrenceResult, shown: int = 5) -> Drawing:
    """Draw the energies of the leading modes against time, with the recurrence marked.

    Parameters
    ----------
    result : RecurrenceResult
        The result of `engine.recurrence_experiment`.
    shown : int, default 5
        How many modes to draw.

    Returns
    -------
    {chart}
    """
    # After a start in mode 1, draw the lowest modes. Otherwise draw those with the most energy.
    run = result.run
    if run.shares[0].argmax() == 0:
        modes = list(range(1, shown + 1))
    else:
        modes = leading_modes(run, shown)
    lines = make_mode_lines(run, modes, time_unit=run.chain.period())
    marks = list(_mark_returns(result))
    return Curves("Where the energy is, mode by mode.", PERIODS, ENERGY, lines, marks)


@charted
def returns(result: RecurrenceResult) -> Drawing:
    """Draw the initial mode's share of the energy at the start and at each of its returns."""
    table = result.returns_table()
    run = result.run
    mode = int(run.shares[0].argmax()) + 1

    # The first point is the start.
    periods = [0, *table["t"] / run.chain.period()]
    percentages = [100 * run.shares[0].max(), *100 * table["share"]]
    points = Series("Return", periods, percentages, series_color(mode), "dotted")

    caption = "The start, and the height of each return."
    if len(table) < 3 and not run.stopped_at:
        caption += " A longer run may show more."
    y_axis = Axis(f"Share back in mode {mode}, %")
    _, later_return = _mark_returns(result)
    blank_message = "This run has no return."
    return Curves(caption, PERIODS, y_axis, [points], [later_return], if_blank=blank_message)


@charted
def report_figure(result: ReportFigure) -> Drawing:
    """Draw mode energies on the scales of a figure in the 1955 report, with its peaks marked."""
    run = result.run
    peaks = result.peaks
    modes = sorted({*leading_modes(run, 4), *peaks["mode"]})

    # The report counts time in steps, and has its own unit of energy. The total is removed because
    # it is not in that unit.
    series = [
        line._replace(y=result.scale * np.asarray(line.y), total=None)
        for line in make_mode_lines(run, modes, time_unit=run.dt)
    ]
    series.append(
        Series(
            "Peak in the print", peaks["printed_cycle"], peaks["printed_height"], style="diamond"
        )
    )
    caption = f"Our run, on the scales of the report's Fig. {result.number}."
    x_axis = Axis("Cycles: steps of the calculation")
    return Curves(caption, x_axis, Axis("Energy, in the print's units"), series)

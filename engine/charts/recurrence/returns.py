"""Charts of the recurrence, and of the figures of 1955."""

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
from ..runs import mode_lines


def _marks(result: RecurrenceResult) -> list[Mark]:
    first, best, period = result.recurrence, result.super_recurrence, result.run.chain.period()
    if is_super_recurrence(result.numbers):
        name = "super-recurrence"
    else:
        name = "best later return"
    return [
        Mark("x", first.time / period if first else None, "recurrence"),
        Mark("x", best.time / period if best else None, name),
    ]


@charted
@documented
def recurrence(result: RecurrenceResult, shown: int = 5) -> Drawing:
    """The energies of `shown` modes, with the return marked.

    Parameters
    ----------
    result : RecurrenceResult
        What `engine.recurrence_experiment` returns.
    shown : int, default 5
        How many modes to draw.

    Returns
    -------
    {chart}
    """
    run = result.run
    if run.shares[0].argmax() == 0:
        modes = list(range(1, shown + 1))
    else:
        modes = leading_modes(run, shown)
    lines = mode_lines(run, modes, run.chain.period())
    return Curves("Where the energy is, mode by mode.", PERIODS, ENERGY, lines, _marks(result))


@charted
def returns(result: RecurrenceResult) -> Drawing:
    """The start, and the height of each return."""
    table, run = result.returns_table(), result.run
    mode = int(run.shares[0].argmax()) + 1
    x, y = [0, *table["t"] / run.chain.period()], [100 * run.shares[0].max(), *100 * table["share"]]
    caption = "The start, and the height of each return."
    if len(table) < 3:
        caption += " A longer run may show more."
    points = [Series("Return", x, y, series_color(mode), "dotted")]
    axis, marks = Axis(f"Share back in mode {mode}, %"), _marks(result)[1:]
    return Curves(caption, PERIODS, axis, points, marks, if_blank="This run has no return.")


@charted
def report_figure(result: ReportFigure) -> Drawing:
    """The modes' energies on the scales of the 1955 print, with its peaks marked."""
    run, peaks = result.run, result.peaks
    lines = mode_lines(run, sorted({*leading_modes(run, 4), *peaks["mode"]}), run.dt)
    series = [each._replace(y=result.scale * np.asarray(each.y), total=None) for each in lines]
    series.append(
        Series(
            "Peak in the print", peaks["printed_cycle"], peaks["printed_height"], style="diamond"
        )
    )
    caption = f"Our run, on the scales of the report's Fig. {result.number}."
    return Curves(
        caption,
        Axis("Cycles: steps of the calculation"),
        Axis("Energy, in the print's units"),
        series,
    )

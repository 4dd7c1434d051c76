"""Charts of the energies of Toda's nonlinear modes, alone or beside those of the linear modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import pandas as pd

from ..experiments.common.nonlinear_modes import NonlinearModes
from ..model.springs import Array
from .axes import LOG_TIME, SHARE, TIME, Axis, thin_curve
from .colors import series_color
from .curves import Curves, tabulate_series
from .drawings import PINNED, Baseline, Chart, Drawing, Still, charted
from .layers import Mark, Series, legend_options
from .panels import IS_NARROW, X_AXIS_HEIGHT, Panel, choose_by_width, fit_axis, join_panels

_PANEL_GAP = 22  # Pixels between the two plots.
_HEADING_HEIGHT = 22  # Pixels above each plot.
_MAX_POINTS_PER_LINE = 500  # Altair allows 5,000 points in the table of one plot.


@dataclass(frozen=True, eq=False)
class _ModeComparison(Drawing):
    """A drawing of two plots on the same scales: the linear modes, and the nonlinear modes.

    `x` is the time axis. `linear` and `nonlinear` hold a curve for each mode, in per cent of the
    total energy.
    """

    x: Axis
    linear: Sequence[Series]
    nonlinear: Sequence[Series]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each kind of mode ("linear" or "nonlinear"), each mode and each time."""
        tables = [
            tabulate_series(series, self.x.field, "share_percent").assign(kind=kind)
            for kind, series in (("linear", self.linear), ("nonlinear", self.nonlinear))
        ]
        return pd.concat(tables, ignore_index=True)

    def why_blank(self) -> str:
        """Return a message if the curves have fewer than two points, or else ""."""
        if np.size(self.nonlinear[0].x) > 1:
            return ""
        return "The run ended at once."

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Return this drawing with the first mode of another run added faintly to both plots."""
        if not isinstance(other, _ModeComparison):
            return self

        def style_as_baseline(series: Series) -> Series:
            """Return a copy of `series` that is named after the other run and drawn faintly."""
            return series._replace(name=f"{series.name}, {baseline.name}", run=baseline.kind)

        linear = [*self.linear, style_as_baseline(other.linear[0])]
        nonlinear = [*self.nonlinear, style_as_baseline(other.nonlinear[0])]
        return replace(self, linear=linear, nonlinear=nonlinear)

    def still(self) -> Still | None:
        """Return a static picture of the nonlinear modes alone."""
        return Curves("The energies of the nonlinear modes.", self.x, SHARE, self.nonlinear).still()

    def chart(self) -> Chart:
        """Build the Altair chart of the linear modes' plot and the nonlinear modes' plot."""
        # Both plots have the same axes. The y axis always includes 0.
        all_series = [*self.linear, *self.nonlinear]
        x_axis = fit_axis(self.x, [series.x for series in all_series])
        y_axis = fit_axis(SHARE, [[0], *(series.y for series in all_series)], margin=0.04)
        y_axis = replace(y_axis, title="Share of energy, %")

        color = alt.Color("curve", **legend_options(self.linear))
        linear_panel, nonlinear_panel = _place_panels(x_axis, y_axis)
        layers = [
            *linear_panel.draw_lines(self.linear, color),
            linear_panel.draw_heading("Energy in each ordinary mode"),
            *nonlinear_panel.draw_lines(self.nonlinear, color),
            nonlinear_panel.draw_heading("Energy in each nonlinear mode"),
        ]
        return join_panels(self, layers)


def _place_panels(x_axis: Axis, y_axis: Axis) -> tuple[Panel, Panel]:
    """Return two equal panels: side by side, or one above the other on a narrow screen.

    Their edges are Vega expressions in pixels, which the browser evaluates. An axis that the two
    panels have in common is labelled only once, at the left or at the bottom.
    """
    half_width = f"(width - {_PANEL_GAP}) / 2"
    # Stacked panels leave a small gap, because the upper one has no labels on its x axis.
    half_height = f"(height - {X_AXIS_HEIGHT} / 3) / 2"
    first_top = choose_by_width(narrow="0", wide="0")
    first = Panel(
        x_axis,
        y_axis,
        left=choose_by_width(narrow="0", wide="0"),
        right=choose_by_width(narrow="width", wide=half_width),
        top=f"({first_top} + {_HEADING_HEIGHT})",
        bottom=choose_by_width(narrow=half_height, wide="height"),
        x_shown=f"!{IS_NARROW}",
    )
    second_top = choose_by_width(narrow=f"height - {half_height}", wide="0")
    second = Panel(
        x_axis,
        y_axis,
        left=choose_by_width(narrow="0", wide=f"width - {half_width}"),
        right=choose_by_width(narrow="width", wide="width"),
        top=f"({second_top} + {_HEADING_HEIGHT})",
        bottom=choose_by_width(narrow="height", wide="height"),
        y_shown=IS_NARROW,
    )
    return first, second


def _choose_time_axis(result: NonlinearModes) -> Axis:
    """Return a logarithmic time axis if the samples are spaced logarithmically, or a linear one."""
    if result.settings.get("spacing") == "log":
        return LOG_TIME
    return TIME


def _make_share_lines(result: NonlinearModes, energies: Array) -> list[Series]:
    """Return a curve for each mode of its energy against time, in per cent of the total energy.

    `energies` has shape (samples, modes), and holds either the linear or the nonlinear modes.
    """
    # Skip the samples that have no energies, and t = 0 if the time axis is logarithmic.
    is_drawn = np.isfinite(energies[:, 0]) & _choose_time_axis(result).can_show(result.t)
    t = result.t[is_drawn]
    lines = []
    for k, mode_energy in zip(result.modes, energies.T, strict=True):
        percentage = 100 * mode_energy[is_drawn] / result.total
        kept = thin_curve(percentage, _MAX_POINTS_PER_LINE)
        lines.append(Series(f"Mode {k}", t[kept], percentage[kept], series_color(k)))
    return lines


@charted
def both_kinds_of_mode(result: NonlinearModes) -> Drawing:
    """Draw the energies of the linear modes against time, beside those of the nonlinear modes."""
    caption = "The first modes of each kind, on the same scales."
    linear = _make_share_lines(result, result.energies)
    nonlinear = _make_share_lines(result, result.action_energies)
    return _ModeComparison(caption, _choose_time_axis(result), linear, nonlinear)


@charted
def action_energies(result: NonlinearModes) -> Drawing:
    """Draw the energies of the nonlinear modes against time, with the level of equal shares."""
    run_count = result.numbers["members"]
    averaging_note = f", as the mean of {run_count:g} runs" if run_count > 1 else ""
    caption = f"The energies of the first nonlinear modes{averaging_note}."
    equal_share = 100 / result.numbers["modes"]
    marks = [Mark("y", equal_share, "equal shares"), Mark("y", 0)]
    lines = _make_share_lines(result, result.action_energies)
    return Curves(caption, _choose_time_axis(result), SHARE, lines, marks)

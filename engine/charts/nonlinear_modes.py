"""The energies of Toda's nonlinear modes, alone or beside those of the ordinary ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np

from ..experiments.common.nonlinear_modes import NonlinearModes
from ..model.springs import Array
from .axes import LOG_TIME, SHARE, TIME, Axis
from .colors import series_color
from .curves import Curves
from .drawings import PINNED, Baseline, Chart, Drawing, Still, charted
from .layers import Mark, Series, legend
from .panels import NARROW, UNDER_AN_AXIS, Panel, by_width, covering, panelled

_GAP, _HEADING = 22, 22  # pixels between the two plots, and above each
_HEADINGS = "Energy in each ordinary mode", "Energy in each nonlinear mode"


@dataclass(frozen=True, eq=False)
class _BothKinds(Drawing):
    """Two plots on the same scales: side by side, or on a narrow screen one above the other."""

    x: Axis
    linear: Sequence[Series]
    nonlinear: Sequence[Series]

    def why_blank(self) -> str:
        return "" if np.size(self.nonlinear[0].x) > 1 else "The run ended at once."

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        if not isinstance(other, _BothKinds):
            return self
        linear, nonlinear = (
            each._replace(name=f"{each.name}, {baseline.name}", run=baseline.kind)
            for each in (other.linear[0], other.nonlinear[0])
        )
        return replace(self, linear=[*self.linear, linear], nonlinear=[*self.nonlinear, nonlinear])

    def still(self) -> Still | None:
        return Curves("The energies of the nonlinear modes.", self.x, SHARE, self.nonlinear).still()

    def chart(self) -> Chart:
        every = [*self.linear, *self.nonlinear]
        x = covering(self.x, [each.x for each in every])
        y = covering(SHARE, [[0], *(each.y for each in every)], 0.04)
        y = replace(y, title="Share of energy, %")
        color, layers = alt.Color("curve", **legend(self.linear)), []
        half, middle = f"(width - {_GAP}) / 2", f"(height - {UNDER_AN_AXIS} / 3) / 2"
        for second, series in enumerate((self.linear, self.nonlinear)):
            panel = Panel(
                x,
                y,
                left=by_width("0", f"width - {half}" if second else "0"),
                right=by_width("width", "width" if second else half),
                top=f"({by_width(f'height - {middle}' if second else '0', '0')} + {_HEADING})",
                bottom=by_width("height" if second else middle, "height"),
                x_shown="true" if second else f"!{NARROW}",
                y_shown=NARROW if second else "true",
            )
            layers += [*panel.lines(series, color), panel.heading(_HEADINGS[second])]
        return panelled(self, layers)


def _time_axis(result: NonlinearModes) -> Axis:
    return LOG_TIME if result.settings.get("spacing") == "log" else TIME


def _lines(result: NonlinearModes, energies: Array) -> list[Series]:
    rows = np.isfinite(energies[:, 0]) & _time_axis(result).usable(result.t)
    return [
        Series(f"Mode {k}", result.t[rows], 100 * column[rows] / result.total, series_color(k))
        for k, column in zip(result.modes, energies.T, strict=True)
    ]


@charted
def both_kinds_of_mode(result: NonlinearModes) -> Drawing:
    """The energies of the ordinary modes, beside those of the nonlinear ones."""
    caption = "The first modes of each kind, on the same scales."

    linear, nonlinear = (_lines(result, x) for x in (result.energies, result.action_energies))
    return _BothKinds(caption, _time_axis(result), linear, nonlinear)


@charted
def action_energies(result: NonlinearModes) -> Drawing:
    """The energies of the nonlinear modes, beside the level of equal shares."""
    members = result.numbers["members"]
    mean = f", as the mean of {members:g} runs" if members > 1 else ""
    caption = f"The energies of the first nonlinear modes{mean}. Toda's springs keep them flat."
    marks = [Mark("y", 100 / result.numbers["modes"], "equal shares"), Mark("y", 0)]
    return Curves(caption, _time_axis(result), SHARE, _lines(result, result.action_energies), marks)

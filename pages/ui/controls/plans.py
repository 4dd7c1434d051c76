"""The plan for "Vary": which setting is varied, and over which values.

This module has the `Plan` itself, its text in a link, and its controls in the sidebar.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import streamlit as st

from .params import Choice, MistypedError, Number, Param, Switch, Text, show_beside_field
from .settings import Settings, Typo

POINTS = Number("points", "Points", 17, "The number of runs.", low=2, high=101)
# The key of the measured number that is plotted against the varied setting. "" is automatic.
GRAPH = Text("graph", "Number on the graph", "", length=60)
# The value of the varied setting whose run is shown. By default it is the page's own value.
SLIDER = Number("slider", "Position of the slider", None, low=-1e60, high=1e60)
_LOG = Switch("log", "Logarithmic spacing", False, "Successive values have a constant ratio.")


@dataclass(frozen=True)
class Plan:
    """A range of values for one setting.

    Attributes
    ----------
    key : str
        The key of the setting that is varied.
    low, high : float
        The first and last values. If `low` is an int, all the values are integers.
    points : int
        The number of values.
    log : bool
        Whether the values are spaced logarithmically. By default they are spaced evenly.
    multiple_of : int
        Integer values are rounded to multiples of this. It comes from the view, and not the link.
    """

    key: str
    low: float
    high: float
    points: int = POINTS.default
    log: bool = False
    multiple_of: int = field(default=1, compare=False)

    def values(self) -> list[Any]:
        """Return the values from `low` to `high`. Rounding may leave fewer than `points`."""
        fractions = [index / (self.points - 1) for index in range(1, self.points - 1)]
        inner_values = [self._value_at(fraction) for fraction in fractions]

        # Rounding can move a value onto or beyond an end, or make two values equal.
        smallest, largest = sorted((self.low, self.high))
        inner_values = [value for value in inner_values if smallest < value < largest]
        convert = round if isinstance(self.low, int) else float
        values = [convert(value) for value in [self.low, *inner_values, self.high]]
        if self.multiple_of > 1:
            # Round down, except at the upper end, so that the two ends stay different.
            step = self.multiple_of
            values = [
                value + -value % step if value == largest else value - value % step
                for value in values
            ]
        return list(dict.fromkeys(values))

    def _value_at(self, fraction: float) -> float:
        """Return the rounded value that lies `fraction` of the way from `low` to `high`."""
        if self.log:
            value = self.low * (self.high / self.low) ** fraction
            # Four significant digits keep the values readable in the table and on the slider.
            return float(f"{value:.4g}")
        # Round to six digits of the width of the range, so that a value which should be 0 is not
        # 1e-17. Adding 0.0 turns -0.0 into 0.0.
        width = self.high - self.low
        decimals = 5 - math.floor(math.log10(abs(width)))
        return round(self.low + width * fraction, decimals) + 0.0

    def problem(self) -> str:
        """Return a message that says why the range is invalid, or "" if it is valid."""
        if self.low == self.high:
            return "“From” and “To” must differ."
        if self.log and min(self.low, self.high) <= 0:
            return "Logarithmic spacing needs “From” and “To” above 0."
        return ""


def propose_plan(number: Number, value: Any, points: int = POINTS.default) -> Plan:
    """Choose a range of `points` values over which to vary the setting `number`.

    The range is the one that the setting declares as its `sweep`, if that contains the setting's
    current `value`. Otherwise it is a range around `value`.
    """
    if not isinstance(value, int | float):  # It is a list, a formula, or "automatic".
        value = None

    if number.sweep and (value is None or number.sweep[0] <= value <= number.sweep[1]):
        low, high = number.sweep
    elif number.integer:
        # Go from half the value to twice the value, and at least to 8 so that a small value
        # still gives several distinct integers.
        centre = value or 0
        low = centre // 2
        high = max(2 * centre, 8)
    elif value:
        low, high = sorted((value / 2, 1.5 * value))  # The value may be negative.
    else:  # The value is 0 or not a number, so it suggests no scale.
        low = 0.0
        high = 1.0

    # Stay within the allowed range. If nothing is left, use the whole allowed range.
    low = max(low, number.low)
    high = min(high, number.high)
    if low >= high:
        low = number.low
        high = number.high
    if not number.integer:
        # Remove rounding error, which would show in the text boxes and in the link.
        low = float(f"{low:.12g}")
        high = float(f"{high:.12g}")

    # A slider with unevenly spaced stops suggests logarithmic spacing.
    return Plan(number.key, low, high, points, log=bool(number.stops) and low > 0)


@dataclass(frozen=True, eq=False)
class PlanParam(Param):
    """A parameter whose value is a `Plan` for varying one of `params`, or None.

    In a link, a plan is "key:low:high:points", followed by ":log" for logarithmic spacing.
    """

    _: KW_ONLY
    params: Sequence[Param]

    @property
    def allowed(self) -> str:
        """A description of the allowed values, for error messages."""
        return (
            "a numeric setting of this page, two different ends within its range and 2 to "
            f"{POINTS.high} points, such as beta:0:4:17, or n:8:64:4:log if both are above 0"
        )

    def parse(self, text: str) -> Plan | None:
        """Convert text such as "beta:0:4:17" to a plan, or raise `ValueError`. "" gives None."""
        if not text:
            return None
        key, low_text, high_text, points_text, *spacing = text.split(":")
        matches = (param.numeric for param in self.params if param.key == key and param.numeric)
        number = next(matches, None)
        if number is None or spacing not in ([], ["log"]):
            raise ValueError

        low = number.parse(low_text)
        high = number.parse(high_text)
        points = POINTS.parse(points_text)
        if low is None or high is None or points is None:  # "auto" cannot be part of a range.
            raise ValueError
        plan = Plan(key, low, high, int(points), log=bool(spacing))
        if plan.problem():
            raise ValueError
        return plan

    def encode(self, value: Plan | None) -> str:
        """Convert a plan to text for a link, such as "beta:0:4:17". None gives ""."""
        if value is None:
            return ""
        format_number = POINTS.encode  # Every `Number` writes its values in the same way.
        parts = [value.key, format_number(value.low), format_number(value.high), str(value.points)]
        if value.log:
            parts.append("log")
        return ":".join(parts)

    def stopped(self) -> dict[str, Any]:
        """Return the values of a page on which no setting is being varied."""
        return {self.key: None, GRAPH.key: GRAPH.default, SLIDER.key: SLIDER.default}

    def start_varying(
        self, settings: Settings, number: Number, points: int = POINTS.default
    ) -> None:
        """Start to vary `number` over an automatically chosen range. This is a widget callback."""
        plan = propose_plan(number, settings.values[number.key], points)
        settings.update({self.key: plan, SLIDER.key: None})
        # Remember that the app chose this range, so that it may drop points if the study is slow.
        settings.kept.proposed_plan = plan

    def draw_controls(self, settings: Settings, numbers: Sequence[Number]) -> None:
        """Draw the plan's controls: a menu of the settings in `numbers`, the range and spacing."""
        plan: Plan = settings.values[self.key]
        numbers_by_key = {number.key: number for number in numbers}
        widget_key = f"{settings.name}.{self.key}"

        def vary_another(key: str) -> None:
            """Vary the setting with this key instead, with the same number of points."""
            self.start_varying(settings, numbers_by_key[key], plan.points)

        labels = {key: number.label for key, number in numbers_by_key.items()}
        Choice(self.key, "Vary", plan.key, options=labels).draw(widget_key, plan.key, vary_another)

        # The key of each text box is the name of the field of `Plan` that it edits. The two ends
        # have the same allowed range as the varied setting.
        end_box = replace(numbers_by_key[plan.key], help="", step=None, stops=())
        boxes = (
            replace(end_box, key="low", label="From", default=plan.low),
            replace(end_box, key="high", label="To", default=plan.high),
            replace(POINTS, help=""),
        )
        for column, box in zip(st.columns(3, gap="xsmall", wrap=False), boxes, strict=True):
            with column:
                on_change = partial(self._edit_plan, settings, box)
                typo = settings.typos.get(box.label)
                value = typo.text if typo else getattr(plan, box.key)
                box.draw(f"{widget_key}.{box.key}", value, on_change)
        for control in (*boxes, _LOG):
            if control.label in settings.typos:
                show_beside_field(settings.typos[control.label].message)
        _LOG.draw(f"{widget_key}.log", plan.log, partial(self._edit_plan, settings, _LOG))

    def _edit_plan(self, settings: Settings, control: Param, value: Any) -> None:
        """Change one field of the plan for "Vary". If the change is invalid, report that instead.

        Parameters
        ----------
        settings : Settings
            The page's settings, which hold the plan.
        control : Param
            The control that changed. Its key names the field: "low", "high", "points" or "log".
        value : str or bool
            The typed text, or the state of the switch.
        """
        plan = settings.values[self.key]
        typed_text = str(value)
        try:
            if isinstance(value, str):
                value = control.read(value)
        except MistypedError as error:
            problem = f"{error} “{control.label}” must be {control.allowed}."
        else:
            edited_plan = replace(plan, **{control.key: value})
            problem = edited_plan.problem()
            if not problem:
                plan = edited_plan

        settings.update({self.key: plan})  # This also clears the earlier problems.
        if problem:
            settings.typos[control.label] = Typo(typed_text, problem)

"""What is varied, and over which values: its form in a link, and its controls."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import streamlit as st

from .params import Choice, MistypedError, Number, Param, Switch, Text
from .settings import Settings

POINTS = Number("points", "Points", 17, "How many runs.", low=2, high=101)
GRAPH = Text("graph", "Number on the graph", "", length=60)
_LOG = Switch("log", "Logarithmic spacing", False, "Each value is the last times a factor.")


@dataclass(frozen=True)
class Plan:
    """`points` values of the setting `key`, from `low` to `high`. They are whole if those are."""

    key: str
    low: float
    high: float
    points: int = POINTS.default
    log: bool = False

    def values(self) -> list[Any]:
        parts = [index / (self.points - 1) for index in range(self.points)]
        if self.log:
            inner = [float(f"{self.low * (self.high / self.low) ** x:.4g}") for x in parts[1:-1]]
        else:
            # Rounded by the range, so that a value which should be 0 is not 1e-17.
            places = 5 - math.floor(math.log10(abs(self.high - self.low)))
            inner = [
                round(self.low + (self.high - self.low) * x, places) + 0.0 for x in parts[1:-1]
            ]
        ends = sorted((self.low, self.high))
        inner = [x for x in inner if ends[0] < x < ends[1]]
        kind = round if isinstance(self.low, int) else float
        return list(dict.fromkeys(map(kind, [self.low, *inner, self.high])))

    def problem(self) -> str:
        if self.low == self.high:
            return "“From” and “To” must differ."
        if self.log and min(self.low, self.high) <= 0:
            return "Logarithmic spacing needs “From” and “To” above 0."
        return ""


def sensible(number: Number, value: Any, points: int = POINTS.default) -> Plan:
    """Choose a range: the setting's own if that holds its `value`, or else one round the value."""
    if not isinstance(value, int | float):
        value = None
    if number.sweep and (value is None or number.sweep[0] <= value <= number.sweep[1]):
        low, high = number.sweep
    elif number.integer:
        low, high = (value or 0) // 2, max(2 * (value or 0), 8)
    elif value:
        low, high = sorted((value / 2, 1.5 * value))
    else:
        low, high = 0.0, 1.0
    low, high = max(low, number.low), min(high, number.high)
    if low >= high:
        low, high = number.low, number.high
    if not number.integer:
        low, high = (float(f"{end:.12g}") for end in (low, high))
    return Plan(number.key, low, high, points, log=bool(number.stops) and low > 0)


@dataclass(frozen=True, eq=False)
class Plans(Param):
    """A `Plan` for one of `params`, or None. In a link: "beta:0:4:17", and perhaps ":log"."""

    _: KW_ONLY
    params: Sequence[Param]

    @property
    def allowed(self) -> str:
        return (
            "a numeric setting of this page, two different ends within its range and 2 to "
            f"{POINTS.high} points, such as beta:0:4:17, or n:8:64:4:log if both are above 0"
        )

    def parse(self, text: str) -> Plan | None:
        if not text:
            return None
        key, low, high, points, *spacing = text.split(":")
        number = next((x.numeric for x in self.params if x.key == key and x.numeric), None)
        if number is None or spacing not in ([], ["log"]):
            raise ValueError
        ends: list[Any] = [number.parse(low), number.parse(high)]
        plan = Plan(key, ends[0], ends[1], int(POINTS.parse(points) or 0), bool(spacing))
        if None in ends or plan.problem():
            raise ValueError
        return plan

    def encode(self, value: Plan | None) -> str:
        if value is None:
            return ""
        ends = (POINTS.encode(end) for end in (value.low, value.high))
        text = ":".join([value.key, *ends, str(value.points)])
        return f"{text}:log" if value.log else text

    def start(self, settings: Settings, number: Number, points: int = POINTS.default) -> None:
        """Vary that setting over a sensible range. This is a callback."""
        plan = sensible(number, settings.values[number.key], points)
        settings.update({self.key: plan})
        settings.kept.proposed_plan = plan

    def controls(self, settings: Settings, numbers: Sequence[Number]) -> None:
        """Draw what chooses the setting among `numbers`, its range and its points."""
        plan: Plan = settings.values[self.key]
        by_key, name = {each.key: each for each in numbers}, f"{settings.name}.{self.key}"
        options = {key: each.label for key, each in by_key.items()}
        Choice(self.key, "Vary", plan.key, options=options).draw(
            name, plan.key, lambda key: self.start(settings, by_key[key], plan.points)
        )
        end = replace(by_key[plan.key], help="", step=None, stops=())
        boxes = (
            replace(end, key="low", label="From", default=plan.low),
            replace(end, key="high", label="To", default=plan.high),
            replace(POINTS, help=""),
        )
        for column, box in zip(st.columns(3, gap="xsmall", wrap=False), boxes, strict=True):
            with column:
                changed = partial(self._edited, settings, box)
                box.draw(f"{name}.{box.key}", getattr(plan, box.key), changed)
        _LOG.draw(f"{name}.log", plan.log, partial(self._edited, settings, _LOG))

    def _edited(self, settings: Settings, part: Param, given: Any) -> None:
        plan = settings.values[self.key]
        try:
            value = part.read(given) if isinstance(given, str) else given
        except MistypedError as error:
            problem = f"{error} “{part.label}” must be {part.allowed}."
        else:
            edited = replace(plan, **{part.key: value})
            problem = edited.problem()
            plan = plan if problem else edited
        settings.update({self.key: plan})
        settings.problems = [problem] if problem else []

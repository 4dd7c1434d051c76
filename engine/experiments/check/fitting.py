"""A guess at what a program did, and the fit of its numbers to a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FputError
from ...model.springs import Array
from .candidates import Program, errors
from .user_run import Evidence

_ROUNDS = 6
# How far a number may move from its start, as a factor, where the cost of a run depends on it.
_REACH = {"time": (0.5, 2.0), "method": (1e-3, 100.0), "damping": (0.0, 1e4)}


@dataclass(frozen=True)
class Guess:
    """`change` makes a program from the right one and some numbers, which begin at each of
    `starts`. `words` says what is wrong with such a program; nothing, if it is as good as right.
    """

    name: str
    change: Callable[..., Program]
    words: Callable[[Program], str]
    starts: Sequence[Sequence[float]] = ((),)


class Fit:
    """One guess's numbers; and unless it is a method, leapfrog's step and perhaps its lead.

    `lead` is in steps; None has it fitted.
    It is fitted to ever more frames, since over many a wrong frequency is a false minimum.
    """

    def __init__(
        self,
        seen: Evidence,
        guess: Guess,
        start: Sequence[float],
        base: Program,
        *,
        lead: float | None = 0.0,
    ) -> None:
        self.guess, self._seen, self._base = guess, seen, base
        self._scales = np.array([abs(x) or 1 / seen.size for x in start])
        self._own, self._lead = guess.name != "method", lead
        self._x = np.r_[np.divide(start, self._scales), [0.01, 0.0] if self._own else []]
        self.frames = 0

    @property
    def program(self) -> Program:
        return self._program(self._x)

    def _program(self, x: Array) -> Program:
        unit, base = self._seen.unit, self._base
        if self._own:
            step, lead = float(np.clip(abs(x[-2]), 0, 0.98)) ** 0.5, float(np.clip(x[-1], -1, 1))
            base = replace(
                base,
                dt=unit * step,
                lead=unit * (lead if self._lead is None else self._lead * step),
            )
        return self.guess.change(base, *(x[: len(self._scales)] * self._scales).tolist())

    def _within(self, x: Array) -> Array:
        own = x[: len(self._scales)].clip(*_REACH.get(self.guess.name, (-1e6, 1e6)))
        return np.r_[own, x[-2:].clip([0, -1], [0.95, 1]) if self._own else []]

    def _misfit(self, x: Array) -> Array:
        values = self._seen.file.values[: self.frames]
        try:
            gaps = (self._program(x).write(self._seen, self.frames)[0] - values) / self._seen.size
        except FputError:  # such as a negative mass
            gaps = np.full(values.shape, 10.0)
        return np.asarray(np.nan_to_num(gaps, nan=10).clip(-10, 10).ravel())

    def try_steps(self, frames: int) -> None:
        """Begin at the best of many steps, since a long one turns fast modes round and round."""
        self.frames = frames
        tried = [np.r_[self._x[:-2], h * h, 0] for h in np.linspace(0.05, 0.9, 18)]
        self._x = min(tried, key=lambda x: float((self._misfit(x) ** 2).sum()))

    def extend(self, frames: int) -> float:
        """Returns the largest gap that is left."""
        self.frames = frames

        here = self._misfit(self._x)
        for _ in range(_ROUNDS):  # Gauss and Newton's, which takes half the runs of SciPy's
            nudges = 1e-6 * np.eye(len(self._x))
            nudges = nudges[:-1] if self._own and self._lead is not None else nudges
            slopes = np.zeros((len(here), len(self._x)))
            for column, nudge in enumerate(nudges):
                slopes[:, column] = (self._misfit(self._x + nudge) - here) / 1e-6
            move = np.linalg.lstsq(slopes, -here, rcond=1e-7)[0]
            if self._own and self._x[-2] + move[-2] < 0:  # the step's square stops at 0
                rest = np.linalg.lstsq(np.delete(slopes, -2, 1), slopes[:, -2] * self._x[-2] - here)
                move = np.insert(rest[0], len(move) - 2, -self._x[-2])
            before = here @ here
            for part in (1, 0.3, 0.05):
                if (
                    there := self._misfit(x := self._within(self._x + part * move))
                ) @ there < before:
                    self._x, here = x, there
                    break
            if (
                here @ here > 0.8 * before
                or np.abs(here).max() * self._seen.size < self._seen.rounding / 2
            ):
                break
        return float(np.abs(here).max() * self._seen.size)

    def tidied(self) -> Iterator[Program]:
        """The program with rounder numbers, the roundest first; and last as it is."""
        numbers = self._x[: len(self._scales)] * self._scales
        try:
            exact = self.program
        except FputError:
            return
        base = replace(self._base, dt=exact.dt, lead=exact.lead)
        for figures in (1, 2, 3, 4) if len(numbers) else (1,):
            tidy = [float(f"{x:.{figures}g}") for x in numbers]
            if self.guess.name.startswith(("alpha", "beta")):
                tidy = np.where(np.abs(tidy) < 0.02 * self._scales, 0.0, tidy).tolist()
            try:
                program = self.guess.change(base, *tidy).on_whole_steps(self._seen)
            except FputError:
                continue
            limit = (
                self._seen.rounding + 1.5 * np.abs(self._misfit(self._x)).max() * self._seen.size
            )
            if errors(self._seen, program.write(self._seen, self.frames)[0]).max() <= limit:
                yield program
                break
        yield exact

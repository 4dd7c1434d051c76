"""Holding programs against a file: the right one first, and then each guess."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...model.springs import Array
from .candidates import EXPLICIT, SYMPLECTIC, TWINS, Program, errors
from .fitting import Fit, Guess
from .hypotheses import at_pace, drifting, guesses, paces
from .sizing import affordable
from .user_run import Evidence

LOST = 0.15  # of the motion's size: with more doubt than this, a frame says nothing
_ROOM = 4  # times what three twins show of the rounding's effect
_LOOSE = 3  # times the error of SciPy's solver at its default tolerance
_LOOSE_FOR = 500  # time scales for which that solver is run; after them its error is extrapolated
_LONG_STEPS = 0.2, 0.25, 8**-0.5, 0.5  # the usual ones of those that a fit can miss
_IN_THE_FIRST_ROW = "normalisation", "frequencies", "sums", "start"
_AS_WELL = 2  # times another's misfit: a guess that leaves no more explains the file as well
# In steps. The first frame may be written after the first step, and velocities kept at half steps.
_LEADS = 0.0, 1.0, 0.5, -0.5, None
# Mode energies show when their velocities were taken as well: (lead, skew), the commonest first.
_HABITS = (0, 0), (0.5, -0.5), (0, -0.5), (-0.5, 0.5), (0.5, 0), (0, 0.5), (0.5, 0.5), (-0.5, 0)
_GAIN = 0.01  # of the energy: a smaller change is no drift
_LEFT_OVER = 0.08  # of the departure: a guess that leaves no more has explained it


_FAMILIES = dict.fromkeys(("alpha", "beta", "alpha and beta"), "springs") | dict.fromkeys(
    ("time", "masses", "stiffness"), "speed"
)


class Match(NamedTuple):
    """How well a program reproduces the first `frames` of the file."""

    program: Program
    frames: int
    errors: Array
    allowed: Array

    @property
    def exact(self) -> bool:
        return self.frames >= 3 and bool((self.errors <= self.allowed)[: self.frames].all())


class Cause(NamedTuple):
    name: str
    words: str
    match: Match


def _paced(habit: dict[str, Any], program: Program, pace: float) -> Program:
    return at_pace(replace(program, **habit), pace)


class Judge:
    """Tries programs on one file."""

    def __init__(self, seen: Evidence) -> None:
        self.seen, self._paces = seen, cache(lambda: paces(seen))
        self.right = Program(seen.chain)
        self._nearest: Match | None = None
        self.rivals: list[Cause] = []  # which explain the file equally well, so that none is named
        self.paced = seen.file.timed  # whether the time between frames is known
        if not seen.file.timed:
            self._find_pace()
        self.converged = self.match(self.right)

    def _find_pace(self) -> None:
        whole, self.seen = self.seen, replace(self.seen, file=self.seen.file.frames(slice(200)))
        counted = Guess("time", at_pace, lambda _: "", [[x] for x in self._paces()])
        if fit := self._fit(counted, np.full(len(self.seen.t), self.seen.size)):
            pace, self.paced = next(fit.tidied()).pace, True
        else:
            pace = whole.unit / float(whole.t[1] - whole.t[0])
        self.right, self.seen = Program(whole.chain, pace=pace), affordable(whole, pace)

    def match(self, program: Program) -> Match:
        ours, *twins = program.write(self.seen, len(self.seen.t), TWINS)
        with np.errstate(invalid="ignore"):
            spread = np.nan_to_num(np.abs(np.array(twins) - ours).max(axis=(0, 2)), nan=np.inf)
        ahead = np.maximum.accumulate(np.append(spread[1:2], spread[1:]))
        turns = self.seen.t * program.pace / self.seen.unit
        allowed = self.seen.rounding + _ROOM * ahead + 2e-9 * turns * self.seen.size
        return Match(program, self._while_known(allowed), errors(self.seen, ours), allowed)

    def _while_known(self, allowed: Array) -> int:
        return int((allowed < LOST * self.seen.size).sum())

    @cached_property
    def loose(self) -> Match:
        """The converged run, with room for an adaptive solver at a loose tolerance."""
        seen, exact = self.seen, self.converged
        frames = max(2, int((seen.t * self.right.pace <= _LOOSE_FOR * seen.unit).sum()))
        solver = Program(seen.chain, "adaptive", pace=self.right.pace)
        solved = solver.write(seen, frames)[0]
        frames = max(2, int(np.isfinite(solved).all(axis=1).sum()))  # it may have given up sooner
        gaps = np.abs(solved[:frames] - self.right.write(seen, frames)[0]).max(axis=1)
        early = np.maximum.accumulate(np.nan_to_num(gaps, nan=np.inf))
        early = early[np.minimum(3 * np.arange(frames) // 2 + 2, frames - 1)]
        with np.errstate(invalid="ignore", over="ignore"):
            parting = np.nan_to_num(exact.allowed[frames:] / exact.allowed[frames - 1], nan=np.inf)
            growth = np.maximum((seen.t[frames:] / seen.t[frames - 1]) ** 2, parting)
            allowed = exact.allowed + _LOOSE * np.r_[early, early[-1] * growth]
        return Match(self.right, self._while_known(allowed), exact.errors, allowed)

    def _habits(self) -> list[tuple[float | None, dict[str, Any]]]:
        """Return each lead that a sound program may have, with what else it does."""
        ways: list[tuple[float | None, dict[str, Any]]] = [(lead, {}) for lead in _LEADS]
        if self.seen.free:
            ways = ways[:1]
        elif self.seen.file.modes:
            ways = [(x, {"skew": skew, "delay": late}) for late in (0, 1) for x, skew in _HABITS]
        elif self.seen.start:
            ways = [(lead, {"delay": late}) for late in (0, 1) for lead in (0.0, 0.5, -0.5)]
        return [ways[0], (0.0, {"method": "position Verlet"}), *ways[1:]]

    def _round_pace(self) -> bool:
        return float(f"{self.right.pace:.3g}") == self.right.pace

    @cached_property
    def honest(self) -> Match | None:
        """The right chain by a sound method, if that reproduces the file to its rounding."""
        if not self.paced:
            return None
        if self.converged.exact:
            return self.converged
        for lead, habit in self._habits():
            step = Guess("step", partial(replace, **habit), lambda _: "")
            if not self.seen.file.timed and not self._round_pace():
                step = Guess("time", partial(_paced, habit), lambda _: "", [[self.right.pace]])
            fit = self._fit(step, self.converged.errors, wide=lead is not None, lead=lead)
            for program in fit.tidied() if fit else ():
                if abs(program.lead) <= max(1.1 * program.dt, 0.3 * self.seen.unit):
                    if (found := self.match(program)).exact:
                        return found
                    tries = filter(None, (found, self._nearest))
                    self._nearest = min(tries, key=lambda each: float(np.median(each.errors)))
        return None

    def by_another_splitting(self) -> Match | None:
        """Try what `honest` does with leapfrog's rarer relatives."""
        for method in list(SYMPLECTIC)[2:]:
            step = Guess("step", partial(replace, method=method), lambda _: "")
            fit = self._fit(step, self.converged.errors, wide=True)
            usual = (replace(self.right, method=method, dt=x * self.seen.unit) for x in _LONG_STEPS)
            programs: Iterable[Program] = (x.on_whole_steps(self.seen) for x in usual)
            if fit:
                programs = fit.tidied()
            for program in programs:
                if (found := self.match(program)).exact:
                    return found
        return None

    def nearly_honest(self) -> Match | None:
        """Return the best failed try of `honest`, if that leaves no more than a solver would."""
        near = self._nearest
        fits = near and (near.errors <= self.loose.allowed)[: self._shared(near)].all()
        if near and fits and self._explains(near):
            return near._replace(frames=self._shared(near))
        return None

    def by_rk4(self) -> Match | None:
        """Try RK4, at a step so long that it is looser than an adaptive solver."""
        fit = self._fit(drifting("RK4", 0.5 * self.seen.unit), self.converged.errors)
        matches = (self.match(program) for program in (fit.tidied() if fit else ()))
        return next((each for each in matches if each.exact or self._explains(each)), None)

    def cause(self, *, exactly: bool, lead: float | None = 0.0) -> Cause | None:
        """The simplest guess that reproduces the file; or unless `exactly`, that nearly does.

        A `lead` of None allows for velocities that are half a step or so out of time.
        """
        near: list[tuple[float, Cause]] = []
        for guess in self._guesses(exactly=exactly, lead=lead):
            if self.differs_at_once and not exactly and guess.name not in _IN_THE_FIRST_ROW:
                continue
            fit = self._fit(guess, self.converged.errors, lead=lead)
            for program in fit.tidied() if fit else ():
                if not (words := guess.words(program)):
                    break
                found = Cause(guess.name, words, self.match(program))
                if found.match.exact or (guess.name == "method" and self._explains(found.match)):
                    return found
                if not exactly and self._explains(found.match):
                    left = float(
                        np.sqrt((found.match.errors[: self._shared(found.match)] ** 2).mean())
                    )
                    near.append((left, found))
                    break
        if not near:
            return None
        least = min(left for left, _ in near)
        alike = [found for left, found in near if left <= _AS_WELL * least]
        # Some guesses include others, or say the same in other words: the simplest stands for them.
        rivals = {_FAMILIES.get(x.name, x.words): x for x in reversed(alike)}
        if len(rivals) > 1:
            self.rivals = list(rivals.values())[::-1]
            return None
        return alike[0]

    def _guesses(self, *, exactly: bool, lead: float | None) -> Iterable[Guess]:
        """Order the guesses. Methods that gain energy are dear to try, so need a sign of that."""
        rows = guesses(self.seen, self._paces)
        if lead is None or not self._grows():
            return rows
        drifts = self._methods()[: 1 if exactly else 2]
        totals = self.seen.file.values.sum(axis=1)
        if self.seen.file.modes and totals.max() < (1 + _GAIN) * totals[0]:
            return itertools.chain(rows, drifts)
        return itertools.chain(drifts, rows)

    @cached_property
    def differs_at_once(self) -> bool:
        """Whether mode energies are wrong in a first row that no step has yet touched."""
        seen = self.seen
        at_once = bool(seen.file.modes) and not seen.late
        # Half a step's velocity adds to the starting mode, but takes nothing from it.
        gaps = seen.file.values[0] - self.right.write(seen, 2)[0, 0]
        return at_once and not -4 * seen.rounding < gaps.min() <= gaps.max() < 0.01 * seen.size

    def left_over(self, match: Match) -> float:
        """The most that it misses by, as a part of the motion's size."""
        return float(match.errors[: self._shared(match)].max() / self.seen.size)

    def gains_energy(self, match: Match) -> bool:
        """Whether that program's method is Euler's, or has changed the energy by a hundredth."""
        u, p = match.program.motion(self.seen, match.frames)[:, 0, [0, -1]]
        first, last = self.seen.chain.energy(u, p)
        kept = abs(last - first) < _GAIN * abs(first)
        return len(EXPLICIT[match.program.method]) == 1 or not kept

    def _methods(self) -> list[Guess]:
        euler, second, _ = EXPLICIT
        return [drifting(euler, 0.01 * self.seen.unit), drifting(second, 0.2 * self.seen.unit)]

    def _grows(self) -> bool:
        """Whether the file's motion ends up livelier than ours."""
        ours = self.right.write(self.seen, len(self.seen.t))[0]
        later = slice(len(ours) // 2, None)
        with np.errstate(all="ignore"):
            sizes = [np.square(x[later]).mean() for x in (self.seen.file.values, ours)]
            strains = [np.square(np.diff(x[later])).sum() for x in (self.seen.file.values, ours)]
        return not (sizes[0] <= sizes[1] and strains[0] <= strains[1])

    def _shared(self, match: Match) -> int:
        if match.program.method in EXPLICIT:
            return match.frames
        return min(match.frames, self.loose.frames)

    def _explains(self, match: Match) -> bool:
        part = slice(self._shared(match))
        departure = np.maximum.accumulate(self.converged.errors[part])
        if len(departure) < 3:
            return False
        allowed = np.maximum(
            match.allowed[part], self.loose.allowed[part].clip(max=LOST * self.seen.size)
        )
        close = (match.errors[part] <= allowed + _LEFT_OVER * departure).all()
        return bool(close and np.median(match.errors[part]) < 0.2 * np.median(departure))

    def _fit(
        self, guess: Guess, departure: Array, *, wide: bool = False, lead: float | None = 0.0
    ) -> Fit | None:
        """The best from any of its starts; None once it is plain that it explains nothing."""
        seen, best = self.seen, None
        shown = np.flatnonzero(departure > 20 * seen.rounding)
        first = min(len(seen.t), max(3, int(shown[0]) + 2 if len(shown) else len(seen.t) // 4))
        for start in guess.starts:
            fit, frames, left = Fit(seen, guess, start, self.right, lead=lead), first, 0.0
            if wide:
                fit.try_steps(min(frames, 4))
            while True:
                before, left = left, fit.extend(frames)
                plausible = 6 * seen.rounding + 0.35 * min(departure[:frames].max(), seen.size)
                if left > plausible or frames == len(seen.t) or self._enough(fit, frames):
                    break
                frames = min(len(seen.t), 4 * frames)
            if left > plausible and (frames <= 4 * first or before > 10 * seen.rounding):
                continue
            if left > plausible:  # chaos has taken over, so go back to where it had not
                fit = Fit(seen, guess, start, self.right, lead=lead)
                for earlier in (first, frames // 4):
                    left = fit.extend(earlier)
            if best is None or left < best[0]:
                best = left, fit
            if left < 6 * seen.rounding:
                break
        return best[1] if best else None

    def _enough(self, fit: Fit, frames: int) -> bool:
        """Explicit methods are stepped by NumPy, so their fit stops early."""
        return fit.guess.name == "method" and self.seen.t[frames - 1] > 25 * self.seen.unit

"""`Comparison`: try candidate programs against one reading of a file.

The converged run is tried first, then sound methods at a fitted step, and then known mistakes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...model.springs import Array
from .candidates import Candidate
from .clocks import clock_hypothesis, likely_clock_factors
from .findings import Fault
from .fitting import Hypothesis, fit_hypothesis
from .hypotheses import explicit_method, mistakes
from .integrators import ADAPTIVE, EULER, EXPLICIT_STAGES, MIDPOINT, RK4
from .sizing import limit_cost
from .user_run import UserRun

# A frame is no longer judged once its tolerance exceeds this fraction of the motion's size.
_MAX_TOLERANCE = 0.15
# A candidate is run from the start and from three others that round to the same digits. The
# tolerance is a multiple of their spread.
_N_STARTS = 4
_SPREAD_MULTIPLE = 4
# The error of our converged run, per time scale and as a fraction of the motion's size.
_REFERENCE_ERROR_RATE = 2e-9
# An adaptive solver may have this multiple of the error of SciPy's solver at default tolerance.
_SOLVER_ERROR_MULTIPLE = 3
# That solver is run for this many time scales. Its error is extrapolated after that.
_SOLVER_DURATION = 500
# These long steps are common, in time scales, and a fit with a fourth-order method can miss them.
_USUAL_LONG_STEPS = 0.2, 0.25, 8**-0.5, 0.5
# A change of the energy below this fraction does not count as a drift.
_SIGNIFICANT_ENERGY_CHANGE = 0.01
# A sound method nearly reproduces a file if it leaves at most this fraction of the departure.
_NEARLY = 0.08

# A lead is the time by which the starting velocities are ahead of the starting displacements.
# The leads of the starting velocities that sound programs have, in steps. The first frame may be
# written after the first step (1), or the velocities may be kept at half steps. None is fitted.
_VELOCITY_LEADS = 0.0, 1.0, 0.5, -0.5, None
# Mode energies also show when their own velocities were taken. These are the pairs of that lead
# and the lead of the starting velocities, as (starting, in the energies), the most common first.
_ENERGY_LEADS = (
    (0, 0),
    (0.5, -0.5),
    (0, -0.5),
    (-0.5, 0.5),
    (0.5, 0),
    (0, 0.5),
    (0.5, 0.5),
    (-0.5, 0),
)
# In a near reproduction, the median error is also below this fraction of the median departure.
# Chosen empirically.
_MAX_MEDIAN_REMAINDER = 0.2


class Match(NamedTuple):
    """How well a candidate program reproduces a file."""

    candidate: Candidate
    n_frames: int  # the number of first frames that can be judged
    errors: Array  # the largest difference from the file in each frame, shape (frames,)
    tolerance: Array  # the difference that is allowed in each frame, shape (frames,)

    @property
    def is_exact(self) -> bool:
        """Whether at least three frames can be judged, and all of them are within tolerance."""
        return self.n_frames >= 3 and bool((self.errors <= self.tolerance)[: self.n_frames].all())


class Explanation(NamedTuple):
    """A wrong program that reproduces the file to its rounding, and what is wrong with it."""

    faults: list[Fault]
    match: Match


class Comparison:
    """The comparisons of one reading of a file with candidate programs.

    Attributes
    ----------
    run : UserRun
        The reading. If the file has no times, its `clock_factor` has been fitted.
    has_clock : bool
        Whether the time between frames is known, from the file or from that fit.
    correct : Candidate
        The converged run of the intended chain.
    """

    def __init__(self, run: UserRun, *, clock_is_known: bool = False) -> None:
        """Prepare to compare `run`. Fit its clock, unless it has times or `clock_is_known`."""
        self.run = run
        self.correct = Candidate(run.chain)
        self.has_clock = run.file.timed or clock_is_known
        self._closest_sound_match: Match | None = None
        if not self.has_clock:
            self._fit_clock()

    def _fit_clock(self) -> None:
        """Find the time between the rows of a file that only counts them, and store it in `run`.

        The result is the clock factor: the simulated time per unit of the file's time column. It is
        fitted to the first 200 frames. `has_clock` stays False if no factor fits.
        """
        early = self.run.with_frames(slice(200))
        hypothesis = clock_hypothesis(early, likely_clock_factors(early))
        # Without a clock there is no run to compare with, so the fit has to explain all the motion.
        whole_motion = np.full(early.n_frames, early.motion_size)
        fitted = next(fit_hypothesis(early, hypothesis, departure=whole_motion), None)
        if fitted:
            self.has_clock = True
            # `clock_error` is the fitted correction to the factor that was assumed.
            factor = early.clock_factor * fitted.clock_error
        else:
            # Any clock will do for drawing the two runs, so put one time scale between the rows.
            factor = early.time_scale / float(early.file.t[1] - early.file.t[0])
        # The duration is now known, so drop the frames that would take too long to simulate.
        self.run = limit_cost(replace(self.run, clock_factor=factor), clock_is_known=True)

    def match(self, candidate: Candidate) -> Match:
        """Compare a candidate's output with the file, allowing for growing rounding errors."""
        run = self.run
        # The perturbed starts differ by less than the file's digits, so their spread shows how far
        # a correct program could be from `output`.
        output, *perturbed = candidate.outputs(run, run.n_frames, _N_STARTS)
        with np.errstate(invalid="ignore"):
            spread = np.abs(np.array(perturbed) - output).max(axis=(0, 2))
        spread = np.nan_to_num(spread, nan=np.inf)
        # Use the largest spread so far. The first frame, where it is smallest, takes the second's.
        spread = np.maximum.accumulate(np.append(spread[1:2], spread[1:]))

        elapsed = run.t * candidate.clock_error / run.time_scale
        reference_error = _REFERENCE_ERROR_RATE * elapsed * run.motion_size
        tolerance = run.rounding + _SPREAD_MULTIPLE * spread + reference_error
        return Match(candidate, self._count_judged_frames(tolerance), run.errors(output), tolerance)

    def _count_judged_frames(self, tolerance: Array) -> int:
        """Return the number of frames before the rising `tolerance` makes a comparison useless."""
        return int(np.count_nonzero(tolerance < _MAX_TOLERANCE * self.run.motion_size))

    @cached_property
    def converged(self) -> Match:
        """The match of the converged run, to the file's rounding."""
        return self.match(self.correct)

    @cached_property
    def reference(self) -> Array:
        """The output of the converged run, with the same shape as the file's values."""
        return self.correct.output(self.run, self.run.n_frames)

    @cached_property
    def within_solver_error(self) -> Match:
        """The match of the converged run, with a tolerance that an adaptive solver would need."""
        run = self.run
        converged = self.converged

        # Measure the error of SciPy's solver, which may give up before the end.
        n_frames = max(2, int(np.count_nonzero(run.t <= _SOLVER_DURATION * run.time_scale)))
        solved = Candidate(run.chain, ADAPTIVE).output(run, n_frames)
        n_frames = max(2, int(np.isfinite(solved).all(axis=1).sum()))
        errors = np.abs(solved[:n_frames] - self.reference[:n_frames]).max(axis=1)
        errors = np.maximum.accumulate(np.nan_to_num(errors, nan=np.inf))
        # Another solver can err sooner, so each frame uses the error at 1.5 times its time.
        errors = errors[np.minimum(3 * np.arange(n_frames) // 2 + 2, n_frames - 1)]

        # Later the error grows as t², or as fast as rounding errors do if the motion is chaotic.
        last = n_frames - 1
        with np.errstate(invalid="ignore", over="ignore"):
            chaotic_growth = converged.tolerance[n_frames:] / converged.tolerance[last]
            regular_growth = (run.t[n_frames:] / run.t[last]) ** 2
            growth = np.maximum(regular_growth, np.nan_to_num(chaotic_growth, nan=np.inf))
            solver_error = np.r_[errors, errors[-1] * growth]
            tolerance = converged.tolerance + _SOLVER_ERROR_MULTIPLE * solver_error
        return converged._replace(
            n_frames=self._count_judged_frames(tolerance), tolerance=tolerance
        )

    def _fit(self, hypothesis: Hypothesis, **options: Any) -> Iterator[Candidate]:
        """Fit a family of programs to the user's file, and yield its best members (candidates).

        The family, `hypothesis`, has to explain the file's difference from our converged run.
        `options` are `lead_in_steps` and `scan_steps`, which control the fit of the time step.
        """
        return fit_hypothesis(self.run, hypothesis, departure=self.converged.errors, **options)

    def _leapfrog_variants(self) -> list[tuple[float | None, dict[str, Any]]]:
        """List the sound ways to write leapfrog that this file could show, the most common first.

        Each is a pair. Its first entry is the number of steps by which the starting velocities are
        ahead of the displacements, or None if that is to be fitted. Its second holds fields of the
        candidate program: `energy_velocity_lead` is the same lead for the velocities in the mode
        energies, and `output_delay` is the number of steps taken beyond the printed time.
        """
        variants: list[tuple[float | None, dict[str, Any]]]
        if self.run.velocities_unknown:
            # The fitted starting velocities absorb any lead.
            variants = [(0.0, {})]
        elif self.run.file.modes:
            variants = [
                (lead, {"energy_velocity_lead": energy_lead, "output_delay": delay})
                for delay in (0, 1)
                for lead, energy_lead in _ENERGY_LEADS
            ]
        elif self.run.start:
            variants = [
                (lead, {"output_delay": delay}) for delay in (0, 1) for lead in (0, 0.5, -0.5)
            ]
        else:
            variants = [(lead, {}) for lead in _VELOCITY_LEADS]
        most_common, *others = variants
        return [most_common, (0.0, {"method": "position Verlet"}), *others]

    @cached_property
    def sound_match(self) -> Match | None:
        """The converged run or a form of leapfrog that reproduces the file exactly, or None."""
        run = self.run
        if not self.has_clock or self.first_row_differs:
            return None
        if self.converged.is_exact:
            return self.converged

        # A fitted clock that is not a round number is only approximate, so it is fitted again.
        clock_is_exact = run.file.timed or float(f"{run.clock_factor:.3g}") == run.clock_factor
        if clock_is_exact:
            base = Hypothesis(build=replace)  # It changes nothing, so only the step is fitted.
        else:
            base = clock_hypothesis(run, factors=[run.clock_factor])
        for lead, changes in self._leapfrog_variants():
            hypothesis = replace(base, build=partial(_build_variant, base, changes))
            for candidate in self._fit(hypothesis, lead_in_steps=lead, scan_steps=lead is not None):
                # A lead of more than a step would be another start, and not a habit of the method.
                if abs(candidate.velocity_lead) > max(1.1 * candidate.dt, 0.3 * run.time_scale):
                    continue
                match = self.match(candidate)
                if match.is_exact:
                    return match
                closest = self._closest_sound_match
                if closest is None or np.median(match.errors) < np.median(closest.errors):
                    self._closest_sound_match = match
        return None

    def nearly_sound_match(self) -> Match | None:
        """Return the best inexact form of leapfrog, if it is within an adaptive solver's error."""
        match = None if self.sound_match else self._closest_sound_match
        if match is None or not self._nearly_reproduces(match):
            return None
        n_frames = self._count_comparable_frames(match)
        if (match.errors <= self.within_solver_error.tolerance)[:n_frames].all():
            return match._replace(n_frames=n_frames)
        return None

    def fourth_order_match(self) -> Match | None:
        """Return a fourth-order symplectic method that reproduces the file exactly, or None."""
        if self.first_row_differs:
            return None
        for method in ("Yoshida's method", "Forest and Ruth's method"):
            hypothesis = Hypothesis(build=partial(replace, method=method))
            fitted = list(self._fit(hypothesis, scan_steps=True))
            usual = (
                Candidate(self.run.chain, method, step * self.run.time_scale).with_whole_steps(
                    self.run
                )
                for step in _USUAL_LONG_STEPS
            )
            candidates = fitted or usual
            for candidate in candidates:
                if (match := self.match(candidate)).is_exact:
                    return match
        return None

    def rk4_match(self) -> Match | None:
        """Return RK4 at a long step, if it nearly reproduces the file, or None."""
        if self.first_row_differs:
            return None
        for candidate in self._fit(explicit_method(self.run, RK4)):
            match = self.match(candidate)
            if match.is_exact or self._nearly_reproduces(match):
                return match
        return None

    def explanation(self, *, lead_in_steps: float | None = 0.0) -> Explanation | None:
        """Return the simplest known mistake that reproduces the file to its rounding, or None.

        `lead_in_steps` is the number of steps by which the program's starting velocities are ahead
        of its displacements. If it is None, that lead is fitted too.
        """
        hypotheses: Iterable[Hypothesis] = mistakes(self.run)
        if lead_in_steps is not None and not self.first_row_differs and self._motion_grows():
            # The explicit methods are slow to try, so they need this sign that energy is gained.
            methods = [explicit_method(self.run, method) for method in (EULER, MIDPOINT)]
            hypotheses = (*hypotheses, *methods)

        for hypothesis in hypotheses:
            for candidate in self._fit(hypothesis, lead_in_steps=lead_in_steps):
                faults = hypothesis.faults(candidate)
                if not faults:
                    break  # The fit found the intended values, so this is not the mistake.
                if (match := self.match(candidate)).is_exact:
                    return Explanation(faults, match)
        return None

    @cached_property
    def first_row_differs(self) -> bool:
        """Whether a file of mode energies is already wrong at the start, before any step."""
        run = self.run
        # With a `head_start`, the first row was written some time after the start.
        if not run.file.modes or run.head_start:
            return False
        differences = run.file.values[0] - self.correct.output(run, n_frames=2)[0]
        # A sound program may print its first row after a step, or with velocities that are half a
        # step ahead. With a long step, that changes the energies by about a hundredth.
        return bool(np.abs(differences).max() > 0.02 * run.motion_size + 4 * run.rounding)

    def largest_error(self, match: Match) -> float:
        """Return the largest difference in a match, as a fraction of the size of the motion."""
        errors = match.errors[: max(2, self._count_comparable_frames(match))]
        return float(errors.max() / self.run.motion_size)

    def drifts_noticeably(self, match: Match) -> bool:
        """Return whether a matched method is Euler's, or has changed the energy by 1 % or more."""
        if match.candidate.method == EULER:
            return True
        u, p = match.candidate.motion(self.run, match.n_frames)[:, 0]
        first, last = self.run.chain.energy(u[[0, -1]], p[[0, -1]])
        return not abs(last - first) < _SIGNIFICANT_ENERGY_CHANGE * abs(first)  # True for NaN too

    @np.errstate(all="ignore")
    def _motion_grows(self) -> bool:
        """Return whether the second half of the file has larger values or strains than our run."""
        second_half = slice(self.run.n_frames // 2, None)
        theirs = self.run.file.values[second_half]
        ours = self.reference[second_half]
        values_are_bounded = np.sum(theirs**2) <= np.sum(ours**2)
        strains_are_bounded = np.sum(np.diff(theirs) ** 2) <= np.sum(np.diff(ours) ** 2)
        return not (values_are_bounded and strains_are_bounded)

    def _count_comparable_frames(self, match: Match) -> int:
        """Return the number of frames over which a match can be compared with a solver's error.

        A match can be judged until its tolerance nears the size of the motion. The count also ends
        where an adaptive solver's error does so, unless the matched program uses an explicit
        Runge–Kutta method.
        """
        if match.candidate.method in EXPLICIT_STAGES:
            return match.n_frames
        return min(match.n_frames, self.within_solver_error.n_frames)

    def _nearly_reproduces(self, match: Match) -> bool:
        """Return whether a sound method accounts for nearly all the departure from our run.

        `match` holds the difference between the user's file and a program with that method, in each
        frame. The departure is the file's largest difference so far from our converged run.
        """
        frames = slice(self._count_comparable_frames(match))
        departure = np.maximum.accumulate(self.converged.errors[frames])
        if len(departure) < 3:
            return False
        errors = match.errors[frames]
        # Allow for the larger of the file's rounding and an adaptive solver's usual error, and for
        # a small fraction of the departure that is to be explained.
        solver_tolerance = self.within_solver_error.tolerance[frames]
        solver_tolerance = solver_tolerance.clip(max=_MAX_TOLERANCE * self.run.motion_size)
        tolerance = np.maximum(match.tolerance[frames], solver_tolerance) + _NEARLY * departure
        return bool(
            (errors <= tolerance).all()
            and np.median(errors) < _MAX_MEDIAN_REMAINDER * np.median(departure)
        )


def _build_variant(
    base: Hypothesis, changes: dict[str, Any], candidate: Candidate, *numbers: float
) -> Candidate:
    """Return a candidate program with the fields in `changes` and the fitted `numbers` set.

    `changes` select a form of leapfrog. `base` is a hypothesis (a family of programs), and its
    `build` applies the `numbers`, which are its parameters.
    """
    return base.build(replace(candidate, **changes), *numbers)

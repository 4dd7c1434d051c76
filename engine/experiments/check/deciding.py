"""Choose among the readings of a file, and reach one verdict.

The run agrees if any plausible reading agrees. It differs only on a reading that is beyond doubt.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import FputError
from ...files.readings import question
from ...files.trajectories import Trajectory
from ...model.chain import Chain, State
from ...model.springs import Array
from .clocks import with_single_precision_clock
from .comparison import Comparison, Match
from .conventions import (
    beginnings,
    compare_with_named_start,
    possible_starts,
    rank_displacement_clocks,
    rank_energy_conventions,
    starts_at_rest,
)
from .findings import MAX_MISCOUNT, Convention, Doubt, Finding, WrongSize
from .judging import judge, judge_by_simulation, judge_remainder
from .mode_sums import leading_mode
from .short_test import evaluate_short_test, starts_from_rough_shape
from .sizing import SIZE_CONVENTIONS, Reading, remove_walls
from .user_run import UserRun

# At most this many combinations of a reading and its conventions are compared in full.
_MAX_FULL_COMPARISONS = 3
# If the first reading follows our run for more frames than this, the others are not tried.
_CONVINCING_FRAMES = 30
# A reading follows the first frames if its error is below this fraction of the motion's size.
_SMALL_EARLY_ERROR = 0.06
# In a smooth shape, neighbours differ by less than this fraction of the mean displacement. For
# random values the ratio is about 1.4. The limit was chosen empirically.
_SMOOTHNESS_LIMIT = 0.6


class Outcome(NamedTuple):
    """A finding, with the reading, the comparison and the match that it rests on."""

    reading: Reading
    comparison: Comparison
    finding: Finding
    match: Match
    start_conventions: tuple[Convention, ...] = ()  # those that reconcile it with the named start

    @property
    def conventions(self) -> tuple[Convention, ...]:
        """All the conventions that were assumed."""
        return tuple(dict.fromkeys([*self.comparison.run.conventions, *self.start_conventions]))

    @property
    def clock_factor(self) -> float:
        """The number of time units in one unit of the file's clock."""
        return self.comparison.run.clock_factor * self.match.candidate.clock_error

    @property
    def judged_until(self) -> float:
        """The last time that the verdict covers, by the file's clock."""
        times = self.comparison.run.file.t
        last_matched = times[max(self.match.n_frames, 1) - 1]
        return float(min(self.finding.judged_until or last_matched, times[-1]))


@dataclass
class Checker:
    """The check of one file.

    Attributes
    ----------
    chain : Chain
        The chain that the user named.
    named_start : State or None
        The start that the user named.
    on_progress : callable
        It is called between pieces of work.
    read_head : callable
        It returns the readings of the file's unthinned beginning, or none if nothing was thinned.
    """

    chain: Chain
    named_start: State | None
    on_progress: Callable[[], object]
    read_head: Callable[[], Sequence[Trajectory]]

    def decide(self, files: Sequence[Trajectory]) -> Outcome:
        """Reach a verdict from the possible readings of the file."""
        readings = self._remove_walls(files)
        return self._add_size_fault(
            self._try_short_test(readings) or self._check_long_run(readings)
        )

    def _remove_walls(self, files: Sequence[Trajectory]) -> list[Reading]:
        """Remove the wall columns from each reading, and drop the readings that fit no chain.

        Each of `files` is a reading: one interpretation of the columns of the user's file. If all
        are dropped, the first one's error is raised.
        """
        readings = []
        errors = []
        for file in files:
            try:
                readings.append(remove_walls(file, self.chain))
            except FputError as error:
                errors.append(error)
        if not readings:
            raise errors[0]
        return readings

    def _make_run(self, reading: Reading) -> UserRun:
        """Return a reading as a run that starts from its first frame."""
        return UserRun(
            reading.file,
            reading.chain,
            conventions=reading.conventions,
            on_progress=self.on_progress,
        )

    def _try_short_test(self, readings: list[Reading]) -> Outcome | None:
        """Evaluate the file as the short test, or return None if it is not one or is unclear.

        The short test is a brief run from a prescribed rough shape, with every step printed.
        `readings` are the interpretations of the file's columns. Of those that begin with that
        shape, the one with the most particles is used.
        """
        recognised = [reading for reading in readings if starts_from_rough_shape(reading)]
        if not recognised:
            return None
        reading = max(recognised, key=lambda reading: reading.chain.n)
        evaluated = evaluate_short_test(self._make_run(reading))
        if evaluated is None:
            return None
        run, finding = evaluated
        comparison = Comparison(run, clock_is_known=True)
        return Outcome(reading, comparison, finding, comparison.converged)

    def _check_long_run(self, readings: list[Reading]) -> Outcome:
        """Compare the most likely readings with simulations, and qualify the verdict.

        A reading is one interpretation of the columns of the user's file. Each is tried with
        several beginnings, such as from rest or from the named start. If none is plausible, the
        error asks the user to name the columns.
        """
        # Stage 1: accept the first reading that a sound method reproduces.
        tried: list[tuple[Reading, Comparison]] = []
        variants = (
            (reading, variant)
            for reading, run in self._rank(readings)
            for variant in beginnings(run, run.start or self._literal_start(reading))
        )
        for reading, run in variants:
            comparison = Comparison(run)
            if not self._is_plausible(comparison):
                continue
            tried.append((reading, comparison))
            if comparison.sound_match:
                outcome = _simulated_outcome(reading, comparison)
                if outcome.finding.agrees:
                    return self._qualify(outcome)
            # If the best reading stays within an adaptive solver's error for long, it is the one.
            loose = comparison.within_solver_error
            if len(tried) == 1 and loose.is_exact and loose.n_frames > _CONVINCING_FRAMES:
                break
        if not tried:
            raise question(readings[0].file, self.chain)

        # Stage 2: look for a fault in the most likely reading.
        # Prefer one for which the time between frames is known.
        with_clock = ((reading, trial) for reading, trial in tried if trial.has_clock)
        reading, comparison = next(with_clock, tried[0])
        dense_runs = self._dense_runs(reading, comparison)
        finding, match = judge(comparison, dense_runs)
        outcome = Outcome(reading, comparison, finding, match)

        # Stage 3: without a firm answer, another reading may be right to within a solver's error.
        if not outcome.finding.is_conclusive:
            less_likely = tried[1:]
            outcome = _find_agreeing(less_likely) or _with_corrected_clock(outcome) or outcome
        return self._qualify(self._withdraw_if_unsure(outcome))

    def _literal_start(self, reading: Reading) -> State | None:
        """Return the start that the user named, taken literally, for the chain of a `reading`.

        The reading (one interpretation of the file's columns) may have another number of particles,
        and walls away from 0. Their `wall_offsets` are subtracted, as they were from the file. The
        result is None if no start was named, or if it does not fit that number of particles.
        """
        if self.named_start is None:
            return None
        starts = possible_starts(self.chain, reading.chain, self.named_start)
        if not starts:
            return None
        literal = starts[0].state  # The others assume a convention, such as a normalised amplitude.
        return State(literal.u - reading.wall_offsets, literal.p)

    def _rank(self, readings: list[Reading]) -> list[tuple[Reading, UserRun]]:
        """Return the few readings and conventions that follow the file's first frames best.

        A reading is one interpretation of the file's columns. It is returned with a run that
        assumes some conventions, such as times in periods. The best pair comes first.
        """
        ranked = []
        errors = []
        for reading in readings:
            run = self._make_run(reading)
            try:
                if reading.file.modes and self.named_start:
                    options = rank_energy_conventions(run, self.named_start)
                else:
                    options = rank_displacement_clocks(run, self._literal_start(reading))
            except FputError as error:
                errors.append(error)
                continue
            # Errors within about a factor of two get the same grade, and so keep their order.
            for early_error, option in options:
                grade = round(3 * np.log10(early_error + 1e-3))
                ranked.append((grade, reading, option))
        if not ranked:
            raise errors[0]

        ranked.sort(key=lambda entry: entry[0])
        best_grade = ranked[0][0]
        # If the best one follows the file closely, keep only those within one grade of it.
        if best_grade <= 3 * np.log10(_SMALL_EARLY_ERROR):
            ranked = [entry for entry in ranked if entry[0] <= best_grade + 1]
        return [(reading, run) for _, reading, run in ranked[:_MAX_FULL_COMPARISONS]]

    def _is_plausible(self, comparison: Comparison) -> bool:
        """Return whether a reading deserves a verdict, given what had to be guessed about it.

        Two things can be guesses: that columns without names are mode energies, and that a first
        column of whole numbers counts rows or steps (`may_be_time` says that it could be the time
        instead). The clock factor is the simulated time per unit of that column.
        """
        run = comparison.run
        if run.file.modes and not run.file.labelled:
            return _begins_as_expected(comparison)
        if run.file.timed or not run.file.may_be_time:
            return True
        # Unnamed whole numbers were taken as a count. But if one count is then about one time unit,
        # and not a round step, they are more likely the times of a program with a wrong force.
        # The range that counts as "about one" was chosen empirically.
        factor = run.clock_factor / run.time_scale
        is_round = abs(float(f"{run.clock_factor:.2g}") / run.clock_factor - 1) < 1e-4
        return not 0.36 < factor < 5 or is_round

    @cached_property
    def _head_readings(self) -> list[Reading]:
        """The readings of the file's unthinned beginning. There are none if it was not thinned."""
        with suppress(FputError):
            return [remove_walls(file, self.chain) for file in self.read_head()]
        return []

    def _dense_runs(self, reading: Reading, comparison: Comparison) -> list[UserRun]:
        """Return the versions of the user's file from which its force may be measured.

        That needs closely spaced frames. The first version is `reading` before frames were dropped
        to save time. If a large file was thinned as it was read, the second is its unthinned
        beginning, with the columns read in the same way. Both get the clock of `comparison`. Mode
        energies do not show the force, so they have no versions.
        """
        if reading.file.modes:
            return []
        first_frame = reading.file.values[0]
        # `_head_readings` are all the readings of that unthinned beginning. One that has the same
        # first frame as `reading` takes the columns in the same way.
        heads = [
            head.file
            for head in self._head_readings
            if np.array_equal(head.file.values[0], first_frame)
        ]
        run = comparison.run
        return [
            UserRun(replace(file, timed=run.file.timed), run.chain, clock_factor=run.clock_factor)
            for file in (reading.file, *heads[:1])
        ]

    def _withdraw_if_unsure(self, outcome: Outcome) -> Outcome:
        """Withdraw a verdict without a cause, if the reading, clock or start is in doubt.

        A file that deviates from our run with no proved mistake (fault) may just have been misread.
        If its columns are in doubt, the error from `question` asks the user to name them. If its
        times or starting velocities were guessed, the verdict becomes "cannot tell".
        """
        finding = outcome.finding
        comparison = outcome.comparison
        run = comparison.run
        file = run.file
        if finding.agrees or finding.faults:
            return outcome

        wrong_size = outcome.reading.wrong_size
        if wrong_size and abs(wrong_size.found - wrong_size.intended) > MAX_MISCOUNT:
            raise question(file, self.chain)
        # Wrong accelerations do not depend on the start, and a smooth first row confirms that the
        # columns are displacements.
        force_is_wrong = finding.departure and finding.departure.force_error
        if force_is_wrong and file.timed and not wrong_size and _is_smooth(file.values[0]):
            return outcome
        columns_are_sure = file.labelled or (not wrong_size and _begins_as_expected(comparison))
        if comparison.has_clock and not columns_are_sure:
            raise question(file, self.chain)

        if finding.departure and not file.timed:
            return outcome._replace(finding=Finding(doubt=Doubt.GUESSED_CLOCK))
        at_rest = starts_at_rest(run) or starts_from_rough_shape(outcome.reading)
        start_is_known = at_rest or (run.start and _begins_as_expected(comparison))
        if finding.departure and file.moving is None and not file.modes and not start_is_known:
            return outcome._replace(finding=Finding(doubt=Doubt.UNKNOWN_VELOCITIES))
        return outcome

    def _qualify(self, outcome: Outcome) -> Outcome:
        """Extend an agreement to the end of the file, and test its start and any blow-up.

        An agreement is a verdict that the motion is correct. It first covers only the frames of
        `match`, which ends when rounding errors have grown too large. A correct motion can still
        have begun from another start than the one that the user named.
        """
        reading, comparison, finding, match, _ = outcome
        run = comparison.run
        conventions: tuple[Convention, ...] = ()
        if finding.agrees:
            finding = replace(
                finding, fitted=self.chain if run.chain.n == self.chain.n else run.chain
            )

        if finding.agrees and not run.file.modes:
            if match.n_frames < run.n_frames and finding.judged_until != reading.file.t[-1]:
                until = judge_remainder(run, match, self._dense_runs(reading, comparison))
                # Record the later end, if the remaining frames could be judged in another way.
                finding = replace(finding, judged_until=max(finding.judged_until or 0, until))

            # A count that does not begin at 0 does not say how long ago the start was.
            start_time_is_known = run.file.timed or not run.file.t[0]
            if self.named_start and not run.start and start_time_is_known:
                starts = [
                    start._replace(state=State(start.state.u - reading.wall_offsets, start.state.p))
                    for start in possible_starts(self.chain, run.chain, self.named_start)
                ]
                fault = None
                if starts:
                    conventions, fault = compare_with_named_start(run, starts)
                finding = replace(finding, faults=(fault,) if fault else ())

        # A correct chain can fly apart too, so a blow-up alone proves nothing.
        if reading.file.blew_up and finding.agrees:
            finding = Finding(doubt=Doubt.BLOWS_UP)
        return outcome._replace(finding=finding, start_conventions=conventions)

    def _add_size_fault(self, outcome: Outcome) -> Outcome:
        """Report a number of particles that differs from the user's N, and has no convention.

        A convention is an ordinary way to count that explains the difference, such as an N that
        includes the walls. The first of a finding's faults (proved mistakes) is its main cause.
        """
        run = outcome.comparison.run
        if run.chain.n == self.chain.n or set(run.conventions) & set(SIZE_CONVENTIONS.values()):
            return outcome
        fault = outcome.reading.wrong_size or WrongSize(
            cause="size", found=run.chain.n, intended=self.chain.n
        )
        finding = outcome.finding
        # So far, `finding` says whether the file agrees with a chain of its own size, lists any
        # mistakes, and has a `doubt` if we cannot tell.
        if run.file.modes and not (finding.agrees or finding.faults):
            return outcome  # The size was only a guess from the first row.
        if abs(fault.found - fault.intended) > MAX_MISCOUNT:
            # The user has probably named the wrong N, which is no fault of the program.
            doubt = Doubt.OTHER_SIZE if finding.agrees else finding.doubt
            finding = replace(finding, faults=(*finding.faults, fault), doubt=doubt)
        else:
            # One or two particles too many or too few is a mistake, so the verdict is certain.
            finding = replace(finding, faults=(fault, *finding.faults), doubt=None)
        return outcome._replace(finding=finding)


def _simulated_outcome(reading: Reading, comparison: Comparison) -> Outcome:
    """Judge one reading of the file's columns by simulating programs, without measuring forces."""
    finding, match = judge_by_simulation(comparison)
    return Outcome(reading, comparison, finding, match)


def _is_smooth(u: Array) -> bool:
    """Return whether neighbouring displacements `u`, (n,), differ by much less than their size."""
    return bool(np.abs(np.diff(u)).mean() < _SMOOTHNESS_LIMIT * np.abs(u).mean())


def _begins_as_expected(comparison: Comparison) -> bool:
    """Return whether the first row of unnamed columns looks like what it was taken for.

    Mode energies must be led by the start's mode, or be close to the start's. Displacements must be
    smooth, one mode or one pluck, and must be negative at some time.
    """
    run = comparison.run
    first = run.file.values[0]
    if run.file.modes:
        ours = comparison.correct.output(run, n_frames=2)[0]
        # The share of 60 % for the leader and the tolerance of 10 % were chosen empirically.
        same_leader = first.argmax() == ours.argmax() and first.max() > 0.6 * first.sum()
        return bool(same_leader or np.abs(first - ours).max() < 0.1 * ours.max())
    is_simple = leading_mode(run.chain, State(first)) or np.count_nonzero(first) == 1
    is_short_test = starts_from_rough_shape(Reading(run.file, run.chain))
    return bool(is_short_test or ((_is_smooth(first) or is_simple) and run.file.values.min() < 0))


def _find_agreeing(tried: Sequence[tuple[Reading, Comparison]]) -> Outcome | None:
    """Return the first of the `tried` readings that agrees to within a solver's error, if any.

    Each entry is one interpretation of the file's columns, and its comparison with simulated
    programs. It can be judged only if the time between frames is known. It is a contender if it is
    as close to our converged run, or to leapfrog, as an adaptive solver would be.
    """
    for reading, comparison in tried:
        if not comparison.has_clock:
            continue
        if comparison.within_solver_error.is_exact or comparison.nearly_sound_match():
            outcome = _simulated_outcome(reading, comparison)
            if outcome.finding.agrees:
                return outcome
    return None


def _with_corrected_clock(outcome: Outcome) -> Outcome | None:
    """Judge the file again, assuming that its time was summed in single precision.

    Return the new outcome if the motion is then correct, and otherwise None. The correction is
    tried only for a file with times whose first row is the start (no `head_start`).
    """
    run = outcome.comparison.run
    if not run.file.timed or run.head_start:
        return None
    corrected = with_single_precision_clock(run)
    if corrected is None:
        return None
    return _find_agreeing([(outcome.reading, Comparison(corrected))])

"""From the readings of a file to one verdict: any of them acquits, and only a sure one convicts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import FputError
from ...files.readings import question
from ...files.trajectories import Trajectory
from ...formatting import digits, listed, sentences
from ...model.chain import Chain, State
from ...verdicts import CheckVerdict
from . import force_fit as law
from .candidates import Program, errors
from .comparison import Judge
from .conventions import single_precision_clock, surely_at_rest, variants
from .findings import RIGHT, ROUGHLY, Finding, ending_badly, find
from .mode_sums import leading_mode, wrong_starts
from .sizing import Sized, sized
from .user_run import Evidence

_MOST_READINGS = 3  # that are tried in full
_ENOUGH = 30  # frames that follow our run, for their reading to be the right one
_MOST_STRETCHES = 12
_EARLY = 60  # frames: twice the fewest that a force is read from
_DENSE_GAP, _DENSE_LENGTH = 0.5, 200  # time scales: such a file shows its force


class Case(NamedTuple):
    """A verdict, and the reading that it rests on."""

    reading: Sized
    judge: Judge
    found: Finding


class Inquiry:
    """`dense` gives the same readings of the file's first frames, if the file has been thinned."""

    def __init__(
        self,
        chain: Chain,
        named: State | None,
        tick: Callable[[], object],
        dense: Callable[[], Sequence[Trajectory]],
    ) -> None:
        self._chain, self._named, self._tick, self._dense = chain, named, tick, dense

    def decide(self, files: Sequence[Trajectory]) -> Case:
        tried = []
        ways = ((x, Judge(seen)) for x in self._likeliest(files) for seen in self._evidence(x))
        for reading, judge in ways:
            if reading.file.modes and not (reading.file.labelled or self._looks_right(judge)):
                continue
            tried.append((reading, judge))
            if judge.honest and (found := find(judge)).verdict == CheckVerdict.AGREES:
                return self._concluded(Case(reading, judge, found))
            if len(tried) == 1 and judge.loose.exact and judge.loose.frames > _ENOUGH:
                break  # no more than a solver's error is left to explain
        if not tried:
            raise question(files[0], self._chain)
        reading, judge = next((each for each in tried if each[1].paced), tried[0])
        if self._far_off(reading) and not (reading.file.labelled or judge.loose.exact):
            raise question(reading.file, self._chain)
        case = Case(reading, judge, self._by_law_or_guess(reading, judge))
        if not case.found.settled and (other := _agreeing_among(tried[1:])):
            return self._concluded(other)
        if not case.found.settled:
            case = _with_a_drifting_clock(case) or case
        if case.found.verdict == CheckVerdict.DIFFERS and not case.found.cause:
            case = _with_another_clock(case) or case
        return self._concluded(self._if_sure(case))

    def _far_off(self, reading: Sized) -> bool:
        """Whether its size is further from N than miscounted walls would make it."""
        return abs(reading.chain.n - self._chain.n) > 2

    def _evidence(self, reading: Sized) -> Iterator[Evidence]:
        named = self._named if reading.chain.n == self._chain.n else None
        if named and not reading.file.modes:
            named = State(named.u - reading.ramp, named.p)
        return variants(Evidence(reading.file, reading.chain, tick=self._tick), named)

    def _likeliest(self, files: Sequence[Trajectory]) -> list[Sized]:
        """Order the readings by how well our run follows their first few frames."""
        scored, refusal = [], None
        for place, file in enumerate(files):
            try:
                seen = next(self._evidence(reading := sized(file, self._chain)))
            except FputError as error:
                refusal = refusal or error
                continue
            if not file.timed:
                scored.append((0, place, reading))
                continue
            frames = max(3, min(len(seen.t), int((seen.t < 5 * seen.unit).sum())))
            ours = Program(seen.chain).write(seen, frames)[0]
            miss = min(0.3, float(errors(seen, ours).max()) / seen.size)
            scored.append((round(np.log10(miss + 1e-3) * 3), place, reading))
        if not scored:
            raise refusal or question(files[0], self._chain)
        scored.sort(key=lambda each: each[:2])
        # Once one reading follows the first frames, those that do not are no rivals.
        best = scored[0][0]
        return [x for score, _, x in scored if score <= best + 1 or best > -4][:_MOST_READINGS]

    def _law(self, reading: Sized, judge: Judge) -> tuple[law.Law | None, float]:
        """Return what the frames show of the force, and the time up to which they show it."""
        for file in self._whole_then_dense(reading):
            if read := _law_of(file, reading.chain, judge.right.pace):
                return read, float(file.t[-1])
        return None, 0.0

    def _whole_then_dense(self, reading: Sized) -> Iterator[Trajectory]:
        if reading.file.modes:
            return
        yield reading.file
        with suppress(FputError):
            for file in self._dense():
                dense = sized(file, self._chain).file
                if np.array_equal(dense.values[0], reading.file.values[0]):
                    yield dense
                    return

    def _by_law_or_guess(self, reading: Sized, judge: Judge) -> Finding:
        """A chain that reproduces the file says most; then the force that the frames show."""
        if not judge.paced:
            return find(judge)
        read, until = self._law(reading, judge)
        if read and read.terms is None and judge.loose.exact and until >= judge.seen.file.t[-1]:
            return _right_force(judge, until)
        usual = {law.LINEAR, law.SQUARES, law.CUBES, law.OWN_SPEED, law.EULER}
        if read and read.terms and not read.sites and read.terms.keys() - usual:
            return _wrong_force(judge, read, until)
        found = find(judge)
        if not read and found.verdict == CheckVerdict.DIFFERS and not found.cause:
            return _by_its_first_frames(reading, judge) or found
        if not read or (found.cause and (found.match.exact or found.cause == "method")):
            return found
        if read.terms is not None:
            return found if found.cause and not read.sites else _wrong_force(judge, read, until)
        if found.verdict == CheckVerdict.AGREES or (
            found.verdict == CheckVerdict.DIFFERS and _jumps(judge, until)
        ):
            return found
        return _right_force(judge, until)

    def _if_sure(self, case: Case) -> Case:
        """Take back a conviction that names no cause, if the reading or the start is in doubt."""
        (reading, judge, found), file = case, case.reading.file
        seen, off = judge.seen, abs(reading.chain.n - self._chain.n)
        explained = found.verdict == CheckVerdict.AGREES or found.cause or judge.rivals
        if self._far_off(reading) and not found.fitted:
            raise question(file, self._chain)
        if ROUGHLY in found.words:
            return _asking_for_a_dense_file(case)
        if explained:
            return case
        if judge.paced and not (file.labelled or (not off and self._looks_right(judge))):
            raise question(file, self._chain)
        if found.verdict != CheckVerdict.DIFFERS:
            return case
        if not file.timed:
            words = (
                "We cannot tell: it parts from our run, but we had to guess the time between its "
                "rows. Write the time in its first column, under the name t."
            )
            return case._replace(found=Finding(CheckVerdict.CANNOT_TELL, words, found.match))
        unknown = file.moving is None and not file.modes
        if unknown and not (surely_at_rest(seen) or (seen.start and self._looks_right(judge))):
            words = (
                "We cannot tell: it does not seem to begin at rest, and the file has no "
                "velocities. Save them after the displacements, or save the run from its start."
            )
            return case._replace(found=Finding(CheckVerdict.CANNOT_TELL, words, found.match))
        if not judge.differs_at_once and (file.modes or file.t[1] - file.t[0] > seen.unit):
            return _asking_for_a_dense_file(case)
        return case

    def _looks_right(self, judge: Judge) -> bool:
        """Whether unnamed columns begin as displacements or mode energies do."""
        file, chain = judge.seen.file, judge.seen.chain
        first = file.values[0]
        if file.modes:
            ours = judge.right.write(judge.seen, 2)[0, 0]
            leads = first.argmax() == ours.argmax() and first.max() > 0.6 * first.sum()
            return bool(leads or np.abs(first - ours).max() < 0.1 * ours.max())
        smooth = np.abs(np.diff(first)).mean() < 0.6 * np.abs(first).mean()
        one = leading_mode(chain, first, 0 * first) or np.count_nonzero(first) == 1
        return bool((smooth or one) and file.values.min() < 0)

    def _concluded(self, case: Case) -> Case:
        reading, judge, found = case
        if found.verdict == CheckVerdict.AGREES and not reading.file.modes:
            found = self._to_the_end(reading, judge, found)
        if found.verdict == CheckVerdict.AGREES:
            found = replace(found, fitted=found.fitted if reading.miscount else self._chain)
            found = self._against_the_start(reading, judge, found)
        if reading.file.blew_up:
            found = ending_badly(found, float(reading.file.t[-1]))
        if reading.miscount:
            rest: dict[str, str] = {
                CheckVerdict.AGREES: "With that many it is right.",
                CheckVerdict.DIFFERS: found.words,
            }
            words = sentences(reading.miscount, rest.get(found.verdict))
            cause = (found.cause or "size") if found.fitted else None
            found = replace(found, verdict=CheckVerdict.DIFFERS, words=words, cause=cause)
        return case._replace(found=found)

    def _to_the_end(self, reading: Sized, judge: Judge, found: Finding) -> Finding:
        """Go on judging where one run from the start has lost its way: by the force, or afresh."""
        seen, done = judge.seen, found.match.frames
        if done >= len(seen.t) or found.until == reading.file.t[-1]:
            return found
        read, until = self._law(reading, judge)
        if read and read.terms is None and until >= seen.file.t[-1]:
            return replace(found, until=until)
        file = replace(seen.file, t=seen.t * found.match.program.pace, timed=True)
        program = replace(found.match.program, pace=1.0, lead=0.0, delay=0.0)
        for _ in range(_MOST_STRETCHES):
            if len(seen.t) - done < 3:
                return replace(found, until=float(seen.file.t[-1]))
            rest = file.frames(slice(done - 1, done + max(20, 3 * found.match.frames)))
            later = Judge(Evidence(rest, seen.chain, tick=self._tick, free=rest.moving is None))
            match = later.match(program) if program.dt else later.converged
            if not match.exact and not (match := later.loose).exact:
                break
            done += match.frames - 1
        return replace(found, until=max(found.until or 0, float(seen.file.t[done - 1])))

    def _against_the_start(self, reading: Sized, judge: Judge, found: Finding) -> Finding:
        """Hold the first frame against the start that was named."""
        seen, named = judge.seen, self._named
        late_by_a_count = not seen.file.timed and seen.file.t[0]
        if named is None or seen.start or reading.miscount or late_by_a_count:
            return found
        late = max(0.0, float(seen.file.t[0]))
        theirs = seen.file.values[0] + reading.ramp

        def gap(u: np.ndarray) -> tuple[float, float]:
            """Return the first frame's size over that from `u`, and what that leaves, likewise."""
            begun = replace(seen, start=State(u - reading.ramp, named.p), late=late, free=False)
            ours = Program(seen.chain).write(begun, 2)[0, 0] + reading.ramp
            scale = float(theirs @ ours / (ours @ ours or 1))
            return scale, float(np.abs(theirs - scale * ours).max()) / seen.size

        room = 4 * seen.rounding / seen.size + 3e-3 + 2e-3 * late / seen.unit
        scale, left = gap(named.u)
        slips = {slip: gap(u) for slip, u in wrong_starts(seen.chain, named.u, named.p).items()}
        if left <= room and (abs(scale - 1) < 0.03 + room or not named.u.any()):
            return found
        how = next((f": its sine {x}" for x, (_, miss) in slips.items() if miss <= room), "")
        if left <= room:
            how = f": its amplitude is {scale:.3g} times that".replace("-", "−")
        words = f"The motion is right, but the start is not the one that was named{how}."
        return replace(found, verdict=CheckVerdict.DIFFERS, words=words, cause="start")


def _agreeing_among(tried: Sequence[tuple[Sized, Judge]]) -> Case | None:
    """Find a reading on which the run agrees, within a solver's error."""
    for reading, judge in tried:
        near = judge.paced and (judge.loose.exact or judge.nearly_honest())
        if near and (found := find(judge)).verdict == CheckVerdict.AGREES:
            return Case(reading, judge, found)
    return None


def _law_of(file: Trajectory, chain: Chain, pace: float) -> law.Law | None:
    seen = Evidence(file, chain)
    gap = seen.gap or float(np.diff(file.t).mean())
    if np.ptp(np.diff(file.t)) >= 0.1 * gap:
        return None
    return law.read_law(file, chain, gap * pace, seen.unit)


def _by_its_first_frames(reading: Sized, judge: Judge) -> Finding | None:
    """Name the wrong force of a run that grows, and is soon too rough for its force to be read."""
    early = reading.file.frames(slice(_EARLY))
    if early.modes:
        return None
    read = _law_of(early, reading.chain, judge.right.pace)
    return _wrong_force(judge, read, float(early.t[-1])) if read and read.terms else None


def _asking_for_a_dense_file(case: Case) -> Case:
    gap, length = (digits(x * case.judge.seen.unit, 1) for x in (_DENSE_GAP, _DENSE_LENGTH))
    words = (
        f"{case.found.words} To have the fault found, save the time and every displacement each "
        f"{gap} time units up to t = {length}, with nine digits."
    )
    return case._replace(found=replace(case.found, words=words))


def _with_a_drifting_clock(case: Case) -> Case | None:
    seen = case.judge.seen
    if seen.file.timed and not seen.late and (mended := single_precision_clock(seen)):
        judge = Judge(mended)
        if judge.honest or judge.loose.exact:
            found = find(judge)
            return (
                Case(case.reading, judge, found) if found.verdict == CheckVerdict.AGREES else None
            )
    return None


def _with_another_clock(case: Case) -> Case | None:
    """Look for a second fault behind a time column that counts periods or steps."""
    seen = case.judge.seen
    if not (seen.file.timed and seen.chain.modes):
        return None
    ours, theirs = case.judge.right.write(seen, 6)[0], seen.file.values[:6]
    faster = np.ptp(theirs, axis=0).max() / (np.ptp(ours, axis=0).max() or 1)
    if (
        faster > 5 and seen.t[1] - seen.t[0] < seen.unit
    ):  # a program with the wrong ω_k has the wrong period too
        paces = [seen.chain.period(), np.pi * seen.unit / np.sin(np.pi / (2 * seen.chain.n))]
        clock = "is in periods of mode 1"
    elif not (seen.file.t % 1).any() and seen.t[1] > 20 * seen.unit:
        pace = Judge(replace(seen, file=replace(seen.file, timed=False))).right.pace
        paces, clock = [float(f"{pace:.2g}")] * (pace < 0.5), f"counts steps of dt = {pace:.2g}"
    else:
        return None
    best = None
    for pace in paces:
        file = replace(seen.file, t=pace * seen.file.t)
        found = find(judge := Judge(replace(seen, file=file, late=pace * seen.late)))
        if found.cause and found.cause != "time" and (found.match.exact or not best):
            words = f"{found.words} Also, its time column {clock}."
            best = Case(case.reading, judge, replace(found, words=words))
    return best


def _jumps(judge: Judge, until: float) -> bool:
    """Whether the file parts from our run only after the frames that its force was read from."""
    parted = (judge.loose.errors > judge.loose.allowed)[: judge.loose.frames]
    return bool(parted.any() and judge.seen.file.t[parted.argmax()] > until)


def _right_force(judge: Judge, until: float) -> Finding:
    words = f"{RIGHT} Its accelerations follow the right force at every site."
    return Finding(CheckVerdict.AGREES, words, judge.loose, judge.seen.chain, until=until)


def _wrong_force(judge: Judge, read: law.Law, until: float) -> Finding:
    chain, terms = judge.seen.chain, read.terms or {}
    right = law.intended(chain) or {}
    theirs, ours = law.written(terms, chain), law.written(right, chain)
    where = listed(read.sites) if read.sites else ""
    if law.EULER in terms:
        words = "its energy drifts as it does by Euler's method. Use leapfrog"
        return Finding(
            CheckVerdict.DIFFERS, f"Your run differs: {words}.", judge.loose, cause="method"
        )
    if not terms:
        words = f"its force is right, except at site{'s' * (len(read.sites) > 1)} {where}"
        return Finding(
            CheckVerdict.DIFFERS,
            f"Your run differs: {words}.",
            judge.loose,
            None,
            "force",
            until=until,
        )
    words = f"its force is {theirs}, and should be {ours}"
    if read.sites:
        words = f"at site {where} {words}; elsewhere it is right"
    words += ". Here r₊ and r₋ are the stretches of the springs to the right and to the left"
    if terms.keys() & {law.LEFT_SPEED, law.RIGHT_SPEED}:
        words += (
            ". A neighbour's velocity comes in when particles are moved inside the loop that "
            "computes the forces: compute all the forces first"
        )
    both = law.typeset(theirs), law.typeset(ours)
    found = Finding(CheckVerdict.DIFFERS, f"Your run differs: {words}.", judge.loose, cause="force")
    return replace(found, until=until, law=both)

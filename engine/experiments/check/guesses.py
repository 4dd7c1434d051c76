"""The table of what may have gone wrong, and the fit of one such guess to a file.

To add a guess, give `guesses` another row.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import FputError
from ...formatting import digits
from ...model.chain import BOUNDARIES
from ...model.springs import Array
from ...model.unused import coefficients_used
from .programs import EXPLICIT, Evidence, Program, errors

_MATERIAL = 0.004  # relative: a smaller change in a setting could as well be the step's doing
_ROUNDS = 6
# How far a number may move from its start, as a factor, where the cost of a run depends on it.
_REACH = {"time": (0.5, 2.0), "method": (1e-3, 100.0), "damping": (0.0, 1e4)}
_ENDS = {"fixed": "two walls", "periodic": "a ring", "free": "free ends", "fixed-free": "one wall"}
_SLIPS = {
    0.0: "is missing",
    -1.0: "has the wrong sign",
    1 / 3: "is a third of yours: is the potential's 1/3 left in the force?",
    1 / 4: "is a quarter of yours: is the potential's 1/4 left in the force?",
    1 / 2: "is half of yours",
    2.0: "is twice yours",
    3.0: "is three times yours",
}


@dataclass(frozen=True)
class Guess:
    """`change` makes a program from the right one and some numbers, which begin at each of
    `starts`. `words` says what is wrong with such a program; nothing, if it is as good as right.
    """

    name: str
    change: Callable[..., Program]
    words: Callable[[Program], str]
    starts: Sequence[Sequence[float]] = ((),)


def _with(**given: Any) -> Callable[..., Program]:
    """Make a change to the chain. Each of `given` is a value, or `...` for a fitted number."""

    def change(program: Program, *numbers: float) -> Program:
        fitted = iter(numbers)
        values: dict[str, Any] = {x: next(fitted) if v is ... else v for x, v in given.items()}
        return replace(program, chain=replace(program.chain, **values))

    return change


def _settings(seen: Evidence, *names: str) -> Callable[[Program], str]:
    chain = seen.chain
    r = np.abs(chain.strain(seen.first(chain).u)).max() or seen.size / chain.n
    nonlinear = np.abs(chain.alpha).max() * r + np.abs(chain.beta).max() * r * r
    floors = {"alpha": nonlinear / r, "beta": nonlinear / r**2, "damping": 1 / seen.t[-1]}

    def words(program: Program) -> str:
        parts = []
        for name in names:
            given, found = getattr(chain, name), getattr(program.chain, name)
            room = _MATERIAL * (10 if name in ("alpha", "beta") else 1)
            if abs(found - given) <= room * max(abs(given), abs(found), floors.get(name, 0)):
                continue
            symbol = {"alpha": "α", "beta": "β"}.get(name, name)
            text = f"{symbol} = {found:.3g}, not {given:.3g}".replace("-", "−")
            slips = (
                x for ratio, x in _SLIPS.items() if given and abs(found / given - ratio) < 0.01
            )
            if name in ("alpha", "beta") and (slip := next(slips, None)):
                text += f" (the term {slip.replace('yours', 'what it should be')})"
            elif name == "masses":
                text += f" (or, equally, every force multiplied by {given / found:.3g})"
            parts.append(text)
        return f"it has {', and '.join(parts)}" if parts else ""

    return words


def paces(seen: Evidence) -> list[float]:
    """The likeliest times that pass for each unit of the file's, from its first few frames."""
    frames = min(len(seen.t), 7)
    reach = 150 * seen.unit + 1.5 * (seen.chain.period() if seen.chain.modes else 0)
    reach = min(reach, 2000 * seen.unit)
    dense = np.arange(0, reach * (frames - 1), 0.25 * seen.unit)[: int(4e5 / seen.chain.n)]
    rows = np.broadcast_to(seen.file.values[0], (len(dense), seen.file.values.shape[1]))
    probe = replace(seen, file=replace(seen.file, t=dense, values=rows))
    path = np.nan_to_num(Program(seen.chain).write(probe, len(dense))[0])
    tried = np.r_[np.geomspace(1e-3, 1, 100)[:-1], np.arange(1, len(dense) - 1, 0.5)] * dense[1]
    tried /= seen.t[frames - 1]
    misfit = np.zeros(len(tried))
    for t, values in zip(seen.t[1:frames], seen.file.values[1:frames], strict=True):
        index, part = np.divmod(tried * t / dense[1], 1)
        low, high = path[index.astype(int)], path[index.astype(int) + 1]
        misfit += ((low + part[:, None] * (high - low) - values) ** 2).sum(axis=1)
    lows = 1 + np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:]))
    close = lows[misfit[lows] < 30 * misfit[lows].min(initial=np.inf)]
    nearest = close[np.argsort(np.abs(np.log(tried[close])))[:1]]
    chosen = dict.fromkeys([*lows[np.argsort(misfit[lows])[:2]], *nearest, *close[:1]])
    return [float(tried[index]) for index in chosen] or [1.0]


def at_pace(program: Program, pace: float) -> Program:
    return replace(program, pace=abs(pace))


def guesses(seen: Evidence, paced: Callable[[], list[float]]) -> Iterator[Guess]:
    """The simplest first."""
    chain = seen.chain
    used = sorted(coefficients_used(chain.potential, chain.onsite))
    terms = [name for name in used if not isinstance(getattr(chain, name), tuple)]
    if seen.file.modes is not None:
        yield from _about_energies(seen)
    for name in terms:
        yield Guess(name, _with(**{name: ...}), _settings(seen, name), [[getattr(chain, name)]])
    for ends in BOUNDARIES if chain.n > 2 and not chain.force else ():
        if ends != chain.boundary and (seen.file.modes is None):
            words = f"it has {_ENDS[ends]}, not {_ENDS[chain.boundary]}"
            words += " (does an index wrap round?)" if ends == "periodic" else ""
            yield Guess("ends", _with(boundary=ends), lambda _, words=words: words)  # type: ignore[misc]
    given = [getattr(chain, name) for name in terms]
    if len(terms) == 2:
        both = _with(alpha=..., beta=...)
        yield Guess("alpha and beta", both, _settings(seen, *terms), [given])
    if not seen.file.timed:
        return
    yield Guess("time", at_pace, lambda x: _clock(seen, x.pace), [[x] for x in paced()])
    for name, power in (("masses", -2), ("stiffness", 2)):
        if not isinstance(value := getattr(chain, name), tuple):
            starts = [[value * x**power] for x in paced() if 0.05 < x < 20]
            yield Guess(name, _with(**{name: ...}), _settings(seen, name), starts)
    if not isinstance(chain.damping, tuple):
        starts = [[chain.damping or 1e-3 / seen.unit]]
        yield Guess("damping", _with(damping=...), _settings(seen, "damping"), starts)


def drifting(method: str, dt: float) -> Guess:
    """An explicit method, whose step is the number that is fitted."""

    def words(program: Program) -> str:
        return (
            f"it is {method} at dt ≈ {digits(program.dt, 2)}, whose energy grows. The chain is "
            "right: use leapfrog, which updates the velocities from the new displacements"
        )

    def change(program: Program, step: float) -> Program:
        least = 1e-4 if len(EXPLICIT[method]) == 1 else 0.2
        return replace(
            program,
            method=method,
            dt=float(np.clip(step, least * dt, 3 * dt / least**0.4)),
            lead=0.0,
        )

    return Guess("method", change, words, [[dt]])


def _clock(seen: Evidence, pace: float) -> str:
    period = seen.chain.period() if seen.chain.modes else 0
    if abs(pace - period) < 0.02 * pace:
        return "its time column is in periods of mode 1"
    if pace < 0.4 * seen.unit and not (seen.file.t % 1).any():
        return f"its time column counts steps of dt = {pace:.3g}"
    if 0.2 < pace < 5:  # which other masses explain as well
        return ""
    return f"each unit of its time column is t = {pace:.4g}"


def _about_energies(seen: Evidence) -> Iterator[Guess]:
    chain = seen.chain
    ours = Program(chain).write(seen, min(20, len(seen.t)))[0]
    ratio = float(seen.file.values[: len(ours)].sum() / (ours.sum() or 1))

    def scaled(program: Program, factor: float) -> Program:
        return replace(program, factor=factor)

    def normalised(program: Program) -> str:
        if abs(program.factor - 1) < _MATERIAL:
            return ""
        return (
            f"its mode energies are {program.factor:.4g} times too large or small: check their "
            "normalisation"
        )

    yield Guess("normalisation", scaled, normalised, [[ratio]])
    if chain.boundary != "fixed":
        return
    k, top = np.arange(1, chain.modes + 1), 2 / seen.unit
    wrong = {
        "has 2N where 2(N + 1) belongs": top * np.sin(k * np.pi / (2 * chain.n)),
        "lacks the 2 in 2(N + 1)": top * np.sin(k * np.pi / (chain.n + 1)),
        "lacks the 2 before the sine": chain.frequencies / 2,
        "is kπ/(N + 1), with no sine": top * k * np.pi / (2 * chain.n + 2),
        "is not squared": np.sqrt(chain.frequencies),
    }
    for slip, values in wrong.items():

        def change(program: Program, factor: float, values: Array = values) -> Program:
            return replace(program, factor=factor, frequencies=lambda _: values)

        def words(program: Program, slip: str = slip) -> str:
            also = f", and {normalised(program)}" if normalised(program) else ""
            return f"the motion is right, but in the mode energies ω_k {slip}{also}"

        yield Guess("frequencies", change, words, [[1.0]])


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

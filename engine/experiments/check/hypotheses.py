"""The table of what may have gone wrong.

To add a guess, give `guesses` another row.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...formatting import digits
from ...model.chain import BOUNDARIES
from ...model.unused import coefficients_used
from .candidates import EXPLICIT, Program
from .fitting import Guess
from .mode_sums import about_energies
from .user_run import Evidence

_MATERIAL = 0.004  # relative: a smaller change in a setting could as well be the step's doing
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
            if name == "alpha" and seen.file.modes:  # which cannot show its sign
                found = float(np.copysign(found, given))
            if abs(found) < _MATERIAL * abs(given):
                found = 0.0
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


def _by_acceleration(seen: Evidence) -> float | None:
    """Find the pace of dense frames, whose second differences follow the force, from any start."""
    if seen.file.modes or len(seen.t) < 10 or not seen.gap:
        return None
    u = seen.file.values[:200]
    with np.errstate(all="ignore"):
        bends, pull = (
            np.diff(u, 2, axis=0).ravel(),
            (seen.chain.forces(u[1:-1]) / seen.chain.weights).ravel(),
        )
        square = bends @ pull / (pull @ pull)
        follows = np.linalg.norm(bends - square * pull) < 0.05 * np.linalg.norm(bends)
    return (
        float(square**0.5 / seen.gap) if follows and 0 < square < (0.7 * seen.unit) ** 2 else None
    )


def paces(seen: Evidence) -> list[float]:
    """The likeliest times that pass for each unit of the file's, from its first few frames."""
    if not seen.file.timed and (pace := _by_acceleration(seen)):
        return [pace]
    frames = min(len(seen.t), 7)
    reach = 150 * seen.unit + 1.5 * (seen.chain.period() if seen.chain.modes else 0)
    reach = min(reach, 2000 * seen.unit)
    dense = np.arange(0, reach * (frames - 1), 0.25 * seen.unit)[: int(4e5 / seen.chain.n)]
    rows = np.broadcast_to(seen.file.values[0], (len(dense), seen.file.values.shape[1]))
    probe = replace(seen, file=replace(seen.file, t=dense, values=rows), late=0.0, free=False)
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


def _unaliased(seen: Evidence, found: list[float]) -> list[float]:
    """Keep the nearest pace to 1, and those that sparse frames cannot mistake it for."""
    near = sorted((x for x in found if 0.05 < x < 20), key=lambda x: abs(np.log(x)))
    period = seen.chain.period() if seen.chain.modes else np.inf
    return near[:1] + [x for x in near[1:] if x * (seen.t[1] - seen.t[0]) < period / 8]


def at_pace(program: Program, pace: float) -> Program:
    return replace(program, pace=abs(pace))


def guesses(seen: Evidence, paced: Callable[[], list[float]]) -> Iterator[Guess]:
    """The simplest first."""
    chain = seen.chain
    used = sorted(coefficients_used(chain.potential, chain.onsite))
    terms = [name for name in used if not isinstance(getattr(chain, name), tuple)]
    if seen.file.modes is not None:
        yield from about_energies(seen)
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
            starts = [[value * x**power] for x in _unaliased(seen, paced())]
            yield Guess(name, _with(**{name: ...}), _settings(seen, name), starts)
    if not isinstance(chain.stiffness, tuple) and not chain.harmonic and terms:
        term = max(terms, key=lambda name: abs(getattr(chain, name)))
        starts = [[chain.stiffness * x**2, getattr(chain, term)] for x in _unaliased(seen, paced())]
        change = _with(stiffness=..., **{term: ...})
        alone, together = _settings(seen, "stiffness"), _settings(seen, "stiffness", term)
        yield Guess("stiffness", change, lambda x: alone(x) and together(x), starts[:1])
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

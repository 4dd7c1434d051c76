"""What may be wrong with a table of mode energies whose motion is right: the sums, or the start."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...model.chain import Chain
from ...model.modes import mode_energies
from ...model.springs import Array
from .candidates import Program
from .fitting import Guess
from .user_run import Evidence

_MATERIAL = 0.004  # relative: a smaller factor could as well be the step's doing


def leading_mode(chain: Chain, u: Array, p: Array) -> int | None:
    """Return the mode that holds nearly all of a state's energy, if one does."""
    if not chain.modes:
        return None
    energies = mode_energies(chain, u, p)
    return int(energies.argmax()) + 1 if energies.max() > 0.8 * energies.sum() else None


def wrong_sines(n: int, modes: NDArray[np.intp]) -> dict[str, Array]:
    """Return sin(ikπ/(N + 1)) as it is often miswritten: (modes, n) for each slip."""
    i, k = np.arange(1, n + 1), np.pi * modes[:, None]
    return {
        "counts sites from 0": np.sin(k * (i - 1) / (n + 1)),
        "has N where N + 1 belongs": np.sin(k * i / n),
        "counts sites from 0, and has N where N + 1 belongs": np.sin(k * (i - 1) / n),
        "counts sites from 0, and has N − 1 where N + 1 belongs": np.sin(
            k * (i - 1) / max(1, n - 1)
        ),
        "has N + 2 where N + 1 belongs": np.sin(k * i / (n + 2)),
        "counts sites from 2": np.sin(k * (i + 1) / (n + 1)),
    }


def _scaled(program: Program) -> str:
    if abs(program.factor - 1) < _MATERIAL:
        return ""
    return f"its mode energies are {program.factor:.4g} times ours: check their normalisation"


def _in_the_sums(name: str, slip: str, ratio: float, **fault: object) -> Guess:
    def change(program: Program, factor: float) -> Program:
        return replace(program, factor=factor, **fault)  # type: ignore[arg-type]

    def words(program: Program) -> str:
        parts = [part for part in (slip, _scaled(program)) if part]
        return f"the motion is right, but {', and '.join(parts)}" if parts else ""

    return Guess(name, change, words, [[ratio]])


def about_energies(seen: Evidence) -> Iterator[Guess]:
    chain = seen.chain

    def ratio(**fault: object) -> float:
        ours = replace(Program(chain), **fault).write(seen, 2)[0, 0]  # type: ignore[arg-type]
        return float(seen.file.values[0].sum() / (ours.sum() or 1)) or 1.0

    yield _in_the_sums("normalisation", "", ratio())
    yield from _about_the_start(seen, ratio())
    if chain.boundary != "fixed" or not chain.uniform:
        return
    k, top, n = np.arange(1, chain.modes + 1), 2 / seen.unit, chain.n
    frequencies = {
        "has 2N where 2(N + 1) belongs": top * np.sin(k * np.pi / (2 * n)),
        "lacks the 2 in 2(N + 1)": top * np.sin(k * np.pi / (n + 1)),
        "lacks the 2 before the sine": chain.frequencies / 2,
        "is kπ/(N + 1), with no sine": top * k * np.pi / (2 * n + 2),
        "is not squared": np.sqrt(chain.frequencies),
        "is that of mode k − 1": top * np.sin((k - 1) * np.pi / (2 * n + 2)),
        "is that of mode k + 1": top * np.sin((k + 1) * np.pi / (2 * n + 2)),
    }
    for slip, values in frequencies.items():
        own = _constant(values)
        words = f"in the mode energies ω_k {slip}"
        yield _in_the_sums("frequencies", words, ratio(frequencies=own), frequencies=own)
    if chain.masses != 1:
        return
    right = np.sin(np.pi * np.outer(k, k) / (n + 1))
    sums = {f"the sine in the mode sums {x}": each for x, each in wrong_sines(n, k).items()}
    sums["the mode sums omit the last particle"] = right * (k < n)
    sums["the mode sums omit the first particle"] = right * (k > 1)
    for slip, sines in sums.items():
        scaled = np.sqrt(2 / (n + 1)) * sines
        yield _in_the_sums("sums", slip, ratio(sines=scaled), sines=scaled)


def _constant(values: Array) -> Callable[[Chain], Array]:
    return lambda _: values


def _about_the_start(seen: Evidence, ratio: float) -> Iterator[Guess]:
    chain, start = seen.chain, seen.first(seen.chain)

    def higher(program: Program) -> str:
        if abs(program.height - 1) < _MATERIAL:
            return ""
        return f"it starts at {abs(program.height):.3g} times the amplitude that was named"

    yield Guess("start", lambda x, height: replace(x, height=height), higher, [[ratio**0.5]])
    for slip, shape in wrong_starts(chain, start.u, start.p).items():
        words = f"the sine of its start {slip}"
        yield Guess("start", lambda x, u=shape: replace(x, shape=u), lambda _, x=words: x)  # type: ignore[misc]


def wrong_starts(chain: Chain, u: Array, p: Array) -> dict[str, Array]:
    """Return the displacements that each slip in the sine would give in place of one mode's."""
    mode = leading_mode(chain, u, p)
    if not (mode and chain.boundary == "fixed" and chain.uniform):
        return {}
    sine = np.sin(np.pi * mode * np.arange(1, chain.n + 1) / (chain.n + 1))
    height = u @ sine / (sine @ sine)
    return {slip: height * each[0] for slip, each in wrong_sines(chain.n, np.array([mode])).items()}

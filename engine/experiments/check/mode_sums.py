"""The mistakes that spoil a table of mode energies although the motion is correct.

They are in the sums that project the motion on the modes, in the frequencies, or in the start.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.chain import Chain, State
from ...model.modes import mode_energies
from ...model.springs import Array
from .candidates import Candidate
from .findings import Convention, Fault, WrongModeEnergies, WrongStart
from .fitting import Hypothesis
from .user_run import UserRun

# A factor that is nearer to 1 than this could equally be an effect of the time step.
_SIGNIFICANT_FACTOR = 0.004
# The first row of a file may have been written after a step, which changes its energies by up to
# this fraction of the largest. A mistake that does not fit the first row so well is not simulated.
_FIRST_ROW_TOLERANCE = 0.02


def leading_mode(chain: Chain, state: State) -> int | None:
    """Return the number of the mode that holds over 80 % of a state's energy, if there is one."""
    if not chain.modes:
        return None
    energies = mode_energies(chain, state.u, state.p)
    if energies.max() > 0.8 * energies.sum():
        return int(energies.argmax()) + 1
    return None


def _miswritten_sines(n: int, modes: NDArray[np.intp]) -> dict[str, Array]:
    """Return sin(ikπ/(N + 1)) as it is often miswritten, with shape (modes, n) for each mistake."""
    i = np.arange(1, n + 1)
    k_pi = np.pi * modes[:, None]
    phases = {
        "counts sites from 0": k_pi * (i - 1) / (n + 1),
        "has N where N + 1 belongs": k_pi * i / n,
        "counts sites from 0, and has N where N + 1 belongs": k_pi * (i - 1) / n,
        "counts sites from 0, and has N − 1 where N + 1 belongs": k_pi * (i - 1) / max(1, n - 1),
        "has N + 2 where N + 1 belongs": k_pi * i / (n + 2),
        "counts sites from 2": k_pi * (i + 1) / (n + 1),
    }
    return {mistake: np.sin(phase) for mistake, phase in phases.items()}


def miswritten_starts(chain: Chain, start: State) -> dict[str, State]:
    """Return the start that each mistake in the sine would give instead of a one-mode `start`."""
    mode = leading_mode(chain, start)
    if not (mode and chain.boundary == "fixed" and chain.uniform):
        return {}
    sine = np.sin(np.pi * mode * np.arange(1, chain.n + 1) / (chain.n + 1))
    amplitude = start.u @ sine / (sine @ sine)
    return {
        mistake: State(amplitude * sines[0], start.p)
        for mistake, sines in _miswritten_sines(chain.n, np.array([mode])).items()
    }


def mode_energy_hypotheses(run: UserRun) -> Iterator[Hypothesis]:
    """Yield the hypotheses that the motion is correct, but its mode energies or start are not."""
    chain = run.chain
    yield from _wrong_energies(run, cause="normalisation", mistake="")
    yield from _wrong_starts(run)
    if chain.boundary != "fixed" or not chain.uniform:
        return

    # The correct frequencies are ω_k = 2 sin(kπ/2(N + 1)), in units of the time scale.
    n = chain.n
    k = np.arange(1, chain.modes + 1)
    highest = 2 / run.time_scale
    wrong_frequencies = {
        "has 2N where 2(N + 1) belongs": highest * np.sin(k * np.pi / (2 * n)),
        "lacks the 2 in 2(N + 1)": highest * np.sin(k * np.pi / (n + 1)),
        "lacks the 2 before the sine": chain.frequencies / 2,
        "is kπ/(N + 1), with no sine": highest * k * np.pi / (2 * n + 2),
        "is not squared": np.sqrt(chain.frequencies),
        "is that of mode k − 1": highest * np.sin((k - 1) * np.pi / (2 * n + 2)),
        "is that of mode k + 1": highest * np.sin((k + 1) * np.pi / (2 * n + 2)),
    }
    for mistake, frequencies in wrong_frequencies.items():
        description = f"in the mode energies ω_k {mistake}"
        if Convention.TIME_IN_PERIODS in run.conventions and frequencies[0]:
            # The program probably computes the period from its own wrong frequency.
            changes = {
                "frequencies": frequencies,
                "clock_error": chain.frequencies[0] / frequencies[0],
            }
            yield from _wrong_energies(run, cause="frequencies", mistake=description, **changes)
        yield from _wrong_energies(
            run, cause="frequencies", mistake=description, frequencies=frequencies
        )

    if chain.masses != 1:
        return
    correct_sines = np.sin(np.pi * np.outer(k, k) / (n + 1))
    wrong_sums = {
        f"the sine in the mode sums {mistake}": sines
        for mistake, sines in _miswritten_sines(n, k).items()
    }
    wrong_sums["the mode sums omit the last particle"] = correct_sines * (k < n)
    wrong_sums["the mode sums omit the first particle"] = correct_sines * (k > 1)
    for mistake, sines in wrong_sums.items():
        yield from _wrong_energies(
            run, cause="sums", mistake=mistake, sines=np.sqrt(2 / (n + 1)) * sines
        )


def first_row_ratio(run: UserRun, candidate: Candidate) -> float | None:
    """Return the file's first mode energies over a candidate's, or None if not proportional."""
    theirs = run.file.values[0]
    ours = candidate.output(run, n_frames=2)[0]
    if not (ours.sum() > 0 and theirs.sum() > 0):
        return None
    ratio = float(theirs.sum() / ours.sum())
    tolerance = _FIRST_ROW_TOLERANCE * theirs.max() + 4 * run.rounding
    return ratio if np.abs(theirs - ratio * ours).max() <= tolerance else None


def _wrong_energies(run: UserRun, cause: str, mistake: str, **changes: Any) -> Iterator[Hypothesis]:
    """Yield the hypothesis of one `mistake` in the mode energies, if it fits the first row.

    The hypothesis is a family of candidate programs that have the fields `changes`, which imitate
    the mistake. Its one parameter is a factor on all the energies. `cause` and `mistake` are the
    kind and the description of the fault to report. With an empty `mistake`, the factor is the only
    fault.
    """
    # The file's first row must be a multiple of this program's. That multiple starts the fit.
    ratio = first_row_ratio(run, Candidate(run.chain, **changes))
    if ratio is None:
        return

    def build(candidate: Candidate, factor: float) -> Candidate:
        """Give a program the mistake, and a `factor` on its energies."""
        return replace(candidate, energy_factor=factor, **changes)

    def faults(candidate: Candidate) -> list[Fault]:
        """Describe the mistake, and the factor if it differs significantly from 1."""
        if abs(candidate.energy_factor - 1) >= _SIGNIFICANT_FACTOR:
            return [WrongModeEnergies(cause, mistake, factor=candidate.energy_factor)]
        return [WrongModeEnergies(cause, mistake)] if mistake else []

    yield Hypothesis(build=build, faults=faults, initial_values=[[ratio]])


def _wrong_starts(run: UserRun) -> Iterator[Hypothesis]:
    """Yield the hypotheses that the start has another amplitude, or a mistake in its sine.

    A hypothesis is a family of candidate programs. Its `build` gives a program the mistake, and its
    `faults` says what to report. It is yielded only if the first row of the user's file is a
    multiple of the mode energies of its start. `first_row_ratio` is that multiple, or None.
    """
    named = run.initial_state(run.chain)

    def scale_start(candidate: Candidate, factor: float) -> Candidate:
        """Start a program from `factor` times the named start."""
        return replace(candidate, start=State(factor * named.u, factor * named.p))

    def amplitude_faults(candidate: Candidate) -> list[Fault]:
        """Report the size of a program's start, if it differs significantly from the named one."""
        start = candidate.start or named
        factor = float(np.linalg.norm([start.u, start.p]) / np.linalg.norm([named.u, named.p]))
        if abs(factor - 1) >= _SIGNIFICANT_FACTOR:
            return [WrongStart(cause="start", factor=factor)]
        return []

    def with_start(mistake: str, start: State) -> Hypothesis:
        """Return the hypothesis that a `mistake` gave the program this `start`."""
        return Hypothesis(
            build=lambda candidate: replace(candidate, start=start),
            faults=lambda _: [WrongStart(cause="start", mistake=mistake)],
        )

    if energy_ratio := first_row_ratio(run, Candidate(run.chain)):
        amplitude_ratio = energy_ratio**0.5  # Mode energies are quadratic in the amplitude.
        yield Hypothesis(
            build=scale_start, faults=amplitude_faults, initial_values=[[amplitude_ratio]]
        )
    for mistake, start in miswritten_starts(run.chain, named).items():
        if first_row_ratio(run, Candidate(run.chain, start=start)):
            yield with_start(mistake, start)

"""Say in plain words how the runs of a study ended.

A study's table gives each run a short status, such as "not yet". A summary needs a full clause.
"""

from collections import Counter
from collections.abc import Iterable

from ...formatting import count, listed
from ...verdicts import FourierVerdict, ScalingVerdict, SectionVerdict

# The clause for each status or verdict. Experiments that use the same word share its clause.
_CLAUSES = {
    # Any experiment
    "escaped": "the chain flies apart",
    "left the domain": "a formula becomes undefined",
    "step too long": "the time step is too long",
    "diverges": "the motion diverges",
    "cut short": "the run ends early",
    "refused": "the settings are refused",
    "cannot tell": "we cannot tell the answer",
    "too short": "the run is too short to tell",
    # Recurrence
    "recurs": "the energy comes back",
    "recurs in part": "only part of the energy comes back",
    "not yet": "no recurrence is seen by the end",
    "no recurrence": "no recurrence is seen",
    "does not recur": "no recurrence is seen",
    "hardly leaves": "the starting mode keeps most of its energy",
    "never leaves": "no mode transfers energy to another",
    "no energy": "no mode starts with energy",
    "one curve": "one curve fits the recurrence times of all sizes",
    "partly one curve": "one curve fits only some of the recurrence times",
    "not one curve": "the recurrence times do not lie on one curve",
    # Solitons
    "too weak": "the wave is too weak to form solitons",
    "follows": "the chain follows the KdV equation",
    "drifts": "the chain drifts from the KdV equation",
    "parts": "the chain deviates from the KdV equation",
    "keeps its height": "the soliton keeps its height",
    "changes its height": "the soliton changes its height",
    "no collision": "no collision is seen",
    "never clear": "the solitons are never far enough apart to measure",
    "crowded": "the solitons are too close together to measure",
    "kept": "the nonlinear modes keep their energies",
    "wander": "the energies of the nonlinear modes change",
    # Equipartition
    "recurrent": "the energy stays in a few modes",
    "relaxing": "the energy has spread only part of the way to equipartition",
    "in equipartition": "the chain reaches equipartition",
    "induction": "the seed grows and takes energy from the excited mode",
    "beat": "the excited mode loses energy and gets it back",
    "needs no seed": "the excited mode loses its energy even without a seed",
    "still quiet": "the excited mode still has its energy at the end",
    "seed too large": "the seed is too large to measure its growth",
    "equilibrium": "the chain reaches equilibrium",
    "no equilibrium": "the chain has not reached equilibrium by the end",
    # Chaos
    "stable": "the orbit is stable",
    "unstable": "the orbit is unstable",
    "regular": "the motion is regular",
    "weakly chaotic": "the motion is weakly chaotic",
    "chaotic": "the motion is chaotic",
    "ordered": "the orbits are regular",
    "mostly ordered": "most orbits are regular",
    "open": "orbits can escape",
    # Sound
    "sound": "a sound peak is found",
    "front": "a wave front is found",
    "no sound": "no sound peak is found",
    # The Lab
    "steady": "the flow of power is steady",
    "not steady": "the flow of power is not steady",
    "stays": "energy stays near its start",
    "pulses": "energy travels as pulses",
    "spreads": "the energy spreads along the chain",
    "breaks": "the chain breaks",
    "finds its way": "the reversed run reaches the earlier start",
    "loses its way": "the reversed run misses the earlier start",
    "no modes": "the chain has no linear modes to follow",
    "beyond modes": "the motion is too nonlinear for mode energies",
}
# These words mean different things in different experiments, so the verdict's class is needed.
_CLAUSES_BY_CLASS: dict[type, dict[str, str]] = {
    ScalingVerdict: {
        "yes": "the exponents agree with Toda's formula",
        "not quite": "an exponent differs from Toda's formula",
    },
    FourierVerdict: {
        "yes": "the flow of heat agrees with Fourier's law",
        "no": "the flow of heat differs from Fourier's law",
        "mixed": "only some of the chains obey Fourier's law",
    },
    SectionVerdict: {"mixed": "regular and chaotic orbits are both found"},
}


def describe_statuses(statuses: Iterable[str], run_count: float) -> str:
    """Return a sentence that counts the runs with each of `statuses`, or "" if there are none.

    `run_count` is the number of runs in the study, including any whose status is not listed.
    """
    clauses = []
    for status, runs in Counter(statuses).most_common():
        known_clauses = _CLAUSES | _CLAUSES_BY_CLASS.get(type(status), {})
        # A user's own experiment may have any verdict.
        clause = known_clauses.get(status, f"the verdict is “{status}”")
        clauses.append(f"{clause} in {runs:,}")
    if not clauses:
        return ""
    return f"Of {count(run_count, 'run')}, {listed(clauses, len(clauses))}."

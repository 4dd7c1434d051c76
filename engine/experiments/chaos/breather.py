"""The exactly periodic orbit behind the recurrence: the q-breather of Flach, Ivanchenko and
Kanakov, Phys. Rev. Lett. 95, 064102 (2005).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.orbits import ContinuationJob
from ...analysis.search import search_within
from ...docstrings import documented
from ...dynamics.budgets import affordable_length, site_steps_in
from ...dynamics.integration import converged_step
from ...dynamics.run import Run
from ...errors import ParameterError, integer, number, quote
from ...formatting import digits, percent, sentences, span, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import StabilityVerdict
from ..common.motion import describe_escape

STABLE_BELOW = 1 + 1e-6  # of a multiplier: those of a stable orbit leave 1 only by rounding
_WEAK_COUPLING = 0.5  # of g: above it the harmonics no longer fall off as the law has them
_SWING_SITE_STEPS = site_steps_in(0.3)  # the budget for the sine wave that is shown for contrast


@documented
@dataclass(frozen=True, eq=False)
class Breather(Result):
    """What `q_breather` found.

    Attributes
    ----------
    period : float
        The orbit's period, in time units.
    residual : float
        How far it misses its start after a period, as a fraction of its size.
    stable : bool
        Whether it is linearly stable.
    multiplier : float
        The most by which a disturbance grows in a period.
    k : int
        The mode that it continues.
    start : State
        The orbit, at rest.
    table : DataFrame
        A row per mode, at rest: mode, energy, and law (that of weak coupling, where it applies).
    run : Run
        A run from `start`.
    sine_run : Run
        A run from the plain mode, at the same energy.
    verdict : str
        "stable" or "unstable".
    {answer}
    """

    period: float
    residual: float
    stable: bool
    multiplier: float
    k: int
    start: State = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    run: Run = field(repr=False)
    sine_run: Run = field(repr=False)
    verdict: str = ""

    def history(self) -> pd.DataFrame:
        """Mode k's share in both runs, as a tidy table.

        Returns
        -------
        DataFrame
            A row per sample: t, periods, start ("orbit" or "mode"), share.
        """
        parts = [
            pd.DataFrame(
                {
                    "t": x.t,
                    "periods": x.t / x.chain.period(),
                    "start": name,
                    "share": x.shares[:, self.k - 1],
                }
            )
            for name, x in (("orbit", self.run), ("mode", self.sine_run))
        ]
        return pd.concat(parts, ignore_index=True)


def _coupling(chain: Chain, k: int, energy: float) -> float:
    """Return g = α√E_k·M^(3/2)/π²k²; NaN unless the springs are cubic."""
    if not chain.plain or chain.beta or chain.harmonic:
        return math.nan
    return abs(chain.alpha) * math.sqrt(energy) * chain.springs**1.5 / (math.pi * k) ** 2


def _spectrum(chain: Chain, k: int, energies: Array) -> pd.DataFrame:
    """Set each mode's energy beside the law E_nk = n²·g^(2n − 2)·E_k, where that applies."""
    law, g = np.full(chain.modes, np.nan), _coupling(chain, k, energies[k - 1])
    if g <= _WEAK_COUPLING:
        n = np.arange(1, max(1, chain.n // 2 // k) + 1)  # it takes the waves to be long
        law[n * k - 1] = n * n * g ** (2.0 * n - 2) * energies[k - 1]
    return pd.DataFrame({"mode": np.arange(1, chain.modes + 1), "energy": energies, "law": law})


@records_settings
@documented
def q_breather(
    chain: Chain, k: int = 1, energy: float = 0.01, *, runner: Runner | None = None
) -> Breather:
    """Find the exactly periodic orbit that continues one mode, by Newton's method.

    Parameters
    ----------
    chain : Chain
        A chain between walls, with no damping and no force.
    k : int, default 1
        The mode's number, counted from 1.
    energy : float, default 0.01
        The whole H, not per particle.
    {runner}

    Returns
    -------
    Breather
        The orbit, its period and its stability.

    Raises
    ------
    {ParameterError, TooCostlyError}
    NoOrbitError
        If Newton's method fails, or jumps to another branch.

    Examples
    --------
    >>> print(f"{engine.q_breather(engine.Chain(32, alpha=0.25), energy=0.01).period:.4f}")
    65.9250
    """
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if (
        chain.boundary != "fixed"
        or chain.damping
        or chain.driven
        or chain.forces(np.zeros(chain.n)).any()
    ):
        raise ParameterError(
            "A q-breather needs boundary='fixed', no damping, and no force on the chain at rest. "
            f"This chain has {chain.label}."
        )
    k, work = integer("k", k, 1, chain.spectrum.count), runner or Runner()
    if not number("energy", energy) > chain.rest_energy:
        raise ParameterError(
            f"energy must be above {chain.rest_energy:g}, that of rest, not {energy:g}."
        )
    found = work.run([ContinuationJob(chain, k, float(energy))])[0]
    start, sine = State(found.u), normal_mode(chain, k, energy=energy)
    dt = min(converged_step(chain, each) for each in (start, sine))
    longest = min(2000 * chain.period(k), affordable_length(chain, "rkn6", dt, _SWING_SITE_STEPS))
    swing = work.run([replace(search_within(chain, sine, longest, "rkn6", dt), keep=True)])[0]
    run = work.run([SimulationJob(chain, start, max(swing.t_end, found.period), "rkn6", dt)])[0]

    numbers = _measure(k, run, swing.kept_run) | as_numbers(
        orbit_period=found.period, orbit_miss=found.residual, multiplier=found.multiplier
    )
    verdict = (
        StabilityVerdict.STABLE if found.multiplier < STABLE_BELOW else StabilityVerdict.UNSTABLE
    )
    checks = Checks("rkn6", dt)
    checks.settings["start"] = "periodic orbit"
    checks.passed.append(
        f"At half the step it comes back to within {digits(found.residual, 1)} of its size."
    )
    checks.inspect_runs(chain, run, swing)
    _check_branch(checks, k, run.shares[0])
    return Breather(
        period=found.period,
        residual=found.residual,
        stable=verdict == StabilityVerdict.STABLE,
        multiplier=found.multiplier,
        k=k,
        start=start,
        table=_spectrum(chain, k, run.mode_energies[0]),
        run=run,
        sine_run=swing.kept_run,
        verdict=verdict,
        **checks.report(numbers, _describe(chain, verdict, numbers)),
    )


def _measure(k: int, on_orbit: Run, from_mode: Run) -> Numbers:
    share, swinging = on_orbit.shares[:, k - 1], from_mode.shares[:, k - 1]
    return run_numbers(from_mode, from_mode) | as_numbers(
        start_mode=k,
        linear_period=on_orbit.chain.period(k),
        orbit_share=share[0],
        orbit_share_low=share.min(),
        orbit_share_high=share.max(),
        mode_run_share_low=swinging.min(),
        mode_run_share_high=swinging.max(),
        coupling=_coupling(on_orbit.chain, k, on_orbit.mode_energies[0, k - 1]),
    )


def _check_branch(checks: Checks, k: int, share: Array) -> None:
    """On the branch that comes from the mode, each harmonic holds less than the ones before it."""
    for j in range(len(share)):
        nearer = share[k - 1 : j] if j >= k else share[j + 1 : k]
        if j != k - 1 and share[j] > max(0.05, 1.5 * nearer[nearer > 1e-9].min(initial=1)):
            checks.caution(
                f"Mode {j + 1} holds {percent(share[j], 0)} of this orbit's energy: on the way up "
                "the orbit has met a resonance and taken another branch. Lower the energy."
            )
            return


def _describe(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    def held(key: str) -> str:
        return span(percent(numbers[f"{key}_low"], 0), percent(numbers[f"{key}_high"], 0))

    mode, g = f"mode {whole(numbers['start_mode'])}", numbers["coupling"]
    if verdict == StabilityVerdict.STABLE:
        said = ["Not here: there is an exactly periodic orbit, and it is stable."]
    else:
        said = ["For this mode it has ended: its exactly periodic orbit is unstable."]
    if chain.harmonic:
        said.append("With linear springs it is the mode itself.")
    else:
        said.append(
            f"Started on it, {mode} holds {held('orbit_share')} of the energy; started alone, "
            f"{held('mode_run_share')}."
        )
    if not is_known(g):
        coupling = "the weak-coupling law is for cubic springs"
    elif g > _WEAK_COUPLING:
        coupling = f"too strong for the weak-coupling law: g = {digits(g, 2)}"
    else:
        coupling = f"coupling g = {digits(g, 2)}"
    linear = f"with linear springs: {digits(numbers['linear_period'], 7)}"
    share = percent(numbers["orbit_share"])
    figures = [
        headline_figure("orbit_period", digits(numbers["orbit_period"], 7), linear),
        headline_figure("orbit_share", share, coupling, label=f"Share of {mode}, at rest"),
        headline_figure("multiplier", digits(numbers["multiplier"], 6), "in a period; 1 is stable"),
    ]
    return Summary(sentences(*said, describe_escape(numbers, chain)), figures)

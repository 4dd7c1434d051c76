"""The exactly periodic orbit behind the recurrence: the q-breather of Flach, Ivanchenko and
Kanakov, Phys. Rev. Lett. 95, 064102 (2005).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...analysis.orbits import ContinuationJob
from ...analysis.search import search_within
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...docstrings import documented
from ...dynamics.integration import converged_step, step_seconds
from ...dynamics.run import Run
from ...errors import ParameterError, integer, number, quote
from ...formatting import digits, percent, sentences, span
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.starts import normal_mode

STABLE_BELOW = 1 + 1e-6  # of a multiplier: those of a stable orbit leave 1 only by rounding
_WEAK_COUPLING = 0.5  # of g: above it the harmonics no longer fall off as the law has them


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


def _law(chain: Chain, k: int, energies: Array) -> tuple[Array, str]:
    """E_nk = n²·g^(2n − 2)·E_k, with g = α√E_k·M^(3/2)/π²k²; or why it does not apply."""
    law = np.full(chain.n, np.nan)
    if not chain.plain or chain.beta or chain.harmonic:
        return law, "the weak-coupling law is for cubic springs"
    g = abs(chain.alpha) * math.sqrt(energies[k - 1]) * chain.springs**1.5 / (math.pi * k) ** 2
    if g > _WEAK_COUPLING:
        return law, f"too strong for the weak-coupling law: g = {digits(g, 2)}"
    n = np.arange(1, max(1, chain.n // 2 // k) + 1)  # it takes the waves to be long
    law[n * k - 1] = n * n * g ** (2.0 * n - 2) * energies[k - 1]
    return law, f"coupling g = {digits(g, 2)}"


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
    longest = min(2000 * chain.period(k), 0.3 * dt / step_seconds(chain, "rkn6"))
    swing = work.run([replace(search_within(chain, sine, longest, "rkn6", dt), keep=True)])[0]
    run = work.run([SimulationJob(chain, start, max(swing.t_end, found.period), "rkn6", dt)])[0]

    checks, stable = Checks("rkn6", dt), found.multiplier < STABLE_BELOW
    checks.held.append(
        f"At half the step it comes back to within {digits(found.residual, 1)} of its size."
    )
    checks.run(chain, run, swing)
    law, coupling = _law(chain, k, run.mode_energies[0])
    table = pd.DataFrame(
        {
            "mode": np.arange(1, chain.modes + 1),
            "energy": run.mode_energies[0],
            "law": law[: chain.modes],
        }
    )

    # On the branch that comes from the mode, each harmonic holds less than the ones before it.
    share = run.shares[0]
    for j in range(len(share)):
        nearer = share[k - 1 : j] if j >= k else share[j + 1 : k]
        if j != k - 1 and share[j] > max(0.05, 1.5 * nearer[nearer > 1e-9].min(initial=1)):
            checks.caution(
                f"Mode {j + 1} holds {percent(share[j], 0)} of this orbit's energy: on the way up "
                "the orbit has met a resonance and taken another branch. Lower the energy."
            )
            break

    def held(each: Run) -> str:
        share = each.shares[:, k - 1]
        return span(percent(share.min(), 0), percent(share.max(), 0))

    if chain.harmonic:
        beside = "With linear springs it is the mode itself."
    else:
        beside = (
            f"Started on it, mode {k} holds {held(run)} of the energy; started alone, "
            f"{held(swing.kept_run)}."
        )
    summary = sentences(
        "Not here: there is an exactly periodic orbit, and it is stable."
        if stable
        else "For this mode it has ended: its exactly periodic orbit is unstable.",
        beside,
        checks.escape(swing, swing, chain),
    )
    figures = [
        Figure(
            "Period", digits(found.period, 7), f"with linear springs: {digits(chain.period(k), 7)}"
        ),
        Figure(f"Share of mode {k}, at rest", percent(run.shares[0, k - 1]), coupling),
        Figure("Growth of a disturbance", digits(found.multiplier, 6), "in a period; 1 is stable"),
    ]
    return Breather(
        period=found.period,
        residual=found.residual,
        stable=stable,
        multiplier=found.multiplier,
        k=k,
        start=start,
        table=table,
        run=run,
        sine_run=swing.kept_run,
        **checks.answer(summary, *figures),
    )

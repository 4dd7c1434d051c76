"""The q-breather: the exactly periodic orbit that a linear mode becomes in a nonlinear chain.

A start in a single mode lies near this orbit, and the FPUT recurrence is the motion around it. See
Flach, Ivanchenko and Kanakov, Phys. Rev. Lett. 95, 064102 (2005).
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
from ...formatting import digits, percent, sentences, small_percent, span, whole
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

# The Floquet multipliers of a stable orbit differ from 1 in magnitude only by rounding error.
_MAX_STABLE_MULTIPLIER = 1 + 1e-6
# Above this coupling g, the harmonics' energies no longer follow the weak-coupling law.
_MAX_WEAK_COUPLING = 0.5
# The limits on the run from the plain mode, which is shown for comparison: its length in periods
# of the mode, and its budget in site-steps.
_MAX_SINE_RUN_PERIODS = 2000
_SINE_RUN_BUDGET = site_steps_in(0.3)
# A mode indicates a resonance if it holds more than this share of the energy, and more than this
# factor times the share of a mode nearer to the excited one. Both were chosen empirically.
_MIN_RESONANT_SHARE = 0.05
_RESONANT_FACTOR = 1.5
# A mode with a smaller share counts as empty. For example, quartic springs excite no even harmonic.
_EMPTY_SHARE = 1e-9


@documented
@dataclass(frozen=True, eq=False)
class Breather(Result):
    """The result of `q_breather`.

    Attributes
    ----------
    period : float
        The orbit's period, in time units.
    residual : float
        The orbit's distance from its start after one period, as a fraction of its size.
    stable : bool
        Whether it is linearly stable.
    multiplier : float
        The largest Floquet multiplier: the factor by which a disturbance can grow in one period.
    k : int
        The number of the mode to which the orbit reduces at low energy.
    start : State
        The state on the orbit at which all particles are at rest.
    table : DataFrame
        A row per mode: mode, energy (in the state `start`), and law (the energy that weak coupling
        predicts, or NaN where that does not apply).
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
        """Return mode k's share of the energy against time, in both runs.

        Returns
        -------
        DataFrame
            A row per sample: t, periods, start ("orbit" or "mode"), share.
        """
        tables = []
        for start_name, run in (("orbit", self.run), ("mode", self.sine_run)):
            columns = {
                "t": run.t,
                "periods": run.t / run.chain.period(),
                "start": start_name,
                "share": run.shares[:, self.k - 1],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


def _compute_coupling(chain: Chain, k: int, mode_energy: float) -> float:
    """Return g = |α|·√E_k·M^(3/2) / (πk)², the strength with which mode k drives its harmonics.

    E_k is `mode_energy`, and M is the number of springs. The formula holds only for a uniform chain
    of cubic springs. For any other chain the result is NaN.
    """
    # A "plain" chain has unit masses and equal springs, with no damping, onsite potential or drive.
    if not chain.plain or chain.beta or chain.harmonic:
        return math.nan
    return abs(chain.alpha) * math.sqrt(mode_energy) * chain.springs**1.5 / (math.pi * k) ** 2


def _tabulate_spectrum(chain: Chain, k: int, energies: Array) -> pd.DataFrame:
    """Tabulate the mode `energies` of the periodic orbit of mode k, beside their prediction.

    For a weak coupling g, harmonic n has the energy E_nk = n²·g^(2n − 2)·E_k. The table has the
    columns mode, energy and law. The last holds this prediction, or NaN where it does not apply.
    """
    predicted = np.full(chain.modes, np.nan)
    coupling = _compute_coupling(chain, k, energies[k - 1])
    if coupling <= _MAX_WEAK_COUPLING:  # This is false if the coupling is NaN.
        # The law assumes long waves, so use only the harmonics in the lower half of the spectrum.
        harmonic_count = max(1, chain.n // 2 // k)
        n = np.arange(1, harmonic_count + 1)
        predicted[n * k - 1] = n * n * coupling ** (2.0 * n - 2) * energies[k - 1]
    modes = np.arange(1, chain.modes + 1)
    return pd.DataFrame({"mode": modes, "energy": energies, "law": predicted})


def _require_suitable_chain(chain: Chain) -> None:
    """Raise `ParameterError` unless `chain` has fixed ends, conserves energy and rests at u = 0.

    The search for a periodic orbit starts from a linear mode, which is a small undamped oscillation
    about u = 0.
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
    _require_suitable_chain(chain)
    k = integer("k", k, 1, chain.spectrum.count)
    runner = runner or Runner()
    if not number("energy", energy) > chain.rest_energy:
        raise ParameterError(
            f"energy must be above {chain.rest_energy:g}, that of rest, not {energy:g}."
        )

    # Find the orbit, by raising the energy gradually from the linear mode.
    [orbit] = runner.run([ContinuationJob(chain, k, float(energy))])
    orbit_start = State(orbit.u)
    sine_start = normal_mode(chain, k, energy=energy)
    dt = min(converged_step(chain, orbit_start), converged_step(chain, sine_start))

    # For comparison, search for the recurrence of the plain mode, and keep that run.
    affordable_time = affordable_length(chain, "rkn6", dt, _SINE_RUN_BUDGET)
    max_time = min(_MAX_SINE_RUN_PERIODS * chain.period(k), affordable_time)
    search_job = replace(search_within(chain, sine_start, max_time, "rkn6", dt), keep=True)
    [sine_search] = runner.run([search_job])

    # Simulate the orbit for the same time, and for at least one period.
    t_end = max(sine_search.t_end, orbit.period)
    [orbit_run] = runner.run([SimulationJob(chain, orbit_start, t_end, "rkn6", dt)])

    numbers = _measure(k, orbit_run, sine_search.kept_run) | as_numbers(
        orbit_period=orbit.period, orbit_miss=orbit.residual, multiplier=orbit.multiplier
    )
    if orbit.multiplier < _MAX_STABLE_MULTIPLIER:
        verdict = StabilityVerdict.STABLE
    else:
        verdict = StabilityVerdict.UNSTABLE

    checks = Checks("rkn6", dt)
    checks.settings["start"] = "periodic orbit"
    checks.passed.append(
        "With half the time step, the orbit's distance from its start after one period is "
        f"{digits(orbit.residual, 1)} times its size."
    )
    checks.inspect_runs(chain, orbit_run, sine_search)
    _check_branch(checks, k, orbit_run.shares[0])
    if orbit_run.escaped_at:
        checks.caution(
            f"The run that starts on the orbit escaped at t = {digits(orbit_run.escaped_at)}."
        )
    return Breather(
        period=orbit.period,
        residual=orbit.residual,
        stable=verdict == StabilityVerdict.STABLE,
        multiplier=orbit.multiplier,
        k=k,
        start=orbit_start,
        table=_tabulate_spectrum(chain, k, orbit_run.mode_energies[0]),
        run=orbit_run,
        sine_run=sine_search.kept_run,
        verdict=verdict,
        **checks.report(numbers, _describe(chain, energy, verdict, numbers)),
    )


def _measure(k: int, orbit_run: Run, sine_run: Run) -> Numbers:
    """Measure how much mode k's share of the energy varies in each of two runs.

    `orbit_run` starts on the periodic orbit. `sine_run` starts in mode k alone, at the same energy.
    The contrast shows that the FPUT recurrence is a motion around that orbit. A run's `shares` has
    shape (samples, modes), and holds each mode's fraction of the energy.
    """
    orbit_share = orbit_run.shares[:, k - 1]
    sine_share = sine_run.shares[:, k - 1]
    # `run_numbers` reports the energy error and any early stop, from a run and its repeat at a
    # smaller time step. This run's step is already small enough, so it is passed as both.
    return run_numbers(sine_run, sine_run) | as_numbers(
        start_mode=k,
        linear_period=orbit_run.chain.period(k),
        orbit_share=orbit_share[0],
        orbit_share_low=orbit_share.min(),
        orbit_share_high=orbit_share.max(),
        mode_run_share_low=sine_share.min(),
        mode_run_share_high=sine_share.max(),
        coupling=_compute_coupling(orbit_run.chain, k, orbit_run.mode_energies[0, k - 1]),
    )


def _check_branch(checks: Checks, k: int, shares: Array) -> None:
    """Add a caution to `checks` if the periodic orbit no longer resembles mode k.

    `shares` holds each mode's fraction of the orbit's energy. On the branch of orbits that comes
    from mode k, the shares decrease with the distance from k. A large share further away means that
    the search passed a resonance, and continued on another branch.
    """
    excited_index = k - 1
    for index, share in enumerate(shares):
        if index == excited_index:
            continue
        # Take the modes from k (included) to this mode (excluded), and ignore the empty ones.
        if index > excited_index:
            nearer_shares = shares[excited_index:index]
        else:
            nearer_shares = shares[index + 1 : excited_index + 1]
        smallest_nearer = nearer_shares[nearer_shares > _EMPTY_SHARE].min(initial=1)

        # A resonant mode holds a sizeable share, and clearly more than some mode nearer to k.
        if share > max(_MIN_RESONANT_SHARE, _RESONANT_FACTOR * smallest_nearer):
            checks.caution(
                f"Mode {index + 1} holds {percent(share, 0)} of this orbit's energy, which is more "
                f"than a mode nearer to mode {k} holds. The search may have passed a resonance at "
                "a lower energy, and then followed a different orbit."
            )
            return


def _describe(chain: Chain, energy: float, verdict: StabilityVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of a periodic orbit with a total `energy`.

    In `numbers`, "orbit_share" is the excited mode's fraction of the energy in a run that starts on
    the orbit, and "mode_run_share" is that fraction in a run that starts in the mode alone. An
    escape belongs to the second run. "multiplier" is the largest Floquet multiplier.
    """

    def format_share_range(key: str) -> str:
        """Format the range from `numbers[key + "_low"]` to `numbers[key + "_high"]` in per cent."""
        ends = []
        for share in (numbers[f"{key}_low"], numbers[f"{key}_high"]):
            # Write 0 % and 100 % instead of "under 0.001 %" and "over 99.999 %" in a range.
            if min(share, 1 - share) < 1e-5:
                share = round(share)
            ends.append(percent(share, 0))
        return span(*ends)

    mode_name = f"mode {whole(numbers['start_mode'])}"
    subject = f"At H = {energy:g}, the periodic orbit of {mode_name}"
    if verdict == StabilityVerdict.STABLE:
        answer = f"{subject} is stable."
    else:
        growth = small_percent(numbers["multiplier"] - 1)
        answer = f"{subject} is unstable: a small disturbance grows by {growth} in each period."

    comparison = (
        f"The mode has {format_share_range('orbit_share')} of the energy if started on the orbit, "
        f"and {format_share_range('mode_run_share')} if started alone."
    )

    # The coupling g says how strongly the mode drives its harmonics. It needs cubic springs.
    coupling = numbers["coupling"]
    if not is_known(coupling):
        coupling_note = "theory needs a uniform cubic chain"
    elif coupling > _MAX_WEAK_COUPLING:
        coupling_note = f"too strong for theory: coupling g = {digits(coupling, 2)}"
    else:
        coupling_note = f"coupling g = {digits(coupling, 2)}"

    period_note = f"with linear springs: {digits(numbers['linear_period'], 7)}"
    share = percent(numbers["orbit_share"])
    share_label = f"Share of {mode_name}, at rest"
    figures = [
        headline_figure("orbit_period", digits(numbers["orbit_period"], 7), period_note),
        headline_figure("orbit_share", share, coupling_note, label=share_label),
        headline_figure(
            "multiplier", digits(numbers["multiplier"], 6), "factor per period; 1 is stable"
        ),
    ]
    return Summary(sentences(answer, comparison, describe_escape(numbers, chain)), figures)

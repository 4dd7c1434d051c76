"""Measure how the highest mode, N, loses and regains its energy.

Mode N exchanges energy mainly with mode N − 2. At small amplitude the period of the exchange tends
to the period of their beat, 2π/(ω_N − ω_{N−2}), which is the unit of the run lengths here. A short
run gives the period, and a longer one gives the regime: regular motion, chaos or an escape.

`zabusky_deem.py` applies these measurements to one start, and `zabusky_deem_sweep.py` to many.
"""

from dataclasses import dataclass

import numpy as np

from ...accuracy.checks import Checks
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...analysis.recurrence import even_returns
from ...analysis.theory import highest_mode_beat
from ...dynamics.run import Run
from ...errors import integer, positive
from ...formatting import digits
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.starts import normal_mode
from ...verdicts import Motion, RunStatus
from ..common.motion import converged_lyapunov_job, motion_of

# The run that gives the period lasts this many beats, which is enough for six returns.
_BEATS_FOR_PERIOD = 6.6
# The number of samples in that run. Chosen empirically.
_SAMPLES_FOR_PERIOD = 3000
# The run that gives the regime is longer, because chaos and escapes take longer to appear.
_BEATS_FOR_REGIME = 60
# A fast ripple moves the lowest share by about this fraction of the energy.
LOWEST_SHARE_TOLERANCE = 0.005
# For evenly spaced returns, two estimates of the period agree to within this relative difference.
_EVEN_SPACING_TOLERANCE = 0.012
# One exchange of energy takes up to about 1.1 beats. Where the returns alternate in height, the
# highest ones are 1.6 to 1.9 beats apart. This limit lies between the two ranges.
_MAX_BEATS_PER_EXCHANGE = 1.3
# A partner is a mode that receives energy from mode N. Its peak share has to exceed both the level
# of rounding errors and a fraction of the main partner's peak share. Chosen empirically.
_MIN_PARTNER_SHARE = 1e-12
_MIN_FRACTION_OF_MAIN_PARTNER = 0.01


@dataclass(frozen=True, eq=False)
class Cycle:
    """The cycle in which the highest mode gives energy to other modes and gets it back."""

    period: float | None  # the mean spacing of the returns; None unless they are evenly spaced
    times: list[float]  # the times of the start and of the returns; empty if there is no period
    lowest_share: float  # of the highest mode, in the first period (or beat, if there is no period)
    partners: list[int]  # up to three modes that receive the energy, the main one first
    t_end: float  # the last time of the run that was searched for returns
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None


def make_chain_and_start(
    n: int, alpha: float, beta: float, amplitude: float
) -> tuple[Chain, State]:
    """Return a chain of `n` sites between walls, and the start that excites its highest mode."""
    chain = Chain(integer("n", n, 4), alpha, beta)
    return chain, normal_mode(chain, n, positive("amplitude", amplitude))


def make_period_job(checks: Checks, chain: Chain, start: State) -> SimulationJob:
    """Make the run from which the period is measured, with the method and time step of `checks`.

    It lasts a little over six beats of modes N and N − 2.
    """
    t_end = _BEATS_FOR_PERIOD * highest_mode_beat(chain.n)
    return SimulationJob(chain, start, t_end, checks.method, checks.dt, _SAMPLES_FOR_PERIOD)


def make_regime_job(chain: Chain, start: State) -> LyapunovJob:
    """Make the converged run that detects chaos or an escape, over many beats of modes N, N − 2."""
    return converged_lyapunov_job(chain, start, _BEATS_FOR_REGIME * highest_mode_beat(chain.n))


def find_cycle(run: Run) -> Cycle:
    """Measure how the highest mode of `run` loses and regains its energy."""
    # `times` holds t = 0 and the returns. It is empty unless the returns are evenly spaced.
    times = even_returns(run)
    period = None
    if times:
        period = times[-1] / (len(times) - 1)

    # Look at the first cycle only. Without a period, use the period at small amplitude.
    cycle_length = period or highest_mode_beat(run.chain.n)
    shares = run.shares[run.t <= cycle_length]  # (samples, modes)

    # The partners are up to three other modes whose shares of the energy rise highest.
    peak_shares = shares.max(axis=0)[:-1]
    top_three_indices = np.argsort(-peak_shares)[:3]
    # Ignore a mode whose share is only rounding error, or is tiny beside that of the main one.
    min_share = max(
        _MIN_PARTNER_SHARE, _MIN_FRACTION_OF_MAIN_PARTNER * peak_shares[top_three_indices[0]]
    )
    partners = [int(index) + 1 for index in top_three_indices if peak_shares[index] > min_share]

    return Cycle(
        period=period,
        times=times,
        lowest_share=float(shares[:, -1].min()),
        partners=partners,
        t_end=float(run.t[-1]),
        energy_error=run.energy_error,
        escaped_at=run.escaped_at,
        blew_up_at=run.blew_up_at,
    )


def classify_regime(chain: Chain, cycle: Cycle, lyapunov: Lyapunov) -> str:
    """Return the kind of motion (a `Motion`), or the reason why a run ended early (a `RunStatus`).

    `cycle` describes the returns of the requested run, and `lyapunov` comes from a longer run at a
    converged time step. Chaos is called weak if the returns are still evenly spaced.
    """
    if cycle.blew_up_at:
        return RunStatus.STEP_TOO_LONG
    if lyapunov.escaped_at:
        return RunStatus.ESCAPED
    motion = motion_of(chain, lyapunov)
    if motion == Motion.CHAOTIC and cycle.period:
        return Motion.WEAKLY_CHAOTIC
    return motion


def is_repeatable(cycle: Cycle, regime: str) -> bool:
    """Return whether the lowest share and the partners in `cycle` are properties of the start.

    They are due to chance if a chaotic or escaping run has no period, and to the time step if the
    run blew up. `regime` is the kind of motion in a longer run.
    """
    if regime == RunStatus.STEP_TOO_LONG:
        return False
    return bool(cycle.period) or regime not in (Motion.CHAOTIC, RunStatus.ESCAPED)


def has_uneven_returns(cycle: Cycle) -> bool:
    """Return whether the returns are too irregular for their mean spacing to be a true period.

    The mean spacing depends only on the last return. It is compared with a fit to all the returns.

    `cycle.times` holds t = 0 and the times at which the energy is back in the highest mode.
    `cycle.period` is their mean spacing, or None if no series of returns was found.
    """
    if not cycle.period:
        return False
    # The least-squares fit of t_k = k·T, where t_k is the time of return k, is T = Σ k·t_k / Σ k².
    k = np.arange(1, len(cycle.times))
    fitted_period = k @ cycle.times[1:] / (k @ k)
    return bool(abs(fitted_period / cycle.period - 1) > _EVEN_SPACING_TOLERANCE)


def check_spacing(checks: Checks, cycle: Cycle, n: int, where: str = "") -> None:
    """Add a caution if the spacing of the returns is uneven, or may span two exchanges of energy.

    `cycle.times` holds t = 0 and the times at which the energy is back in the highest mode, `n`.
    `where` names the point of a sweep, as in " at N = 9, a = 0.8".
    """
    if not cycle.period:
        return
    beats = cycle.period / highest_mode_beat(n)
    if beats > _MAX_BEATS_PER_EXCHANGE:
        checks.caution(
            f"The period{where} is {digits(beats, 2)} times the theory for small amplitudes. It "
            "counts only the highest peaks, and may contain two or more exchanges of energy."
        )
    elif has_uneven_returns(cycle):
        spacings = np.diff(cycle.times)
        checks.caution(
            f"The returns{where} are unevenly spaced, {digits(spacings.min())} to "
            f"{digits(spacings.max())} time units apart. The period is their mean spacing."
        )

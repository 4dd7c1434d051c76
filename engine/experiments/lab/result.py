"""What the Lab returns, whatever kind of run it was."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...analysis.chaos import Lyapunov
from ...analysis.equipartition import effective_modes
from ...analysis.recurrence import Recurrence
from ...docstrings import documented
from ...dynamics.run import Run
from ...model.modes import shares
from ...results.numbers import Numbers
from ...results.result import Result
from ...verdicts import Motion


@documented
@dataclass(frozen=True, eq=False)
class LabResult(Result):
    """What `lab_experiment` or `describe_run` found.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one.
    spread : float
        n_eff/N of the time-averaged mode energies.
    strain_range : tuple
        The lowest and the highest strain of any spring.
    {energy_error, run}
    converged : Recurrence or None
        The first return at a converged step.
    converged_spread : float or None
        The spread at a converged step.
    chaotic_spreads : tuple or None
        If it is chaotic, the lowest and highest spread over starts a millionth apart.
    motion : str
        "regular", "chaotic" or "cannot tell".
    lyapunov : Lyapunov or None
        The growth of a tangent vector, at a converged step.
    fate : str or None
        If the run is described in space, what its energy did: "stays", "pulses", "spreads",
        "breaks", "driven" or "cannot tell". None if it is described by its modes.
    verdict : str
        What the summary says, in a word or two: a verdict of `RecurrenceResult`; a `fate`; "too
        short"; for a reversed run "finds its way" or "loses its way"; for a driven one "steady",
        "not steady" or "chaotic"; and "no modes" or "beyond modes" where mode energies do not
        describe the run.
    {answer}
    """

    recurrence: Recurrence | None
    spread: float
    strain_range: tuple[float, float]
    energy_error: float
    run: Run = field(repr=False)
    converged: Recurrence | None = None
    converged_spread: float | None = None
    chaotic_spreads: tuple[float, float] | None = None
    motion: str = Motion.UNDECIDED
    lyapunov: Lyapunov | None = field(default=None, repr=False)
    fate: str | None = None
    verdict: str = ""

    def exponents(self) -> pd.DataFrame:
        """The Lyapunov exponent so far, as a tidy table.

        Returns
        -------
        DataFrame
            A row per time: t, lyapunov.
        """
        if self.lyapunov:
            t, stretch = (self.lyapunov.t, self.lyapunov.stretch)
        else:
            t, stretch = np.ones((2, 0))
        return pd.DataFrame({"t": t, "lyapunov": np.divide(stretch, t)})

    @property
    def first_spring_range(self) -> tuple[float, float]:
        """The strains visited by the springs that are like the first."""
        which = self.run.chain.spring.kinds[1]
        if not np.ndim(which):
            return self.strain_range
        strain = self.run.strain[:, which == which[0]]
        return float(strain.min()), float(strain.max())

    def potential(self, *others: "LabResult") -> pd.DataFrame:
        """The first spring's energy, over the strains that were visited and its barriers.

        Parameters
        ----------
        *others : LabResult
            Further results, whose strains it is to span too.

        Returns
        -------
        DataFrame
            A row per point: strain, potential.
        """
        spring, marks = self.run.chain.spring.one(0), []
        for each in (self, *others):
            size = max(map(abs, each.first_spring_range)) or 1.0
            marks += [
                -size,
                size,
                *(x for x in each.run.chain.spring.turning_points() if abs(x) < 100 * size),
            ]
        low, high = min(marks), max(marks)
        r = np.linspace(min(1.3 * low, -high / 2), max(1.3 * high, -low / 2), 600)
        r = np.union1d(r, np.linspace(*self.first_spring_range, 60))
        with np.errstate(over="ignore"):
            table = pd.DataFrame({"strain": r, "potential": spring.potential(r)})
        return table[np.isfinite(table["potential"])]

    def spectrum(self) -> pd.DataFrame:
        """Each mode's share of the energy; on a chain with no modes, each site's.

        Returns
        -------
        DataFrame
            A row per mode: mode, and its share at the start, at the end and on average (mean).
        """
        energies = self.run.part_energies
        first, last, mean = shares(np.array([energies[0], energies[-1], energies.mean(axis=0)]))
        return pd.DataFrame(
            {"mode": np.arange(1, len(mean) + 1), "start": first, "end": last, "mean": mean}
        )

    def spreads(self) -> pd.DataFrame:
        """How many modes share the energy, against time.

        Returns
        -------
        DataFrame
            A row per sample: t, spread (n_eff/N of the average so far), instant_spread.
        """
        energies = self.run.part_energies
        both = [
            effective_modes(each) / energies.shape[1]
            for each in (energies.cumsum(axis=0), energies)
        ]
        return pd.DataFrame({"t": self.run.t, "spread": both[0], "instant_spread": both[1]})


# Every run has all of these, so that any two can go in one table.
_KEYS = """
recurrence_time recurrence_time_doubt recurrence_time_converged recurrence_periods
recurrence_mode_1_periods recurrence_mode_1_periods_doubt returned returned_converged start_mode
first_share lowest_share lent_share rebound late_share followed_until
passed_over passed_over_time passed_over_share
spread spread_converged spread_low spread_high in_modes no_mode_share lyapunov motion_until
staying_share pulses pulse_share pulses_until speed speed_over_sound sites_reached last_site_spread
fullest_site fullest_share break_site break_time escape_site reversal_miss
damped_energy damped_share power_in power_in_error power_in_low power_in_high transmitted
transmitted_error transmitted_low transmitted_high far_share slight_power members
strain_low strain_high barrier_1 barrier_2 energy_error escaped_at escaped_at_converged blew_up_at
"""


def lab_numbers(measured: Numbers) -> Numbers:
    """Fill in NaN for whatever was not measured on this kind of run."""
    return dict.fromkeys(_KEYS.split(), math.nan) | measured

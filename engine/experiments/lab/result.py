"""The result of one Lab run, which has the same form for every chain and start.

`LabResult` holds the run and its measurements, and makes the tables behind the Lab's charts.
"""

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

# The plot of a spring's energy includes a turning point only if it is within this many times the
# largest strain of the run. Chosen empirically.
_TURNING_POINT_REACH = 100
# That plot extends this factor beyond the strains of interest, to leave a margin.
_PLOT_MARGIN = 1.3


@documented
@dataclass(frozen=True, eq=False)
class LabResult(Result):
    """The result of `lab_experiment` or `describe_run`.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return of the energy to its starting mode, if there was one.
    spread : float
        The fraction of the modes that share the time-averaged energy, n_eff/N.
    strain_range : tuple
        The lowest and the highest strain of any spring, among the samples. After a start on a few
        sites, the beginning of the run is also sampled densely.
    {energy_error, run}
    converged : Recurrence or None
        The first return at a converged step.
    converged_spread : float or None
        The spread at a converged step.
    chaotic_spreads : tuple or None
        For a chaotic run, the lowest and highest spread over starts that differ by a millionth.
    motion : str
        "regular", "chaotic" or "cannot tell".
    lyapunov : Lyapunov or None
        The growth of a tangent vector, at a converged step.
    fate : str or None
        For a run that is described by its sites, what its energy did: "stays", "pulses",
        "spreads", "breaks", "driven" or "cannot tell". The last includes a beat between two masses.
        It is None for a run that is described by its modes.
    verdict : str
        The summary in a word or two. It is a verdict of `RecurrenceResult`, a `fate`, or "too
        short". A reversed run gives "finds its way" or "loses its way". A driven run gives
        "steady", "not steady" or "chaotic". If mode energies do not describe the run, the verdict
        is "no modes" or "beyond modes".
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
        """Tabulate the running estimate of the Lyapunov exponent against time.

        Returns
        -------
        DataFrame
            A row per time: t, lyapunov.
        """
        if self.lyapunov:
            t = self.lyapunov.t
            log_growth = self.lyapunov.stretch
        else:
            t = np.empty(0)
            log_growth = np.empty(0)
        # λ(t) = log(growth of the tangent vector) / t
        return pd.DataFrame({"t": t, "lyapunov": np.divide(log_growth, t)})

    @property
    def first_spring_range(self) -> tuple[float, float]:
        """The lowest and highest strain of the springs that are of the same kind as the first."""
        # This is an index for each spring, or a single 0 if all springs are of one kind.
        _, kind_of_spring = self.run.chain.spring.kinds
        all_springs_alike = np.ndim(kind_of_spring) == 0
        if all_springs_alike:
            return self.strain_range
        strain = self.run.strain[:, kind_of_spring == kind_of_spring[0]]
        return float(strain.min()), float(strain.max())

    def potential(self, *others: "LabResult") -> pd.DataFrame:
        """Tabulate the first spring's energy, over the strains of the run and nearby barriers.

        Parameters
        ----------
        *others : LabResult
            Further results, whose strains the table should also cover.

        Returns
        -------
        DataFrame
            A row per point: strain, potential.
        """
        spring = self.run.chain.spring.one(0)

        # Collect the strains that must be in view: those reached, and nearby turning points.
        landmarks = []
        for result in (self, *others):
            largest_strain = max(map(abs, result.first_spring_range)) or 1.0  # 1 if nothing moved
            landmarks += [-largest_strain, largest_strain]
            for turning_point in result.run.chain.spring.turning_points():
                if abs(turning_point) < _TURNING_POINT_REACH * largest_strain:
                    landmarks.append(turning_point)

        # Add a margin, and extend each side of zero at least half as far as the other's landmarks.
        lowest = min(landmarks)
        highest = max(landmarks)
        left = min(_PLOT_MARGIN * lowest, -highest / 2)
        right = max(_PLOT_MARGIN * highest, -lowest / 2)

        # The strains of the run may be a tiny part of this range, so they get points of their own.
        whole_range = np.linspace(left, right, 600)
        visited_range = np.linspace(*self.first_spring_range, 60)
        strain = np.union1d(whole_range, visited_range)

        with np.errstate(over="ignore"):
            table = pd.DataFrame({"strain": strain, "potential": spring.potential(strain)})
        return table[np.isfinite(table["potential"])]

    def spectrum(self) -> pd.DataFrame:
        """Tabulate each mode's share of the energy, or each site's if the chain has no modes.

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
        """Tabulate the fraction of the modes that share the energy, against time.

        Returns
        -------
        DataFrame
            A row per sample: t, spread (n_eff/N of the average so far), instant_spread.
        """
        energies = self.run.part_energies  # shape (samples, modes)
        mode_count = energies.shape[1]
        # n_eff depends only on the shares, so a running sum gives the same as a running mean.
        averaged = effective_modes(energies.cumsum(axis=0)) / mode_count
        instantaneous = effective_modes(energies) / mode_count
        return pd.DataFrame({"t": self.run.t, "spread": averaged, "instant_spread": instantaneous})


# The keys of `LabResult.numbers`. Every run has all of them, so that any two runs fit in one
# table. `results/quantities.txt` explains each key.
_KEYS = """
recurrence_time recurrence_time_doubt recurrence_time_converged recurrence_periods
recurrence_mode_1_periods recurrence_mode_1_periods_doubt returned returned_converged start_mode
first_share lowest_share lent_share rebound late_share followed_until
passed_over passed_over_time passed_over_share
spread spread_converged spread_low spread_high in_modes no_mode_share lyapunov motion_until
staying_share pulses pulse_share pulses_until speed speed_over_sound sites_reached last_site_spread
starting_sites returned_to_sites
fullest_site fullest_share break_site break_time escape_site reversal_miss
damped_energy damped_share power_in power_in_error power_in_low power_in_high transmitted
transmitted_error transmitted_low transmitted_high far_share slight_power members
strain_low strain_high barrier_1 barrier_2 energy_error escaped_at escaped_at_converged blew_up_at
"""


def lab_numbers(measured: Numbers) -> Numbers:
    """Return a number for every key of a Lab result, with NaN for those not in `measured`."""
    return dict.fromkeys(_KEYS.split(), math.nan) | measured

"""Which of each experiment's numbers the referee checks, and which it does not.

A key that is in neither list stops the referee, so that a new number cannot be mistaken for a
checked one. Each list is a string of keys that are separated by spaces.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

# A key with one of these endings is covered by the key without it. Errors and ranges only set the
# tolerance of a number, and converged values belong to the engine's own check.
_ENDINGS = re.compile(r"(_\d+)?(_(error|doubt|converged|low|high))?$")
# These keys repeat the settings, or describe the computation itself.
_BOOKKEEPING = """
start_mode modes members points boxes largest_n followed_until motion_until pulses_until energy
blew_up_at lyapunov
"""
# These keys give a recurrence in other units, or describe the curve between recurrences.
_RECURRENCE_UNCHECKED = """
recurrence_periods recurrence_mode_1_periods lent_share first_share rebound late_share passed_over
passed_over_time passed_over_share
"""
_RECURRENCE_CHECKED = "recurrence_time returned lowest_share escaped_at"
_LAB_UNCHECKED = f"""{_RECURRENCE_UNCHECKED}
in_modes no_mode_share pulses pulse_share speed_over_sound sites_reached last_site_spread
fullest_site fullest_share break_time escape_site reversal_miss damped_energy damped_share barrier
far_share slight_power starting_sites returned_to_sites
"""
_LAB_CHECKED = (
    f"{_RECURRENCE_CHECKED} spread strain staying_share speed break_site power_in transmitted"
)


class Coverage(NamedTuple):
    """The keys of one experiment's numbers, as two strings of keys separated by spaces."""

    checked: str
    # These are closed formulas, which the tests cover, and numbers that follow from checked ones.
    unchecked: str = ""


_LAB = Coverage(_LAB_CHECKED, _LAB_UNCHECKED)
COVERAGE = {
    "Recurrence": Coverage(
        f"{_RECURRENCE_CHECKED} best_later_returned",
        f"""{_RECURRENCE_UNCHECKED} recurrence_time_theory recurrence_periods_theory toda_time
        toda_periods recurrence_mode_1_periods_theory toda_ratio beat_period beat_periods
        equal_share best_later_time best_later_periods best_later_mode_1_periods""",
    ),
    "Breaking wave": Coverage(
        f"{_RECURRENCE_CHECKED} solitons tallest_soliton lead_over_sound",
        f"""{_RECURRENCE_UNCHECKED} breaking_time breaking_time_theory solitons_theory
        start_height lead_over_sound_theory peaks peaks_counted_at""",
    ),
    "Launched solitons": Coverage(
        "speed height_before height_kept kink_left escaped_at",
        "speed_theory toda_speed height_before_theory height_after shift shift_theory",
    ),
    "Continuum limit": Coverage(
        "difference tallest_peak escaped_at",
        "breaking_times peaks peaks_theory tallest_peak_theory matching_amplitude",
    ),
    "Thermalization": Coverage("spread toda_spread escapes", "n_eff equipartition_time escaped_at"),
    "Nonlinear modes": Coverage(
        "nonlinear_modes nonlinear_moved linear_moved action_change", "escapes escaped_at"
    ),
    "Scaling": Coverage(
        "size_exponent strength_exponent",
        """prefactor prefactor_theory prefactor_zabusky toda_ratio fitted_points step_shift
        size_exponent_theory strength_exponent_theory""",
    ),
    "Zabusky–Deem": Coverage(
        "period lowest_share partner_mode escaped_at", "period_theory lent_share expected_partner"
    ),
    "Pushed chain": Coverage(
        "correlation mean_temperature",
        "coldest_mode hottest_mode harmonic_temperature kurtosis harmonic_kurtosis",
    ),
    "Induction": Coverage(
        "induction_time halved_at lowest_share",
        "induction_periods wait_per_decade regained escaped_at",
    ),
    "Map lattice": Coverage(
        _RECURRENCE_CHECKED,
        f"""{_RECURRENCE_UNCHECKED} recurrence_time_theory flow_time delay solitons
        breaking_time_theory determinant""",
    ),
    "Box and ball": Coverage(
        "recurrence_steps", "log10_period solitons soliton_length log10_states"
    ),
    "Lab": _LAB,
    "Lab, other units": _LAB,
    "Lab, any chain": _LAB,
    "Lab, any chain's modes": _LAB,
    "Lab, driven": _LAB,
    "Sound": Coverage("speed speed_theory", "cold_sound_speed front_speed_theory"),
    "Heat": Coverage("current", "current_theory conductivity slope escaped_at"),
    "Section": Coverage("chaotic_fraction", "chaotic unclassed h escape_energy"),
    "Periodic orbit": Coverage(
        "orbit_period multiplier",
        "orbit_miss orbit_share mode_run_share linear_period coupling escaped_at",
    ),
    "Zigzag": Coverage(
        "growth_rate threshold", "threshold_theory e_folding_time simulated_rate escaped_at"
    ),
    "Waves": Coverage("ridge ridge_theory", "peak_frequency frequency_resolution"),
    "Transmission": Coverage(
        "most_transmitted",
        "most_transmitted_theory leap_amplitude lasting_points steady_points pass_bands pass_band "
        "slight_power",
    ),
    "Time to equilibrium": Coverage("time_exponent", "fitted_energy weak_exponent strong_exponent"),
    "Lyapunov exponent": Coverage("escaped_at"),
    "Thresholds": Coverage(
        "chaos_amplitude equipartition_amplitude escaped_points", "undecided_points"
    ),
    "Force sweep": Coverage("threshold_force", "comeback_force comeback_correlation"),
    "Quartic scaling": Coverage(
        "worst_scatter",
        """size_scatter worst_strength strengths_agreeing strengths_compared ruled_out
        quartic_prefactor_hard quartic_prefactor_hard_theory quartic_prefactor_soft
        quartic_prefactor_soft_theory""",
    ),
    "Map sweep": Coverage(
        "dies_at", "size_exponent size_exponent_theory returning_points lowest_returned"
    ),
    "Zabusky–Deem sweep": Coverage(
        "periodic_points escaped_points",
        """uneven_points regular_points undecided_points weakly_chaotic_points chaotic_points
        blown_points""",
    ),
}


def stem(key: str) -> str:
    """Return a key without its index and suffix: "time_exponent_1_error" gives "time_exponent"."""
    return _ENDINGS.sub("", key, count=1)


def checked_keys(experiment: str, keys: Iterable[str]) -> list[str]:
    """Return those of the `keys` of an experiment's numbers that the referee checks.

    Raises a `LookupError` if a key is listed neither as checked nor as unchecked.
    """
    coverage = COVERAGE[experiment]
    checked = set(coverage.checked.split())
    listed = {*checked, *coverage.unchecked.split(), *_BOOKKEEPING.split()}
    keys = list(keys)
    unknown = [key for key in keys if stem(key) not in listed]
    if unknown:
        raise LookupError(
            f"{experiment} has {unknown}, which the referee neither checks nor lists."
        )
    return [key for key in keys if stem(key) in checked]

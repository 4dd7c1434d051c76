"""List the linear modes of a chain, and find its band gaps and trapped modes.

Everything here follows from the linearized equations of motion, so no run is needed.
"""

import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.view_tables import band_gaps, is_trapped, mode_table
from ...docstrings import documented
from ...formatting import count, digits, listed, sentences, span, whole
from ...model.chain import Chain
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers
from ...results.result import Study, Summary, headline_figure


@records_settings
@documented
def dispersion(chain: Chain) -> Study:
    """List a chain's linear modes, with the frequency and the spatial extent of each.

    Parameters
    ----------
    {chain}

    Returns
    -------
    Study
        A row per mode: mode, frequency, and extent (the number of sites that it spreads over).
        Its summary names the band gaps and counts the trapped modes.

    Raises
    ------
    {ParameterError}
    """
    table = mode_table(chain)
    numbers = _measure(chain, table)
    checks = Checks(note="These are the modes of small oscillations, found without any run.")
    return Study.of(table, checks.report(numbers, _describe(numbers)))


def _measure(chain: Chain, table: pd.DataFrame) -> Numbers:
    """Count the chain's trapped modes and band gaps, and return the edges of each gap.

    `table` has a row for each linear mode, with its frequency and its extent in sites. A trapped
    mode is one that is confined to a few sites.
    """
    trapped = is_trapped(chain, table)
    # A trapped mode can lie inside a gap, so only the extended modes define the gaps.
    gaps = band_gaps(table.loc[~trapped, "frequency"].to_numpy())
    numbers = as_numbers(
        modes=len(table),
        trapped_modes=trapped.sum(),
        extent_low=table["extent"].min(),
        frequency_low=table["frequency"].min(),
        frequency_high=table["frequency"].max(),
        band_gaps=len(gaps),
    )
    for gap_number, (low, high) in enumerate(gaps, start=1):
        numbers[f"band_gap_{gap_number}_low"] = low
        numbers[f"band_gap_{gap_number}_high"] = high
    return numbers


def _describe(numbers: Numbers) -> Summary:
    """Write the summary and the headline figures about a chain's band gaps and trapped modes."""

    def format_range(key: str) -> str:
        """Format the frequency range from the number `<key>_low` to the number `<key>_high`."""
        return span(digits(numbers[f"{key}_low"]), digits(numbers[f"{key}_high"]))

    gap_count = int(numbers["band_gaps"])
    gaps = [format_range(f"band_gap_{gap_number}") for gap_number in range(1, gap_count + 1)]
    if gaps:
        opening = "There is a band gap" if gap_count == 1 else "There are band gaps"
        about_gaps = f"{opening}: no mode that spreads along the chain has ω = {listed(gaps, 3)}."
    else:
        about_gaps = (
            f"The linear modes have ω = {format_range('frequency')}, and no band gap is found."
        )

    trapped_count = numbers["trapped_modes"]
    narrowest = f"the narrowest covers {digits(numbers['extent_low'], 2)} sites"
    about_trapped = ""
    if trapped_count:
        all_modes = count(numbers["modes"], "mode")
        verb = "is" if trapped_count == 1 else "are"
        about_trapped = (
            f"Of the {all_modes}, {whole(trapped_count)} {verb} trapped on less than a fifth of "
            "the chain."
        )

    highest_frequency = digits(numbers["frequency_high"])
    figures = [
        headline_figure("band_gaps", whole(numbers["band_gaps"]), "a uniform chain has none"),
        headline_figure("trapped_modes", whole(trapped_count), narrowest),
        headline_figure("frequency_high", highest_frequency, "the classic chain: at most 2"),
    ]
    return Summary(sentences(about_gaps, about_trapped), figures)

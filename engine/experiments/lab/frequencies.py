"""What a chain's own modes are like: its band gaps, and its trapped modes."""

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
    """List a chain's linear modes: how fast each swings, and how far it spreads.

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
    checks = Checks(note="These are the modes of small swings, found without any run.")
    return Study.of(table, checks.report(numbers, _describe(numbers)))


def _measure(chain: Chain, table: pd.DataFrame) -> Numbers:
    trapped = is_trapped(chain, table)
    gaps = band_gaps(table.loc[~trapped, "frequency"].to_numpy())
    numbers = as_numbers(
        modes=len(table),
        trapped_modes=trapped.sum(),
        extent_low=table["extent"].min(),
        frequency_low=table["frequency"].min(),
        frequency_high=table["frequency"].max(),
        band_gaps=len(gaps),
    )
    for index, (low, high) in enumerate(gaps, 1):
        numbers |= {f"band_gap_{index}_low": low, f"band_gap_{index}_high": high}
    return numbers


def _describe(numbers: Numbers) -> Summary:
    def edges(key: str) -> str:
        return span(digits(numbers[f"{key}_low"]), digits(numbers[f"{key}_high"]))

    gaps = [edges(f"band_gap_{index + 1}") for index in range(int(numbers["band_gaps"]))]
    modes, trapped = count(numbers["modes"], "mode"), numbers["trapped_modes"]
    if gaps:
        which = "is a band gap" if len(gaps) == 1 else "are band gaps"
        said = [f"There {which}: no mode that spreads along the chain has ω = {listed(gaps, 3)}."]
    else:
        said = [f"The modes swing at ω = {edges('frequency')}, with no wide gap."]
    if trapped:
        said.append(
            f"Of the {modes}, {whole(trapped)} {'is' if trapped == 1 else 'are'} trapped at a few "
            "sites."
        )
    else:
        said.append("No mode is trapped at a few sites.")
    narrowest = f"the narrowest covers {digits(numbers['extent_low'], 2)} sites"
    figures = [
        headline_figure("band_gaps", whole(numbers["band_gaps"]), "an even chain has none"),
        headline_figure("trapped_modes", whole(trapped), narrowest),
        headline_figure(
            "frequency_high", digits(numbers["frequency_high"]), "unit masses: at most 2"
        ),
    ]
    return Summary(sentences(*said), figures)

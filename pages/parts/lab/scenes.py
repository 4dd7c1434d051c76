"""The Lab's tabs. Each draws the run on screen, and the pinned one with it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import engine
from engine import LabResult, charts

from ...ui import views
from ...ui.common import WINDOW
from ...ui.page import Page, TableSource
from ...ui.params import Choice, Number
from .params import MOST_SITES

OF = Choice(
    "of", "Portrait of a", "mode", options={"mode": "Mode", "particle": "Particle"}, buttons=True
)
NUMBER = Number("number", "Its number", 1, low=1, high=MOST_SITES)
SECTION_MODE = Number("section_mode", "Mode shown", 2, low=1, high=MOST_SITES)
SPAN = Choice(
    "span",
    "Over",
    "run",
    options={"run": "The whole run", "window": "A short window"},
    buttons=True,
)
_PLAIN: dict[str, tuple[str, Callable[..., pd.DataFrame], Callable[..., charts.Chart]]] = {
    "spring": ("potential", LabResult.potential, charts.spring),
    "spectrum": ("spectrum", LabResult.spectrum, charts.spectrum),
    "spread": ("spread", LabResult.spreads, charts.sharing),
}


def of_both(make: Callable[[Any], pd.DataFrame], current: Any, pinned: Any) -> TableSource:
    """Both runs' rows, told apart by a last column, `run`."""
    both = {"current": current, "pinned": pinned}
    return lambda: pd.concat([make(each).assign(run=name) for name, each in both.items() if each])


def _span(page: Page, periods: float, samples: int, *runs: engine.Run | None) -> list[Any]:
    """Each run, or a densely sampled window of each."""
    if page.control(SPAN) == "run":
        return list(runs)
    options = {"at": page.control(WINDOW) / 100, "periods": periods, "samples": samples}
    return [
        run and page.ask(name, engine.close_up, run=run, **options)
        for name, run in zip(("window", "pinned_window"), runs, strict=True)
    ]


def _one_below_the_other(
    page: Page, view: Callable[..., None], name: str, run: engine.Run, pinned: engine.Run | None
) -> None:
    view(page, run, name)
    if pinned:
        st.markdown("**The pinned run**")
        view(page, pinned, f"{name}, pinned")


def show(page: Page, view: str, result: LabResult, pinned: LabResult | None) -> None:
    run, other = result.run, pinned.run if pinned else None
    if view in _PLAIN:
        name, rows, draw = _PLAIN[view]
        page.chart(name, of_both(rows, result, pinned), draw, result, pinned)
    elif view == "dispersion":
        table = partial(engine.dispersion, run.chain)
        page.chart("dispersion", table, charts.dispersion, run.chain, other and other.chain)
    elif view == "sites":
        _one_below_the_other(page, views.site_energies, "site energies", run, other)
    elif view == "section":
        with st.container(width=200):
            page.control(SECTION_MODE)
        shown = page.at_most(
            SECTION_MODE, min(x.chain.modes or x.chain.n for x in (run, other) if x)
        )

        def section(page: Page, each: engine.Run, name: str) -> None:
            table = page.ask(name.replace(", ", "_"), engine.run_section, run=each, shown=shown)
            page.chart(name, table, charts.run_section, table)

        _one_below_the_other(page, section, "section", run, other)
    elif view == "chaos":
        exponents = of_both(LabResult.exponents, result, pinned)
        page.chart(
            "exponent", exponents, charts.exponent, result.lyapunov, pinned and pinned.lyapunov
        )
    elif view == "motion":
        views.moving_chain(page, run, other)
    elif view == "error":
        views.energy_error(page, run, other)
    elif view == "space_time":
        _one_below_the_other(page, views.strain, "strain", *_span(page, 2, 300, run, other))
    else:
        with st.container(horizontal=True, width=420):
            of, _ = page.control(OF), page.control(NUMBER)
        chains = [each.chain for each in (run, other) if each]
        of = "particle" if any(chain.no_modes for chain in chains) else of
        number = page.at_most(NUMBER, min(c.modes if of == "mode" else c.n for c in chains))
        runs = _span(page, 8, 800, run, other)
        points = of_both(partial(engine.portrait, number=number, of=of), *runs)
        page.chart(
            "portrait", points, charts.portrait, *runs, number, of=of, joined=page[SPAN] == "window"
        )

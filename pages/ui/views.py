"""Tabs that several pages have. Each can compare a run with a `pinned` one."""

from pathlib import Path

import streamlit as st

import engine
from engine import charts

from .common import WINDOW
from .page import Page


def moving_chain(page: Page, run: engine.Run, pinned: engine.Run | None = None) -> None:
    at = page.control(WINDOW) / 100
    window = page.ask("window", engine.close_up, run=run, at=at)
    other = pinned and page.ask("pinned_window", engine.close_up, run=pinned, at=at)
    page.chart("motion", lambda: engine.motion_table(window), charts.motion, window, other)


def energy_error(page: Page, run: engine.Run, pinned: engine.Run | None = None) -> None:
    page.chart("energy error", lambda: engine.energy_table(run), charts.energy_error, run, pinned)


def strain(page: Page, run: engine.Run, name: str = "strain") -> None:
    page.chart(name, lambda: engine.strain_table(run), charts.strain_map, run)


def site_energies(page: Page, run: engine.Run, name: str) -> None:
    page.chart(name, lambda: engine.site_energy_table(run), charts.site_energies, run)


def strain_film(page: Page, run: engine.Run) -> None:
    page.chart("profiles", lambda: engine.strain_table(run), charts.strain_film, run)


def lab_link(chain: engine.Chain, start: engine.State) -> None:
    """Opens that start in the Lab. The chain is one of FPUT or Toda springs."""
    query = {
        "start": "state",
        "n": chain.n,
        "potential": chain.potential,
        "boundary": chain.boundary,
    }
    values = {
        "alpha": chain.alpha,
        "beta": chain.beta,
        "masses": chain.masses,
        "u": start.u,
        "p": start.p,
    }
    query |= {key: engine.pattern_text(value) for key, value in values.items()}
    label, lab = "Open this orbit in the Lab", Path(__file__).parents[1] / "lab.py"
    st.page_link(
        lab,
        label=label,
        icon=":material/science:",
        query_params={k: str(v) for k, v in query.items()},
    )

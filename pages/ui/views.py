"""Tabs that several pages have. Each can compare a run with a `pinned` one."""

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


def strain_film(page: Page, run: engine.Run) -> None:
    page.chart("profiles", lambda: engine.strain_table(run), charts.strain_film, run)

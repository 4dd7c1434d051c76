"""The Chaos page's three experiments, each with its own controls and tabs."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

import engine
from engine import charts

from ...ui import common, views
from ...ui.chains import MASSES
from ...ui.common import POTENTIAL
from ...ui.page import Page
from ...ui.params import Choice, Number
from ...ui.problems import explained
from ...ui.settings import Settings

ENERGY = Number("energy", "Energy, E", 12.0, "Of the whole ring.", low=0.25, high=20.0, step=0.25)
ALPHA = replace(common.ALPHA, low=0.0, high=0.5)
ORBITS = Number(
    "orbits",
    "Orbits",
    192,
    "More give a smaller error.",
    low=16,
    high=2048,
    stops=(64, 128, 192, 256, 512, 1024),
)
Y, Y_VELOCITY = (
    Number(key, label, None, low=-100.0, high=100.0)
    for key, label in (("y", "Position, y"), ("y_velocity", "Velocity, ẏ"))
)
N = replace(common.N, low=4, high=128, step=2)
BETA = replace(common.BETA, low=-1.0, high=4.0)
MODE = replace(common.MODE, label="Mode, k", high=128)
H = Number(
    "total",
    "Energy, H",
    0.01,
    "Of the whole chain.",
    low=1e-6,
    high=100.0,
    stops=(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 5),
)
SECTION_VIEW = Choice(
    "view", "View", "orbit", options={"orbit": "One orbit", "share": "Against the energy"}
)
ZIGZAG_VIEW = Choice(
    "zigzag_view",
    "View",
    "growth",
    options={"growth": "Growth", "threshold": "Threshold against N"},
)
PARAMS = [ENERGY, ALPHA, POTENTIAL, ORBITS, N, BETA, MODE, H, MASSES]
DISPLAY = [SECTION_VIEW, ZIGZAG_VIEW, Y, Y_VELOCITY]


def _start_orbit(settings: Settings, point: dict[str, Any]) -> None:
    place = {Y.key: float(f"{point['at_x']:.4g}"), Y_VELOCITY.key: float(f"{point['at_y']:.4g}")}
    settings.update(place | {SECTION_VIEW.key: "orbit"})


def section(page: Page) -> None:
    ring = ENERGY, ALPHA, POTENTIAL
    page.sidebar(ENERGY, POTENTIAL, ALPHA, ORBITS, folded={"Start an orbit at": [Y, Y_VELOCITY]})
    result = page.ask("result", engine.poincare_section, *ring, ORBITS)
    page.answer(result)
    if not len(result.table):
        return
    place = {param.key: page[param] or 0.0 for param in (Y, Y_VELOCITY)}
    chosen, orbit = (page[Y], page[Y_VELOCITY]) != (None, None), None
    with page.tabs(SECTION_VIEW) as view:
        if view == "orbit":
            invitation = "Click a point of the section to start an orbit there."
            st.caption(invitation if chosen else f"{invitation} This one starts at y = 0.")
        with explained():
            orbit = (page.study if view == "orbit" else page.ask)(
                "orbit", engine.section_orbit, *ring, **place
            )
        mine = orbit if chosen else None
        page.chart(
            "section",
            result.table,
            charts.section,
            result,
            mine,
            on_click=partial(_start_orbit, page.settings),
        )
        if view == "share":
            table = page.study("shares", engine.section_sweep, ALPHA, POTENTIAL)
            page.chart("chaotic shares", table, charts.chaotic_share, table, result)
        elif orbit:
            page.chart("parting", orbit.parting, charts.parting, orbit)
            views.lab_link(orbit.chain, orbit.start)


def breather(page: Page) -> None:
    page.sidebar(H, N, ALPHA, BETA, MODE, folded={"More about the chain": [MASSES]})
    chain = page.ask("chain", engine.Chain, N, ALPHA, BETA, MASSES)
    result = page.ask(
        "result", engine.q_breather, chain=chain, k=page.at_most(MODE, chain.n), energy=page[H]
    )
    page.answer(result)
    page.chart("shares", result.history, charts.plot, result)
    views.lab_link(chain, result.start)
    page.chart("spectrum", result.table, charts.breather_spectrum, result)


def zigzag(page: Page) -> None:
    page.sidebar(H, N, BETA, ALPHA)
    ring = page.ask("ring", engine.Chain, N, ALPHA, BETA, boundary="periodic")
    result = page.ask("result", engine.mode_stability, ring=ring, energy=page[H])
    page.answer(result)
    page.chart("site energies", partial(engine.site_energy_table, result.run), charts.plot, result)
    with page.tabs(ZIGZAG_VIEW) as view:
        if view == "growth":
            page.chart("growth", result.growth, charts.zigzag_growth, result)
        else:
            table = page.study("thresholds", engine.zigzag_thresholds, ring=ring)
            page.chart("thresholds", table, charts.plot, table)

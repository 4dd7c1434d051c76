"""The Chaos page's three experiments, each with its own controls and views."""

from dataclasses import replace
from functools import partial
from typing import Any

import engine

from ...ui import common, intro, links
from ...ui.bench import Bench, Scene
from ...ui.chains import MASSES
from ...ui.common import POTENTIAL
from ...ui.page import Page
from ...ui.params import Number, Views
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
SECTION_VIEW = Views(
    "view", {"The section": "section", "One orbit": "orbit", "Against the energy": "share"}
)
BREATHER_VIEW = Views("orbit_view", {"In time": "shares", "Its spectrum": "spectrum"})
ZIGZAG_VIEW = Views(
    "zigzag_view",
    {"In space and time": "map", "Growth": "growth", "Threshold against N": "threshold"},
)
PARAMS = [ENERGY, ALPHA, POTENTIAL, ORBITS, N, BETA, MODE, H, MASSES]
DISPLAY = [SECTION_VIEW, BREATHER_VIEW, ZIGZAG_VIEW, Y, Y_VELOCITY]


def _start_orbit(settings: Settings, point: dict[str, Any]) -> None:
    settings.update({each.key: float(f"{point[each.key]:.4g}") for each in (Y, Y_VELOCITY)})


def section(page: Page) -> None:
    page.uses(ENERGY, ORBITS)  # the study has values of its own
    if page[SECTION_VIEW] == "share":
        page.sidebar(POTENTIAL, ALPHA)
    else:
        page.sidebar(
            ENERGY, POTENTIAL, ALPHA, ORBITS, folded={"Start an orbit at": [Y, Y_VELOCITY]}
        )
    chain = intro.masses_on_springs(
        page.recipe() | {"n": 3, "beta": 0, "masses": 1, "boundary": "periodic"}
    )
    page.introduce(
        f"{chain}, set going in many ways at one energy, and seen once a swing. Orderly motion "
        "draws a curve, and chaos a cloud of dots. More energy should bring more chaos, except "
        "on Toda springs."
    )
    page.stage(SECTION_VIEW, partial(_section, page.settings))


def _section(settings: Settings, bench: Bench, view: str) -> Scene:
    if view == "share":
        table = bench.ask("result", engine.section_sweep, ALPHA, POTENTIAL)
        return Scene(table, "chaotic shares", table, partial(engine.charts.chaotic_share, table))
    ring, place = (ENERGY, ALPHA, POTENTIAL), {x.key: bench[x] or 0.0 for x in (Y, Y_VELOCITY)}
    if view == "orbit":
        orbit = bench.ask("result", engine.section_orbit, *ring, **place)
        lab = partial(links.state_query, orbit.chain, orbit.start)
        return Scene(orbit, "parting", orbit.parting, partial(engine.charts.parting, orbit), lab)
    result = bench.ask("result", engine.poincare_section, *ring, ORBITS, on_stage=True)
    scene = Scene(result, "section", result.table, partial(engine.charts.section, result))
    if len(result.table) and (bench[Y], bench[Y_VELOCITY]) != (None, None):
        try:
            orbit = bench.ask("orbit", engine.section_orbit, *ring, **place)
        except engine.ParameterError as error:  # a lower energy can leave the point outside
            bench.notices.append(str(error))
        else:
            lab = partial(links.state_query, orbit.chain, orbit.start)
            scene = replace(scene, chart=partial(engine.charts.section, result, orbit), lab=lab)
    return replace(scene, on_click=partial(_start_orbit, settings))


def breather(page: Page) -> None:
    page.sidebar(H, N, ALPHA, BETA, MODE, folded={"More about the chain": [MASSES]})
    page.introduce(
        f"{intro.masses_on_springs(page.recipe() | {'potential': 'fput'})}. Near each of their "
        "standing waves, or “modes”, there should be a motion that repeats exactly: perfect order."
    )
    page.stage(BREATHER_VIEW, _breather)


def _breather(bench: Bench, view: str) -> Scene:
    chain = bench.ask("chain", engine.Chain, N, ALPHA, BETA, MASSES)
    k = bench.at_most(MODE, chain.n)
    result = bench.ask("result", engine.q_breather, chain=chain, k=k, energy=bench[H])
    lab = partial(links.run_query, result.run)
    if view == "spectrum":
        return Scene(
            result, view, result.table, partial(engine.charts.breather_spectrum, result), lab
        )
    return Scene(result, view, result.history, partial(engine.charts.plot, result), lab)


def zigzag(page: Page) -> None:
    page.uses(H, N)  # the study has values of its own
    study = page[ZIGZAG_VIEW] == "threshold"
    page.sidebar(*([] if study else [H, N]), BETA, ALPHA)
    ring = {"n": None if study else page[N], "alpha": page[ALPHA], "beta": page[BETA]}
    page.introduce(
        f"{intro.masses_on_springs(ring | {'boundary': 'periodic'})}, with neighbours moving "
        "against each other in a zigzag. That order should last for ever, but only below some "
        "energy."
    )
    page.stage(ZIGZAG_VIEW, _zigzag)


def _zigzag(bench: Bench, view: str) -> Scene:
    ring = bench.ask("ring", engine.Chain, N, ALPHA, BETA, boundary="periodic")
    if view == "threshold":
        table = bench.ask("result", engine.zigzag_thresholds, ring=ring)
        return Scene(table, "thresholds", table, partial(engine.charts.plot, table))
    result = bench.ask("result", engine.mode_stability, ring=ring, energy=bench[H])
    lab = partial(links.run_query, result.run)
    if view == "growth":
        return Scene(result, view, result.growth, partial(engine.charts.zigzag_growth, result), lab)
    energies = partial(engine.site_energy_table, result.run)
    return Scene(result, "site energies", energies, partial(engine.charts.plot, result), lab)

"""The Chaos page's three experiments, each with its own controls and views."""

from dataclasses import replace
from functools import partial
from typing import Any

import engine

from ...ui.controls import common, links
from ...ui.controls.chains import MASSES
from ...ui.controls.common import POTENTIAL
from ...ui.controls.params import Number, Param
from ...ui.layout import intro
from ...ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from ...ui.layout.views import Setup, View, Views
from ..lab.link import lab_link

ENERGY = Number(
    "energy",
    "Energy, E",
    12.0,
    "Of the whole ring.",
    low=0.25,
    high=20.0,
    step=0.25,
    sweep=(4.0, 16.0),
)
ALPHA = replace(common.ALPHA, low=0.0, high=0.5, sweep=(0.12, 0.28))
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
    sweep=(0.002, 0.512),
    stops=(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 5),
)
PARAMS = [ENERGY, ALPHA, POTENTIAL, ORBITS, N, BETA, MODE, H, MASSES]


_RING = ENERGY, ALPHA, POTENTIAL


def _start_orbit(point: dict[str, Any]) -> Values:
    return {each.key: float(f"{point[each.key]:.4g}") for each in (Y, Y_VELOCITY)}


def _orbit(name: str, calls: EngineCalls) -> "engine.SectionOrbit":
    place = {each.key: calls[each] or 0.0 for each in (Y, Y_VELOCITY)}
    return calls.ask(name, engine.section_orbit, *_RING, **place)


def _section(calls: EngineCalls) -> ViewResult:
    result = calls.ask("result", engine.poincare_section, *_RING, ORBITS, on_stage=True)
    scene = ViewResult(result, "section", result.table, partial(engine.charts.section, result))
    if len(result.table) and (calls[Y], calls[Y_VELOCITY]) != (None, None):
        try:
            orbit = _orbit("orbit", calls)
        except engine.ParameterError as error:  # a lower energy can leave the point outside
            calls.notices.append(str(error))
        else:
            lab = lab_link(links.state_query, orbit.chain, orbit.start)
            scene = replace(scene, chart=partial(engine.charts.section, result, orbit), lab=lab)
    return replace(scene, on_click=_start_orbit)


def _parting(calls: EngineCalls) -> ViewResult:
    orbit = _orbit("result", calls)
    lab = lab_link(links.state_query, orbit.chain, orbit.start)
    return ViewResult(orbit, "parting", orbit.parting, partial(engine.charts.parting, orbit), lab)


def _chaotic_shares(calls: EngineCalls) -> ViewResult:
    table = calls.ask("result", engine.section_sweep, ALPHA, POTENTIAL)
    return ViewResult(table, "chaotic shares", table, partial(engine.charts.chaotic_share, table))


def _one_energy(values: Values) -> Setup:
    ring = {**values, "n": 3, "beta": 0, "masses": 1, "boundary": "periodic"}
    return Setup(
        f"{intro.masses_on_springs(ring)}, started in many ways with the same energy. "
        "Each swing adds one dot. Regular motion draws a curve, and chaos a cloud. More energy "
        "should bring more chaos.",
        [ENERGY, POTENTIAL, ALPHA, ORBITS],
        {"Start an orbit at": [Y, Y_VELOCITY]},
    )


def _many_energies(values: Values) -> Setup:
    return Setup(_one_energy(values).line, [POTENTIAL, ALPHA])


def _breather(calls: EngineCalls) -> ViewResult:
    chain = calls.ask("chain", engine.Chain, N, ALPHA, BETA, MASSES)
    k = calls.at_most(MODE, chain.n)
    result = calls.ask("result", engine.q_breather, chain=chain, k=k, energy=calls[H])
    return plotted(result, "shares", result.history, lab_link(links.run_query, result.run))


def _breather_spectrum(calls: EngineCalls) -> ViewResult:
    scene = _breather(calls)
    chart = partial(engine.charts.breather_spectrum, scene.result)
    return replace(scene, name="spectrum", table=scene.result.table, chart=chart)


def _periodic_orbit(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs({**values, 'potential': 'fput'})}. Near each of their standing "
        "waves, or “modes”, there should be a motion that repeats exactly: perfect order.",
        [H, N, ALPHA, BETA, MODE],
        {"More about the chain": [MASSES]},
    )


def _ring(calls: EngineCalls) -> "engine.Chain":
    return calls.ask("ring", engine.Chain, N, ALPHA, BETA, boundary="periodic")


def _zigzag(calls: EngineCalls) -> ViewResult:
    result = calls.ask("result", engine.mode_stability, ring=_ring(calls), energy=calls[H])
    energies = partial(engine.site_energy_table, result.run)
    return plotted(result, "site energies", energies, lab_link(links.run_query, result.run))


def _zigzag_growth(calls: EngineCalls) -> ViewResult:
    scene = _zigzag(calls)
    chart = partial(engine.charts.zigzag_growth, scene.result)
    return replace(scene, name="growth", table=scene.result.growth, chart=chart)


def _zigzag_thresholds(calls: EngineCalls) -> ViewResult:
    table = calls.ask("result", engine.zigzag_thresholds, ring=_ring(calls))
    return plotted(table, "thresholds", table)


def _zigzag_ring(controls: list[Param], values: Values) -> Setup:
    ring = {"alpha": values["alpha"], "beta": values["beta"], "boundary": "periodic"}
    ring["n"] = values["n"] if N in controls else None
    return Setup(
        f"{intro.masses_on_springs(ring)}, with neighbours moving against each other in a zigzag. "
        "That order should last for ever, but only below some energy.",
        controls,
    )


_ONE_RING = partial(_zigzag_ring, [H, N, BETA, ALPHA])
_MANY_RINGS = partial(_zigzag_ring, [BETA, ALPHA])
VIEWS = {
    "section": Views(
        "view",
        View("section", "The section", _section, _one_energy),
        View("orbit", "One orbit", _parting, _one_energy),
        View("share", "Effect of energy", _chaotic_shares, _many_energies),
    ),
    "breather": Views(
        "orbit_view",
        View("shares", "In time", _breather, _periodic_orbit),
        View("spectrum", "Its spectrum", _breather_spectrum, _periodic_orbit),
    ),
    "zigzag": Views(
        "zigzag_view",
        View("map", "In space and time", _zigzag, _ONE_RING),
        View("growth", "Growth", _zigzag_growth, _ONE_RING),
        View("threshold", "Threshold against N", _zigzag_thresholds, _MANY_RINGS),
    ),
}
DISPLAY = [*VIEWS.values(), Y, Y_VELOCITY]

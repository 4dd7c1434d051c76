"""The Solitons page, for each choice of experiment."""

from dataclasses import replace
from functools import partial

import engine

from ...ui import common, intro, links, views
from ...ui.bench import Bench, Scene
from ...ui.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, NUMERICS, POTENTIAL, SOLITONS
from ...ui.page import Page
from .params import AMPLITUDE, DELTA, FRAME, KDV_VIEW, LAUNCH_VIEW, T_END, TIME, VIEW, WINDOW, N

_LAUNCH = POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END


def breaking(page: Page) -> None:
    window = [] if page[FRAME] == "comoving" else [WINDOW]
    page.sidebar(N, ALPHA, AMPLITUDE, FRAME, *window, folded=NUMERICS)
    page.introduce(
        f"{intro.masses_on_springs(page.recipe())}, started in one long wave, whose energy later "
        "comes back. It should steepen like surf, and break into solitons: pulses that keep "
        "their shape."
    )
    page.stage(VIEW, _breaking)


def _breaking(bench: Bench, view: str) -> Scene:
    result = bench.ask(
        "result",
        engine.breaking_experiment,
        N,
        ALPHA,
        AMPLITUDE,
        METHOD,
        DT,
        on_stage=view == "map" and bench[FRAME] == "comoving",
    )
    waves = result.field
    if view == "solitons":
        scene = Scene(result, view, result.solitons, partial(engine.charts.soliton_speeds, result))
    elif view == "tracks":
        scene = Scene(result, view, waves.tracks, partial(engine.charts.tracks, waves))
    elif bench[FRAME] == "lab":
        options = {"at": bench[WINDOW] / 100, "periods": 1, "samples": 2 * bench[N] + 3}
        window = bench.ask("window", engine.close_up, run=result.run, **options)
        scene = (views.strain if view == "map" else views.strain_film)(result, window)
    elif view == "map":
        scene = Scene(result, "field", waves.table, partial(engine.charts.plot, result))
    else:
        scene = Scene(result, "profiles", waves.table, partial(engine.charts.field_film, waves))
    return replace(scene, lab=partial(links.run_query, result.run, amplitude=bench[AMPLITUDE]))


def launch(page: Page) -> None:
    page.sidebar(SOLITONS, FRAME, *_LAUNCH, folded=NUMERICS)
    page.introduce(
        f"{intro.masses_on_springs(page.recipe())}, with solitons sent along them: pulses that "
        "keep their shape. The energy can come back only if they outlast their collisions, as "
        "they should."
    )
    page.stage(LAUNCH_VIEW, _launch)


def _launch(bench: Bench, view: str) -> Scene:
    solitons = common.soliton_rows(bench[SOLITONS])
    result = bench.ask("result", engine.launch_experiment, *_LAUNCH, METHOD, DT, solitons=solitons)
    run = result.run
    if view == "profile":
        scene = views.strain_film(result, run)
    elif view == "heights":
        scene = Scene(
            result, "tracks", result.tracks, partial(engine.charts.soliton_heights, result)
        )
    elif view == "table":
        scene = Scene(result, "solitons", result.solitons, None)
    elif bench[FRAME] == "lab":
        scene = views.strain(result, run)
    else:
        scene = Scene(
            result,
            "field",
            partial(engine.comoving_table, run),
            partial(engine.charts.comoving_map, run),
        )
    start = {
        "start": "solitons",
        "solitons": SOLITONS.encode(bench[SOLITONS]),
        "closure": bench[CLOSURE],
    }
    return replace(scene, lab=partial(links.run_query, run, **start))


def continuum(page: Page) -> None:
    page.sidebar(N, DELTA, TIME, folded=NUMERICS)
    page.introduce(
        f"One long wave on {page[N]} masses and springs, beside the KdV equation of shallow water, "
        "whose waves are known to break into solitons. With enough masses the two should agree."
    )
    page.stage(KDV_VIEW, _continuum)


def _continuum(bench: Bench, view: str) -> Scene:
    result = bench.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    lab = partial(links.run_query, result.run, amplitude=result.amplitude)
    if view == "difference":
        return Scene(
            result,
            view,
            result.differences,
            partial(engine.charts.continuum_difference, result),
            lab,
        )
    return Scene(result, view, result.table, partial(engine.charts.plot, result), lab)

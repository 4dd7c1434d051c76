"""The Solitons page, for each choice of experiment."""

from dataclasses import replace
from functools import partial

import engine

from ...ui import common, intro, links, scenes
from ...ui.bench import Bench, Scene, Values, plotted
from ...ui.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, NUMERICS, POTENTIAL, SOLITONS
from ...ui.views import Setup, View, Views
from .params import AMPLITUDE, DELTA, FRAME, T_END, TIME, WINDOW, N

_LAUNCH = POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END


def _breaking(bench: Bench, *, on_stage: bool = False) -> Scene:
    given = N, ALPHA, AMPLITUDE, METHOD, DT
    result = bench.ask("result", engine.breaking_experiment, *given, on_stage=on_stage)
    lab = partial(links.run_query, result.run, amplitude=bench[AMPLITUDE])
    return plotted(result, "field", result.field.table, lab)


def _one_crossing(bench: Bench, result: "engine.BreakingResult") -> "engine.Run":
    """Sample a short window densely: in the laboratory's frame the whole run would be aliased."""
    options = {"at": bench[WINDOW] / 100, "periods": 1, "samples": 2 * bench[N] + 3}
    return bench.ask("window", engine.close_up, run=result.run, **options)


def _wave_map(bench: Bench) -> Scene:
    scene = _breaking(bench, on_stage=bench[FRAME] == "comoving")
    if bench[FRAME] == "comoving":
        return scene
    return replace(scenes.strain(scene.result, _one_crossing(bench, scene.result)), lab=scene.lab)


def _wave_film(bench: Bench) -> Scene:
    scene = _breaking(bench)
    if bench[FRAME] == "comoving":
        chart = partial(engine.charts.field_film, scene.result.field)
        return replace(scene, name="profiles", chart=chart)
    window = _one_crossing(bench, scene.result)
    return replace(scenes.strain_film(scene.result, window), lab=scene.lab)


def _speeds(bench: Bench) -> Scene:
    scene = _breaking(bench)
    chart = partial(engine.charts.soliton_speeds, scene.result)
    return replace(scene, name="solitons", table=scene.result.solitons, chart=chart)


def _tracks(bench: Bench) -> Scene:
    scene = _breaking(bench)
    waves = scene.result.field
    chart = partial(engine.charts.tracks, waves)
    return replace(scene, name="tracks", table=waves.tracks, chart=chart)


def _sine_wave(values: Values) -> Setup:
    window = [] if values["frame"] == "comoving" else [WINDOW]
    return Setup(
        f"{intro.masses_on_springs(values)}, started in one long wave, whose energy later comes "
        "back. It should get steep like a sea wave, and break into solitons: pulses "
        "that keep their shape.",
        [AMPLITUDE, N, ALPHA, FRAME, *window],
        NUMERICS,
    )


def _launch(bench: Bench) -> Scene:
    """Show every measurement as a table. The other views of a launch start from this one."""
    solitons = common.soliton_rows(bench[SOLITONS])
    result = bench.ask("result", engine.launch_experiment, *_LAUNCH, METHOD, DT, solitons=solitons)
    start = {"solitons": SOLITONS.encode(bench[SOLITONS]), "closure": bench[CLOSURE]}
    lab = partial(links.run_query, result.run, start="solitons", **start)
    return Scene(result, "solitons", result.solitons, None, lab)


def _launch_map(bench: Bench) -> Scene:
    scene = _launch(bench)
    run = scene.result.run
    if bench[FRAME] == "lab":
        return replace(scenes.strain(scene.result, run), lab=scene.lab)
    table, chart = partial(engine.comoving_table, run), partial(engine.charts.comoving_map, run)
    return replace(scene, name="field", table=table, chart=chart)


def _launch_film(bench: Bench) -> Scene:
    scene = _launch(bench)
    return replace(scenes.strain_film(scene.result, scene.result.run), lab=scene.lab)


def _heights(bench: Bench) -> Scene:
    scene = _launch(bench)
    chart = partial(engine.charts.soliton_heights, scene.result)
    return replace(scene, name="tracks", table=scene.result.tracks, chart=chart)


def _launched(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs(values)}, with solitons sent along them: pulses that keep their "
        "shape. The energy can come back only if they outlast their collisions, as they should.",
        [SOLITONS, FRAME, *_LAUNCH],
        NUMERICS,
    )


def _profiles(bench: Bench) -> Scene:
    result = bench.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    lab = partial(links.run_query, result.run, amplitude=result.amplitude)
    return plotted(result, "profiles", result.table, lab)


def _difference(bench: Bench) -> Scene:
    scene = _profiles(bench)
    chart = partial(engine.charts.continuum_difference, scene.result)
    return replace(scene, name="difference", table=scene.result.differences, chart=chart)


def _beside_kdv(values: Values) -> Setup:
    return Setup(
        f"One long wave on {values['n']} masses and springs, beside the KdV equation of shallow "
        "water, whose waves are known to break into solitons. With enough masses the two should "
        "agree.",
        [N, DELTA, TIME],
        NUMERICS,
    )


VIEWS = {
    "breaking": Views(
        "view",
        View("map", "In space and time", _wave_map, _sine_wave),
        View("profile", "The profile in motion", _wave_film, _sine_wave),
        View("solitons", "Heights and speeds", _speeds, _sine_wave),
        View("tracks", "Tracks", _tracks, _sine_wave),
    ),
    "launch": Views(
        "flight",
        View("map", "In space and time", _launch_map, _launched),
        View("profile", "The profile in motion", _launch_film, _launched),
        View("heights", "Heights", _heights, _launched),
        View("table", "All measurements", _launch, _launched),
    ),
    "continuum": Views(
        "kdv_view",
        View("profiles", "The profiles", _profiles, _beside_kdv),
        View("difference", "Their difference", _difference, _beside_kdv),
    ),
}

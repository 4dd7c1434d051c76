"""The Solitons page, for each choice of experiment."""

from dataclasses import replace
from functools import partial

import engine

from ...ui.controls import common, links
from ...ui.controls.common import (
    ALPHA,
    BOUNDARY,
    CLOSURE,
    DT,
    METHOD,
    NUMERICS,
    POTENTIAL,
    SOLITONS,
)
from ...ui.layout import intro, shared_views
from ...ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from ...ui.layout.views import Setup, View, Views
from ..lab.link import lab_link
from .params import AMPLITUDE, BREAKING, DELTA, FRAME, T_END, TIME, WINDOW, N

_CLASSIC_N = common.N.default
_LAUNCH = POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END


def _breaking(calls: EngineCalls, *, on_stage: bool = False) -> ViewResult:
    result = calls.ask("result", engine.breaking_experiment, *BREAKING, on_stage=on_stage)
    lab = lab_link(links.run_query, result.run, amplitude=calls[AMPLITUDE])
    return plotted(result, "moments", result.story and result.story.table, lab)


def _field(calls: EngineCalls) -> ViewResult:
    scene = _breaking(calls)
    waves = scene.result.field
    chart = partial(engine.charts.field_map, waves)
    return replace(scene, name="field", table=waves.table, chart=chart)


def _one_crossing(calls: EngineCalls, result: "engine.BreakingResult") -> "engine.Run":
    """Sample a short window densely: in the laboratory's frame the whole run would be aliased."""
    options = {"at": calls[WINDOW] / 100, "periods": 1, "samples": 2 * calls[N] + 3}
    return calls.ask("window", engine.close_up, run=result.run, **options)


def _wave_map(calls: EngineCalls) -> ViewResult:
    scene = _field(calls)
    if calls[FRAME] == "comoving":
        return scene
    return replace(
        shared_views.strain(scene.result, _one_crossing(calls, scene.result)), lab=scene.lab
    )


def _wave_film(calls: EngineCalls) -> ViewResult:
    scene = _field(calls)
    if calls[FRAME] == "comoving":
        chart = partial(engine.charts.breaking_film, scene.result)
        return replace(scene, name="profiles", chart=chart)
    window = _one_crossing(calls, scene.result)
    return replace(shared_views.strain_film(scene.result, window), lab=scene.lab)


def _speeds(calls: EngineCalls) -> ViewResult:
    scene = _breaking(calls)
    chart = partial(engine.charts.soliton_speeds, scene.result)
    return replace(scene, name="solitons", table=scene.result.solitons, chart=chart)


def _tracks(calls: EngineCalls) -> ViewResult:
    """The map shows the tracks. This view has them as its table."""
    scene = _field(calls)
    return replace(scene, name="tracks", table=scene.result.field.tracks)


def _nonlinear_modes(calls: EngineCalls) -> ViewResult:
    scene = _breaking(calls)
    chain = scene.result.run.chain
    start = calls.ask("start", engine.normal_mode, AMPLITUDE, chain=chain)
    t_end = float(f"{max(scene.result.run.t[-1], 1):.4g}")
    modes = calls.ask(
        "modes", engine.nonlinear_modes, METHOD, DT, chain=chain, start=start, t_end=t_end
    )
    return plotted(modes, "nonlinear modes", modes.table, scene.lab)


def _one_long_wave(values: Values) -> str:
    longer = f" (more than the classic {_CLASSIC_N}, for clearer solitons)"
    chain = intro.masses_on_springs(values) + (longer if values["n"] > _CLASSIC_N else "")
    return f"{chain}, started in one long wave, “mode\u00a01”."


def _sine_wave(values: Values) -> Setup:
    return Setup(
        f"{_one_long_wave(values)} It should break into solitons: pulses that keep their shape. "
        "Their speeds are almost evenly spaced, so they meet when each gains a lap on the next.",
        [AMPLITUDE, N, ALPHA],
        NUMERICS,
    )


def _from_either_frame(values: Values) -> Setup:
    setup, window = _sine_wave(values), [] if values["frame"] == "comoving" else [WINDOW]
    return replace(setup, controls=[*setup.controls, FRAME, *window])


def _nearly_toda(values: Values) -> Setup:
    line = (
        f"{_one_long_wave(values)} On Toda's springs, which are close to these, “nonlinear "
        "modes” never exchange energy: they only go out of phase, and back into phase. The first "
        "few are the solitons."
    )
    return replace(_sine_wave(values), line=line)


def _launch(calls: EngineCalls) -> ViewResult:
    """Show every measurement as a table. The other views of a launch start from this one."""
    solitons = common.soliton_rows(calls[SOLITONS])
    result = calls.ask("result", engine.launch_experiment, *_LAUNCH, METHOD, DT, solitons=solitons)
    start = {"solitons": SOLITONS.encode(calls[SOLITONS]), "closure": calls[CLOSURE]}
    lab = lab_link(links.run_query, result.run, start="solitons", **start)
    return ViewResult(result, "solitons", result.solitons, None, lab)


def _launch_map(calls: EngineCalls) -> ViewResult:
    scene = _launch(calls)
    run = scene.result.run
    if calls[FRAME] == "lab":
        return replace(shared_views.strain(scene.result, run), lab=scene.lab)
    table, chart = partial(engine.comoving_table, run), partial(engine.charts.comoving_map, run)
    return replace(scene, name="field", table=table, chart=chart)


def _launch_film(calls: EngineCalls) -> ViewResult:
    scene = _launch(calls)
    return replace(shared_views.strain_film(scene.result, scene.result.run), lab=scene.lab)


def _heights(calls: EngineCalls) -> ViewResult:
    scene = _launch(calls)
    chart = partial(engine.charts.soliton_heights, scene.result)
    return replace(scene, name="tracks", table=scene.result.tracks, chart=chart)


def _launched(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs(values)}, with solitons sent along them: pulses that keep their "
        "shape. The energy can come back only if they outlast their collisions, as they should.",
        [SOLITONS, FRAME, *_LAUNCH],
        NUMERICS,
    )


def _profiles(calls: EngineCalls) -> ViewResult:
    result = calls.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    lab = lab_link(links.run_query, result.run, amplitude=result.amplitude)
    return plotted(result, "profiles", result.table, lab)


def _difference(calls: EngineCalls) -> ViewResult:
    scene = _profiles(calls)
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
        View("story", "The story", partial(_breaking, on_stage=True), _sine_wave),
        View("profile", "The wave in motion", _wave_film, _from_either_frame),
        View("actions", "What never changes", _nonlinear_modes, _nearly_toda),
        View("map", "In space and time", _wave_map, _from_either_frame),
        View("solitons", "Heights and speeds", _speeds, _sine_wave),
        View("tracks", "Tracks", _tracks, _sine_wave, under="map"),
        # A link that asks for the laboratory's frame, and for no view, means the map.
        opening=lambda values: "story" if values["frame"] == "comoving" else "map",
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

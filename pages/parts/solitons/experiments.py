"""The views of the Solitons page's three experiments.

The experiments are a sine wave that breaks into solitons, solitons that are launched directly, and
a comparison of the chain with the KdV equation. Each `_show_` function computes a view's result,
table and chart. Each `_set_up_` function gives its introductory line and controls.

A wave can be seen from two frames. The "lab" frame is at rest. The "comoving" frame travels at the
speed of sound, so solitons drift only slowly in it.
"""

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

# The number of particles in the classic FPUT run.
_CLASSIC_N = common.N.default
# The parameters of the launch experiment, apart from its list of solitons and its numerics.
_LAUNCH_PARAMS = (POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END)


# The sine wave that breaks into solitons.


def _show_breaking(calls: EngineCalls, *, on_stage: bool = False) -> ViewResult:
    """Run the sine wave, and show its shape at the key moments of breaking and recurring.

    With `on_stage`, that chart is drawn while the run is computed. The other views of the sine wave
    start from this one, and replace its table and its chart.
    """
    result = calls.ask("result", engine.breaking_experiment, *BREAKING, on_stage=on_stage)
    # The story holds the wave's profile at those moments. A run may have none.
    table = result.story.table if result.story else None
    link_to_lab = lab_link(links.run_query, result.run, amplitude=calls[AMPLITUDE])
    return plotted(result, "moments", table, link_to_lab)


def _show_comoving_map(calls: EngineCalls) -> ViewResult:
    """Show the breaking sine wave in space and time, from a frame that moves with the sound.

    In that frame the solitons drift slowly, so they appear as separate tracks. `field` holds the
    wave in that frame.
    """
    base_view = _show_breaking(calls)
    field = base_view.result.field
    chart = partial(engine.charts.field_map, field)
    return replace(base_view, name="field", table=field.table, chart=chart)


def _sample_one_period(calls: EngineCalls, result: "engine.BreakingResult") -> "engine.Run":
    """Return one densely sampled period of the run, at the position that the visitor chose.

    Seen from the laboratory, the wave moves too fast for the samples of the whole run.
    """
    position = calls[WINDOW] / 100  # from a percentage of the run to a fraction
    # In one period of mode 1, sound travels 2(N + 1) sites. One sample for each site travelled,
    # and one for the start, make 2N + 3.
    samples = 2 * calls[N] + 3
    return calls.ask(
        "window", engine.close_up, run=result.run, at=position, periods=1, samples=samples
    )


def _show_wave_map(calls: EngineCalls) -> ViewResult:
    """Show the breaking sine wave in space and time, from the frame that the visitor chose.

    The "comoving" frame travels at the speed of sound, and shows the whole run. The frame at rest
    shows only one period, because the wave moves too fast in it.
    """
    comoving_view = _show_comoving_map(calls)
    if calls[FRAME] == "comoving":
        return comoving_view
    result = comoving_view.result
    window = _sample_one_period(calls, result)
    return replace(shared_views.strain(result, window), lab=comoving_view.lab)


def _show_wave_film(calls: EngineCalls) -> ViewResult:
    """Show an animation of the breaking sine wave, from the frame that the visitor chose.

    The "comoving" frame travels at the speed of sound, and shows the whole run. The frame at rest
    shows only one period, because the wave moves too fast in it.
    """
    comoving_view = _show_comoving_map(calls)
    result = comoving_view.result
    if calls[FRAME] == "comoving":
        chart = partial(engine.charts.breaking_film, result)
        return replace(comoving_view, name="profiles", chart=chart)
    window = _sample_one_period(calls, result)
    return replace(shared_views.strain_film(result, window), lab=comoving_view.lab)


def _show_speeds(calls: EngineCalls) -> ViewResult:
    """Show the heights and speeds of the solitons that the sine wave breaks into."""
    base_view = _show_breaking(calls)
    result = base_view.result
    chart = partial(engine.charts.soliton_speeds, result)
    return replace(base_view, name="solitons", table=result.solitons, chart=chart)


def _show_tracks(calls: EngineCalls) -> ViewResult:
    """Show the map of the breaking sine wave, with the tracks of its solitons as the table."""
    map_view = _show_comoving_map(calls)
    return replace(map_view, name="tracks", table=map_view.result.field.tracks)


def _show_nonlinear_modes(calls: EngineCalls) -> ViewResult:
    """Show the energies of the sine wave's nonlinear modes, which Toda's springs would conserve."""
    base_view = _show_breaking(calls)
    run = base_view.result.run
    start = calls.ask("start", engine.normal_mode, AMPLITUDE, chain=run.chain)
    # Use the same length, rounded to four figures so that "Reproduce in Python" is readable.
    # The minimum of 1 keeps the length positive if the run stopped at once.
    t_end = float(f"{max(run.t[-1], 1):.4g}")
    modes = calls.ask(
        "modes", engine.nonlinear_modes, METHOD, DT, chain=run.chain, start=start, t_end=t_end
    )
    return plotted(modes, "nonlinear modes", modes.table, base_view.lab)


def _introduce_sine_wave(values: Values) -> str:
    """Return the first sentence of the introductory line: the chain, and its start in mode 1."""
    chain_text = intro.masses_on_springs(values)
    if values["n"] > _CLASSIC_N:
        chain_text += f" (more than the classic {_CLASSIC_N}, for clearer solitons)"
    return f"{chain_text}, started in one long wave, “mode\u00a01”."


def _set_up_sine_wave(values: Values) -> Setup:
    """Return the introductory line and the controls for the sine wave that breaks."""
    return Setup(
        f"{_introduce_sine_wave(values)} A strong wave should break into solitons: pulses that "
        "keep their shape. With evenly spaced speeds, they meet when each gains a lap on the next.",
        [AMPLITUDE, N, ALPHA],
        NUMERICS,
    )


def _set_up_choice_of_frame(values: Values) -> Setup:
    """Return the sine wave's setup, with a control for the frame from which the wave is seen."""
    setup = _set_up_sine_wave(values)
    controls = [*setup.controls, FRAME]
    if values["frame"] != "comoving":
        # The laboratory's frame shows only a short window, whose position can be chosen.
        controls.append(WINDOW)
    return replace(setup, controls=controls)


def _set_up_nonlinear_modes(values: Values) -> Setup:
    """Return the sine wave's controls, with an introductory line about nonlinear modes."""
    line = (
        f"{_introduce_sine_wave(values)} On Toda's springs, which are close to these, “nonlinear "
        "modes” never exchange energy: they only go out of phase, and back into phase. The first "
        "few are the solitons."
    )
    return replace(_set_up_sine_wave(values), line=line)


def _choose_opening_view(values: Values) -> str:
    """Return the key of the sine wave's view that opens if the link names no view.

    The "story" view shows the wave at its key moments, and the "map" shows it in space and time.
    The default frame is "comoving", which travels at the speed of sound.
    """
    if values["frame"] == "comoving":
        return "story"
    # A link that asks for the laboratory's frame means the map, where the frame has an effect.
    return "map"


# Solitons that are launched directly.


def _show_launch_table(calls: EngineCalls) -> ViewResult:
    """Launch the chosen solitons, and show all their measurements as a table with no chart.

    The other views of a launch start from this one, and replace its table and its chart.
    """
    rows = common.move_solitons_onto_chain(calls[SOLITONS], calls[N], calls[CLOSURE], calls.notices)
    # Each soliton becomes (inverse width, site, direction ±1).
    solitons = common.soliton_rows(rows)
    result = calls.ask(
        "result", engine.launch_experiment, *_LAUNCH_PARAMS, METHOD, DT, solitons=solitons
    )
    link_to_lab = lab_link(
        links.run_query,
        result.run,
        start="solitons",
        solitons=SOLITONS.encode(rows),
        closure=calls[CLOSURE],
    )
    return ViewResult(result, "solitons", result.solitons, None, link_to_lab)


def _show_launch_map(calls: EngineCalls) -> ViewResult:
    """Show the launched solitons in space and time, from the frame that the visitor chose.

    The frame "lab" is at rest, and the other travels at the speed of sound. `base_view.lab` is
    unrelated to the frame: it is the link that opens the run on the Lab page.
    """
    base_view = _show_launch_table(calls)
    run = base_view.result.run
    if calls[FRAME] == "lab":
        return replace(shared_views.strain(base_view.result, run), lab=base_view.lab)
    table = partial(engine.comoving_table, run)
    chart = partial(engine.charts.comoving_map, run)
    return replace(base_view, name="field", table=table, chart=chart)


def _show_launch_film(calls: EngineCalls) -> ViewResult:
    """Show an animation of the strain along the chain, as the launched solitons travel."""
    base_view = _show_launch_table(calls)
    result = base_view.result
    return replace(shared_views.strain_film(result, result.run), lab=base_view.lab)


def _show_heights(calls: EngineCalls) -> ViewResult:
    """Show the height of each launched soliton against time."""
    base_view = _show_launch_table(calls)
    result = base_view.result
    chart = partial(engine.charts.soliton_heights, result)
    return replace(base_view, name="tracks", table=result.tracks, chart=chart)


def _set_up_launch(values: Values) -> Setup:
    """Return the introductory line and the controls for solitons that are launched directly."""
    return Setup(
        f"{intro.masses_on_springs(values)}, with solitons sent along them: pulses that keep their "
        "shape. On Toda's springs, a soliton has the same height after a collision as before it.",
        [SOLITONS, FRAME, *_LAUNCH_PARAMS],
        NUMERICS,
    )


# The comparison with the Korteweg–de Vries (KdV) equation.


def _show_kdv_profiles(calls: EngineCalls) -> ViewResult:
    """Show the wave on the chain together with the solution of the KdV equation.

    The Korteweg–de Vries (KdV) equation is the chain's limit for long waves. `DELTA` is the control
    for its dispersion δ, and `TIME` for the run length in breaking times.
    """
    result = calls.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    link_to_lab = lab_link(links.run_query, result.run, amplitude=result.amplitude)
    return plotted(result, "profiles", result.table, link_to_lab)


def _show_kdv_difference(calls: EngineCalls) -> ViewResult:
    """Show how much the wave on the chain differs from the solution of the KdV equation."""
    base_view = _show_kdv_profiles(calls)
    result = base_view.result
    chart = partial(engine.charts.continuum_difference, result)
    return replace(base_view, name="difference", table=result.differences, chart=chart)


def _set_up_kdv(values: Values) -> Setup:
    """Return the introductory line and the controls for the comparison with the KdV equation."""
    return Setup(
        f"One long wave on {values['n']} masses and springs, beside the KdV equation of shallow "
        "water, whose waves are known to break into solitons. With enough masses the two should "
        "agree.",
        [N, DELTA, TIME],
        NUMERICS,
    )


# The views of each experiment, by the experiment's name in a link.
VIEWS = {
    "breaking": Views(
        "view",
        View("story", "The story", partial(_show_breaking, on_stage=True), _set_up_sine_wave),
        View("profile", "The wave in motion", _show_wave_film, _set_up_choice_of_frame),
        View("actions", "Nonlinear modes", _show_nonlinear_modes, _set_up_nonlinear_modes),
        View("map", "In space and time", _show_wave_map, _set_up_choice_of_frame),
        View("solitons", "Heights and speeds", _show_speeds, _set_up_sine_wave),
        # Only a link opens this view. It appears under the tab of the map.
        View("tracks", "Tracks", _show_tracks, _set_up_sine_wave, under="map"),
        opening=_choose_opening_view,
        short_answers={"BreakingResult": {"recurs": "Pulses separate and meet again."}},
    ),
    "launch": Views(
        "flight",
        View("map", "In space and time", _show_launch_map, _set_up_launch),
        View("profile", "The profile in motion", _show_launch_film, _set_up_launch),
        View("heights", "Heights", _show_heights, _set_up_launch),
        View("table", "All measurements", _show_launch_table, _set_up_launch),
    ),
    "continuum": Views(
        "kdv_view",
        View("profiles", "The profiles", _show_kdv_profiles, _set_up_kdv),
        View("difference", "Their difference", _show_kdv_difference, _set_up_kdv),
    ),
}

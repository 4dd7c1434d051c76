"""The Solitons page, for each choice of experiment."""

import streamlit as st

import engine
from engine import charts

from ...ui import common, views
from ...ui.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, NUMERICS, POTENTIAL, SOLITONS
from ...ui.page import Page
from .params import AMPLITUDE, DELTA, FRAME, LAUNCH_VIEW, T_END, TIME, VIEW, WINDOW, N


def breaking(page: Page) -> None:
    comoving = page[FRAME] == "comoving"
    page.sidebar(N, ALPHA, AMPLITUDE, FRAME, *([] if comoving else [WINDOW]), folded=NUMERICS)
    result = page.ask("result", engine.breaking_experiment, N, ALPHA, AMPLITUDE, METHOD, DT)
    waves = result.field
    page.answer(result)
    if comoving:
        page.chart("field", waves.table, charts.plot, result)
    else:
        at, samples = page[WINDOW] / 100, 2 * page[N] + 3
        run = page.ask("window", engine.close_up, run=result.run, at=at, periods=1, samples=samples)
        views.strain(page, run)

    with page.tabs(VIEW) as view:
        if view == "solitons":
            page.chart("solitons", result.solitons, charts.soliton_speeds, result)
        elif view == "tracks":
            page.chart("tracks", waves.tracks, charts.tracks, waves)
        elif comoving:
            page.chart("profiles", waves.table, charts.field_film, waves)
        else:
            views.strain_film(page, run)


def launch(page: Page) -> None:
    given = POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END
    page.sidebar(SOLITONS, FRAME, *given, folded=NUMERICS)
    solitons = common.soliton_rows(page[SOLITONS])
    result = page.ask("result", engine.launch_experiment, *given, METHOD, DT, solitons=solitons)
    run = result.run
    page.answer(result)
    if page[FRAME] == "lab":
        views.strain(page, run)
    else:
        page.chart("field", lambda: engine.comoving_table(run), charts.comoving_map, run)

    with page.tabs(LAUNCH_VIEW) as view:
        if view == "profile":
            views.strain_film(page, run)
        elif view == "heights":
            page.chart("tracks", result.tracks, charts.soliton_heights, result)
        else:
            names = {c: c.replace("toda", "Toda's").replace("_", " ") for c in result.solitons}
            st.dataframe(result.solitons.rename(columns=names), hide_index=True, placeholder="—")
            page.download("solitons", result.solitons)


def continuum(page: Page) -> None:
    page.sidebar(N, DELTA, TIME, folded=NUMERICS)
    result = page.ask("result", engine.continuum_experiment, N, DELTA, TIME, METHOD, DT)
    page.answer(result)
    page.chart("profiles", result.table, charts.plot, result)
    page.chart("difference", result.differences, charts.continuum_difference, result)

"""Solitons that the user launches."""

import pandas as pd
import streamlit as st

import engine

from ...ui import common, views
from ...ui.answer import (
    CHECK,
    NONE,
    Figure,
    answer,
    digits,
    fixed,
    percent,
    report_stop,
    small_percent,
    trust,
)
from ...ui.axes import Axis
from ...ui.colors import series_color
from ...ui.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, POTENTIAL, SOLITONS
from ...ui.page import Page
from ...ui.plot import Plot
from .params import FLIGHT, FRAME, T_END, N


def show(page: Page) -> None:
    page.sidebar(SOLITONS, POTENTIAL, BOUNDARY, CLOSURE, N, ALPHA, T_END, numerics=[METHOD, DT])
    solitons = common.soliton_rows(page[SOLITONS])
    given = N, ALPHA, CLOSURE, POTENTIAL, BOUNDARY, T_END, METHOD, DT
    result = page.ask("result", engine.launch_experiment, *given, solitons=solitons)
    run, first = result.run, result.solitons.iloc[0]
    if pd.isna(first["speed"]):
        sentence = (
            "Soliton 1 is **never clear of the others** for long enough to measure. Move "
            "them apart."
        )
    elif pd.isna(first["height_after"]):
        sentence = "Soliton 1 **does not get through a collision** in this run."
    else:
        kept = first["height_after"] / first["height_before"]
        sentence = (
            f"Soliton 1 comes out of its first collision, or reflection, with **{percent(kept)} "
            "of its height**."
        )
    if result.kink_left is not None:
        sentence += (
            " The upside-down kink is no soliton: **it disperses**, down to "
            f"{percent(result.kink_left, 0)} of its depth."
        )
    slowed = ""
    if page[CLOSURE] == "ramp":
        slowed = f"; {fixed(first['toda_speed_here'], 3)} on this strained chain"
    answer(
        sentence,
        Figure(
            "Speed of soliton 1",
            fixed(first["speed"], 3),
            f"sinh k / k = {fixed(first['toda_speed'], 3)}{slowed}",
        ),
        Figure(
            "Height before",
            digits(first["height_before"]),
            f"Toda's: {digits(first['toda_height'])}",
        ),
        Figure("Height after", digits(first["height_after"]), "a true soliton loses none"),
        Figure(
            "Shift (sites)",
            fixed(first["shift"]),
            f"forwards; Toda's: {fixed(first['toda_shift'])}",
        ),
    )
    shift = result.speed_shift or 0
    trust(
        f"{CHECK} the speeds move by {small_percent(shift)}.",
        doubtful=shift > 0.005,
        energy_error=run.energy_error,
    )
    report_stop(run.escaped_at, run.blew_up_at)
    page.preset_note()

    places = views.spring_places(run.chain)
    if page.control(FRAME) == "lab":
        caption = "**The strain along the chain.** A soliton draws a sharp, straight line."
        page.chart("strain", caption, views.strain_map(run), lambda: views.strain_table(run))
    else:
        xi, w = engine.comoving_field(run, 1024)
        plot = views.space_time(views.RIGHT_MOVING, xi, run.t, w, views.COMOVING)
        caption = "**Moving along with sound**, a collision shows as a jog in each line."
        page.chart("field", caption, plot, lambda: engine.grid_table(("t", run.t), ("xi", xi), w=w))

    with page.tabs(FLIGHT) as view:
        if view == "profile":
            plot = views.profile_film(views.SITE, views.STRAIN, places, run.t, run.strain)
            caption = "**The strain, one moment at a time.**"
            page.chart("profiles", caption, plot, lambda: views.strain_table(run))
        elif view == "table":
            names = {c: c.replace("toda", "Toda's").replace("_", " ") for c in result.solitons}
            st.dataframe(result.solitons.rename(columns=names), hide_index=True, placeholder=NONE)
            page.download("solitons", result.solitons)
        else:
            plot = Plot(Axis(views.TIME), Axis("Height of the soliton, in strain"))
            for number, track in result.tracks.groupby("soliton"):
                plot.points(
                    f"Soliton {number}", track["t"], track["height"], series_color(number), size=14
                )
            caption = "**Each soliton's height.** The gaps are collisions."
            page.chart("tracks", caption, plot.mark("y", 0, ""), result.tracks)

"""The sine wave breaks into solitons."""

from functools import partial

import engine

from ...ui import views
from ...ui.answer import (
    CHECK,
    Figure,
    answer,
    digits,
    percent,
    report_stop,
    small_percent,
    trust,
)
from ...ui.axes import Axis
from ...ui.colors import BLUE
from ...ui.common import ALPHA, DT, METHOD
from ...ui.page import Page, TableSource
from ...ui.plot import Plot
from .params import AMPLITUDE, FRAME, VIEW, WINDOW, N


def show(page: Page) -> None:
    page.sidebar(N, ALPHA, AMPLITUDE, numerics=[METHOD, DT])
    result = page.ask("result", engine.breaking_experiment, N, ALPHA, AMPLITUDE, METHOD, DT)
    solitons, found, waves = result.solitons, result.recurrence, result.field
    tallest = solitons["height"].get(0)
    formed = (
        f"breaks into **{len(solitons)} solitons**"
        if len(solitons) > 1
        else "is **too weak to break** into solitons"
    )
    ending = (
        f"They line up again at t = {digits(found.time)}, and the energy is back."
        if found
        else "There is no recurrence in this run."
    )
    answer(
        f"The sine wave {formed}. " + ending * (len(solitons) > 1),
        Figure(
            "Breaking time",
            digits(result.breaking_time, 2),
            f"theory: {digits(result.theory_breaking_time)}",
        ),
        Figure(
            "Solitons",
            str(len(solitons)),
            f"KdV has room for {result.most_solitons}; the last are too faint to see",
        ),
        Figure(
            "Tallest soliton",
            digits(tallest),
            f"the start's height was {digits(result.start_height)}",
        ),
        Figure(
            "Its lead over sound",
            percent(solitons["speed"].get(0), 2),
            f"a lone KdV soliton: {percent(solitons['kdv_speed'].get(0), 2)}",
        ),
    )
    shift = result.height_shift or 0
    trust(
        f"{CHECK} the tallest soliton's height moves by {small_percent(shift)}.",
        doubtful=abs(shift) > 0.02,
        energy_error=result.energy_error,
    )
    report_stop(result.run.escaped_at, result.run.blew_up_at)

    if page.control(FRAME) == "comoving":
        caption = "**Each ridge is a soliton.** They fan out from the front, cross, and refocus."
        page.chart("field", caption, views.comoving_map(waves), waves.table)
        film = (views.COMOVING, views.RIGHT_MOVING, waves.xi, waves.t, waves.w)
        table: TableSource = waves.table
    else:
        at, samples = page.control(WINDOW) / 100, 2 * page[N] + 3
        run = page.ask("window", engine.close_up, run=result.run, at=at, periods=1, samples=samples)
        caption = (
            "**The paper's difference field** for one period: solitons run both ways, and reflect."
        )
        table = partial(views.strain_table, run)
        page.chart("strain", caption, views.strain_map(run), table)
        film = (views.SITE, views.STRAIN, views.spring_places(run.chain), run.t, run.strain)

    with page.tabs(VIEW) as view:
        if view == "profile":
            caption = "**The same field, one moment at a time.**"
            page.chart("profiles", caption, views.profile_film(*film), table)
        elif view == "solitons":
            plot = Plot(
                Axis("Height of the soliton, in w"), Axis("Speed above sound (sites per time unit)")
            )
            plot.points("Measured", solitons["height"], solitons["speed"], BLUE)
            plot.theory("A lone KdV soliton", solitons["height"], solitons["kdv_speed"])
            caption = (
                f"**Taller is faster**, at {engine.FORMED} breaking times. Crowded, they also "
                "push each other apart."
            )
            page.chart("solitons", caption, plot, solitons)
        else:
            tracks = waves.tracks()
            plot = Plot(Axis(views.COMOVING, views.span(waves.xi)), Axis(views.TIME), 520)
            plot.points("Peak", tracks["x"], tracks["t"], BLUE, size=7)
            plot.mark("y", found.time if found else None, "recurrence")
            page.chart("tracks", "**Every peak, followed through the run.**", plot, tracks)

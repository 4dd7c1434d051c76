"""The Lab's own views. Each draws the run on screen, and the pinned one on the same axes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

import engine

from ...ui import views
from ...ui.axes import Axis
from ...ui.colors import BLUE, GREEN, GREY, ORANGE, RED
from ...ui.common import SHOWN, WINDOW
from ...ui.page import Page
from ...ui.params import Choice, Number
from ...ui.plot import Plot
from .params import MOST_SITES

OF = Choice(
    "of", "Portrait of a", "mode", options={"mode": "Mode", "particle": "Particle"}, buttons=True
)
NUMBER = Number("number", "Its number", 1, low=1, high=MOST_SITES)
SPAN = Choice(
    "span",
    "Over",
    "run",
    options={"run": "The whole run", "window": "A short window"},
    buttons=True,
)


class Charts:
    def __init__(
        self, page: Page, result: engine.LabResult, pinned: engine.LabResult | None
    ) -> None:
        self.page, self.result, self.pinned = page, result, pinned
        self.runs = result.run, pinned.run if pinned else None

    def _both(self) -> Iterator[tuple[str, engine.LabResult, bool]]:
        yield "", self.result, False
        if self.pinned:
            yield ", pinned", self.pinned, True

    def _table(
        self, make: Callable[[engine.LabResult], pd.DataFrame]
    ) -> Callable[[], pd.DataFrame]:
        """Both runs' rows, told apart by a last column, `run`."""
        both = list(self._both())
        return lambda: pd.concat(
            [make(each).assign(run="pinned" if pin else "current") for _, each, pin in both]
        )

    def mode_energies(self) -> None:
        run = self.result.run
        modes = sorted(engine.leading_modes(run, self.page[SHOWN]))
        plot = Plot(Axis(views.TIME), Axis(views.ENERGY), 430)
        for _, each, pin in self._both():
            own = [k for k in modes if k <= each.run.chain.modes]
            views.mode_lines(plot, each.run, own, pinned=pin)
            if each.recurrence:
                plot.mark("x", each.recurrence.time, "pinned" if pin else "recurrence")
        caption = "**The modes that get most energy.**"
        if self.pinned:
            caption += " The pinned run is dashed."
        self.page.chart("mode energies", caption, plot, self._table(lambda each: each.run.table()))

    def spectrum(self) -> None:
        plot = Plot(Axis("Mode k", whole=True), Axis("Share of the energy", (1e-8, 1.5), log=True))
        for suffix, each, pin in self._both():
            table = each.spectrum().clip(lower=1e-12)
            plot.line(f"Time average{suffix}", table["mode"], table["mean"], BLUE, dash=pin)
            plot.line(f"At the end{suffix}", table["mode"], table["end"], GREEN, dash=pin)
        plot.mark("y", 1 / self.result.run.chain.modes, "equipartition")
        caption = "**How the modes share the energy.**"
        self.page.chart("spectrum", caption, plot, self._table(engine.LabResult.spectrum))

    def _span(self, periods: float, samples: int) -> list[tuple[str, engine.Run, bool]]:
        """Each run, or a densely sampled window of each."""
        runs = [(suffix, each.run, pin) for suffix, each, pin in self._both()]
        if self.page.control(SPAN) == "run":
            return runs
        options = {"at": self.page.control(WINDOW) / 100, "periods": periods, "samples": samples}
        windows = []
        for suffix, run, pin in runs:
            name = "pinned_window" if pin else "window"
            windows.append((suffix, self.page.ask(name, engine.close_up, run=run, **options), pin))
        return windows

    def space_time(self) -> None:
        for suffix, run, _ in self._span(2, 300):
            caption = f"**The strain in space and time{suffix}.**"
            if len(run.t) > 1 and run.t[1] - run.t[0] > max(1, run.chain.n / 30):
                caption += " Waves move far between these samples: a short window shows them."
            table = partial(views.strain_table, run)
            self.page.chart(f"strain{suffix}", caption, views.strain_map(run), table)

    def portrait(self) -> None:
        with st.container(horizontal=True, width=420):
            of, _ = self.page.control(OF), self.page.control(NUMBER)
        chains = [each.run.chain for _, each, _ in self._both()]
        number = self.page.at_most(NUMBER, min(c.modes if of == "mode" else c.n for c in chains))
        if of == "mode":
            plot = Plot(Axis(f"Coordinate of mode {number}"), Axis("Its rate of change"), 480)
        else:
            plot = Plot(Axis("Displacement u (sites)"), Axis("Momentum p"), 480)
        tables = []
        for suffix, run, pin in self._span(8, 800):
            table = engine.portrait(run, number, of=of)
            name, color = f"{OF.describe(of)} {number}{suffix}", ORANGE if pin else BLUE
            if self.page[SPAN] == "run" or len(table) < 2:
                plot.points(name, table["coordinate"], table["velocity"], color, size=9)
            else:
                plot.path(name, table["coordinate"], table["velocity"], color)
            tables.append(table.assign(run="pinned" if pin else "current"))
        caption = "**The phase portrait.** A harmonic mode would draw one ellipse."
        self.page.chart("portrait", caption, plot, pd.concat(tables))

    def spread(self) -> None:
        plot = Plot(Axis(views.TIME), Axis(views.SPREAD, (0, 1.05)))
        for suffix, each, pin in self._both():
            table = each.spreads()
            plot.line(
                f"At an instant{suffix}", table["t"], table["instant_spread"], GREEN, dash=pin
            )
            plot.line(f"Time average{suffix}", table["t"], table["spread"], BLUE, dash=pin)
        plot.mark("y", 1, "equipartition")
        plot.mark("y", engine.INSTANT_PLATEAU, "equipartition, at an instant")
        caption = "**How many modes share the energy.**"
        self.page.chart("spread", caption, plot, self._table(engine.LabResult.spreads))

    def spring(self) -> None:
        results = [each for _, each, _ in self._both()]
        tables = [each.potential(*results) for each in results]
        # A steep spring runs off the top, rather than flatten the other one's barrier.
        heights = np.concatenate([each.potential()["potential"] for each in results])
        top, bottom = heights.max(), heights.min(initial=0)
        height = Axis("Potential V(r) (lattice units)", (1.1 * bottom - 0.05 * top, 1.1 * top))
        plot = Plot(Axis("Strain r (sites)"), height)
        for (suffix, each, pin), table in zip(self._both(), tables, strict=True):
            r, spring, color = table["strain"], each.run.chain.spring, ORANGE if pin else BLUE
            curve = color if self.pinned else GREY
            plot.line(f"The spring{suffix}", r, table["potential"], curve, dash=pin)
            name, visited = f"Strains visited{suffix}", table[r.between(*each.strain_range)]
            plot.band(name, visited["strain"], np.zeros(len(visited)), visited["potential"], color)
            ends = visited.iloc[[0, -1]]
            plot.points(name, ends["strain"], ends["potential"], color, size=50)
            barriers = np.array([x for x in spring.barriers() if r.min() < x < r.max()])
            shape = "diamond" if pin else "triangle"
            plot.points(f"Barrier{suffix}", barriers, spring.potential(barriers), RED, shape)
        caption = (
            "**The spring, and how far the run stretched it.** Past a barrier it cannot pull back."
        )
        self.page.chart("potential", caption, plot, self._table(engine.LabResult.potential))

    def motion(self) -> None:
        views.moving_chain(self.page, *self.runs)

    def error(self) -> None:
        views.energy_error(self.page, *self.runs)

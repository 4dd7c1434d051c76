"""What happens when I pluck it?"""

from dataclasses import replace

import streamlit as st

import engine
from pages.parts.play import component, scenes
from pages.parts.play.scenes import SCENES
from pages.ui import common, intro
from pages.ui.common import ALPHA, AMPLITUDE, MODE
from pages.ui.page import Page
from pages.ui.params import Choice, Number
from pages.ui.settings import Preset
from pages.ui.views import Setup

N = replace(common.N, default=31, low=8)
BETA = replace(common.BETA, low=-2.0, high=4.0)
BOUNDARY = replace(common.BOUNDARY, help="", options={**common.BOUNDARY.options, "free": "Free"})
SCENE = Choice(
    "scene", "Scene", "1955", options={k: x.name for k, x in SCENES.items()}, buttons=True
)
SPEED = Number("speed", "Speed, in time units a second", 1000.0, low=1.0, high=3000.0)
SPRINGS = Choice("springs", "Springs", "nonlinear", options={x: x for x in ("nonlinear", "linear")})
VIEW = Choice("view", "View", "across", options={x: x for x in ("across", "along", "stretch")})
EXPLANATION = r"""
The masses are joined by springs that pull with force $r + \alpha r^2 + \beta r^3$ when stretched by
$r$. Any motion of the chain is a sum of *modes*, its standing waves, and each bar is the energy of
one. Linear springs leave every bar where it is. Nonlinear ones let the modes trade.

The masses really move along the chain; drawn across it, they are easier to follow. When they swing
too fast for the screen, the band shows how far each one goes: $\sqrt2$ times its root mean square.

The chain runs in your browser, by leapfrog. The 1955 scene uses that run's own long step until you
change something. **Measure this** hands the present state to the Lab, which checks its answers.

With the keyboard: Tab to a picture, then ← → choose a mass or a bar, and ↑ ↓ move it.

**Try this.** Tick *Linear springs* half-way through the 1955 run. Then untick it, tick *Listen*,
and hear the tone go rough and come back pure.
"""

page = Page(
    "play",
    "What happens when I pluck it?",
    EXPLANATION,
    params=[SCENE, N, ALPHA, BETA, BOUNDARY, SPEED, SPRINGS, VIEW, MODE, AMPLITUDE],
    display=[],
    presets=[Preset(x.name, {"scene": key} | x.values) for key, x in SCENES.items()],
)
with st.container(key="scenes"):
    name = page.switch(SCENE, st.container())
settings = {param.key: page[param] for param in (N, ALPHA, BETA, BOUNDARY)}
linear = page[SPRINGS] == "linear"
masses = intro.masses_on_springs(settings | ({"alpha": 0, "beta": 0} if linear else {}))
setup = Setup(
    f"{masses}, to drag and let go. Each bar is the energy of one standing wave, or “mode”.",
    [N, ALPHA, BETA, BOUNDARY, *([AMPLITUDE, MODE] if name == "mode" else [])],
    elsewhere=[SPEED, SPRINGS, VIEW],  # in the component
)
page.introduce(setup)
chain = page.bench.ask(
    "chain", engine.Chain, **settings | ({"alpha": 0.0, "beta": 0.0} if linear else {})
)
start, scene = scenes.start(page, name, chain), SCENES[name]
as_made = all(page[x] == scene.values.get(x.key, x.default) for x in (N, ALPHA, BETA, BOUNDARY))
with st.container(key="summary answer"):
    if chain.harmonic:
        st.markdown("With linear springs the bars stand still: no mode passes energy to another.")
    elif as_made or name == "mode":
        st.markdown(scene.watch)
    else:
        st.markdown("This chain is your own. Watch which bars trade energy.")
page.label_pictures("video", "")
component.show(
    page,
    [SPEED, SPRINGS, VIEW],
    **settings,
    scene=f"{name} {page[MODE]} {page[AMPLITUDE]}",  # a new one starts the chain again
    u=start.u.tolist(),
    p=start.p.tolist(),
    dt=8**-0.5 if name == "1955" and as_made else None,
    colors=engine.charts.MODE_COLORS,
)
step = ", dt=8**-0.5" if name == "1955" and as_made else ""
page.bench.snippet.write(
    "run", f"run = engine.simulate(chain, start, t_end={14 * page[SPEED]:g}{step})"
)
page.bench.snippet.chart = "charts.plot(run)"

"""What happens when I pluck it?"""

import streamlit as st

import engine
from pages.parts.play import component, scenes
from pages.parts.play.params import BETA, BOUNDARY, DT, PARAMS, SCENE, SPEED, SPRINGS, VIEW, N
from pages.parts.play.scenes import SCENES
from pages.ui.controls.common import ALPHA, AMPLITUDE, MODE
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.page import Page
from pages.ui.layout.share import ASK
from pages.ui.layout.views import Setup

EXPLANATION = r"""
Pull a mass and let go. Any motion of the chain is a sum of *modes*, its standing waves, and each
bar is the energy of one. A spring stretched by $r$ pulls with force $r + \alpha r^2 + \beta r^3$.
Linear springs leave every bar where it is. Nonlinear ones let the modes trade.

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
    params=PARAMS,
    display=[],
    presets=[Preset(x.name, {"scene": key} | x.values) for key, x in SCENES.items()],
)
with st.container(key="scenes"):
    name = page.switch(SCENE, st.container(), resumes=False)
settings = {param.key: page[param] for param in (N, ALPHA, BETA, BOUNDARY)}
linear = page[SPRINGS] == "linear"
masses = intro.masses_on_springs(settings | ({"alpha": 0, "beta": 0} if linear else {}))
setup = Setup(
    f"{masses}, to drag and let go. Each bar is the energy of one standing wave, or “mode”.",
    [*{"mode": [AMPLITUDE, MODE], "1955": [AMPLITUDE]}.get(name, []), N, ALPHA, BETA, BOUNDARY],
    {"Numerics": [DT]},
    elsewhere=[SPEED, SPRINGS, VIEW],  # in the component
)
page.introduce(setup)
chain = page.calls.ask(
    "chain", engine.Chain, **settings | ({"alpha": 0.0, "beta": 0.0} if linear else {})
)
start, scene = scenes.start(page, name, chain), SCENES[name]
as_made = all(page[x] == scene.values.get(x.key, x.default) for x in (N, ALPHA, BETA, BOUNDARY))
as_made &= name != "1955" or page[AMPLITUDE] == AMPLITUDE.default
with st.container(key="summary answer"):
    if page[ASK]:
        st.markdown("What do you predict? Press Play to see.")
    elif chain.harmonic:
        st.markdown("With linear springs the bars stand still: no mode passes energy to another.")
    elif as_made or name == "mode":
        st.markdown(scene.watch)
    else:
        st.markdown("This chain is your own. Watch which bars trade energy.")
with st.container(key="main-control"):
    page.main_control(setup)
page.label_pictures("video")
dt = page[DT] or (8**-0.5 if name == "1955" and as_made else None)
component.show(
    page,
    [SPEED, SPRINGS, VIEW],
    **settings,
    scene=f"{name} {page[MODE]} {page[AMPLITUDE]} {page[DT]}",  # a new one starts the chain again
    u=start.u.tolist(),
    p=start.p.tolist(),
    dt=dt,
    paused=page[ASK],
    colors=engine.charts.MODE_COLORS,
)
with st.container(key="foot"):
    page.share("play", {param.key: page[param] for param in page.used()}, {})
step = f", dt={dt!r}" if dt else ""
page.calls.snippet.write(
    "run", f"run = engine.simulate(chain, start, t_end={14 * page[SPEED]:g}{step})"
)
page.calls.snippet.chart = "charts.plot(run)"

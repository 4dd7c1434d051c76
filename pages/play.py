"""The Play page: a chain that moves in the browser, and that the visitor can drag.

This script chooses the chain and its start. The component in `pages/parts/play/` animates them.
"""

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
from pages.ui.layout.summary import summary_html
from pages.ui.layout.views import Setup

EXPLANATION = r"""
Pull a mass and let go. Any motion of the chain is a sum of *modes*, its standing waves, and each
bar is the energy of one. A spring stretched by $r$ pulls with force $r + \alpha r^2 + \beta r^3$.
Linear springs leave every bar where it is. Nonlinear ones let the modes exchange energy.

The masses really move along the chain, but they are easier to follow when drawn across it. When
they oscillate too fast for the screen, the band shows the amplitude of each: $\sqrt2$ times its
root mean square.

The chain runs in your browser, by leapfrog. The 1955 scene uses that run's own long step until you
change something. **Measure this** opens the current state in the Lab, which checks its answers.

With the keyboard: Tab to a picture, then ← → choose a mass or a bar, and ↑ ↓ move it.

**Try this.** Tick *Linear springs* half-way through the 1955 run. Then untick it, tick *Listen*,
and hear the tone become rough and then pure again.
"""

# The time step of the 1955 paper, whose square is 1/8.
DT_1955 = 8**-0.5
# The run under "Reproduce in Python" covers this many seconds of the animation. That is the initial
# span of the history picture (HISTORY_SECONDS in stage.js).
HISTORY_SECONDS = 14
CHAIN_PARAMS = [N, ALPHA, BETA, BOUNDARY]
COMPONENT_PARAMS = [SPEED, SPRINGS, VIEW]  # Their controls are in the component.
START_PARAMS_BY_SCENE = {"mode": [AMPLITUDE, MODE], "1955": [AMPLITUDE]}

page = Page(
    "play",
    "What happens when I pluck it?",
    EXPLANATION,
    params=PARAMS,
    display=[],
    presets=[Preset(scene.name, {"scene": key} | scene.values) for key, scene in SCENES.items()],
)
with st.container(key="scenes"):
    scene_key = page.switch(SCENE, st.container(), resumes=False)
scene = SCENES[scene_key]

# "Linear springs" overrides α and β without changing their controls. The browser gets the values of
# the controls, so that it can switch between the two kinds of spring by itself.
chain_settings = {param.key: page[param] for param in CHAIN_PARAMS}
effective_settings = dict(chain_settings)
if page[SPRINGS] == "linear":
    effective_settings |= {"alpha": 0.0, "beta": 0.0}

# Draw the controls and the introductory line before the engine is loaded.
masses = intro.masses_on_springs(effective_settings)
setup = Setup(
    f"{masses}, to drag and let go. Each bar is the energy of one standing wave, or “mode”.",
    [*START_PARAMS_BY_SCENE.get(scene_key, []), *CHAIN_PARAMS],
    {"Numerics": [DT]},
    elsewhere=COMPONENT_PARAMS,
)
page.introduce(setup)

chain = page.calls.ask("chain", engine.Chain, **effective_settings)
start = scenes.build_start(page, scene_key, chain)

# A scene's own line is true only while the visitor has not changed the scene.
is_unchanged = all(
    page[param] == scene.values.get(param.key, param.default) for param in CHAIN_PARAMS
)
if scene_key == "1955" and page[AMPLITUDE] != AMPLITUDE.default:
    is_unchanged = False
if page[ASK]:
    hint = "What do you predict? Press Play to see."
elif chain.harmonic:
    hint = "With linear springs the bars stand still: no mode passes energy to another."
elif is_unchanged or scene_key == "mode":
    hint = scene.what_to_watch
else:
    hint = "This chain is your own. Watch which bars exchange energy."
st.html(summary_html(hint))
with st.container(key="main-control"):
    page.main_control(setup)
page.label_pictures("video")

# With a time step of None, the browser chooses one.
dt = page[DT]
if dt is None and scene_key == "1955" and is_unchanged:
    dt = DT_1955
make_web_page = component.show(
    page,
    COMPONENT_PARAMS,
    **chain_settings,
    # The browser restarts the motion whenever this text changes.
    scene=f"{scene_key} {page[MODE]} {page[AMPLITUDE]} {page[DT]}",
    u=start.u.tolist(),
    p=start.p.tolist(),
    dt=dt,
    paused=page[ASK],
    colors=engine.charts.MODE_COLORS,
)
with st.container(key="buttons"):
    page.share("play", {param.key: page[param] for param in page.used()}, {}, make_web_page)

# The server has simulated nothing, so add the equivalent call to "Reproduce in Python".
simulate_arguments = f"chain, start, t_end={HISTORY_SECONDS * page[SPEED]:g}"
if dt:
    simulate_arguments += f", dt={dt!r}"
page.calls.snippet.write("run", f"run = engine.simulate({simulate_arguments})")
page.calls.snippet.chart = "charts.plot(run)"

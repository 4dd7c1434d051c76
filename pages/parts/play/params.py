"""The parameters of the Play page.

They are separate from the page's script, because the Recurrence page imports them to find out
whether Play accepts its chain.
"""

from dataclasses import replace

from ...ui.controls import common
from ...ui.controls.common import ALPHA, AMPLITUDE, MODE
from ...ui.controls.params import Choice, Number
from .scenes import SCENES

N = replace(common.N, default=31, low=8)
BETA = replace(common.BETA, low=-2.0)
BOUNDARY = replace(common.BOUNDARY, help="", options={**common.BOUNDARY.options, "free": "Free"})
DT = replace(
    common.DT, help="The leapfrog step. If this is empty, a suitable step is chosen.", low=0.01
)
SCENE = Choice(
    "scene",
    "Scene",
    "1955",
    options={key: scene.name for key, scene in SCENES.items()},
    buttons=True,
)

# The controls of these three are in play.html. The declarations validate links and messages.
SPEED = Number("speed", "Speed, in time units a second", 1000.0, low=1.0, high=3000.0)
SPRINGS = Choice(
    "springs", "Springs", "nonlinear", options={name: name for name in ("nonlinear", "linear")}
)
VIEW = Choice(
    "view", "View", "across", options={name: name for name in ("across", "along", "stretch")}
)

PARAMS = [SCENE, N, ALPHA, BETA, BOUNDARY, SPEED, SPRINGS, VIEW, MODE, AMPLITUDE, DT]

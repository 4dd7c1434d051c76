"""Play's settings. Another page needs them to tell whether its chain can be played."""

from dataclasses import replace

from ...ui.controls import common
from ...ui.controls.common import ALPHA, AMPLITUDE, MODE
from ...ui.controls.params import Choice, Number
from .scenes import SCENES

N = replace(common.N, default=31, low=8)
BETA = replace(common.BETA, low=-2.0)
BOUNDARY = replace(common.BOUNDARY, help="", options={**common.BOUNDARY.options, "free": "Free"})
DT = replace(common.DT, help="Leapfrog's step. Left empty, it suits the motion.", low=0.01)
SCENE = Choice(
    "scene", "Scene", "1955", options={k: x.name for k, x in SCENES.items()}, buttons=True
)
SPEED = Number("speed", "Speed, in time units a second", 1000.0, low=1.0, high=3000.0)
SPRINGS = Choice("springs", "Springs", "nonlinear", options={x: x for x in ("nonlinear", "linear")})
VIEW = Choice("view", "View", "across", options={x: x for x in ("across", "along", "stretch")})
PARAMS = [SCENE, N, ALPHA, BETA, BOUNDARY, SPEED, SPRINGS, VIEW, MODE, AMPLITUDE, DT]

"""The parameters that are specific to the Solitons page.

They are in their own module so that the Recurrence page can build a link to this page.
"""

from dataclasses import replace

from ...ui.controls import common
from ...ui.controls.params import Choice, Number

EXPERIMENT = Choice(
    "experiment",
    "Experiment",
    "breaking",
    options={
        "breaking": "The sine wave breaks",
        "launch": "Launch solitons",
        "continuum": "Very many masses (KdV)",
    },
    buttons=True,
)

# The sine wave that breaks. All three experiments use N.
N = replace(common.N, default=128, low=8, high=400)
AMPLITUDE = replace(common.AMPLITUDE, default=2.0, low=0.1)
# The arguments of `engine.breaking_experiment`.
BREAKING = (N, common.ALPHA, AMPLITUDE, common.METHOD, common.DT)
WINDOW = replace(common.WINDOW, default=9)

# Solitons that are launched directly.
T_END = Number(
    "t_end",
    "Run length, t",
    None,
    "If this is empty, the run ends after the first collision.",
    low=5.0,
    high=2000.0,
    sweep=(50.0, 250.0),
)

# The comparison with the KdV equation.
DELTA = Number(
    "delta",
    "Dispersion, δ",
    0.022,
    "A smaller δ makes more solitons. The chain's amplitude is set to give the same δ.",
    low=0.01,
    high=0.1,
    step=0.001,
)
TIME = Number(
    "time",
    "Run length, in breaking times",
    3.6,  # equals `engine.FORMED`, which cannot be read without loading the engine
    "One breaking time is how long the sine wave takes to form a steep front. In the KdV equation "
    "the wave recurs after about 30.",
    low=0.2,
    high=35.0,
    step=0.1,
)

# The frame of reference of the charts: moving with the wave, or at rest.
FRAME = Choice(
    "frame",
    "Seen from",
    "comoving",
    options={"comoving": "The wave", "lab": "The laboratory"},
    buttons=True,
)

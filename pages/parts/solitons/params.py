"""The parameters of the Solitons page that no other page has."""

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
N = replace(common.N, default=128, low=8, high=400)
AMPLITUDE = replace(common.AMPLITUDE, default=2.0, low=0.1)
BREAKING = N, common.ALPHA, AMPLITUDE, common.METHOD, common.DT
WINDOW = replace(common.WINDOW, default=9)
T_END = Number(
    "t_end",
    "Run length, t",
    None,
    "Left empty, it ends after the first collision.",
    low=5.0,
    high=2000.0,
    sweep=(50.0, 250.0),
)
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
    3.6,  # engine.FORMED
    "KdV recurs near 30.",
    low=0.2,
    high=35.0,
    step=0.1,
)
FRAME = Choice(
    "frame",
    "Seen from",
    "comoving",
    options={"comoving": "The wave", "lab": "The laboratory"},
    buttons=True,
)

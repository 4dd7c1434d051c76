"""Every public function, given one value for a list, an empty list, or NaN for a number."""

import inspect
import math
import re
import types
import typing
import warnings
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pytest

import engine

CHAIN = engine.Chain(8, 0.25, 0.5)
RING = engine.Chain(32, 0, 1, boundary="periodic")
START = engine.normal_mode(CHAIN)
SHAKEN = engine.Chain(8, wall="0.2*sin(t/2)", damping=(0,) * 6 + (0.5,) * 2)
# A small, valid value for each argument, by its name.
USUAL = {
    **{"chain": CHAIN, "ring": RING, "start": START, "state": START, "starts": [START]},
    **{"n": 8, "t_end": 20.0, "amplitude": 0.5, "mode": 1, "k": 1, "site": 4, "energy": 0.05},
    **{"sizes": [8], "amplitudes": [0.3], "forces": [1.0], "energies": [0.1], "seeds": [0]},
    **{"strengths": [0.5], "steps": [0.5], "scaled_energies": [0.1], "values": [1.0], "orbits": 4},
    **{"temperature": 0.5, "members": 2, "seed_size": 1e-4, "strength": 0.5, "size": 9.0},
    **{"modes": [(1, 1.0, 0.0)], "solitons": [(0.8, 16, 1)], "points": [engine.Point(n=4)]},
    **{"row": "1100000", "boxes": 10, "filling": 0.3, "count": 4, "alpha": 0.25, "dt": 0.1},
    **{"u": START.u, "p": START.p, "y": 0.0, "y_velocity": 0.0, "friction": 1.0, "at": 0.5},
    **{"columns": ["t"], "time": 0.5, "delta": 0.1, "length": 8.0, "other": 0.5, "head_on": True},
}
OWN = {
    "box_ball_experiment": {"steps": 3},
    "box_ball_history": {"steps": 3},
    "box_ball_scaling": {"starts": 2},
    "step_jacobian": {"steps": 1},
    "time_averages": {"times": 5},
    "launch_experiment": {"n": 64},
    "toda_soliton": {"chain": engine.Chain(64, 0.25), "site": 32},
    "toda_solitons": {"chain": engine.Chain(64, 0.25)},
    "transmission_experiment": {"chain": SHAKEN},
    "equilibrium_times": {"chain": None},
    "equilibrium_comparison": {"dt": None},
    "comoving_field": {"points": 32},
    "comoving_table": {"points": 32},
    "effective_modes": {"energies": np.ones(3)},
    "find_solitons": {"profile": START.u},
    "track_solitons": {"t": np.zeros(1), "field": START.u[None]},
    "fit_power_law": {"x": [1, 2], "y": [1, 4]},
    "solve_kdv": {"start": np.cos(np.arange(32) * np.pi / 16), "times": [0, 0.01]},
    "kdv_invariants": {"u": START.u},
    "vary": {"function": engine.recurrence_experiment, "name": "beta"},
    "stream": {"every": 1.0},
    "travelling_wave": {"mode": 2},
    "pattern_text": {"value": 1.0},
    "read_pattern": {"text": "1,2"},
    "check_run": {"chain": engine.Chain(16, 0.25), "start": None},
}
# The empty lists that still have an answer, and a test of that answer.
EMPTY_MEANS = {
    ("mode_mix", "modes"): lambda state: not (state.u.any() or state.p.any()),
    ("toda_solitons", "solitons"): lambda state: not (state.u.any() or state.p.any()),
    ("scaling_experiment", "sizes"): lambda result: result.verdict == "cannot tell",
    ("scaling_experiment", "strengths"): lambda result: result.verdict == "cannot tell",
}
FUNCTIONS = {
    x: f for x in engine.__all__ if inspect.isfunction(inspect.unwrap(f := getattr(engine, x)))
}


@cache
def run():
    return engine.simulate(CHAIN, START, 50, samples=50)


def usual(name):
    given = USUAL | {"run": run()} | OWN.get(name, {})
    return {x: given[x] for x in inspect.signature(FUNCTIONS[name]).parameters if x in given}


def kinds(annotation):
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return {
        typing.get_origin(x) or x for x in (typing.get_args(annotation) if union else [annotation])
    }


def cases():
    for name, function in FUNCTIONS.items():
        for argument, parameter in inspect.signature(function).parameters.items():
            hint = parameter.annotation
            if kinds(hint) & {Sequence, Iterable}:
                yield from ((name, argument, kind) for kind in ("one", "empty", "a NaN"))
            elif kinds(hint) & {float, int}:
                yield name, argument, "NaN"


def attempt(name, tmp_path, **changed):
    given = usual(name) | changed
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    if name == "simulate_resumably":
        given["checkpoint"] = tmp_path / "checkpoint"
    if "source" in parameters:
        given["source"] = b"u,p\n0.1,0\n0.2,0\n"
    if name == "stream" and "times" in changed:
        del given["every"]
    if name == "setting":
        given["name"] = "FPUTLAB_NOT_SET"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return FUNCTIONS[name](**given), [
                x for x in caught if x.category.__module__ == "engine.errors"
            ]
        except engine.FputError as error:
            return error, []


def check_empty(name, argument, found):
    """An empty list is refused, or gives an empty answer, unless it leaves other work to do."""
    if isinstance(found, Exception):
        assert len(str(found)) > 20
    elif (name, argument) in EMPTY_MEANS:
        assert EMPTY_MEANS[name, argument](found), found
    elif isinstance(found, engine.Result | engine.Study):
        assert not len(getattr(found, "table", found))
        assert found.cautions and "cannot tell" in found.summary
    else:
        assert not len(list(found))


@pytest.mark.parametrize(("name", "argument", "kind"), list(cases()))
def test_an_odd_argument_is_taken_or_named_but_never_made_into_an_answer(
    name, argument, kind, tmp_path
):
    value = {"empty": [], "a NaN": [math.nan], "NaN": math.nan}.get(kind)
    if kind == "one":
        value = usual(name).get(argument, [2.0])
        value = value if isinstance(value, engine.Chain) else value[0]
    found, warned = attempt(name, tmp_path, **{argument: value})
    if kind == "one":
        assert not isinstance(found, Exception), found
    elif kind == "empty":
        check_empty(name, argument, found)
    elif name != "column_meanings":  # which passes over what it does not know
        assert warned or isinstance(found, Exception), found
    assert not re.search(r"\bnan\b", getattr(found, "summary", ""))

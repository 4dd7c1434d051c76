"""From recipes to runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import engine

from ...ui.controls import chains, common
from ...ui.controls.kept_runs import Recipe
from ...ui.layout.engine_calls import EngineCalls
from . import masses
from .params import SEQUELS, in_use
from .uploads import held

_MOST_SOLVED = 2048  # sites: a longer uneven chain has no modes


class NoStartError(engine.FputError):
    """The start is not in the link."""


def compute(calls: EngineCalls, name: str, recipes: Sequence[Recipe]) -> engine.LabResult:
    """The run of the last of `recipes`, after any that it goes on from."""
    recipe, kind = recipes[-1], recipes[-1]["start"]
    start: engine.State | None = None
    options = {key: recipe[key] for key in ("t_end", "method", "dt")}
    if kind in SEQUELS:
        if len(recipes) < 2:
            raise NoStartError("There is no earlier run to go on from. Choose another start.")
        earlier = f"{name.split('_')[0]}_{len(recipes) - 1}"
        before = compute(calls, earlier, recipes[:-1])
        start, code = before.run.state(), f"start = {earlier}.run.state()"
        if kind == "reversed":
            start, options["reverses"] = start.reversed(), before.run
            code += ".reversed()"
        del before
        calls.snippet.write("start", code)
    elif kind == "file":
        upload, choices = held(calls, recipe["file"])
        if isinstance(upload, engine.Run):
            calls.snippet.write("saved", 'saved = engine.load_run("run.npz")  # your file')
            return calls.ask(name, engine.describe_run, run=calls.snippet.name("saved", upload))
        start = upload.state
    elif kind == "state":
        u, p = (np.resize(recipe[key], recipe["n"]).tolist() for key in "up")
        start = calls.ask("start", engine.State, u=u, p=p)

    settings = ({"n": len(start.u)} if start else {}) | chains.arguments(recipe, in_use(recipe))
    if recipe[masses.PATTERN.key] != masses.PATTERN.default:
        settings["masses"] = masses.of(recipe, settings["n"], calls)
    chain = calls.ask("chain", engine.Chain, **settings)
    calls.work.charge(_seconds_for_modes(chain))
    if kind == "file" and isinstance(upload, engine.Reading):
        given = "".join(f", {key}={value!r}" for key, value in choices.items())
        read = f'engine.inspect_state("start.csv"{given}).on(chain)'
        calls.snippet.write("start", f"start = {read}  # your file")
        start = upload.on(chain)
    if start:
        start = calls.snippet.name("start", start)
    else:
        start = _start(calls, chain, recipe)
    return calls.ask(name, engine.lab_experiment, chain=chain, start=start, **options)


def _seconds_for_modes(chain: engine.Chain) -> float:
    """Estimate the eigensolver's time, which comes before any job is known."""
    if chain.uniform or chain.n > _MOST_SOLVED:
        return 0.0
    size = chain.n / _MOST_SOLVED
    return 12 * size**3 if chain.ring else 1.5 * size**2


def _start(calls: EngineCalls, chain: engine.Chain, recipe: Recipe) -> engine.State:
    build = engine.start_builder(recipe | {"solitons": common.soliton_rows(recipe["solitons"])})
    return calls.ask("start", build.func, chain=chain, **build.keywords)

"""Turn the Lab's settings into a chain, a start and a run.

The engine is called through `EngineCalls`, which also records each call in the "Reproduce in
Python" snippet. A step that is not a plain call writes its own line of that snippet.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import engine

from ...ui.controls import chains, common
from ...ui.controls.kept_runs import Recipe
from ...ui.layout.engine_calls import EngineCalls
from . import masses
from .params import SEQUELS, params_in_use
from .uploads import read_stored_file

# The engine finds the modes of a non-uniform chain only up to this many sites.
_MAX_SITES_WITH_MODES = 2048
# The estimated seconds that the eigensolver takes at that size, for a ring and for an open chain.
_RING_SOLVER_SECONDS = 12
_OPEN_SOLVER_SECONDS = 1.5


class NoStartError(engine.FputError):
    """The error for a continued or reversed start whose earlier run is missing from the link."""


def compute_run(calls: EngineCalls, name: str, recipes: Sequence[Recipe]) -> engine.LabResult:
    """Compute a Lab run, after any earlier runs that it continues or reverses.

    Parameters
    ----------
    calls : EngineCalls
        Calls the engine, and records the calls in the "Reproduce in Python" snippet.
    name : str
        The name of the result's variable in that snippet.
    recipes : sequence of dict
        The settings of the earlier runs, oldest first, followed by those of the requested run.
    """
    recipe = recipes[-1]
    kind = recipe["start"]
    options = {key: recipe[key] for key in ("t_end", "method", "dt")}

    # Some starts are known before the chain is built, and they fix its size.
    start: engine.State | None = None
    if kind in SEQUELS:  # "continued" or "reversed"
        start, reversed_run = _start_from_earlier_run(calls, name, recipes)
        if reversed_run is not None:
            # The engine then measures how well the new run retraces that one.
            options["reverses"] = reversed_run
    elif kind == "file":
        upload, read_options = read_stored_file(calls, recipe["file"])
        if isinstance(upload, engine.Run):
            # A saved run is described as it is, without simulating it again.
            calls.snippet.write("saved", 'saved = engine.load_run("run.npz")  # your file')
            return calls.ask(name, engine.describe_run, run=calls.snippet.name("saved", upload))
        start = upload.state
    elif kind == "state":
        # A short list of values repeats along the chain.
        u = np.resize(recipe["u"], recipe["n"]).tolist()
        p = np.resize(recipe["p"], recipe["n"]).tolist()
        start = calls.ask("start", engine.State, u=u, p=p)

    chain = _build_chain(calls, recipe, start)

    # The other starts, and the final form of a file's start, depend on the chain.
    if kind == "file" and isinstance(upload, engine.Reading):
        start = _fit_upload_to_chain(calls, upload, read_options, chain)
        if upload.masses and not np.array_equal(chain.weights, np.resize(upload.masses, chain.n)):
            calls.notices.append(
                "This run uses the masses that are set in the sidebar, and not those in the file."
            )
    if start:
        start = calls.snippet.name("start", start)
    else:
        start = _build_start(calls, chain, recipe)
    return calls.ask(name, engine.lab_experiment, chain=chain, start=start, **options)


def _start_from_earlier_run(
    calls: EngineCalls, name: str, recipes: Sequence[Recipe]
) -> tuple[engine.State, engine.Run | None]:
    """Compute the previous run, and return its final state as the start of the next run.

    Parameters
    ----------
    calls : EngineCalls
        Calls the engine, and records the calls in the "Reproduce in Python" snippet.
    name : str
        The name of the next run's result in that snippet, such as "result" or "result_2".
    recipes : sequence of dict
        The settings of the earlier runs, followed by those of the next run.

    Returns
    -------
    start : State
        The final state of the previous run. Its velocities are reversed for a "reversed" start.
    reversed_run : Run or None
        The previous run for a "reversed" start, which is compared with it. Otherwise None.
    """
    # The last item is the next run itself, so an earlier run needs a second item.
    if len(recipes) < 2:
        raise NoStartError("There is no earlier run to go on from. Choose another start.")

    # The snippet numbers the earlier results from the oldest: result_1, result_2 and so on.
    base_name = name.split("_")[0]
    previous_name = f"{base_name}_{len(recipes) - 1}"
    previous_run = compute_run(calls, previous_name, recipes[:-1]).run

    if recipes[-1]["start"] == "reversed":
        calls.snippet.write("start", f"start = {previous_name}.run.state().reversed()")
        return previous_run.state().reversed(), previous_run
    calls.snippet.write("start", f"start = {previous_name}.run.state()")
    return previous_run.state(), None


def _build_chain(calls: EngineCalls, recipe: Recipe, start: engine.State | None) -> engine.Chain:
    """Build the chain from a run's settings. A `start` that is already known supplies its size.

    `recipe` holds those settings by key. `start` is None if it will be built from the chain.
    `calls` calls the engine, and records the call for "Reproduce in Python".
    """
    arguments: dict[str, Any] = {}
    if start:
        arguments["n"] = len(start.u)
    arguments |= chains.arguments(recipe, params_in_use(recipe))
    # A pattern (alternating, one impurity or random) replaces the typed masses.
    if masses.has_pattern(recipe):
        arguments["masses"] = masses.make_masses(recipe, arguments["n"], calls)
    chain = calls.ask("chain", engine.Chain, **arguments)

    # The server limits each request's computing time, but counts only simulations by itself.
    # Add the time for finding the chain's modes.
    calls.work.charge(_estimate_eigensolver_seconds(chain))
    return chain


def _estimate_eigensolver_seconds(chain: engine.Chain) -> float:
    """Estimate the time that the engine needs to find the chain's linear modes."""
    # A uniform chain has its modes in closed form, and a very long one is not solved at all.
    if chain.uniform or chain.n > _MAX_SITES_WITH_MODES:
        return 0.0
    # The time grows as N³ for a ring, and as N² for a chain with two ends.
    relative_size = chain.n / _MAX_SITES_WITH_MODES
    if chain.ring:
        return _RING_SOLVER_SECONDS * relative_size**3
    return _OPEN_SOLVER_SECONDS * relative_size**2


def _fit_upload_to_chain(
    calls: EngineCalls, upload: engine.Reading, choices: dict[str, Any], chain: engine.Chain
) -> engine.State:
    """Return the start that an uploaded file gives on `chain`, and write its line of the snippet.

    `choices` holds the options with which the file was read, such as the meaning of its columns.

    `upload` is the parsed file. The snippet is the page's "Reproduce in Python" code.
    """
    keywords = "".join(f", {key}={value!r}" for key, value in choices.items())
    expression = f'engine.inspect_state("start.csv"{keywords}).on(chain)'
    calls.snippet.write("start", f"start = {expression}  # your file")
    return upload.on(chain)


def _build_start(calls: EngineCalls, chain: engine.Chain, recipe: Recipe) -> engine.State:
    """Build the start that a run's settings name, such as a mode, a packet or a kick.

    `recipe` holds those settings by key. `calls` calls the engine, and records the call in the
    snippet, which is the page's "Reproduce in Python" code.
    """
    # After N is lowered, a site of the start can lie past the end of the chain.
    site = recipe["site"]
    if recipe["start"] in ("pluck", "kick") and site > chain.n:
        site = (chain.n + 1) // 2
        calls.notices.append(
            f"This chain has {chain.n} particles, so the {recipe['start']} is at site {site} "
            f"instead of {recipe['site']}."
        )
    rows = recipe["solitons"]
    if recipe["start"] == "solitons":
        rows = common.move_solitons_onto_chain(rows, chain.n, recipe["closure"], calls.notices)

    # The engine takes a soliton's direction as ±1, where the page has "right" or "left".
    builder = engine.start_builder(recipe | {"site": site, "solitons": common.soliton_rows(rows)})
    # The builder is a `partial`. Unpack it, so that the snippet shows the underlying function.
    return calls.ask("start", builder.func, chain=chain, **builder.keywords)

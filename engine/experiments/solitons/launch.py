"""The experiment that launches solitons, and measures their speeds and their collisions.

The start is made of exact solitons of the Toda chain. Each leaves a step in the displacement, which
must be cancelled to meet the walls or to close the ring. The *closure* says how: "ramp" adds a
small uniform strain, and "kink" adds an upside-down copy of the soliton half a chain away.
`tracks.py` follows the solitons through the run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...accuracy.tolerances import SHARE_AGREEMENT
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import ParameterError, as_triples, positive
from ...formatting import digits, fixed, percent, plus_minus, sentences
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.solitons import toda_solitons
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import CollisionVerdict
from ..common.motion import describe_escape
from .tracks import MAX_HEIGHT_VARIATION, FreePaths, Soliton, SolitonTracks, measure_tracks

# In sites: the accuracy with which the three springs at a peak determine its position.
_SHIFT_TOLERANCE = 0.05
# A pulse whose height varies by more than this fraction is moving over ripples, so the summary
# gives its height with an error.
_STEADY_HEIGHT_VARIATION = 0.01
# How a caution names each measurement of soliton 1, by its column in the table of solitons.
_MEASUREMENT_NAMES = {
    "speed": "the speed of soliton 1",
    "height_before": "the height before the collision",
    "height_after": "the height after the collision",
    "shift": "the shift of soliton 1",
}


@documented
@dataclass(frozen=True, eq=False)
class LaunchResult(Result):
    """The result of `launch_experiment`.

    Heights are measured from the uniform strain that closes the chain.

    Attributes
    ----------
    solitons : DataFrame
        One row for each soliton, about its first collision. The columns are soliton, k, speed,
        toda_speed (sinh k / k), toda_speed_here (on that uniform strain), height_before,
        height_after, toda_height, shift (in sites, forwards) and toda_shift. An empty cell means
        that the quantity could not be measured.
    kink_left : float or None
        The fraction of the upside-down kink's depth that is left at the end.
    speed_shift : float or None
        The largest relative change of a speed at a converged step.
    tracks : DataFrame
        One row for each time and soliton outside collisions, with the columns t, soliton, x and
        height.
    verdict : str
        What soliton 1 does in its first collision: "keeps its height" or "changes its height". If
        that is not known, the reason: "crowded", "never clear", "no collision" or "escaped".
    {run, answer}
    """

    solitons: pd.DataFrame
    kink_left: float | None
    speed_shift: float | None
    tracks: pd.DataFrame = field(repr=False)
    run: Run = field(repr=False)
    verdict: str = ""


@records_settings
@documented
def launch_experiment(
    n: int = 128,
    alpha: float = 0.25,
    solitons: Sequence[Soliton] = ((0.8, 32, -1),),
    closure: str = "kink",
    potential: str = "fput",
    boundary: str = "fixed",
    t_end: float | None = None,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> LaunchResult:
    """Launch Toda solitons, and measure their speeds and what collisions do to them.

    Parameters
    ----------
    {n, alpha}
    solitons : sequence of tuple, default ((0.8, 32, -1),)
        Each is (k, site, direction), as for `toda_soliton`.
    closure : str, default "kink"
        How the solitons' steps in u are cancelled: "ramp" or "kink". See `toda_solitons`.
    potential : str, default "fput"
        The springs, "fput" or "toda".
    boundary : str, default "fixed"
        "fixed" or "periodic".
    t_end : float, optional
        The run's length, in time units. By default the run lasts until every soliton has left its
        first collision.
    {method, dt, runner}

    Returns
    -------
    LaunchResult
        The speeds, heights and shifts, compared with the exact ones of the Toda chain.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, potential=potential, boundary=boundary)
    launched = as_triples("solitons", solitons, "k, site, direction")
    if not launched:
        raise ParameterError("solitons must hold at least one (k, site, direction), not none.")
    start = toda_solitons(chain, launched, closure=closure)

    if t_end is None:
        duration = FreePaths(chain, launched, closure).choose_duration()
    else:
        duration = positive("t_end", t_end)
    # Take two samples per time unit, in which a soliton moves about one site.
    n_samples = int(np.clip(2 * duration, 100, 1500))

    def attempt(checks: Checks) -> LaunchResult:
        """Run the chain with the method and time step in `checks`, and track its solitons."""
        job = SimulationJob(chain, start, duration, checks.method, checks.dt, n_samples)
        tracks = with_check(job).then(measure_tracks, launched, closure)
        return conclude(partial(_build_result, closure), checks, runner, tracks=tracks)

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _build_result(closure: str, checks: Checks, results: SimpleNamespace) -> LaunchResult:
    """Measure, check and describe the collisions of the launched solitons.

    `results.tracks` is the `Pair` of their tracks at the requested and at a converged time step.
    `closure` is "kink" if the start has an upside-down copy of each soliton, and otherwise "ramp".
    """
    tracks: Pair[SolitonTracks] = results.tracks
    requested = tracks.asked
    numbers = _measure(tracks, closure)
    verdict = _verdict(requested, numbers)
    _check(checks, tracks, numbers)

    # The relative change of each soliton's speed at the smaller step estimates the step error.
    speed_changes = tracks.converged.solitons["speed"] / requested.solitons["speed"] - 1
    summary = _describe(requested.run.chain, verdict, numbers)
    return LaunchResult(
        solitons=requested.solitons,
        kink_left=or_none(numbers["kink_left"]),
        speed_shift=or_none(float(speed_changes.abs().max())),
        tracks=requested.tracks,
        run=requested.run,
        verdict=verdict,
        **checks.report(numbers, summary),
    )


def _remaining_kink_depth(run: Run) -> float:
    """Return the depth of the upside-down kink at the end of a run, as a fraction of its start.

    The kink is a pulse whose strain has the opposite sign to a soliton's. Its final depth is the
    median over the last tenth of the run, so that passing waves do not affect it.

    The start contains the kink to cancel the step that a soliton makes in the displacement. It is
    not a soliton, so it should disperse, and this fraction shows how far it has.
    """
    depth = (-run.chain.alpha * run.strain).max(axis=1)  # shape (samples,)
    n_last_samples = 1 + len(depth) // 10
    return float(np.median(depth[-n_last_samples:]) / depth[0])


def _measure(tracks: Pair[SolitonTracks], closure: str) -> Numbers:
    """Return the named measurements of the first soliton, each beside the Toda chain's exact value.

    `tracks` holds the tracks at the requested and at a converged time step. `closure` is "kink" if
    the start has an upside-down copy of each soliton, whose remaining depth is then measured too.
    """
    requested = tracks.asked
    converged = tracks.converged
    kink_left = None
    kink_left_converged = None
    if closure == "kink":
        kink_left = _remaining_kink_depth(requested.run)
        kink_left_converged = _remaining_kink_depth(converged.run)

    # "before" and "after" refer to the first collision, and "shift" is the jump that it causes.
    soliton = requested.solitons.iloc[0]
    return run_numbers(requested.run, converged.run) | as_numbers(
        speed=soliton["speed"],
        speed_converged=converged.solitons["speed"][0],
        # "Here" means on the uniform background strain of this start.
        speed_theory=soliton["toda_speed_here"],
        toda_speed=soliton["toda_speed"],
        height_before=soliton["height_before"],
        height_before_theory=soliton["toda_height"],
        height_after=soliton["height_after"],
        height_kept=soliton["height_after"] / soliton["height_before"],
        height_kept_error=requested.height_variation,
        shift=soliton["shift"],
        shift_theory=soliton["toda_shift"],
        kink_left=kink_left,
        kink_left_converged=kink_left_converged,
    )


def _verdict(tracks: SolitonTracks, numbers: Numbers) -> CollisionVerdict:
    """Decide whether the first soliton keeps its height in a collision, or why that is not known.

    In `numbers`, "height_kept" is its height after the collision over its height before. A number
    that could not be measured is NaN.
    """
    if is_known(numbers["escaped_at"]):
        return CollisionVerdict.ESCAPED
    if tracks.crowded:  # other waves hid the peak when it should have been clear
        return CollisionVerdict.CROWDED
    if not is_known(numbers["speed"]):  # a speed needs some time clear of other pulses
        return CollisionVerdict.NEVER_CLEAR
    if not is_known(numbers["height_kept"]):
        return CollisionVerdict.NO_COLLISION
    if abs(numbers["height_kept"] - 1) < MAX_HEIGHT_VARIATION:
        return CollisionVerdict.KEEPS_HEIGHT
    return CollisionVerdict.CHANGES_HEIGHT


def _check(checks: Checks, tracks: Pair[SolitonTracks], numbers: Numbers) -> None:
    """Add a caution to `checks` for each measurement of soliton 1 that changes at a converged step.

    `tracks` holds the tracks at the requested and at the converged time step. In `numbers`,
    "kink_left" is the remaining fraction of the upside-down kink's depth, or NaN without a kink.
    """
    run = tracks.asked.run
    checks.inspect_runs(run.chain, run)
    if run.blew_up_at:  # the integration failed, which already has its caution
        return

    requested = tracks.asked.solitons.iloc[0]
    converged = tracks.converged.solitons.iloc[0]
    either_is_crowded = tracks.asked.crowded or tracks.converged.crowded
    for column, label in _MEASUREMENT_NAMES.items():
        # If other waves hid the peak, a missing value does not mean that the step is too long.
        if either_is_crowded and math.isnan(requested[column]):
            continue
        if column == "shift":
            # The shift can be near zero, so it has an absolute tolerance and fixed decimals.
            checks.compare(
                label, requested[column], converged[column], fixed, within=_SHIFT_TOLERANCE
            )
        else:
            checks.compare(label, requested[column], converged[column], report=column == "speed")
    checks.compare_escapes(run, tracks.converged.run)

    # The summary states the kink's depth only if the run reached its end.
    if not run.escaped_at:
        checks.compare(
            "the kink's remaining depth",
            numbers["kink_left"],
            numbers["kink_left_converged"],
            percent,
            within=SHARE_AGREEMENT,
        )


def _describe(chain: Chain, verdict: CollisionVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures for the first launched soliton.

    In the measured `numbers`, a key that ends in "_theory" is the Toda chain's exact value, and
    "kink_left" is the remaining fraction of the upside-down kink's depth (NaN without a kink).
    """
    parts = [_write_summary_text(verdict, numbers)]

    kink_left = numbers["kink_left"]
    has_kink = is_known(kink_left)
    stopped_early = is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])
    if has_kink and not stopped_early:
        # The deepest strain may belong to a ripple, so it is an upper limit for the kink.
        parts.append(
            f"The upside-down kink ends with at most {percent(kink_left, 0)} of its depth."
        )

    # Each figure has a caption with the exact value. A start without a kink has a uniform strain
    # (the ramp), which changes the exact speed.
    speed_caption = f"sinh k / k = {fixed(numbers['toda_speed'], 3)}"
    if not has_kink:
        speed_caption += f"; {fixed(numbers['speed_theory'], 3)} with the ramp"
    source = "Toda's" if chain.potential == "toda" else "on Toda springs"
    height_caption = f"{source}: {digits(numbers['height_before_theory'])}"
    if not is_known(numbers["shift"]):
        shift_caption = "not measured"
    elif is_known(numbers["shift_theory"]):
        shift_caption = f"{source}: {fixed(numbers['shift_theory'])}"
    else:
        shift_caption = "Toda's formula does not apply"
    figures = [
        headline_figure(
            "speed", fixed(numbers["speed"], 3), speed_caption, label="Speed of soliton 1"
        ),
        headline_figure("height_before", digits(numbers["height_before"]), height_caption),
        headline_figure("height_after", digits(numbers["height_after"]), height_caption),
        headline_figure(
            "shift", fixed(numbers["shift"]), shift_caption, label="Shift forwards (sites)"
        ),
    ]
    return Summary(sentences(*parts), figures)


def _write_summary_text(verdict: CollisionVerdict, numbers: Numbers) -> str:
    """Return the sentences that say how much height soliton 1 keeps, or why that is not known.

    In `numbers`, "height_kept" is its height after its first collision over its height before.
    """
    if verdict == CollisionVerdict.ESCAPED:
        advice = "Use a smaller k, or Toda springs, which have no barrier."
        return f"{describe_escape(numbers)} {advice}"
    if not is_known(numbers["height_kept"]):
        if is_known(numbers["blew_up_at"]):
            reason = "the time step is too long"
        elif verdict == CollisionVerdict.CROWDED:
            reason = "other waves hide its peak"
        elif verdict == CollisionVerdict.NEVER_CLEAR:
            reason = "it is never apart from other pulses for long enough"
        else:
            reason = "it is not seen both before and after a collision or a reflection"
        return f"We cannot tell how much of its height soliton 1 keeps, because {reason}."

    ratio = numbers["height_kept"]
    ratio_error = numbers["height_kept_error"]
    if ratio_error < _STEADY_HEIGHT_VARIATION:
        kept = percent(round(ratio, 3))
    else:
        kept = f"{plus_minus(100 * ratio, 100 * ratio_error)} %"
    return f"Soliton 1 comes out of its first collision, or reflection, with {kept} of its height."

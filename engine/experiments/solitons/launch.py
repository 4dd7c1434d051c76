"""Launch solitons, and measure their speeds and what collisions do to them."""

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
from .tracks import CONFUSED, FreePaths, Soliton, SolitonTracks, measure_tracks

_SHIFT_AGREEMENT = 0.05  # sites: how well three samples of a peak fix its place
_STEADY = 0.01  # of its height: a pulse that wobbles more rides on ripples
_DISPERSED = 0.9  # of the kink's depth: ripples alone move it by less


@documented
@dataclass(frozen=True, eq=False)
class LaunchResult(Result):
    """What `launch_experiment` found. Heights are above the uniform strain that closes the chain.

    Attributes
    ----------
    solitons : DataFrame
        A row per soliton, about its first collision: soliton, k, speed, toda_speed (sinh k / k),
        toda_speed_here (on that uniform strain), height_before, height_after, toda_height, shift
        (in sites, forwards), toda_shift. Empty cells were not measured.
    kink_left : float or None
        What fraction of the upside-down kink's depth is left at the end.
    speed_shift : float or None
        The largest relative change of a speed at a converged step.
    tracks : DataFrame
        A row per time and soliton, outside collisions: t, soliton, x, height.
    verdict : str
        What soliton 1 does in its first collision: "keeps its height" or "changes its height"; or
        why that is not known: "crowded", "never clear", "no collision" or "escaped".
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
        "ramp" or "kink": see `toda_solitons`.
    potential : str, default "fput"
        The springs, "fput" or "toda".
    boundary : str, default "fixed"
        "fixed" or "periodic".
    t_end : float, optional
        The run's length, in time units. Left out, until each has come clear of its first collision.
    {method, dt, runner}

    Returns
    -------
    LaunchResult
        Speeds, heights and shifts, beside Toda's exact ones.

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
        length = FreePaths(chain, launched, closure).duration()
    else:
        length = positive("t_end", t_end)
    samples = int(np.clip(2 * length, 100, 1500))

    def attempt(checks: Checks) -> LaunchResult:
        job = SimulationJob(chain, start, length, checks.method, checks.dt, samples)
        tracks = with_check(job).then(measure_tracks, launched, closure)
        return conclude(partial(_result, closure), checks, runner, tracks=tracks)

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _result(closure: str, checks: Checks, got: SimpleNamespace) -> LaunchResult:
    found, again = got.tracks.asked, got.tracks.converged
    numbers = _measure(got.tracks, closure)
    verdict = _verdict(found, numbers)
    _check(checks, got.tracks, numbers)
    shift = (again.solitons["speed"] / found.solitons["speed"] - 1).abs().max()
    words = _describe(found.run.chain, verdict, numbers, trusted=not checks.cautions)
    return LaunchResult(
        solitons=found.solitons,
        kink_left=or_none(numbers["kink_left"]),
        speed_shift=or_none(float(shift)),
        tracks=found.tracks,
        run=found.run,
        verdict=verdict,
        **checks.report(numbers, words),
    )


def _kink_left(run: Run) -> float:
    depth = (-run.chain.alpha * run.strain).max(axis=1)
    return float(np.median(depth[-1 - len(depth) // 10 :]) / depth[0])


def _measure(tracks: Pair[SolitonTracks], closure: str) -> Numbers:
    found, again = tracks.asked, tracks.converged
    first, kink = found.solitons.iloc[0], closure == "kink"
    return run_numbers(found.run, again.run) | as_numbers(
        speed=first["speed"],
        speed_converged=again.solitons["speed"][0],
        speed_theory=first["toda_speed_here"],
        toda_speed=first["toda_speed"],
        height_before=first["height_before"],
        height_before_theory=first["toda_height"],
        height_after=first["height_after"],
        height_kept=first["height_after"] / first["height_before"],
        height_kept_error=found.wobble,
        shift=first["shift"],
        shift_theory=first["toda_shift"],
        kink_left=_kink_left(found.run) if kink else None,
        kink_left_converged=_kink_left(again.run) if kink else None,
    )


def _verdict(found: SolitonTracks, numbers: Numbers) -> str:
    if is_known(numbers["escaped_at"]):
        return CollisionVerdict.ESCAPED
    if found.crowded:
        return CollisionVerdict.CROWDED
    if not is_known(numbers["speed"]):
        return CollisionVerdict.NEVER_CLEAR
    if not is_known(numbers["height_kept"]):
        return CollisionVerdict.NO_COLLISION
    if abs(numbers["height_kept"] - 1) < CONFUSED:
        return CollisionVerdict.KEEPS_HEIGHT
    return CollisionVerdict.CHANGES_HEIGHT


def _check(checks: Checks, tracks: Pair[SolitonTracks], numbers: Numbers) -> None:
    found, check = tracks.asked, tracks.converged
    run, first, again = found.run, found.solitons.iloc[0], check.solitons.iloc[0]
    checks.inspect_runs(run.chain, run)
    if run.blew_up_at:
        return
    # Where only one of the two can tell its peak from other waves, neither is wrong for that.
    mixed_up = found.crowded or check.crowded
    for column in ("speed", "height_before", "height_after", "shift"):
        both, name = (first[column], again[column]), f"the {column.replace('_', ' ')}"
        if mixed_up and math.isnan(first[column]):
            continue
        if column == "shift":
            checks.compare(name, *both, fixed, within=_SHIFT_AGREEMENT)
        else:
            checks.compare(name, *both, report=column == "speed")
    checks.compare_escapes(run, check.run)
    if numbers["kink_left"] < _DISPERSED and not run.escaped_at:
        depths = numbers["kink_left"], numbers["kink_left_converged"]
        checks.compare("the kink's depth", *depths, percent, within=SHARE_AGREEMENT)


def _describe(chain: Chain, verdict: str, numbers: Numbers, *, trusted: bool) -> Summary:
    said, kink = [_summary(verdict, numbers)], numbers["kink_left"]
    if verdict == CollisionVerdict.KEEPS_HEIGHT and trusted:
        said.insert(0, "Because solitons outlast their collisions.")
    if is_known(kink) and not (is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])):
        if kink < _DISPERSED:
            said.append(f"The upside-down kink disperses, down to {percent(kink, 0)} of its depth.")
        else:
            said.append("This run cannot tell whether the upside-down kink disperses.")

    exact = "Toda's" if chain.potential == "toda" else "on Toda springs"
    speed = f"sinh k / k = {fixed(numbers['toda_speed'], 3)}"
    if not is_known(kink):
        speed += f"; {fixed(numbers['speed_theory'], 3)} with the ramp"
    height, shift = digits(numbers["height_before_theory"]), fixed(numbers["shift_theory"])
    figures = [
        headline_figure("speed", fixed(numbers["speed"], 3), speed, label="Speed of soliton 1"),
        headline_figure("height_before", digits(numbers["height_before"]), f"{exact}: {height}"),
        headline_figure(
            "height_after", digits(numbers["height_after"]), "a true soliton loses none"
        ),
        headline_figure(
            "shift", fixed(numbers["shift"]), f"{exact}: {shift}", "Shift forwards (sites)"
        ),
    ]
    return Summary(sentences(*said), figures)


def _summary(verdict: str, numbers: Numbers) -> str:
    if verdict == CollisionVerdict.ESCAPED:
        advice = "Use a smaller k, or Toda springs, which have no barrier."
        return f"{describe_escape(numbers)} {advice}"
    if verdict == CollisionVerdict.CROWDED:
        when = "later on" if is_known(numbers["speed"]) else "from the start"
        return (
            f"We cannot tell what soliton 1 keeps: {when} its peak is mixed up with other waves. "
            "Move the solitons apart and away from the walls, or bring k nearer to 1."
        )
    if verdict == CollisionVerdict.NEVER_CLEAR:
        return (
            "We cannot tell: soliton 1 is never clear of other pulses for long enough to measure."
        )
    if verdict == CollisionVerdict.NO_COLLISION:
        return "Soliton 1 is not seen to come clear of a collision or a reflection in this run."
    ratio, wobble = numbers["height_kept"], numbers["height_kept_error"]
    if wobble < _STEADY:
        kept = percent(round(ratio, 3))
    else:
        kept = f"{plus_minus(100 * ratio, 100 * wobble)} %"
    return f"Soliton 1 comes out of its first collision, or reflection, with {kept} of its height."

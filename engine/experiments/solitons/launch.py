"""Launch solitons, and measure their speeds and what collisions do to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Answer, Figure, Result
from ...checking.tolerances import SHARE_AGREEMENT
from ...checking.twice import DEFAULT_METHOD, Pair, compute, twice, with_suitable_step
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import ParameterError, positive
from ...formatting import digits, fixed, percent, plus_minus
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.solitons import toda_solitons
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
    {run, answer}
    """

    solitons: pd.DataFrame
    kink_left: float | None
    speed_shift: float | None
    tracks: pd.DataFrame = field(repr=False)
    run: Run = field(repr=False)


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
    method: str = DEFAULT_METHOD,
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
    launched = tuple((k, site, way) for k, site, way in solitons)
    if not launched:
        raise ParameterError("solitons must hold at least one (k, site, direction), not none.")
    start = toda_solitons(chain, launched, closure=closure)
    t_end = (
        FreePaths(chain, launched, closure).duration()
        if t_end is None
        else positive("t_end", t_end)
    )
    samples = int(np.clip(2 * t_end, 100, 1500))
    length = t_end

    def attempt(checks: Checks) -> LaunchResult:
        job = SimulationJob(chain, start, length, checks.method, checks.dt, samples)
        tracks = compute(runner, tracks=twice(job).then(measure_tracks, launched, closure)).tracks
        found = tracks.asked
        shift = (tracks.converged.solitons["speed"] / found.solitons["speed"] - 1).abs().max()
        kink = _kink_left(found.run) if closure == "kink" else None
        return LaunchResult(
            solitons=found.solitons,
            kink_left=kink,
            speed_shift=None if math.isnan(shift) else float(shift),
            tracks=found.tracks,
            run=found.run,
            **_judge(checks, tracks, kink),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)], early=runner)


def _kink_left(run: Run) -> float:
    depth = (-run.chain.alpha * run.strain).max(axis=1)
    return float(np.median(depth[-1 - len(depth) // 10 :]) / depth[0])


def _judge(checks: Checks, tracks: Pair[SolitonTracks], kink: float | None) -> Answer:
    found, check = tracks.asked, tracks.converged
    run, first, again = found.run, found.solitons.iloc[0], check.solitons.iloc[0]
    checks.run(run.chain, run)
    if not run.blew_up_at:
        # Where only one of the two can tell its peak from other waves, neither is wrong for that.
        mixed_up = found.crowded or check.crowded
        for column in ("speed", "height_before", "height_after", "shift"):
            both, name = (first[column], again[column]), f"the {column.replace('_', ' ')}"
            if mixed_up and math.isnan(both[0]):
                continue
            if column == "shift":
                checks.compare(name, *both, fixed, within=_SHIFT_AGREEMENT)
            else:
                checks.compare(name, *both, report=column == "speed")
    if escape := checks.escape(run, check.run):
        summary = f"{escape} Use a smaller k, or Toda springs, which have no barrier."
    elif found.crowded:
        when = "from the start" if math.isnan(first["speed"]) else "later on"
        summary = (
            f"We cannot tell what soliton 1 keeps: {when} its peak is mixed up with other waves. "
            "Move the solitons apart and away from the walls, or bring k nearer to 1."
        )
    elif math.isnan(first["speed"]):
        summary = (
            "We cannot tell: soliton 1 is never clear of other pulses for long enough to measure."
        )
    elif math.isnan(first["height_after"]):
        summary = "Soliton 1 is not seen to come clear of a collision or a reflection in this run."
    else:
        ratio = first["height_after"] / first["height_before"]
        steady = found.wobble < _STEADY
        kept = (
            percent(round(ratio, 3))
            if steady
            else f"{plus_minus(100 * ratio, 100 * found.wobble)} %"
        )
        summary = (
            f"Soliton 1 comes out of its first collision, or reflection, with {kept} of its height."
        )
        if abs(ratio - 1) < CONFUSED and not checks.cautions:
            summary = f"Because solitons outlast their collisions. {summary}"
    if kink is not None and not run.stopped_at:
        if kink < _DISPERSED:
            summary += f" The upside-down kink disperses, down to {percent(kink, 0)} of its depth."
            checks.compare(
                "the kink's depth", kink, _kink_left(check.run), percent, within=SHARE_AGREEMENT
            )
        else:
            summary += " This run cannot tell whether the upside-down kink disperses."
    exact = "Toda's" if run.chain.potential == "toda" else "on Toda springs"
    speed = f"sinh k / k = {fixed(first['toda_speed'], 3)}"
    if kink is None:
        speed += f"; {fixed(first['toda_speed_here'], 3)} with the ramp"
    return checks.answer(
        summary,
        Figure("Speed of soliton 1", fixed(first["speed"], 3), speed),
        Figure(
            "Height before",
            digits(first["height_before"]),
            f"{exact}: {digits(first['toda_height'])}",
        ),
        Figure("Height after", digits(first["height_after"]), "a true soliton loses none"),
        Figure(
            "Shift forwards (sites)",
            fixed(first["shift"]),
            f"{exact}: {fixed(first['toda_shift'])}",
        ),
    )

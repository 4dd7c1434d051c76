"""Do the nonlinear modes keep their energies? Toda's actions along a run, measured twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import compute, with_check, with_suitable_step
from ...analysis.actions import action_energies, check_toda, frame_seconds, frame_site_steps
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.budgets import site_steps_in
from ...dynamics.integration import Progress, sample_steps
from ...dynamics.run import Recorder, Run
from ...errors import ParameterError, integer, one_of
from ...formatting import NONE, count, digits, percent, sentences, span, whole, with_unit
from ...jobs.averages import report_steps
from ...jobs.job import ChainJob, Cost
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...model.springs import Array
from ...model.starts import perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import NonlinearModesVerdict
from .motion import describe_escape

HELD = 0.99  # the start "is" the fewest nonlinear modes that have this share of its energy
# Of the energy. On the paper's chain 1 % moves at a = 1, and 7 % at a = 4, which still recurs.
_MOST_MOVED = 0.15
_SHOWN, _FEWEST_SHOWN = 5, 3
_SAMPLES = {"linear": 401, "log": 100}
_MOST_FRAMES, _FEWEST_FRAMES = 201, 30
_ACTIONS_SITE_STEPS = site_steps_in(1.0)  # the budget for the actions of all members
# The largest change is that of the frames looked at, which miss some of its quick ripple.
_SAMPLING_PART, _SAMPLING_FLOOR = 0.15, 0.001


@dataclass(frozen=True, eq=False)
class _Track:
    """One run. The linear modes are at each of `t`, and the nonlinear ones at every `stride`-th."""

    t: Array
    linear: Array
    nonlinear: Array
    stride: int
    linear_moved: float
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None

    def moved(self, total: float) -> float:
        """Return the most energy that has changed mode. Those not followed count as one."""
        changes = self.nonlinear - self.nonlinear[0]
        return float(np.nanmax(np.abs(changes).sum(axis=1) + abs(changes.sum(axis=1))) / 2 / total)


@dataclass(frozen=True)
class _ActionsJob(ChainJob[_Track]):
    spacing: str
    modes: tuple[int, ...]
    frames: int

    def cost(self, count: int = 1) -> Cost:
        samples = _SAMPLES[self.spacing]
        actions = Cost(count * self.frames * frame_seconds(self.chain, len(self.modes)))
        return self.stepping_cost(count, samples, kept=4 * samples) + actions

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[_Track]:
        if self.spacing == "log":
            steps = report_steps(self.t_end, self.dt, _SAMPLES["log"], "log")
        else:
            steps = sample_steps(self.t_end, self.dt, _SAMPLES["linear"])
        source = self.integration(batch)
        recorders = [Recorder(source, len(steps), member) for member in range(len(batch))]
        for chunk in source.chunks(steps, progress):
            for recorder in recorders:
                recorder.add(chunk)
        stride = math.ceil(len(steps) / self.frames)
        return [self._track(recorder.run(), stride) for recorder in recorders]

    def _track(self, run: Run, stride: int) -> _Track:
        modes = np.array(self.modes)
        return _Track(
            t=run.t,
            linear=run.mode_energies[:, modes - 1],
            nonlinear=action_energies(run.chain, run.u[::stride], run.p[::stride], modes),
            stride=stride,
            linear_moved=float(np.abs(run.shares - run.shares[0]).sum(axis=1).max() / 2),
            energy_error=run.energy_error,
            escaped_at=run.escaped_at,
            blew_up_at=run.blew_up_at,
        )


@documented
@dataclass(frozen=True, eq=False)
class NonlinearModes(Result):
    """What `nonlinear_modes` found. With several starts, each energy is their mean.

    Attributes
    ----------
    verdict : str
        "kept" if under 15 % of the energy moves between the nonlinear modes, "wander" if more does,
        or "cannot tell" if the run ended at once.
    modes : list of int
        The numbers of the first few modes that the start holds.
    t : ndarray
        The times.
    energies : ndarray
        The energies E_k of those linear modes, (times, modes).
    action_energies : ndarray
        Those of the nonlinear ones, ω_k I_k, in the same shape. They are dear, so between the
        times at which they were computed they are NaN.
    total : float
        The energy of all the nonlinear modes at the start, which is close to H.
    {answer}
    """

    verdict: str
    modes: list[int]
    t: Array = field(repr=False)
    energies: Array = field(repr=False)
    action_energies: Array = field(repr=False)
    total: float

    def table(self) -> pd.DataFrame:
        """Both kinds of energy, as a tidy table.

        Returns
        -------
        DataFrame
            A row per mode and time at which both are known: t, mode, energy, action_energy.
        """
        both = {"energy": self.energies, "action_energy": self.action_energies}
        rows = grid_table(("t", self.t), ("mode", np.array(self.modes)), **both)
        return rows.dropna().reset_index(drop=True)

    def beside(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the nonlinear modes' energies to another table of the same run.

        Parameters
        ----------
        table : DataFrame
            With a column t.

        Returns
        -------
        DataFrame
            With a column action_energy_k for each mode, at the nearest time.
        """
        wide = self.table().pivot(index="t", columns="mode", values="action_energy")
        wide = wide.add_prefix("action_energy_").reset_index()
        return pd.merge_asof(table, wide, on="t", direction="nearest")


@records_settings
@documented
def nonlinear_modes(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    members: int = 1,
    seed: int = 0,
    spacing: str = "linear",
    method: str | None = None,
    dt: float | None = None,
    runner: Runner | None = None,
) -> NonlinearModes:
    """Follow `toda_actions` along a run, beside the energies of the ordinary modes.

    Parameters
    ----------
    chain : Chain
        Of unit masses and springs with α ≠ 0, between walls or on a ring.
    {start, t_end}
    members : int, default 1
        How many starts. All but the first are perturbed by a millionth.
    {seed}
    spacing : str, default "linear"
        Of the times: "linear" or "log".
    {method, dt, runner}

    Returns
    -------
    NonlinearModes
        How many nonlinear modes the start holds, and how far their energies move.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> found = engine.nonlinear_modes(chain, engine.normal_mode(chain), 11_000)
    >>> found.verdict, found.numbers["nonlinear_modes"]
    ('kept', 4.0)
    """
    check_start(chain, start)
    check_toda(chain)
    one_of("spacing", spacing, _SAMPLES)
    members, seed = integer("members", members, 1), integer("seed", seed, 0)
    others = range(seed * members + 1, (seed + 1) * members)
    starts = [start, *(perturbed(start, seed=each) for each in others)]
    at_first = action_energies(chain, start.u, start.p, np.arange(1, chain.modes + 1))
    if not (total := float(at_first.sum())) > 0:
        raise ParameterError("start has no energy in any mode to follow. Give it an amplitude.")
    fullest = np.argsort(-at_first, kind="stable")
    held = int(np.searchsorted(at_first[fullest].cumsum(), HELD * total)) + 1
    modes = tuple(sorted((fullest[: max(held, _FEWEST_SHOWN)] + 1).tolist()))
    affordable = _ACTIONS_SITE_STEPS / (members + 1) / frame_site_steps(chain, len(modes))
    frames = int(np.clip(affordable, _FEWEST_FRAMES, _MOST_FRAMES))

    def attempt(checks: Checks) -> NonlinearModes:
        job = _ActionsJob(chain, start, t_end, checks.method, checks.dt, spacing, modes, frames)
        jobs = [replace(job, start=each) for each in starts]
        got = compute(runner, tracks=jobs, converged=with_check(job).converged)
        numbers = _measure(chain, got.tracks, got.converged, total, at_first[fullest[:held]])
        verdict = _verdict(numbers)
        _check(checks, chain, got.tracks, got.converged, numbers)
        t, linear, nonlinear = _means(got.tracks)
        return NonlinearModes(
            verdict=verdict,
            modes=list(modes[:_SHOWN]),
            t=t,
            energies=linear[:, :_SHOWN],
            action_energies=nonlinear[:, :_SHOWN],
            total=total,
            **checks.report(numbers, _describe(verdict, numbers)),
        )

    # As a study, by rkn6: leapfrog's usual step would hide a fifth of the actions' small changes.
    long = spacing == "log"
    return with_suitable_step(attempt, method, dt, [(chain, start)], study=True, averages=long)


def _means(tracks: list[_Track]) -> tuple[Array, Array, Array]:
    """Average over the members that are left at each time."""
    t = max((track.t for track in tracks), key=len)
    sums, counts = np.zeros((2, 2, len(t), tracks[0].linear.shape[1]))
    for track in tracks:
        end = len(track.t)
        for kind, (values, stride) in enumerate(
            [(track.linear, 1), (track.nonlinear, track.stride)]
        ):
            sums[kind, :end:stride] += values
            counts[kind, :end:stride] += 1
    linear, nonlinear = sums / np.where(counts, counts, np.nan)
    return t, linear, nonlinear


def _measure(
    chain: Chain, tracks: list[_Track], converged: _Track, total: float, held: Array
) -> Numbers:
    numbers = run_numbers(tracks[0], converged) | as_numbers(
        nonlinear_modes=len(held),
        modes=chain.modes,
        members=len(tracks),
        escapes=sum(bool(track.escaped_at) for track in tracks),
        followed_until=max(track.t[-1] for track in tracks),
    )
    moved = [track.moved(total) for track in tracks]
    # Of the first three, leaving out one that has too little energy for its change to matter.
    leading = np.flatnonzero(tracks[0].nonlinear[0] >= held.min() * (1 - 1e-9))[:3]
    *changes, converged_change = (
        np.nanmax(np.abs(track.nonlinear[:, leading] / track.nonlinear[0, leading] - 1))
        for track in (*tracks, converged)
    )
    several = len(tracks) > 1
    movement = as_numbers(
        nonlinear_moved=np.median(moved),
        nonlinear_moved_low=min(moved) if several else None,
        nonlinear_moved_high=max(moved) if several else None,
        nonlinear_moved_converged=converged.moved(total),
        linear_moved=np.median([track.linear_moved for track in tracks]),
        action_change=np.median(changes),
        action_change_converged=converged_change,
    )
    if any(track.blew_up_at for track in tracks) or len(tracks[0].nonlinear) < 3:
        return numbers | dict.fromkeys(movement, math.nan)
    return numbers | movement


def _verdict(numbers: Numbers) -> str:
    if not is_known(numbers["nonlinear_moved"]):
        return NonlinearModesVerdict.CANNOT_TELL
    return (
        NonlinearModesVerdict.KEPT
        if numbers["nonlinear_moved"] < _MOST_MOVED
        else NonlinearModesVerdict.WANDER
    )


def _rough(fraction: float) -> str:
    """Write a per cent to one figure: the frames miss some ripple, and chaos does the rest."""
    return with_unit(digits(100 * fraction, 1), "%")


def _check(
    checks: Checks, chain: Chain, tracks: list[_Track], converged: _Track, numbers: Numbers
) -> None:
    checks.inspect_runs(chain, *tracks)
    if len(tracks) == 1:
        checks.compare_escapes(tracks[0], converged)
    asked, again = numbers["nonlinear_moved"], numbers["nonlinear_moved_converged"]
    scatter = np.nan_to_num(numbers["nonlinear_moved_high"] - numbers["nonlinear_moved_low"])
    room = max(_SAMPLING_PART * again, _SAMPLING_FLOOR) + scatter
    name = "the energy traded between nonlinear modes"
    if not is_known(asked):
        return
    held = checks.compare(name, asked, again, _rough, within=room, report=True)
    if held and len(tracks) == 1 and (asked < _MOST_MOVED) != (again < _MOST_MOVED):
        checks.compare_findings(name, percent(asked), percent(again))  # close, but another verdict
    if asked < _MOST_MOVED:  # past that it is chance, and is not stated
        asked, again = numbers["action_change"], numbers["action_change_converged"]
        room = max(_SAMPLING_PART * again, _SAMPLING_FLOOR)
        checks.compare("the largest change", asked, again, _rough, within=room)


def _describe(verdict: str, numbers: Numbers) -> Summary:
    held, moved = numbers["nonlinear_modes"], _rough(numbers["nonlinear_moved"])
    start = f"The start is made of {count(held, 'nonlinear mode')}."
    if verdict == NonlinearModesVerdict.CANNOT_TELL:
        summary = f"{start} The run ends too soon, so we cannot tell whether that lasts."
    elif verdict == NonlinearModesVerdict.KEPT:
        summary = f"{start} Only about {moved} of the energy moves between such modes."
    else:
        summary = f"{start} That does not last: about {moved} of the energy moves between them."
    until = runs = f"at most, up to t = {digits(numbers['followed_until'], 2)}"
    escapes = describe_escape(numbers)
    if numbers["members"] > 1:
        lost = (
            f"{whole(numbers['escapes'])} of the {whole(numbers['members'])} runs flew apart, and "
            f"the longest lasted to t = {digits(numbers['followed_until'], 2)}."
        )
        escapes = lost if numbers["escapes"] else ""
    if is_known(numbers["nonlinear_moved_low"]):
        ends = (digits(100 * numbers[f"nonlinear_moved_{end}"], 2) for end in ("low", "high"))
        runs = f"in {whole(numbers['members'])} runs: {span(*ends)} %"
    linear, first = percent(numbers["linear_moved"], 0), "the first three" if held > 2 else "them"
    change = _rough(numbers["action_change"]) if verdict == NonlinearModesVerdict.KEPT else NONE
    figures = [
        headline_figure(
            "nonlinear_modes", whole(held), f"they have {100 * HELD:g} % of the energy"
        ),
        headline_figure("nonlinear_moved", moved, runs, "Exchanged by them"),
        headline_figure("linear_moved", linear, until, "By ordinary modes"),
        headline_figure(
            "action_change", change, f"in the energy of one of {first}", "Largest change"
        ),
    ]
    return Summary(sentences(summary, escapes), figures)

"""`fputlab run`: one chain."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from ..accuracy.checks import Checks
from ..accuracy.convergence import with_suitable_step
from ..dynamics.integration import even_step, resolve_step
from ..dynamics.run import Run, StepTooLongError
from ..errors import EscapeWarning, FputError, positive
from ..experiments.lab.any_chain import judge_run, natural_search
from ..experiments.lab.points import Point
from ..experiments.lab.result import LabResult
from ..files.checkpoints import saved_settings, simulate_resumably
from ..files.saved import is_saved_run, load_run, save_run
from ..files.sources import opened
from ..files.states import CHOICES, frames_note, inspect_state
from ..jobs.runner import Runner
from ..jobs.simulate import SimulationJob, simulate
from ..model.chain import Chain, State
from .options import (
    FLAGS,
    Whole,
    at_rest_if_driven,
    check_one_start,
    file_options,
    flag_options,
    with_output,
)
from .output import delivering, prepare, prepare_plot, progress_bar, write_table

_OWN_START = ("mode", "amplitude", "energy", "seed", "mode_energy", "kick", "temperature")


@click.command()
@with_output([*flag_options(FLAGS), *file_options()], ".csv, .parquet, or .npz for the whole run")
@click.option("--periods", type=float, help="Run length in periods of mode 1, instead of --t-end.")
@click.option(
    "--samples",
    default=2000,
    type=Whole(),
    show_default=True,
    help="The most states to keep. Their intervals can differ by a step.",
)
@click.option("--every", type=float, help="The exact time between states, instead of --samples.")
@click.option(
    "--start",
    "file",
    type=click.Path(path_type=Path),
    help="Your own start: a table, arrays or frames; or a saved run, to go on from its end.",
)
@click.option(
    "--frame", metavar="NUMBER", help="Of several times in the file: from 1; -1 is the last."
)
@click.option("--checkpoint-every", default=5.0, show_default=True, help="In seconds.")
def run(
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    resume: bool,
    periods: float | None,
    samples: int,
    every: float | None,
    file: Path | None,
    checkpoint_every: float,
    **flags: Any,
) -> None:
    """Run one chain, print the answer and write the table.

    \b
    Examples:
      fputlab run --n 32 --alpha 0.25 --amplitude 1 --t-end 12000 --out run.csv
      fputlab run --start start.csv --potential toda --method rkn6 --t-end 500
      fputlab run --masses 1,2 --potential "1 - cos(r)" --boundary free --mode-energy 0.1
      fputlab run --amplitude 4 --t-end 1e9 --out long.npz
      fputlab run --amplitude 4 --t-end 1e9 --out long.npz --resume
    """
    if every is not None and samples != SimulationJob.samples:
        raise click.UsageError("--samples and --every both say which states to keep. Give one.")
    checkpoint = prepare(out, (".csv", ".parquet", ".npz"), overwrite, resume)
    draw = prepare_plot(plot, overwrite)
    choices = {name: flags.pop(name) for name in (*CHOICES, "columns", "spacing", "frame")}
    if re.fullmatch(r"-?\d+", choices["frame"] or ""):
        choices["frame"] = int(choices["frame"])
    given = {name: value for name, value in flags.items() if value is not None}
    if file:
        point, start = _from_file(file, choices, given)
        settings = {}
    else:
        _note_unused(choices, "without --start")
        check_one_start(given)
        if at_rest_if_driven(given):
            given["amplitude"] = 0.0
        point = Point(**given)
        start, settings = point.start(), {name: getattr(point, name) for name in _OWN_START}
    chain = point.chain()
    if periods is not None:
        if point.t_end is not None:
            raise click.UsageError(
                "--periods and --t-end both give the run length. Give one of them."
            )
        point = replace(point, t_end=positive("periods", periods) * chain.period())
    saved = saved_settings(checkpoint) if checkpoint and resume else {}
    method, dt, t_end = _numerics(point, start, given.get("method"), saved)
    runs: list[Run] = []
    steps: list[float] = []

    def attempt(checks: Checks) -> LabResult:
        if every is not None:
            checks.dt = checks.settings["dt"] = even_step(every, checks.dt, given=dt is not None)
        if steps:
            finer = f"{checks.method}, dt = {checks.dt:g}"
            note = f"dt = {steps[0]:g} is too long here, so it runs again: {finer}"
            click.echo(f"fputlab: {note}.", err=True)
        again = bool(steps)
        steps.append(checks.dt)
        job = SimulationJob(chain, start, t_end, checks.method, checks.dt, samples, every)
        runs[:] = [_integrate(job, checkpoint, resume and not again, checkpoint_every, settings)]
        return _judged(checks, runs[0])

    def deliver() -> None:
        if out and checkpoint:
            kept = {"every": every, "samples": len(runs[0].t)} if every else {"samples": samples}
            extra = settings | {"t_end": t_end} | kept
            _write(runs[0], extra, out, overwrite, checkpoint)

    try:
        outcome = with_suitable_step(attempt, method, dt, [(chain, start)])
    except _NotCheckedError as stop:
        deliver()  # the run is whole, whatever became of its check
        if not isinstance(stop.__cause__, KeyboardInterrupt):
            raise stop.__cause__ or stop from None
        whole = f"{out} is whole, but was" if out else "The run was"
        click.echo(f"fputlab: interrupted. {whole} not checked.", err=True)
        raise SystemExit(130) from None
    deliver()
    click.echo(_answer(outcome))
    draw(replace(outcome, settings=outcome.run.settings))


class _NotCheckedError(Exception):
    """The run is finished, but its check was interrupted or refused. The cause says which."""


def _numerics(
    point: Point, start: State, named: str | None, saved: Mapping[str, Any]
) -> tuple[str | None, float | None, float]:
    """Return the method, the step and the length: from the flags, or else from a checkpoint.

    `named` is the method if a flag names it. A method or a step of None is left
    for the engine to choose.
    """
    chain, method, dt = point.chain(), named, point.dt
    usual = point.method, resolve_step(point.method, dt, chain, start=start)
    if dt is not None:
        method = point.method
    elif saved and (saved["method"], saved["dt"]) != usual:
        # It had gone over to a finer step, or began in an older release.
        method, dt = named or saved["method"], saved["dt"]
    if point.t_end is not None:
        return method, dt, point.t_end
    scheme = method or point.method
    step = resolve_step(scheme, dt, chain, start=start)
    return method, dt, saved.get("t_end") or natural_search(chain, start, scheme, step).t_end


def _judged(checks: Checks, result: Run) -> LabResult:
    try:
        with progress_bar("Checking") as progress:
            return judge_run(checks, result, Runner(progress=progress))
    except (KeyboardInterrupt, FputError) as error:
        raise _NotCheckedError from error


def _write(
    result: Run, settings: dict[str, Any], out: Path, overwrite: bool, checkpoint: Path
) -> None:
    with delivering(out, overwrite, checkpoint) as target:
        if out.suffix.lower() == ".npz":
            save_run(result, target, settings=settings)
        else:
            write_table(result.table(), out, target)
    click.echo(f"Wrote {out}")


def _integrate(
    job: SimulationJob,
    checkpoint: Path | None,
    resume: bool,
    every: float,
    settings: dict[str, Any],
) -> Run:
    given = job.chain, job.start, job.t_end
    with (
        progress_bar() as progress,
        warnings.catch_warnings(action="ignore", category=EscapeWarning),
    ):
        options: dict[str, Any] = {"method": job.method, "dt": job.dt, "samples": job.samples}
        if checkpoint is None:
            return simulate(*given, every=job.every, progress=progress, **options)
        if not resume:
            checkpoint.unlink(missing_ok=True)
        options |= {
            "resume": resume,
            "every": every,
            "sample_every": job.every,
            "settings": settings,
        }
        try:
            return simulate_resumably(*given, checkpoint, progress=progress, **options)
        except StepTooLongError:
            checkpoint.unlink(missing_ok=True)  # it could only blow up again
            raise


def _note_unused(choices: dict[str, Any], when: str) -> None:
    for name, value in choices.items():
        if value is not None:
            if value == "ring":
                ring = " For a ring, give --boundary periodic."
            else:
                ring = ""
            flag = f"--{name.replace('_', '-')} {value}"
            click.echo(f"fputlab: {flag} has no effect {when}, and was ignored.{ring}", err=True)


def _from_file(file: Path, choices: dict[str, Any], given: dict[str, Any]) -> tuple[Point, State]:
    """Read the start, and fill in the settings that come with it where no flag gives them."""
    if clash := next((name for name in _OWN_START if name in given), None):
        raise click.UsageError(
            f"--start and --{clash.replace('_', '-')} both say how to start. Give one of them."
        )
    on_chain, implied = _read_start(file, choices, given.get("masses"))
    if choices["ends"] == "ring" and "boundary" not in given | implied:
        note = "--ends ring only drops the repeated row. For a ring, give --boundary periodic."
        click.echo(f"fputlab: {note}", err=True)
    if given.get("method", implied.get("method")) != implied.get("method"):
        implied.pop("dt", None)  # the saved step was for the saved method
    point = Point(**implied | given)
    return point, on_chain(point.chain())


def _read_start(
    file: Path, choices: dict[str, Any], masses: Any
) -> tuple[Callable[[Chain], State], dict[str, Any]]:
    """The start on any chain, and the settings that come with it."""
    with opened(file) as source:
        ours = is_saved_run(source.read(100))
    if ours:
        saved = load_run(file)
        _note_unused(choices, "with a saved run")
        return lambda _: saved.state(), asdict(saved.chain) | {
            "method": saved.method,
            "dt": saved.dt,
        }
    last: dict[str, Any] = {"frame": -1} if choices["frame"] is None else {}
    reading = inspect_state(file, **choices | last)
    if reading.frames > 1 and choices["frame"] is None:
        click.echo(f"fputlab: {frames_note(reading.frames, 'give --frame')}", err=True)
    for doubt in reading.doubts:
        if choices[doubt.option] is None and doubt.option == "spacing":
            ask = "If they are, give the lattice's --spacing; if not, --spacing 0."
            click.echo(f"fputlab: {doubt.reason} {ask}", err=True)
        elif choices[doubt.option] is None:
            flag = f"--{doubt.option.replace('_', '-')}"
            ask = f"Say which with {flag} {'|'.join(CHOICES[doubt.option])}."
            if not doubt.slight:
                raise click.UsageError(f"{doubt.reason} {ask}")
            click.echo(f"fputlab: {doubt.reason} It was taken as {doubt.taken}. {ask}", err=True)
    for sentence in reading.unread:
        click.echo(f"fputlab: {sentence}", err=True)
    if reading.masses and masses is not None:
        raise click.UsageError("The file's column of masses and --masses both set them. Give one.")
    masses = reading.masses or (1.0 if masses is None else masses)
    return reading.on, {"n": len(reading.state.u), "masses": masses}


def _answer(outcome: LabResult) -> str:
    result = outcome.run
    lines = [f"Chain: {result.chain.label}", outcome.summary]
    if found := outcome.recurrence:
        if 1000 <= found.time < 1e9:
            time = f"{found.time:.0f}"
        else:
            time = f"{found.time:.4g}"
        lines.append(
            f"Recurrence: t = {time}, or {found.time / result.chain.period():.1f} "
            "periods "
            f"of mode 1, with {100 * found.fraction:.1f} % of the energy returned"
        )
    elif not (result.chain.no_modes or outcome.fate):
        lines.append(f"Recurrence: none up to t = {result.t[-1]:g}, in {len(result.t)} samples")
    if not result.chain.driven:
        lines.append(f"n_eff/N, time-averaged: {outcome.spread:.3f}")
    lines.append(f"Energy error: {outcome.energy_error:.1e} ({result.method}, dt = {result.dt:g})")
    return "\n".join(lines + [f"Caution: {each}" for each in outcome.cautions])

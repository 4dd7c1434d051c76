"""`fputlab run`: simulate one chain, check the run, and write it to a file."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import click
import pandas as pd

from ..accuracy.checks import Checks
from ..accuracy.convergence import with_suitable_step
from ..dynamics.integration import even_step, resolve_step
from ..dynamics.run import Run, StepTooLongError
from ..errors import EscapeWarning, FputError, positive
from ..experiments.lab.any_chain import judge_run, natural_search
from ..experiments.lab.points import Point
from ..experiments.lab.result import LabResult
from ..files.checkpoints import saved_settings, simulate_resumably
from ..files.reader import CHOICES, Doubt
from ..files.saved import is_saved_run, load_run, save_run
from ..files.sources import opened
from ..files.states import frames_note, inspect_state
from ..jobs.runner import Runner
from ..jobs.simulate import SimulationJob, simulate
from ..model.chain import Chain, State
from ..model.patterns import Pattern
from . import EXIT_INTERRUPTED, print_note
from .options import (
    FLAGS,
    WholeNumber,
    check_one_start,
    file_options,
    flag_name,
    flag_options,
    given_flags,
    is_driven_without_start,
    with_output,
)
from .output import (
    TABLE_SUFFIXES,
    caution_lines,
    open_output,
    prepare_output,
    prepare_plot,
    progress_bar,
    write_table,
)

# The settings that describe a start. None of them can be combined with --start.
_START_SETTINGS = ("mode", "amplitude", "energy", "seed", "mode_energy", "kick", "temperature")
# The options that say how to read the --start file. They are arguments of `read_state`.
_READ_OPTIONS = (*CHOICES, "columns", "spacing", "frame")


class _NotCheckedError(Exception):
    """The error raised when a run has finished, but its check was interrupted or refused.

    Its `__cause__` is the `KeyboardInterrupt` or the `FputError` that stopped the check.
    """


class _StartFile(NamedTuple):
    """The content of a --start file."""

    state_on_chain: Callable[[Chain], State]  # the start can depend on the chain's masses and modes
    settings: dict[str, Any]  # the settings that the file implies, such as n and the masses


@click.command()
@with_output([*flag_options(FLAGS), *file_options()], ".csv, .parquet, or .npz for the whole run")
@click.option(
    "--periods", type=float, help="The run's length in periods of mode 1, instead of --t-end."
)
@click.option(
    "--samples",
    default=2000,
    type=WholeNumber(),
    show_default=True,
    help="The largest number of samples to keep. Their intervals can differ by one time step.",
)
@click.option("--every", type=float, help="The exact time between samples, instead of --samples.")
@click.option(
    "--displacements",
    is_flag=True,
    help="Write and plot the displacements against time, instead of the mode energies.",
)
@click.option(
    "--start",
    "file",
    type=click.Path(path_type=Path),
    help="A file with your own start, or a saved run to continue from its last state.",
)
@click.option(
    "--frame",
    metavar="NUMBER",
    help="The frame to start from, if the file holds several. 1 is the first and -1 is the last.",
)
@click.option(
    "--checkpoint-every",
    default=5.0,
    show_default=True,
    help="The number of seconds between checkpoints.",
)
def run(
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    resume: bool,
    periods: float | None,
    samples: int,
    every: float | None,
    displacements: bool,
    file: Path | None,
    checkpoint_every: float,
    **flags: Any,
) -> None:
    """Run one chain, print a summary and write the table.

    \b
    Examples:
      fputlab run --n 32 --alpha 0.25 --amplitude 1 --t-end 12000 --out run.csv
      fputlab run --start start.csv --potential toda --method rkn6 --t-end 500
      fputlab run --masses 1,2 --potential "1 - cos(r)" --boundary free --mode-energy 0.1
      fputlab run --amplitude 4 --t-end 1e9 --out long.npz
      fputlab run --amplitude 4 --t-end 1e9 --out long.npz --resume
    """
    if every is not None and samples != SimulationJob.samples:
        raise click.UsageError("--samples and --every both say which samples to keep. Give one.")
    checkpoint = prepare_output(out, (*TABLE_SUFFIXES, ".npz"), overwrite, resume)
    save_plot = prepare_plot(plot, overwrite)

    # Build the chain and the start. `point` holds all the settings of the run.
    read_options = {name: flags.pop(name) for name in _READ_OPTIONS}
    if re.fullmatch(r"-?\d+", read_options["frame"] or ""):  # the flag can also be "all"
        read_options["frame"] = int(read_options["frame"])
    user_settings = given_flags(flags)
    if file:
        point, start = _set_up_from_file(file, read_options, user_settings)
        start_settings = {}
    else:
        _note_ignored_options(read_options, "without --start")
        point, start = _set_up_from_flags(user_settings)
        start_settings = {name: getattr(point, name) for name in _START_SETTINGS}
    chain = point.chain()

    # Choose the method, the time step and the length.
    if periods is not None:
        if point.t_end is not None:
            raise click.UsageError(
                "--periods and --t-end both give the run length. Give one of them."
            )
        point = replace(point, t_end=positive("periods", periods) * chain.period())
    checkpoint_settings = saved_settings(checkpoint) if checkpoint and resume else {}
    method, dt, t_end = _choose_method_step_and_length(
        point, start, user_settings.get("method"), checkpoint_settings
    )

    # `with_suitable_step` calls `attempt` a second time if the default step proves too long.
    first_dt: float | None = None
    latest_run: Run | None = None

    def attempt(checks: Checks) -> LabResult:
        """Simulate the chain with the method and time step in `checks`, and analyse the run."""
        nonlocal first_dt, latest_run
        if every is not None:
            # Shorten the step, if necessary, so that it divides the time between samples.
            checks.dt = even_step(every, checks.dt, given=dt is not None)
            checks.settings["dt"] = checks.dt

        if first_dt is None:
            first_dt = checks.dt
            can_resume = resume
        else:
            print_note(
                f"dt = {first_dt:g} is too long here, so it runs again: {checks.method}, "
                f"dt = {checks.dt:g}."
            )
            can_resume = False  # the checkpoint belongs to the first attempt's step

        job = SimulationJob(chain, start, t_end, checks.method, checks.dt, samples, every)
        latest_run = _integrate(job, checkpoint, can_resume, checkpoint_every, start_settings)
        return _analyse_run(checks, latest_run)

    def write_latest_run() -> None:
        """Write the last finished run, with its settings, to the --out file if there is one."""
        if not (out and checkpoint) or latest_run is None:
            return
        settings = start_settings | {"t_end": t_end}
        if every:
            settings |= {"every": every, "samples": len(latest_run.t)}
        else:
            settings |= {"samples": samples}
        _write_run(latest_run, settings, out, overwrite, checkpoint, displacements=displacements)

    try:
        result = with_suitable_step(attempt, method, dt, [(chain, start)])
    except _NotCheckedError as error:
        write_latest_run()  # the run is complete, even though its check is not
        if not isinstance(error.__cause__, KeyboardInterrupt):
            raise error.__cause__ or error from None
        if out:
            print_note(f"interrupted. {out} is complete, but was not checked.")
        else:
            print_note("interrupted. The run was not checked.")
        raise SystemExit(EXIT_INTERRUPTED) from None

    write_latest_run()
    click.echo(_format_result(result))
    if displacements and plot:
        from .. import charts  # imported here because Altair is slow to import

        save_plot(charts.displacements(result.run))
    else:
        save_plot(replace(result, settings=result.run.settings))


def _choose_method_step_and_length(
    point: Point, start: State, method_flag: str | None, checkpoint_settings: Mapping[str, Any]
) -> tuple[str | None, float | None, float]:
    """Return the run's method, time step and length, from the flags or else from a checkpoint.

    A method or a step of None is left for the engine to choose.

    Parameters
    ----------
    point : Point
        The settings of the run. Its `dt` and `t_end` are None unless they were given.
    method_flag : str or None
        The value of --method, if it was given. `point.method` has a default, so it cannot tell.
    checkpoint_settings : dict
        The settings of the run that is being resumed, or {} for a new run.
    """
    chain = point.chain()
    method = method_flag
    dt = point.dt
    default_dt = resolve_step(point.method, dt, chain, start=start)
    if dt is not None:
        # A given step is used with the given or default method, so the engine chooses neither.
        method = point.method
    elif checkpoint_settings:
        # Keep the checkpoint's step if it is not the default. The interrupted run had then switched
        # to a shorter step, or had begun in a release with another default.
        saved_method = checkpoint_settings["method"]
        saved_dt = checkpoint_settings["dt"]
        if saved_method != point.method or saved_dt != default_dt:
            method = method_flag or saved_method
            dt = saved_dt

    if point.t_end is not None:
        return method, dt, point.t_end
    # Without a given length, use the checkpoint's, or else one that suits the start.
    scheme = method or point.method
    step = resolve_step(scheme, dt, chain, start=start)
    # `natural_search` chooses it: for example, until the first recurrence of a single mode.
    t_end = checkpoint_settings.get("t_end") or natural_search(chain, start, scheme, step).t_end
    return method, dt, t_end


def _integrate(
    job: SimulationJob,
    checkpoint: Path | None,
    resume: bool,
    checkpoint_seconds: float,
    start_settings: dict[str, Any],
) -> Run:
    """Run the simulation `job` with a progress bar, and return the run.

    `job` holds the chain, the initial state, the length, the method, the step and the sampling.

    Unless `checkpoint` is None, that file is written about every `checkpoint_seconds`, and `resume`
    continues from it. `start_settings` (mode, amplitude, …) are stored in the checkpoint, so that
    resuming with different ones is refused.
    """
    # The warning about an escape is not needed, because the summary reports an escape.
    with (
        progress_bar() as progress,
        warnings.catch_warnings(action="ignore", category=EscapeWarning),
    ):
        if checkpoint is None:
            return simulate(
                job.chain,
                job.start,
                job.t_end,
                method=job.method,
                dt=job.dt,
                samples=job.samples,
                every=job.every,
                progress=progress,
            )

        if not resume:
            checkpoint.unlink(missing_ok=True)
        try:
            return simulate_resumably(
                job.chain,
                job.start,
                job.t_end,
                checkpoint,
                resume=resume,
                every=checkpoint_seconds,
                method=job.method,
                dt=job.dt,
                samples=job.samples,
                sample_every=job.every,
                progress=progress,
                settings=start_settings,
            )
        except StepTooLongError:
            checkpoint.unlink(missing_ok=True)  # a resumed run would only blow up again
            raise


def _analyse_run(checks: Checks, finished_run: Run) -> LabResult:
    """Measure a finished run and check its accuracy, recording any cautions in `checks`.

    `checks` holds the run's method and time step, and collects cautions, which are sentences that
    warn the user about a result's accuracy.

    If this is interrupted or refused, raise `_NotCheckedError`, so that the run is still saved.
    """
    try:
        with progress_bar("Checking") as progress:
            return judge_run(checks, finished_run, Runner(progress=progress))
    except (KeyboardInterrupt, FputError) as error:
        raise _NotCheckedError from error


def _write_run(
    finished_run: Run,
    settings: dict[str, Any],
    out: Path,
    overwrite: bool,
    checkpoint: Path,
    *,
    displacements: bool,
) -> None:
    """Write a run to `out`, and delete its `checkpoint`.

    An .npz file gets the whole run with its `settings`. A .csv or .parquet file gets its mode
    energies, or with `displacements` the columns t, u_1, u_2, ….
    """
    with open_output(out, overwrite, checkpoint) as file:
        if out.suffix.lower() == ".npz":
            save_run(finished_run, file, settings=settings)
        elif displacements:
            columns = {f"u_{site}": u for site, u in enumerate(finished_run.u.T, start=1)}
            write_table(pd.DataFrame({"t": finished_run.t, **columns}), out, file)
        else:
            write_table(finished_run.table(), out, file)
    click.echo(f"Wrote {out}")


def _note_ignored_options(read_options: dict[str, Any], circumstance: str) -> None:
    """Print a note that each file-reading option the user gave has no effect.

    `read_options` has None for an option that was not given. `circumstance` completes the note,
    as in "--ends ring has no effect without --start".
    """
    for name, value in given_flags(read_options).items():
        note = f"{flag_name(name)} {value} has no effect {circumstance}, and was ignored."
        if value == "ring":
            note += " For a ring, give --boundary periodic."
        print_note(note)


def _set_up_from_flags(user_settings: dict[str, Any]) -> tuple[Point, State]:
    """Return the run's full settings and its start, from the flags that the user gave.

    A `Point` is the record of all the settings of one run, and the start is the initial state. A
    flag that is missing from `user_settings` gets its default.
    """
    check_one_start(user_settings)
    if is_driven_without_start(user_settings):
        user_settings = user_settings | {"amplitude": 0.0}  # start at rest
    run_settings = Point(**user_settings)
    return run_settings, run_settings.start()


def _set_up_from_file(
    file: Path, read_options: dict[str, Any], user_settings: dict[str, Any]
) -> tuple[Point, State]:
    """Return the run's full settings, and its start as read from the --start `file`.

    The start is the initial state. The settings are returned as a `Point`, a record of everything
    that defines one run: the chain, the method, the step and the length.

    The file implies some settings, such as the number of sites. The flags in `user_settings` take
    precedence over those. `read_options` are the options of `read_state`, with None if not given.
    """
    # The file is the start, so a flag that describes another one, such as --mode, is an error.
    for name in _START_SETTINGS:
        if name in user_settings:
            raise click.UsageError(
                f"--start and {flag_name(name)} both say how to start. Give one of them."
            )
    # The start comes back as a function of the chain, because converting velocities or mode
    # amplitudes needs the chain's masses and modes, which are not yet settled.
    make_start_for_chain, file_settings = _read_start_file(
        file, read_options, user_settings.get("masses")
    )

    # --ends ring is easily mistaken for a request for periodic boundaries, so warn about that.
    boundary_is_set = "boundary" in user_settings or "boundary" in file_settings
    if read_options["ends"] == "ring" and not boundary_is_set:
        print_note("--ends ring only drops the repeated row. For a ring, give --boundary periodic.")

    # A saved run's time step suits only the method that it was saved with.
    if "method" in user_settings and user_settings["method"] != file_settings.get("method"):
        file_settings.pop("dt", None)

    run_settings = Point(**(file_settings | user_settings))
    return run_settings, make_start_for_chain(run_settings.chain())


def _read_start_file(
    file: Path, read_options: dict[str, Any], masses_flag: Pattern | None
) -> _StartFile:
    """Read a saved run or a user's own start, and print notes on how the file was interpreted.

    The result holds a function that builds the initial state for a given chain, and the settings
    that the file implies, such as the number of sites.

    `read_options` are the options of `read_state`, with None for those that were not given.
    `masses_flag` is the value of --masses, if it was given.
    """
    with opened(file) as source:
        first_bytes = source.read(100)

    # A saved run continues from its last state, with its own chain, method and step.
    if is_saved_run(first_bytes):
        saved_run = load_run(file)
        _note_ignored_options(read_options, "with a saved run")
        settings = asdict(saved_run.chain) | {"method": saved_run.method, "dt": saved_run.dt}
        return _StartFile(lambda chain: saved_run.state(), settings)

    if read_options["frame"] is None:
        # Ask for the last frame explicitly, to replace the reader's note by one about --frame.
        reading = inspect_state(file, **(read_options | {"frame": -1}))
        if reading.frames > 1:
            print_note(frames_note(reading.frames, "give --frame"))
    else:
        reading = inspect_state(file, **read_options)

    # Report each ambiguity that no flag has settled, and each part of the file that was ignored.
    for doubt in reading.doubts:
        if read_options[doubt.option] is None:
            _report_ambiguity(doubt)
    for sentence in reading.unread:
        print_note(sentence)

    if reading.masses and masses_flag is not None:
        raise click.UsageError("The file's column of masses and --masses both set them. Give one.")
    masses = reading.masses or masses_flag
    if masses is None:
        masses = 1.0
    # `reading.on(chain)` converts any velocities or mode amplitudes for that chain.
    return _StartFile(reading.on, {"n": len(reading.state.u), "masses": masses})


def _report_ambiguity(doubt: Doubt) -> None:
    """Tell the user which flag settles an ambiguity in the --start file.

    `doubt` names the reading `option` that is in question, the value that was `taken` for it, and
    the `reason` why the file is ambiguous.

    If the reader's guess is safe (`doubt.slight`), print a note. Otherwise raise a usage error.
    """
    # The values may be absolute positions. This flag takes a number, so it has no list of choices.
    if doubt.option == "spacing":
        print_note(
            f"{doubt.reason} If they are, give the lattice's --spacing; if not, --spacing 0."
        )
        return
    request = f"Say which with {flag_name(doubt.option)} {'|'.join(CHOICES[doubt.option])}."
    if not doubt.slight:
        raise click.UsageError(f"{doubt.reason} {request}")
    print_note(f"{doubt.reason} It was taken as {doubt.taken}. {request}")


def _format_result(result: LabResult) -> str:
    """Return the text that the command prints: the chain, summary, main numbers and cautions."""
    finished_run = result.run
    chain = finished_run.chain
    lines = [f"Chain: {chain.label}", result.summary]

    recurrence = result.recurrence
    if recurrence:
        if 1000 <= recurrence.time < 1e9:  # print 12060 rather than 1.206e+04
            time_text = f"{recurrence.time:.0f}"
        else:
            time_text = f"{recurrence.time:.4g}"
        lines.append(
            f"Recurrence: t = {time_text}, or {recurrence.time / chain.period():.1f} periods "
            f"of mode 1, with {100 * recurrence.fraction:.1f} % of the energy returned"
        )
    elif not (chain.no_modes or result.fate):
        # A missing recurrence matters only if the run is described by its modes. `fate` is set
        # instead for a run that is described by where its energy goes along the chain.
        lines.append(
            f"Recurrence: none up to t = {finished_run.t[-1]:g}, in {len(finished_run.t)} samples"
        )

    if not chain.driven:
        # n_eff/N is the fraction of the modes over which the energy is spread.
        lines.append(f"n_eff/N, time-averaged: {result.spread:.3f}")
    lines.append(
        f"Energy error: {result.energy_error:.1e} ({finished_run.method}, dt = {finished_run.dt:g})"
    )
    return "\n".join(lines + caution_lines(result.cautions))

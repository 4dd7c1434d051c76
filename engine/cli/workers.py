"""Where a command's work is done: on this machine's threads, or on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager

import click

from ..errors import FputError
from .options import Decorator


def worker_options() -> list[Decorator]:
    return [
        click.option(
            "--workers",
            type=click.IntRange(1),
            help="Threads to use. By default, one for each core.",
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
        ),
    ]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        if workers is None:
            yield None
        else:
            with ThreadPoolExecutor(workers) as pool:
                yield pool
        return
    if workers:
        raise click.UsageError(
            "--workers is for this machine; a cluster has its own. Give one of the two."
        )
    try:
        from distributed import Client
    except ImportError:
        raise click.UsageError(
            '--scheduler needs Dask. In a clone of fputlab: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks say no more
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise click.UsageError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Is `dask scheduler` "
            "running there?"
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (FputError, click.ClickException):
            raise
        except CancelledError as error:
            raise click.ClickException(
                f"The scheduler at {scheduler} was lost. Start it again, then add --resume."
            ) from error
        except Exception as error:  # machines that lack fputlab, or workers that keep dying
            raise click.ClickException(
                f"The cluster failed ({type(error).__name__}: {error}). Install this version of "
                "fputlab for the scheduler, every worker and this command, then add --resume."
            ) from error

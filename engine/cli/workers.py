"""Choose where a command's jobs run: on this machine's threads, or on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager

import click

from ..errors import FputError
from .options import Decorator

_CONNECTION_TIMEOUT_SECONDS = 10


def worker_options() -> list[Decorator]:
    """Return the Click options --workers and --scheduler."""
    return [
        click.option(
            "--workers",
            type=click.IntRange(1),
            help="The number of threads. By default, one for each core.",
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
        ),
    ]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Yield an executor with `workers` threads, or one for the Dask cluster at `scheduler`.

    If neither is given, yield None, so that the engine uses its own threads.
    """
    if scheduler is not None:
        if workers:
            raise click.UsageError(
                "--workers is for this machine; a cluster has its own. Give one of the two."
            )
        with _cluster_executor(scheduler) as executor:
            yield executor
    elif workers is not None:
        with ThreadPoolExecutor(workers) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _cluster_executor(scheduler: str) -> Iterator[Executor]:
    """Connect to the Dask scheduler at the address `scheduler`, and yield an executor for it.

    A failure of the cluster, on connecting or later in the block, becomes a one-line Click error.
    """
    try:
        from distributed import Client
    except ImportError:
        raise click.UsageError(
            '--scheduler needs Dask. In a clone of fputlab: pip install ".[cluster]"'
        ) from None

    # Dask's logged tracebacks add nothing to the messages below.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECTION_TIMEOUT_SECONDS)
    except (OSError, ValueError) as error:
        raise click.UsageError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Is `dask scheduler` "
            "running there?"
        ) from None

    with client:
        try:
            # pure=False stops Dask from merging calls that have equal arguments.
            yield client.get_executor(pure=False)
        except (FputError, click.ClickException):
            raise  # these are not the cluster's fault, and already have a useful message
        except CancelledError as error:
            raise click.ClickException(
                f"The scheduler at {scheduler} was lost. Start it again, then add --resume."
            ) from error
        except Exception as error:
            # The usual causes are machines that lack fputlab, and workers that keep crashing.
            raise click.ClickException(
                f"The cluster failed ({type(error).__name__}: {error}). Install this version of "
                "fputlab for the scheduler, every worker and this command, then add --resume."
            ) from error

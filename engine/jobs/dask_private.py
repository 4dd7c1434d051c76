"""The undocumented parts of Dask that the runner uses. Jobs still run if any of them is missing.

They are collected here so that a change in Dask affects only one file.
`tests/test_private_parts.py` fails if one of them moves.
"""

from typing import Any


def client_of(executor: object) -> Any:
    """Return the `distributed.Client` behind a Dask executor, or None for any other executor."""
    return getattr(executor, "_client", None)


def is_cancelled(worker: Any, key: object) -> bool:
    """Return whether the task `key` on a Dask `worker` was cancelled, or its client has gone."""
    try:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"
    except AttributeError:  # Dask's internals have changed, so let the task run to its end
        return False

"""All that is taken from Dask and Dask does not document. Work goes on without any of it.

`tests/test_private_parts.py` fails if one of them moves.
"""

from typing import Any


def client_of(executor: object) -> Any:
    """The client behind a Dask executor; None for any other executor."""
    return getattr(executor, "_client", None)


def is_cancelled(worker: Any, key: object) -> bool:
    """Whether a worker's running task has been cancelled, or its client has gone."""
    try:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"
    except AttributeError:
        return False

"""Files that are built only when asked for, from the settings of the page that offered them."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import streamlit_private
from .work import stop_if_left

if TYPE_CHECKING:
    import pandas as pd

CELL_BYTES = 20  # of a number in a CSV file
_CELLS_AT_ONCE = 50_000


class Download:
    """`make` gives a table, which is sent as CSV, or bytes.

    Streamlit keeps it for minutes after its visitor has left, so it must hold no result.
    """

    def __init__(self, make: Callable[[], pd.DataFrame | bytes]) -> None:
        self._make, self._session = make, streamlit_private.session_id()

    def __call__(self) -> bytes:
        made = self._make()
        if isinstance(made, bytes):
            return made
        file, rows = io.BytesIO(), max(1, _CELLS_AT_ONCE // max(1, made.shape[1]))
        for first in range(0, max(1, len(made)), rows):
            stop_if_left(self._session)
            file.write(made[first : first + rows].to_csv(index=False, header=not first).encode())
        return file.getvalue()

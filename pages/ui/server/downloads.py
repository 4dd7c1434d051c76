"""Downloads whose contents are built only when the visitor clicks the button."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import streamlit_private
from .work import stop_if_left

if TYPE_CHECKING:
    import pandas as pd

# The approximate size of one number in a CSV file, for estimating the size of a download.
CELL_BYTES = 20
# A table is written in chunks of about this many cells (chosen empirically). The work can stop
# between two chunks.
_CELLS_PER_CHUNK = 50_000


class Download:
    """A callable that builds the contents of a file for `st.download_button`.

    Parameters
    ----------
    make : callable
        Returns either bytes, or a table that is sent as CSV. Streamlit keeps this object for
        minutes after the visitor has left, so `make` must not hold a reference to a large result.
    """

    def __init__(self, make: Callable[[], pd.DataFrame | bytes]) -> None:
        """Store `make`, and the id of the visitor to whom the file is offered."""
        self._make = make
        self._session = streamlit_private.session_id()

    def __call__(self) -> bytes:
        """Build the file and return its bytes. Raise `VisitorLeftError` if the visitor leaves."""
        contents = self._make()
        if isinstance(contents, bytes):
            return contents

        column_count = max(1, contents.shape[1])
        rows_per_chunk = max(1, _CELLS_PER_CHUNK // column_count)
        file = io.BytesIO()
        # The loop runs at least once, so that an empty table still gets its header.
        for first_row in range(0, max(1, len(contents)), rows_per_chunk):
            stop_if_left(self._session)
            chunk = contents[first_row : first_row + rows_per_chunk]
            file.write(chunk.to_csv(index=False, header=first_row == 0).encode())
        return file.getvalue()

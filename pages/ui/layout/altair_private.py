"""The one use that the pages make of an undocumented part of Altair.

It halves the time to build a chart. `tests/test_private_parts.py` fails if that part moves.
"""

from contextlib import suppress
from functools import cache

import altair as alt


@cache
def skip_validation() -> None:
    """Stop Altair from validating each part of a chart. The tests validate the charts instead."""
    with suppress(AttributeError):
        alt.utils.schemapi.disable_debug_mode()

"""All that the pages take from Altair and Altair does not document. It halves the time to
build a chart.

`tests/test_private_parts.py` fails if it moves.
"""

from contextlib import suppress
from functools import cache

import altair as alt


@cache
def skip_validation() -> None:
    """Altair checks each part of a chart as it is made, which the tests have done."""
    with suppress(AttributeError):
        alt.utils.schemapi.disable_debug_mode()

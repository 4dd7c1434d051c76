"""All that the pages take from Altair and Altair does not document. It only saves time.

`tests/test_private_parts.py` fails if one of them moves.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import altair as alt


@cache
def skip_validation() -> None:
    """Altair checks each part of a chart as it is made, which the tests have done."""
    with suppress(AttributeError):
        alt.utils.schemapi.disable_debug_mode()


def quick_dict(chart: Any, *left_out: str) -> dict[str, Any]:
    """Convert a chart without those keys, and without `Chart.to_dict`'s work on its data."""
    return alt.SchemaBase.to_dict(chart, validate=False, ignore=list(left_out))


def layer_spec(layer: Any) -> dict[str, Any]:
    """One layer's specification, without its data."""
    try:
        return quick_dict(layer, "data")
    except (AttributeError, TypeError):
        spec = layer.to_dict(validate=False)
        return {x: spec[x] for x in spec if x not in ("data", "datasets", "config", "$schema")}

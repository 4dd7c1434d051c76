"""The link by which any page opens its run in the Lab."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ...ui.controls.links import PageLink
from .params import RECIPE


def lab_link(
    make_query: Callable[..., Mapping[str, Any]], /, *args: Any, **kwargs: Any
) -> PageLink:
    """Return an "Open in the Lab" link whose settings are `make_query(*args, **kwargs)`.

    `make_query` is called only when the link is drawn.
    """
    query = partial(make_query, *args, **kwargs)
    return PageLink("lab", "Open in the Lab", "science", query, RECIPE)

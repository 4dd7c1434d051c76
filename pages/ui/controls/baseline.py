"""The run that the present one is held against: a pinned one, or else the one before."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from urllib.parse import parse_qsl, urlencode

from .kept_runs import Recipe
from .params import Param
from .settings import decode, encode


@dataclass(frozen=True, eq=False)
class Recipes(Param):
    """Runs, each starting where the one before it ended. In a link: queries with | between."""

    _: KW_ONLY
    params: Sequence[Param]
    most: int = 6

    @property
    def allowed(self) -> str:
        return f"the valid settings of at most {self.most} runs"

    def parse(self, text: str) -> tuple[Recipe, ...]:
        queries = [dict(parse_qsl(part, True, True)) for part in text.split("|") if part]
        parts = [decode(self.params, query) for query in queries]
        if len(parts) > self.most or any(problems for _, problems in parts):
            raise ValueError
        return tuple(values for values, _ in parts)

    def encode(self, value: tuple[Recipe, ...]) -> str:
        first = self.params[0]  # always named, so that a run at the defaults is not nothing
        queries = ({first.key: first.encode(x[first.key])} | encode(self.params, x) for x in value)
        return "|".join(urlencode(query, safe=":,") for query in queries)


def what_differs(params: Iterable[Param], other: Recipe, present: Recipe) -> str:
    """The other run by its own values, such as "a = 1"."""
    parts = []
    for param in params:
        if other[param.key] != present[param.key]:
            parts.append(param.assigned(other[param.key]))
    if len(parts) > 2:
        return f"{parts[0]} and {len(parts) - 1} more"
    return ", ".join(parts)

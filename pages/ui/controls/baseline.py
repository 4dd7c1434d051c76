"""Storing and naming the baseline, which is the run that the current run is compared with.

The baseline is the pinned run if there is one, and otherwise the previous run.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from urllib.parse import parse_qsl, urlencode

from .kept_runs import Recipe
from .params import Param
from .settings import decode, encode

# Only a list with a value for every site of a long chain is longer than this, and is cut.
_MAX_VALUE_LENGTH = 200


@dataclass(frozen=True, eq=False)
class Recipes(Param):
    """A parameter whose value is a tuple of runs, each of which continues the one before it.

    Each run is given by its recipe, which is the dict of the values that define it. In a link, each
    recipe is a query of its own, and "|" separates them.

    Attributes
    ----------
    params : sequence of Param
        The parameters of one run.
    most : int
        The greatest number of runs.
    """

    _: KW_ONLY
    params: Sequence[Param]
    most: int = 6

    @property
    def allowed(self) -> str:
        """A description of the allowed values, for error messages."""
        return f"the valid settings of at most {self.most} runs"

    def parse(self, text: str) -> tuple[Recipe, ...]:
        """Convert text such as "n=16&beta=1|n=16" to each run's values, or raise `ValueError`."""
        queries = [
            dict(parse_qsl(part, keep_blank_values=True, strict_parsing=True))
            for part in text.split("|")
            if part
        ]
        runs = [decode(self.params, query) for query in queries]
        # `problems` lists the settings of a run that are unknown or invalid.
        if len(runs) > self.most or any(run.problems for run in runs):
            raise ValueError
        return tuple(run.values for run in runs)

    def encode(self, value: tuple[Recipe, ...]) -> str:
        """Convert each run's values to text for a link, such as "n=16&beta=1|n=16"."""
        # The first parameter is always written. Otherwise a run at the defaults would be empty
        # text, which means no run.
        first_param = self.params[0]
        parts = []
        for recipe in value:
            query = {first_param.key: first_param.encode(recipe[first_param.key])}
            query |= encode(self.params, recipe)
            parts.append(urlencode(query, safe=":,"))
        return "|".join(parts)


def what_differs(params: Iterable[Param], other: Recipe, current: Recipe) -> str:
    """Name the `other` run by its values of `params` that differ from those of the `current` run.

    Examples are "a = 1" and "a = 1, N = 16". If nothing differs, return "".
    """
    differences = []
    for param in params:
        if other[param.key] != current[param.key]:
            differences.append(param.format_assignment(other[param.key], _MAX_VALUE_LENGTH))
    return ", ".join(differences)

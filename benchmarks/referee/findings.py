"""`Finding`, the outcome of one comparison with the reference, and the two ways to make one."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

# These take the place of a key of `numbers`, in a finding about a verdict or an entry of a table.
VERDICT = "verdict"
TABLE = "table"


class Finding(NamedTuple):
    """The outcome of comparing one number or verdict with the reference."""

    key: str  # A key of the result's `numbers`, or VERDICT, or TABLE.
    fault: str  # A description of the disagreement, or "" if the reference agrees.


Findings = Iterator[Finding]
Settings = dict[str, Any]


def holds(key: str, condition: Any, fault: str) -> Findings:
    """Yield one finding about `key`, which reports the text `fault` if `condition` is false."""
    if condition:
        yield Finding(key, "")
    else:
        yield Finding(key, f"{key}: {fault}")


def near(key: str, stated: float, *references: float, within: float = 0.0) -> Findings:
    """Yield one finding about whether the number `stated` agrees with the reference values.

    The number may lie outside the range of the `references` by the width of that range, plus 3 %
    of their mean or the absolute tolerance `within`, whichever is larger.
    """
    tolerance = max(within, 0.03 * abs(np.mean(references))) + np.ptp(references)
    agrees = min(references) - tolerance <= stated <= max(references) + tolerance
    yield from holds(key, agrees, f"{stated:.5g}, not {np.round(references, 5).tolist()}")


def faults(findings: Iterable[Finding]) -> list[str]:
    """Return the description of each finding in which the reference disagreed."""
    return [finding.fault for finding in findings if finding.fault]

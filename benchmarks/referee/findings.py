"""What the referee found of one number or verdict, having computed a reference for it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

VERDICT, TABLE = "verdict", "table"  # stand for a key, where it is no single number that is judged


class Finding(NamedTuple):
    key: str
    fault: str  # empty if the reference bears it out


Findings = Iterator[Finding]
Settings = dict[str, Any]


def holds(key: str, right: Any, fault: str) -> Findings:
    yield Finding(key, "" if right else f"{key}: {fault}")


def near(key: str, ours: float, *theirs: float, within: float = 0.0) -> Findings:
    room = max(within, 0.03 * abs(np.mean(theirs))) + np.ptp(theirs)
    right = min(theirs) - room <= ours <= max(theirs) + room
    yield from holds(key, right, f"{ours:.5g}, not {np.round(theirs, 5).tolist()}")


def faults(findings: Iterable[Finding]) -> list[str]:
    return [each.fault for each in findings if each.fault]

"""python -m benchmarks.referee [SEED [SETTINGS FOR EACH EXPERIMENT [EXPERIMENT ...]]]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from ..timing import OUT, heading, row
from .settings import CASES
from .trial import CAUGHT, FALSE_ALARM, MISSED, NOT_JUDGED, RIGHT, trial


def main(seed: str = "0", each: str = "34", *names: str) -> None:
    plan = [(name, f"{seed}.{index}") for name in names or CASES for index in range(int(each))]
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, *zip(*plan, strict=True)))
    outcomes = RIGHT, CAUGHT, FALSE_ALARM, MISSED, NOT_JUDGED
    heading("experiment", *outcomes, "needless, with no step given", "drawn again", "seconds")
    for name in (*(names or CASES), "all"):
        part = [each for each in trials if name in ("all", each.experiment)]
        counts = Counter(each.outcome for each in part)
        redrawn, seconds = sum(each.redrawn for each in part), sum(each.seconds for each in part)
        unforced = sum(each.outcome == FALSE_ALARM and not each.step_given for each in part)
        row(name, *(counts[each] for each in outcomes), unforced, redrawn, round(seconds))
    alarms = counts[FALSE_ALARM] / (counts[FALSE_ALARM] + counts[RIGHT])
    stating = [each.outcome for each in trials if each.states_a_number]
    print(f"\n{counts[MISSED]} {MISSED}; {alarms:.1%} of right answers cautioned.")
    print(
        f"Of {len(stating)} answers that state a number, {stating.count(NOT_JUDGED)} {NOT_JUDGED}."
    )
    OUT.mkdir(exist_ok=True)
    lines = (f"{x.outcome}: {x.experiment} {x.detail}\n" for x in trials if x.outcome != RIGHT)
    (OUT / "referee.txt").write_text("".join(lines), encoding="utf-8")
    print(f"The cases are in {OUT / 'referee.txt'}")


if __name__ == "__main__":
    main(*sys.argv[1:])

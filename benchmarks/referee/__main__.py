"""Run the referee on random settings, and print a table of the outcomes.

Usage: python -m benchmarks.referee [SEED [SETTINGS FOR EACH EXPERIMENT [EXPERIMENT ...]]]
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from ..timing import OUT, heading, row
from .settings import CASES
from .trial import CAUGHT, FALSE_ALARM, MISSED, NOT_JUDGED, RIGHT, Trial, trial

_OUTCOMES = (RIGHT, CAUGHT, FALSE_ALARM, MISSED, NOT_JUDGED)


def _print_row(label: str, trials: list[Trial]) -> None:
    """Print one row of the table, with the number of `trials` that had each outcome."""
    counts = Counter(entry.outcome for entry in trials)
    false_alarms_at_default_step = sum(
        1 for entry in trials if entry.outcome == FALSE_ALARM and not entry.step_given
    )
    row(
        label,
        *(counts[outcome] for outcome in _OUTCOMES),
        false_alarms_at_default_step,
        sum(entry.redrawn for entry in trials),
        round(sum(entry.seconds for entry in trials)),
    )


def _print_totals(trials: list[Trial]) -> None:
    """Print how many wrong answers had no caution, and how many right answers had one."""
    counts = Counter(entry.outcome for entry in trials)
    false_alarm_rate = counts[FALSE_ALARM] / (counts[FALSE_ALARM] + counts[RIGHT])
    print(f"\n{counts[MISSED]} {MISSED}; {false_alarm_rate:.1%} of right answers cautioned.")

    outcomes = [entry.outcome for entry in trials if entry.states_a_number]
    unjudged_count = outcomes.count(NOT_JUDGED)
    print(f"Of {len(outcomes)} answers that state a number, {unjudged_count} {NOT_JUDGED}.")


def main(seed: str = "0", trials_per_experiment: str = "34", *names: str) -> None:
    """Run trials of the experiments in `names`, or of all of them, and report the outcomes.

    The arguments are strings because they come from the command line.
    """
    experiments = names or tuple(CASES)
    plan = [
        (name, f"{seed}.{index}")
        for name in experiments
        for index in range(int(trials_per_experiment))
    ]
    planned_names, planned_seeds = zip(*plan, strict=True)
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, planned_names, planned_seeds))

    heading("experiment", *_OUTCOMES, "needless, with no step given", "drawn again", "seconds")
    for name in experiments:
        _print_row(name, [entry for entry in trials if entry.experiment == name])
    _print_row("all", trials)
    _print_totals(trials)

    # Save the details of every trial that was not simply right.
    lines = [
        f"{entry.outcome}: {entry.experiment} {entry.detail}\n"
        for entry in trials
        if entry.outcome != RIGHT
    ]
    OUT.mkdir(exist_ok=True)
    (OUT / "referee.txt").write_text("".join(lines), encoding="utf-8")
    print(f"The cases are in {OUT / 'referee.txt'}")


if __name__ == "__main__":
    main(*sys.argv[1:])

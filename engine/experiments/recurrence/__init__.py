"""Experiments on recurrence, the return of the energy to the mode in which it started.

`returns` has the run of 1955, and `report` has the other figures of that year's report. `scaling`
and `quartic` measure how the recurrence time scales on cubic and on quartic springs.
`zabusky_deem` and `zabusky_deem_sweep` start from the highest mode instead of the lowest, and share
the measurements in `highest_mode`.
"""

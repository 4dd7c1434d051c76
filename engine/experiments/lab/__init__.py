"""The Lab: experiments that accept any chain and any start.

`any_chain` makes one run. `undriven` and `driven_run` measure, check and describe that run, with
help from `in_space` and `springs`. `frequencies`, `waves` and `transmission` measure properties of
a chain. `sweep` and `vary` repeat a run or an experiment for many values of its settings.
"""

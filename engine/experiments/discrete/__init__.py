"""Experiments on recurrence in discrete systems.

`map_lattice` makes the time discrete, and `automaton` makes the states discrete too.
"""

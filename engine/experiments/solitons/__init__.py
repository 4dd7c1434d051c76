"""Experiments on solitons, which explain why the energy returns.

`breaking` follows a sine wave as it breaks into solitons. `continuum` compares the chain with the
KdV equation. `launch` starts single solitons and measures their collisions, using `tracks`.
"""

"""Experiments on thermalization, the approach of a chain to thermal equilibrium.

`equipartition` follows one start, `threshold` finds the amplitudes at which chaos and
equipartition begin, and `times` measures how long equilibrium takes, with the job in `arrival`.
`saito_hirooka` and `force_sweep` push the chain with a constant force. `induction` times the
sudden decay of a single mode.
"""

"""The physical model: chains, their springs and normal modes, and the states that start a run.

Nothing in this package advances a chain in time. `engine.dynamics` does that.
"""

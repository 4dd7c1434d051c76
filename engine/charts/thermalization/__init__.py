"""Charts of the approach to equilibrium."""

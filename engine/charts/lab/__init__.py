"""Charts of any chain, and of sweeps."""

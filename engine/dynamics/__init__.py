"""Schemes, the stepping loop and the run; the KdV and box–ball solvers."""

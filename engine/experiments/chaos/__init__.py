"""Experiments on the onset of chaos: Poincaré sections, periodic orbits and their instability."""

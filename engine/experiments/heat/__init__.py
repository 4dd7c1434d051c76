"""Experiments on warm chains: heat conduction, Fourier's law and sound.

`ensemble` brings chains between two heat baths to their steady state, and `flow` reports the heat
current through them. `fourier` and `conductivity` compare chains of different lengths to test
Fourier's law. `sound` measures how correlations travel round a ring in thermal equilibrium.
"""

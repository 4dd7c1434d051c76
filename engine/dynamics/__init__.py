"""Time integration: the schemes, the stepping loop, blow-up detection and the finished `Run`.

The package also contains the solvers for the KdV equation and the box–ball system.
"""

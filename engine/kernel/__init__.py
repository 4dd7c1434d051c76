"""The compiled integrator. This is the only package that uses Numba or LLVM.

Start with `kernel.py`, which contains the drift, the kick and the loop over time steps.

==================  ==========================================================================
`kernel.py`         Generates the machine code of the leapfrog and the higher-order schemes.
`variant.py`        Defines the kernel's compile-time options and the layout of its tables.
`lanes.py`          Packs chains into the kernel's arrays, calls it, and unpacks the results.
`layout.py`         Decides in which block, row and lane each site is stored.
`force_laws.py`     Converts a chain's potentials and drives to instructions and constants.
`vector.py`         Provides the SIMD values, loops and arrays in which the kernel is written.
`functions.py`      Provides exp, log, sin and random numbers for those values.
`compiling.py`      Compiles each variant of the kernel on first use, and caches it on disk.
`numba_private.py`  Collects the undocumented parts of Numba that the others need.
==================  ==========================================================================
"""

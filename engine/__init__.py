"""The physics of fputlab: the Fermi–Pasta–Ulam–Tsingou chain.

Begin with `Chain`, `normal_mode` and `simulate`, or with an experiment such as
`recurrence_experiment`. `engine.charts` draws what they return.
"""

# Each name is imported when it is first used, since NumPy, SciPy, pandas and Numba take seconds to
# load, and a page or the command has things to show before it needs them.

import lazy_loader

__version__ = "0.1.0"

# `__init__.pyi` lists the public names, and the module in which each is defined.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "charts"]  # so that `import *` leaves Altair out

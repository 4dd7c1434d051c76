"""Check a run that a user's own program wrote.

`checking.py` has the entry point. The work has five stages:

1. `files/readings.py` lists the ways to read the file's columns, and `sizing.py` removes the walls.
2. `force_fit.py` measures the program's force and time step from closely spaced frames. For the
   output of the short test, this measurement is the whole check.
3. `conventions.py` lists the ordinary conventions under which a longer run could be right.
4. `comparison.py` simulates candidate programs (`candidates.py`) and fits their parameters
   (`fitting.py`): first sound methods, and then the mistakes in `hypotheses.py`.
5. `deciding.py` turns this evidence into a `Finding`, which is data. `wording.py` describes it.
"""

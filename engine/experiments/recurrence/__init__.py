"""The return of the energy: the run of 1955, its scaling laws, and the shortest wave."""

"""Charts of the return of the energy."""

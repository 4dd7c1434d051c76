"""Why the energy returns: the breaking wave, launched solitons, and the KdV limit."""

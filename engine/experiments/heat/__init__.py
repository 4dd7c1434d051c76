"""A chain between two baths, and Fourier's law."""

"""The reliability of results: repeats at a smaller time step, cautions, and the study pipeline."""

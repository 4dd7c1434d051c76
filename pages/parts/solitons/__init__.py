"""The parts of the Solitons page: its parameters, and the views of its three experiments."""

"""Holds what the experiments say against a computation that shares no code with them."""

"""The parts of the Lab page: its settings, its starts, and its views."""

"""The parts of the Chaos page: its three experiments."""

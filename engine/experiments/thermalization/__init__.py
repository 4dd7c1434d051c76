"""Equipartition, its threshold and its time; the pushed chain, and induction."""

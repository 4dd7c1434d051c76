"""Recurrence in discrete time, and in discrete states."""

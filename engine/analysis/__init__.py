"""Measurements on runs, and the closed-form predictions with which they are compared."""

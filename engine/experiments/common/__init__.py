"""Physics that several topics share: recurrence, escapes, and nonlinear modes."""

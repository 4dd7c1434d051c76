"""Any chain from any start: one run, or a sweep of many."""

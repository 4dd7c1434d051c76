"""Jobs, their cost, the runner and its cache."""

"""What all experiments share: the result, measuring twice, verdicts, and named tolerances."""

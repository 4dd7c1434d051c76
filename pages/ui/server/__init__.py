"""What visitors share on one server: limits, background work, downloads and memory."""

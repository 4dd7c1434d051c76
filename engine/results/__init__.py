"""What experiments return, as plain data: results, their numbers and their settings."""

"""Program text that users can read, copy and run in their own language."""

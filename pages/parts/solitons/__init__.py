"""The three experiments of the Solitons page."""

"""What a visitor sees: the page frame, the result panel, Vary and Share."""

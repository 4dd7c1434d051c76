"""Where order ends: the section, the periodic orbit, and the first instability."""

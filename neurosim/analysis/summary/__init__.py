"""A table of every unit in a recording: whether it responds, and to what."""

"""Complex cells."""

"""Every experiment in turn, and the verdicts on their results."""

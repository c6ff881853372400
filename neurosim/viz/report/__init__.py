"""The report on characterized models."""

"""Filters, sampling and compiled loops: arrays in, arrays out. Internal to neurosim."""

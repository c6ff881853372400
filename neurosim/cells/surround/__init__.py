"""Inhibition and normalization from beyond the classical receptive field."""

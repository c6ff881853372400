"""Continuous signals such as calcium: ΔF/F, and their trials and frames."""

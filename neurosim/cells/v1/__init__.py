"""Whole neurons of V1, and populations of them: the standard model, macaque and human."""

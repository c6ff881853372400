"""Colour-opponent cells."""

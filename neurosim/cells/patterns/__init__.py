"""Cells for spots, dot patterns and gratings."""

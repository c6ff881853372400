"""Checks, progress, memory, threads and workers: nothing here knows of cells."""

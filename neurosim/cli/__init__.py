"""The command line. Commands import the numerical stack only once they run."""

from neurosim.cli._main import main

__all__ = ["main"]

"""Images, results and networks on disk."""

from neurosim.io._images import read_image
from neurosim.io._store import load, save

__all__ = ["load", "read_image", "save"]

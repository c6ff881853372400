"""From oriented responses to contour maps."""

from neurosim.contours._detect import detect, soft_map
from neurosim.contours._models import model
from neurosim.contours._thinning import hysteresis, thin

__all__ = ["detect", "hysteresis", "model", "soft_map", "thin"]

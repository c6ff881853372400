"""From oriented responses to contour maps, and their scores against ground truth."""

from neurosim.contours._benchmark import evaluate
from neurosim.contours._detect import detect, soft_map
from neurosim.contours._models import model
from neurosim.contours._scores import Measure, score
from neurosim.contours._thinning import hysteresis, thin

__all__ = ["Measure", "detect", "evaluate", "hysteresis", "model", "score", "soft_map", "thin"]

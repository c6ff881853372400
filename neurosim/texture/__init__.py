"""Describing, telling apart and segmenting textures."""

from neurosim.texture._distance import mahalanobis
from neurosim.texture._features import bank, features
from neurosim.texture._segmentation import misclassified, segment

__all__ = ["bank", "features", "mahalanobis", "misclassified", "segment"]

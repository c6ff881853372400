"""Fitting model cells to recorded neurons. `fit` is at the top level too."""

from neurosim.fitting._fit import fit
from neurosim.fitting._result import Fit, Fits

__all__ = ["Fit", "Fits", "fit"]

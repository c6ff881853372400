"""Fitting model cells to recorded neurons. `fit` is at the top level too."""

from neurosim.fitting._comparison import compare
from neurosim.fitting._fit import fit
from neurosim.fitting._result import Fit, Fits
from neurosim.fitting._v1_bank import v1_bank

__all__ = ["Fit", "Fits", "compare", "fit", "v1_bank"]

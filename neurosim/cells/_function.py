"""Models from other libraries, as cells."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from neurosim.cells._torch import is_module_type
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array, as_array


class FunctionCell(Cell):
    """A plain function from an image to a response, as a cell.

    Protocols wrap a function in one by themselves. Do it yourself to give its ``radius``, or to
    wire it into a network. It cannot be saved, since a file never holds code.

    Parameters
    ----------
    function : callable
        Takes one 2-D array of luminance. It returns a map of the same shape, or one number, which
        is then the response at every position.
    radius : float, optional
        How far a map's value depends on the image, in pixels. Without it the function is always
        given the whole image, and protocols show it 129×129 pixels.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    Cell : The base class, for a model with parameters of its own.
    torch_layer : A layer of a PyTorch model, as a population.

    Examples
    --------
    >>> from scipy.ndimage import sobel
    >>> curve = ns.protocols.orientation_tuning(ns.FunctionCell(sobel, radius=1))
    >>> round(float(ns.analysis.preferred_value(curve)))
    180
    """

    function: Callable[[Array], Any]
    radius: float | None = parameter(None, at_least=0, units="px")
    source: Cell = STIMULUS

    @property
    def reach(self) -> float:
        return math.inf if self.radius is None else self.radius

    def respond(self, images: Array) -> Array:
        responses = []
        for image in images:
            value = as_array(self._apply(image.copy()))  # a copy, which it may change
            is_number = value.size == 1 and self.radius is None
            if value.dtype.kind not in "biuf" or not (is_number or value.shape == image.shape):
                raise ValueError(
                    f"the function must return real numbers in its image's shape, {image.shape}, "
                    f"or one number if it has no radius (got {value.dtype} in shape {value.shape})"
                )
            # A copy, since the function may fill the same array for the next image.
            value = value.astype(image.dtype)
            responses.append(np.full_like(image, value.reshape(())) if is_number else value)
        return np.concatenate(responses).reshape(images.shape)

    def _shortcuts(self) -> dict[str, Any]:
        return {"symmetric": False}  # nothing is known of the function

    def _apply(self, image: Array) -> Any:
        try:
            return self.function(image)
        except Exception as error:
            if is_module_type(type(self.function)):
                raise TypeError(
                    "a PyTorch model is no function of a NumPy image; choose its layer with "
                    "torch_layer(model, name)"
                ) from error
            raise

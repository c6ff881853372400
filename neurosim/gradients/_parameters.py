"""Free parameters as tensors that an optimiser can step."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from neurosim.core._free_parameters import Free
from neurosim.core._value import LARGEST
from neurosim.numerics._arrays import Array


class Trainable:
    """One name in ``free``, and how its numbers are stored.

    One learning rate must suit them all, so a size or any other positive number is stored as its
    logarithm, and an angle in radians.
    """

    def __init__(self, name: str, numbers: list[Free], shape: tuple[int, ...]) -> None:
        self.name, self.numbers, self.shape = name, numbers, shape
        self.start = np.array([each.start for each in numbers])
        if np.isnan(self.start).any():
            raise ValueError(f"{name} is None, so it cannot be free; give it a value to start from")
        self.low, self.high = np.transpose([each.bounds for each in numbers])
        self.is_logarithm = bool((self.low > 0).all())
        self.is_angle = all(each.is_angle for each in numbers)
        # Adding what single precision loses lets an untrained parameter keep its value exactly.
        self._lost = self.start - self._from_stored(self.stored(self.start).double()).numpy()

    @property
    def stored_name(self) -> str:
        name = self.name.replace(".", "_")
        if self.is_logarithm:
            return f"log_{name}"
        return f"{name}_rad" if self.is_angle else name

    def stored(self, values: Array, like: Tensor | None = None) -> Tensor:
        """Return values in the form, the type and the place in which they are stored."""
        values = np.log(values) if self.is_logarithm else values
        values = np.radians(values) if self.is_angle else values
        return torch.tensor(values).to(torch.empty(0) if like is None else like)

    def write(self, values: Array, stored: Tensor) -> None:
        """Set a tensor so that `as_array` gives these values."""
        stored.data.copy_(self.stored(values - self._lost, stored).reshape(self.shape))

    def bound(self, stored: Tensor) -> None:
        """Put back within their range any numbers that a step has taken out of it."""
        if np.isfinite([self.low, self.high]).any():
            limits = (self.low, np.minimum(self.high, LARGEST))
            stored.data.clamp_(*(self.stored(each, stored).reshape(self.shape) for each in limits))

    def as_tensor(self, stored: Tensor, dtype: torch.dtype) -> Tensor:
        """Return the flat values, with their gradient."""
        values = self._from_stored(stored.flatten().to(dtype))
        return values + torch.tensor(self._lost).to(values)

    def as_array(self, stored: Tensor) -> Array:
        """Return the flat values, in double precision."""
        values = self.as_tensor(stored.detach().cpu(), torch.float64).numpy()
        if not np.isfinite(values).all():
            raise ValueError(f"training has made {self.name} not finite; lower the learning rate")
        return values.clip(self.low, self.high)

    def _from_stored(self, stored: Tensor) -> Tensor:
        if self.is_logarithm:
            return stored.exp()
        return stored * (180 / math.pi) if self.is_angle else stored


def nearest_valid(build: Callable[[Array], None], valid: Array, wanted: Array) -> Array:
    """Build a model with as many of the ``wanted`` values as it accepts, and return its values.

    The others keep their last ``valid`` values. A cell's ``validate`` may refuse what is within
    each parameter's range, such as a wavelength that is too short for the pixels.
    """
    pending = [np.flatnonzero(wanted != valid)]
    while pending:
        changed, tried = pending.pop(), valid.copy()
        tried[changed] = wanted[changed]
        try:
            build(tried)
            valid = tried
        except ValueError:
            if len(changed) > 1:
                pending += np.array_split(changed, 2)
    return valid

"""Models whose receptive field is a few maps of a set shape, each with a free time course."""

import functools
import math
import operator
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.signal import fftconvolve

from neurosim.core import Cell
from neurosim.fitting._data import SAMPLE_FRAMES
from neurosim.fitting._fisher_scoring import descend
from neurosim.fitting._model import (
    START_DRIVE_SD,
    Model,
    Unknown,
    Values,
    field_cell,
    over_stimulus,
    pixels_of,
    summed_cell,
    window_around,
)
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array

_SMALLEST_WINDOW = 16  # pixels from the middle of the field


class Shaped(Model):
    """A model whose maps follow a formula, with the unknowns ``shape`` as its parameters.

    The ``shape`` starts with a row, a column and the logarithm of a width. Each of the ``parts``
    is one map, and names the unknowns of that map's time course.
    """

    parts: ClassVar[tuple[str, ...]]
    #: The radius that holds the field, in those widths.
    extent: ClassVar[float]

    @staticmethod
    def maps(shape: Array, rows: Array, columns: Array) -> list[Array]:
        """Return each part's weights. It must take complex numbers, which give its derivative."""
        raise NotImplementedError

    def candidates(self) -> Iterator[Array]:
        """Yield shapes to start from, at row and column 0."""
        raise NotImplementedError

    def prior(self, start: Array) -> Unknown:
        """Return the bounds of the shape, and a weak prior."""
        raise NotImplementedError

    def train(self, used: Array) -> bool:
        self.begin(used)
        return descend(self, used)

    def begin(self, used: Array) -> None:
        """Start from the best candidate, with time courses from a linear regression."""
        data, start = self.data, self._best_candidate(used)
        radius = max(self.extent * np.exp(start[2]), _SMALLEST_WINDOW)
        self.window = window_around(data, start[0], start[1], radius)
        self.pixels = pixels_of(data, self.window)
        self.places = [each.ravel() for each in np.mgrid[self.window]]
        self.add("shape", start, self.prior(start))
        # Each map is scaled to give unit variance at the start, so that priors fit any stimulus.
        self._sizes = np.ones(len(self.parts))
        spreads = np.array([each.value.std() for each in self.projections(self.values)])
        self._sizes = 1 / np.maximum(spreads, 1e-3 * spreads.max())
        for part in self.parts:
            self.add(part, np.zeros(data.basis.shape[1]), Unknown(0, 10))
        slopes = self.drive(self.values, True).slopes
        design = np.concatenate([slopes[part] for part in self.parts])[:, used].astype(float)
        design -= design.mean(1, keepdims=True)
        gram = design @ design.T + 1e-2 * used.sum() * np.eye(len(design))
        knots = np.linalg.solve(gram, design @ data.normalised_response(used)[used])
        knots *= START_DRIVE_SD / ((knots @ design).std() or 1)
        self.values |= dict(zip(self.parts, np.split(knots, len(self.parts)), strict=True))
        self.add_output(used, self.drive(self.values).value)

    def refine(self, used: Array) -> bool:
        return descend(self, used)

    def fields(self, shape: Array) -> Array:
        """Return the (part, pixel) weights within the window."""
        return np.array(self.maps(shape, *self.places)) * self._sizes[:, None]

    def field_slopes(self, shape: Array) -> Array:
        """Return their (part, number, pixel) derivatives, which an imaginary step gives exactly."""
        steps = 1e-20j * np.eye(len(shape))
        return np.stack([self.fields(shape + each).imag / 1e-20 for each in steps], 1)

    def final_fields(self) -> Array:
        """Return the weights that the cell is wired from."""
        return self.fields(self.values["shape"])

    def projections(self, values: Values, with_slopes: bool = False) -> list[Signal]:
        """Return the stimulus as each part sees it."""
        shape = values["shape"]
        fields = self.fields(shape)[:, None]
        if with_slopes:
            fields = np.concatenate([fields, self.field_slopes(shape)], 1)
        fields[np.abs(fields) < 1e-15] = 0  # denormal products are very slow
        flat = fields.reshape(-1, fields.shape[-1]).astype(np.float32)
        seen = (flat @ self.pixels.T).reshape(*fields.shape[:2], -1)
        return [Signal(each[0], {"shape": each[1:]} if with_slopes else {}) for each in seen]

    def pathway(self, values: Values, seen: list[Signal], with_slopes: bool) -> Signal:
        """Add the parts, each under its time course."""
        timed = []
        for part, signal in zip(self.parts, seen, strict=True):
            timed.append(signal.filtered(part, values[part], self.data.basis, with_slopes))
        return functools.reduce(operator.add, timed)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return self.pathway(values, self.projections(values, with_slopes), with_slopes)

    def courses(self, values: Values) -> Array:
        """Return the (part, lag) time courses of the scaled maps."""
        return np.array([self.data.basis @ values[part] for part in self.parts])

    def pathway_cell(self) -> Cell:
        fields = [field_cell(self.data, self.window, f) for f in self.final_fields()]
        return summed_cell(self.data, fields, self.courses(self.values))

    def cell(self) -> Cell:
        return self.output_cell(self.pathway_cell())

    def filters(self) -> dict[str, Array]:
        weights = self.courses(self.values).T @ self.final_fields()
        return {"linear": over_stimulus(self.data, self.window, weights)}

    def time_courses(self) -> dict[str, Array]:
        return dict(zip(self.parts, self.unscaled_courses(self.values), strict=True))

    def unscaled_courses(self, values: Values) -> Array:
        """Return the (part, lag) time courses of the `maps` of luminance."""
        return self.courses(values) * self._sizes[:, None] / self.data.contrast

    def _best_candidate(self, used: Array) -> Array:
        """Slide each shape over the spike-triggered average, and take the best match."""
        frames = self.data.frames
        average = self.data.reverse_correlation(frames, used)
        sample = frames[:: math.ceil(len(frames) / SAMPLE_FRAMES)]
        # Only the three lags with most power are searched, and that with the highest peak.
        strongest = np.argsort(-(average**2).sum((1, 2)))[:3]
        average = average[np.union1d(strongest, np.abs(average).max((1, 2)).argmax())]
        height, width = frames.shape[1:]
        offsets = np.ogrid[1 - height : height, 1 - width : width]
        places = np.ogrid[:height, :width]

        def placed(shape: Array) -> tuple[float, Array]:
            """Move a shape to its best place, and return about how much it explains there."""
            kernel = self.template(shape, *offsets)[None, ::-1, ::-1]
            power = (np.abs(fftconvolve(average, kernel, "same", (1, 2))) ** 2).sum(0)
            shape[:2] = np.unravel_index(power.argmax(), power.shape)
            weights = self.template(shape, *places)
            parts = np.array([weights.real, weights.imag], np.float32)
            variance = np.tensordot(sample, parts, ((1, 2), (1, 2))).var(0).sum()
            return power.max() / (variance + 1e-3 * (parts**2).sum() + 1e-30), shape

        return max(map(placed, self.candidates()), key=lambda each: each[0])[1]

    def template(self, shape: Array, rows: Array, columns: Array) -> Array:
        """Return the one map, real or complex, by which a candidate is judged."""
        return self.maps(shape, rows, columns)[0]

    @property
    def is_line(self) -> bool:
        """Whether the stimulus is one pixel high or wide, as bars are."""
        return 1 in self.data.frames.shape[1:]

    def bounds_of_place(self) -> tuple[list[float], list[float]]:
        """Let the middle lie a little beyond the stimulus, but not along a dim of one pixel."""
        sizes = self.data.frames.shape[1:]
        return [-2.0 * (n > 1) for n in sizes], [(n + 1.0) * (n > 1) for n in sizes]

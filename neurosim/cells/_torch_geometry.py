"""Where the units of a layer lie, and what they see, found by running it.

A NaN in the image spreads to just the units that depend on it, whatever the weights are. A sign or
a comparison stops it, so the result is checked by replacing pixels with other numbers.
"""

import bisect
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from neurosim.core._hooks import is_power_of_two
from neurosim.numerics._arrays import Array

#: From grey (batch, y, x) images to (batch, channel, y, x) responses.
Forward: TypeAlias = Callable[[Array], Array]
#: What a module raises for an image that it cannot take.
REFUSALS = (ValueError, RuntimeError, AssertionError)

_SIDES = (256, 512)  # of the probes; a field that fills the larger is taken to have no bound
_STEP = 64  # pixels, which every usual stride divides
_ROUNDING = 1e-4  # of the strongest response
_SHIFT_TOLERANCE = 1e-2  # of a unit's response, by which moving it with the image may change it
_NOISE_MARGIN = 2  # times the most by which two passes over one image differ


class Geometry(NamedTuple):
    """The layout of a layer, in pixels."""

    channels: int
    #: None if the layer has one unit for the whole image.
    stride: int | None
    #: The row and the column that the first unit is centred on.
    first: tuple[int, int] = (0, 0)
    reach: float = np.inf
    #: What the sides of an image must be a multiple of, in a layer that upsamples.
    multiple: int = 1
    #: Whether the response to an image depends on the others in its batch.
    mixes_images: bool = False


class _Probe:
    """A layer's response to one image of noise, against which other responses are compared."""

    def __init__(self, forward: Forward, side: int) -> None:
        random = np.random.default_rng(0)
        # Values far beyond black and white cross any threshold in the layer.
        self.image = random.normal(0.5, 1, (side, side)).astype(np.float32)
        self.other = random.normal(-0.5, 2, (side, side)).astype(np.float32)
        self.forward, self.response = forward, forward(self.image[None])[0]
        if not np.isfinite(self.response).all():  # as in a layer that takes a logarithm
            self.image, self.other = random.uniform(0.01, 1, (2, side, side)).astype(np.float32)
            self.response = forward(self.image[None])[0]
        again = forward(self.image[None])[0]
        #: How much a noisy layer's responses may differ by chance.
        self.noise = _NOISE_MARGIN * np.abs(np.nan_to_num(again - self.response)).max()

    def changed(self, response: Array) -> Array:
        """Say which units of another response differ from this one's."""
        allowed = self.noise + _ROUNDING * np.abs(np.nan_to_num(self.response)).max()
        return np.abs(response - self.response) > allowed

    def reached_by_nan(self, axis: int, pixels: Any) -> Array:
        """Say which rows of units, or which columns, are spoilt by NaN in those of the pixels."""
        image = _grey(len(self.image))
        image[0].swapaxes(0, axis)[pixels] = np.nan
        return np.isnan(self.forward(image)[0]).any((0, 2 - axis))

    def reached_by_change(self, axis: int, pixels: Any) -> Array:
        """Say which of them change when those pixels are replaced."""
        image = self.image.copy()
        image.swapaxes(0, axis)[pixels] = self.other.swapaxes(0, axis)[pixels]
        return np.asarray(self.changed(self.forward(image[None])[0]).any((0, 2 - axis)))

    def reached_by_either(self, axis: int, pixels: Any) -> Array:
        return self.reached_by_nan(axis, pixels) | self.reached_by_change(axis, pixels)


def measure_geometry(forward: Forward) -> Geometry:
    """Probe a layer."""
    probe = _Probe(forward, _SIDES[0])
    mixes = bool(probe.changed(forward(np.stack([probe.image, probe.other]))[0]).any())
    channels, *shape = probe.response.shape
    if shape == [1, 1]:
        return Geometry(channels, None, mixes_images=mixes)

    @functools.cache
    def units(side: int) -> tuple[int, ...]:
        return forward(_grey(side)).shape[2:]

    stride = _stride(units)
    multiple = _multiple(units, stride)
    field = _bounded_field(probe, stride) if multiple == 1 else None
    if field:
        return Geometry(channels, stride, *field, mixes_images=mixes)
    first = []
    for axis, count in enumerate(shape):
        # The units are placed evenly in the smallest image that gives so many.
        side = _least_side(units, axis, stride) if multiple == 1 else _SIDES[0]
        first.append((side - 1 - stride * (count - 1)) // 2)
    return Geometry(channels, stride, (first[0], first[1]), np.inf, multiple, mixes)


def _grey(side: int) -> Array:
    return np.full((1, side, side), 0.5, np.float32)


def _stride(units: Callable[[int], tuple[int, ...]]) -> int:
    """Return the pixels between units, from the rows and columns of them in images of any side."""
    side = _SIDES[0]
    rows, columns = np.subtract(units(side), units(side - _STEP)).tolist()
    refusal = f"its stride must be one power of 2, up to {_STEP}, along both x and y, but "
    if rows != columns or not 0 < rows <= _STEP or not is_power_of_two(rows):
        raise ValueError(
            f"{refusal}{_STEP} more pixels give it {rows} more rows and {columns} more columns"
        )
    # A stride such as 24 can give the same counts, but it gains a row at other sides.
    for axis in (0, 1):
        try:
            least = _least_side(units, axis, _STEP // rows)
            gains = [units(n + _STEP)[axis] - units(n)[axis] for n in (least - 1, least)]
        except REFUSALS:  # it takes only images of some sizes
            continue
        if gains != [rows, rows]:
            raise ValueError(
                f"{refusal}{_STEP} more pixels do not always give it {rows} more units"
            )
    return _STEP // rows


def _least_side(units: Callable[[int], tuple[int, ...]], axis: int, stride: int) -> int:
    """Return the side of the smallest image that gives as many units as the first probe."""
    sides = range(_SIDES[0] - stride + 1, _SIDES[0] + 1)
    return sides[bisect.bisect_left(sides, units(_SIDES[0])[axis], key=lambda n: units(n)[axis])]


def _multiple(units: Callable[[int], tuple[int, ...]], stride: int) -> int:
    """Return 1 if each stride gives one more unit, and else the step in which images must grow."""
    step = stride
    while step < _STEP:
        try:
            if (np.subtract(units(_SIDES[0] + step), units(_SIDES[0])) == step // stride).all():
                break
        except REFUSALS:
            pass  # as when a skip connection meets an upsampled map of another size
        step *= 2
    return 1 if step == stride else step


def _bounded_field(probe: _Probe, stride: int) -> tuple[tuple[int, int], int] | None:
    """Return the centre of the first unit's field and its reach, if all fields are alike."""
    for side in _SIDES:
        if side != len(probe.image):
            probe = _Probe(probe.forward, side)
        rows = _span(probe, stride, 0)
        columns = _span(probe, stride, 1) if rows else None
        if rows and columns:
            reach = max(last - first + 1 for first, last in (rows, columns)) // 2
            centre = sum(rows) // 2, sum(columns) // 2
            return (centre, reach) if _is_uniform(probe, stride, rows, columns) else None
    return None


def _span(probe: _Probe, stride: int, axis: int) -> tuple[int, int] | None:
    """Return the first and last pixel that unit 0 would see along an axis, if it has bounds."""
    side = len(probe.image)
    span = _bounds(functools.partial(probe.reached_by_nan, axis), side, stride)
    if span:
        unit = (side - sum(span)) // (2 * stride)
        pixels = np.arange(side) - stride * unit
        if not probe.reached_by_change(axis, (pixels < span[0]) | (pixels > span[1]))[unit]:
            return span
    return _bounds(functools.partial(probe.reached_by_either, axis), side, stride)


def _bounds(seeing: Callable[[slice], Array], side: int, stride: int) -> tuple[int, int] | None:
    """Find that span, given which units are ``seeing`` any of some pixels."""
    middle, steps = side // 2, range(1, stride)
    before, after = seeing(slice(middle + 1)), seeing(slice(middle, None))
    if before[-2:].any() or after[:2].any() or not (before.any() and after.any()):
        return None
    # The first clean unit begins within a stride of the NaNs, and so does the last one.
    later, earlier = int(np.flatnonzero(before)[-1]) + 1, int(after.argmax()) - 1
    gap = bisect.bisect(steps, False, key=lambda n: seeing(slice(middle + 1 + n))[later])
    other = bisect.bisect(steps, False, key=lambda n: seeing(slice(middle - n, None))[earlier])
    return middle + 1 + gap - stride * later, middle - 1 - other - stride * earlier


def _is_uniform(probe: _Probe, stride: int, *spans: tuple[int, int]) -> bool:
    """Say whether moving the image by a stride only moves the map, as it must to be cut up."""
    side = len(probe.image)
    row, column = ((side - first - last) // (2 * stride) for first, last in spans)
    moved = np.roll(probe.image, -stride, (0, 1))
    here = probe.response[:, row, column]
    there = probe.forward(moved[None])[0, :, row - 1, column - 1]
    return bool(np.abs(here - there).max() <= _SHIFT_TOLERANCE * np.abs(here).max() + probe.noise)

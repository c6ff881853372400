"""What every model under a fit has: unknowns, a drive, and an output nonlinearity."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from scipy.special import expit

from neurosim.cells import Nonlinearity, SpatialFilter, TemporalFilter
from neurosim.cells.filters._weighted_sum import weighted_sum
from neurosim.core import Cell
from neurosim.core._stimulus import ppd_of
from neurosim.fitting._data import Data
from neurosim.fitting._signal import Signal, softplus
from neurosim.numerics._arrays import Array

Values: TypeAlias = dict[str, Array]
Window: TypeAlias = tuple[slice, slice]

#: The unknowns ``output``, which shape the nonlinearity, in their order.
OUTPUT_UNKNOWNS = ("threshold", "log_gain", "log_exponent", "saturation", "baseline")
#: A drive is scaled to this SD before it is fitted, so that it spans the bend of the nonlinearity.
START_DRIVE_SD = 1.5
_START_BASELINE = 0.05  # of the mean count; the evoked response starts as the rest of it
_LEAST_DRIVE = -30  # from the threshold; the softplus stays above 0, so it has a logarithm


class Unknown(NamedTuple):
    """A group of numbers to fit: their bounds, and the mean and SD of a Gaussian prior."""

    prior_mean: Any = 0.0
    prior_sd: Any = math.inf
    low: Any = -math.inf
    high: Any = math.inf


class ReportedValue(NamedTuple):
    """A parameter as it is reported."""

    value: float
    units: str = "1"
    low: float = -math.inf
    high: float = math.inf
    #: Of an angle.
    period: float | None = None
    #: Of an angle, the measure that it is the axis of. At that one's lower bound there is no axis.
    axis_of: str | None = None
    #: Of a position, the size of a pixel in its units.
    pixel: float = 1.0


class Model:
    """A family of cells, in a form that is quick to evaluate. It holds its latest ``values``.

    The stimulus gives a `drive`, which the `output` nonlinearity makes the `expected` response.
    Throughout, ``used`` is a mask of the frames to fit, and "slopes" are derivatives.
    """

    has_intervals = True
    has_output = True
    #: Follows the `doubt`, in a warning.
    advice = "; try another start, more free parameters, or another model"

    def __init__(self, data: Data) -> None:
        self.data = data
        self.values: Values = {}
        self.unknowns: dict[str, Unknown] = {}

    def train(self, used: Array) -> bool:
        """Find a start, choose a form and fit it, on some frames. Say whether that converged."""
        raise NotImplementedError

    def refine(self, used: Array) -> bool:
        """Fit the chosen form to other frames, from where it is."""
        raise NotImplementedError

    def complete(self, beat_chance: bool) -> bool:
        """Fit it to every frame, once it is known whether it predicts those that were held out."""
        return self.refine(self.data.usable)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        """Return the input of the nonlinearity."""
        raise NotImplementedError

    def cell(self) -> Cell:
        """Wire the cell that responds as `expected` does."""
        raise NotImplementedError

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        """Return the parameters that a user reads."""
        raise NotImplementedError

    def rivals(self) -> list[dict[str, ReportedValue]]:
        """Return the `measures` at any other optimum that fits about as well."""
        return []

    def doubt(self) -> str:
        """Give any reason to think that the best optimum was missed."""
        return ""

    def filters(self) -> dict[str, Array]:
        """Return each linear stage's (lag, y, x) weights of luminance, over the whole stimulus."""
        return {}

    def time_courses(self) -> dict[str, Array]:
        """Return the weight of each lag, for each part that has a time course."""
        return {}

    def extras(self) -> xr.Dataset:
        """Return any results that only this kind of model has."""
        return xr.Dataset()

    def add(self, name: str, start: Any, unknown: Unknown) -> None:
        """Declare a group of unknowns, and start it within its bounds."""
        self.values[name] = np.clip(np.array(start, float, ndmin=1), unknown.low, unknown.high)
        self.unknowns[name] = unknown

    def flat(self, part: str | None = None) -> Array:
        """Return all the values as one vector, or in their place one field of `Unknown`."""
        groups = []
        for name, values in self.values.items():
            group = getattr(self.unknowns[name], part) if part else values
            groups.append(np.broadcast_to(group, values.shape))
        return np.concatenate(groups, axis=None, dtype=float)

    def grouped(self, vector: Array) -> Values:
        """Undo `flat`: cut a vector into the named groups of unknowns."""
        ends = np.cumsum([each.size for each in self.values.values()])
        parts = zip(self.values.items(), np.split(vector, ends[:-1]), strict=True)
        return {name: part.reshape(like.shape) for (name, like), part in parts}

    def add_output(self, used: Array, drive: Array) -> None:
        """Start the nonlinearity, for a drive whose SD is near 1."""
        response, is_count = self.data.response[used], self.data.noise == "poisson"
        self._floor = 0.0 if is_count else float(response.mean() - response.std())
        self._scale = float(response.mean() if is_count else response.std())
        gain = (1 - _START_BASELINE) / softplus(drive[used]).mean()
        # In the order of OUTPUT_UNKNOWNS. The exponent stays between 0.3 and 3.3.
        start = [0, np.log(gain), 0, 0.01, _START_BASELINE]
        prior_sd = [10, 3, 0.5, 1, 10]
        low = [-np.inf, -20, -1.2, 0, 1e-3 if is_count else -np.inf]
        high = [np.inf, 20, 1.2, np.inf, np.inf]
        self.add("output", start, Unknown(0, prior_sd, low, high))

    def expected(self, values: Values, with_slopes: bool = False) -> Signal:
        """Return the expected response in each frame."""
        return self.output(values, self.drive(values, with_slopes), with_slopes)

    def output(self, values: Values, drive: Signal, with_slopes: bool = False) -> Signal:
        """Apply ``baseline + gain × r / (1 + saturation × r)``.

        Here ``r = softplus(drive − threshold) ** exponent``, as in `~neurosim.Nonlinearity`.
        """
        threshold, log_gain, log_exponent, saturation, baseline = values["output"]
        gain, exponent = self._scale * np.exp(log_gain), np.exp(log_exponent)
        above = np.maximum(drive.value - threshold, _LEAST_DRIVE)
        soft = softplus(above)
        log_soft = np.log(soft)
        rising = np.exp(exponent * log_soft)
        divisor = 1 + saturation * rising
        evoked = gain * rising / divisor
        expected = self._floor + self._scale * baseline + evoked
        if not with_slopes:
            return Signal(expected)
        by_log = exponent * evoked / divisor
        slope = by_log * expit(above) / soft
        own = [  # the slopes by each of OUTPUT_UNKNOWNS
            -slope,
            evoked,
            by_log * log_soft,
            -evoked * rising / divisor,
            0 * slope + self._scale,
        ]
        result = drive.through(expected, slope)
        result.slopes["output"] = np.array(own, np.float32)
        return result

    def output_cell(self, drive: Cell) -> Cell:
        return Nonlinearity(
            drive,
            **{name: each.value for name, each in self.output_measures(self.values).items()},
            response_units=self.data.units,
        )

    def output_measures(self, values: Values) -> dict[str, ReportedValue]:
        threshold, log_gain, log_exponent, saturation, baseline = values["output"]
        scale, units = self._scale / self.data.exposure, self.data.units
        lowest = 0 if self.data.noise == "poisson" else -math.inf
        return {
            "gain": ReportedValue(scale * np.exp(log_gain), units, 0),
            "threshold": ReportedValue(threshold),
            "exponent": ReportedValue(np.exp(log_exponent), low=0),
            "saturation": ReportedValue(saturation, low=0),
            "baseline": ReportedValue(self._floor + scale * baseline, units, lowest),
        }

    def position(self, row: float, column: float) -> dict[str, ReportedValue]:
        """Report a place in the stimulus by its labels."""
        found = {}
        for dim, pixels in zip("xy", self.data.place(row, column), strict=True):
            at, step, units = self.data.labelling(dim)
            found[dim] = ReportedValue(at + step * pixels, units, pixel=abs(step))
        return found


def window_around(data: Data, row: float, column: float, radius: float) -> Window:
    """Return the part of the stimulus within a radius."""
    rows, columns = (
        slice(max(round(middle - radius), 0), min(round(middle + radius) + 1, size))
        for middle, size in zip((row, column), data.frames.shape[1:], strict=True)
    )
    return rows, columns


def pixels_of(data: Data, window: Window) -> Array:
    """Return the (frame, pixel) stimulus within a window."""
    return np.ascontiguousarray(data.frames[:, *window]).reshape(len(data.frames), -1)


def over_stimulus(data: Data, window: Window, weights: Array) -> Array:
    """Lay (lag, pixel) weights of a window out as (lag, y, x) weights of luminance."""
    whole = np.zeros((len(weights), *data.frames.shape[1:]))
    whole[:, *window] = weights.reshape(whole[:, *window].shape) / data.contrast
    return whole


def field_cell(data: Data, window: Window, weights: Array) -> Cell:
    """Wire the weights of a window. They end where it does, so no mirrored pixel is read."""
    (rows, columns), height = window, window[0].stop - window[0].start
    kernel = weights.reshape(height, -1) / data.contrast
    x, y = data.place(rows.start + height // 2, columns.start + kernel.shape[1] // 2)
    field = SpatialFilter(kernel.tolist(), data.background)
    ppd = ppd_of(data.shown.stimulus)
    if ppd:
        field = field.replace(ppd=ppd)
    return field.shifted(x, y) if x or y else field


def summed_cell(data: Data, parts: list[Cell], courses: Any, bias: float = 0.0) -> Cell:
    """Add some cells, each under its own time course; for still images, that is one weight."""
    if len(courses[0]) == 1:
        return weighted(parts, [each[0] for each in courses], bias)
    rate = 1 / (data.shown.interval or 1)
    pairs = zip(parts, courses, strict=True)
    timed = [TemporalFilter(part, tuple(course), sample_rate=rate) for part, course in pairs]
    return weighted(timed, [1] * len(timed), bias)


def weighted(cells: Any, weights: Any, bias: float = 0.0) -> Cell:
    """Return the weighted sum of some cells."""
    if list(weights) == [1] and not bias:
        return cells[0]
    return weighted_sum(cells, weights, bias)

"""The models ``linear`` and ``subunits``, whose filters may have any shape.

A filter is a sum of a few maps, each with a time course. A ridge on both factors favours few of
them. The maps are also drawn to the places and spatial frequencies at which a first fit found
power. The strength of it all is chosen on blocks that are kept out of the training frames.
"""

from typing import ClassVar

import numpy as np
from scipy import fft, ndimage, optimize
from scipy.sparse.linalg import LinearOperator, eigsh

from neurosim.cells.filters._nonlinearity import Squared
from neurosim.core import Cell
from neurosim.fitting._blocks import checking_frames
from neurosim.fitting._data import Data
from neurosim.fitting._fisher_scoring import descend
from neurosim.fitting._likelihood import misfit
from neurosim.fitting._locating import influence, profiles
from neurosim.fitting._model import (
    Model,
    ReportedValue,
    Unknown,
    Values,
    Window,
    field_cell,
    over_stimulus,
    pixels_of,
    summed_cell,
    weighted,
)
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

MOST_STEPS = 1500
_RANK = 4
_STRENGTHS = (
    1.4,
    0.7,
    0.35,
    0.15,
    0.05,
    0.01,
)  # 1 would just silence a filter that fits only noise
_WHOLE = 1024  # pixels; a larger stimulus is cropped to the field
_MOST_SUBUNITS = 8
_COSINES = {"axes": (-2, -1), "norm": "ortho"}


class Linear(Model):
    """One filter, and the output nonlinearity."""

    has_subunits: ClassVar[bool] = False
    has_intervals = False
    #: Of each subunit: 1 if it excites, and −1 if it suppresses.
    _signs: Array

    def train(self, used: Array) -> bool:
        data = self.data
        by_lag, by_place = profiles(influence(data, used, self.has_subunits))
        self.window = _window(by_place)
        self._pixels = np.ascontiguousarray(pixels_of(data, self.window).T)
        checking = checking_frames(data, used, 0)
        inner = used & ~checking
        first = self._start(inner, by_lag, by_place[self.window])
        self._reshape(first, first)
        self.add_output(inner, self._pooled(self._filtered(first)))
        # While the filters move, the gain and the exponent are held: they could undo the ridge.
        output, plain = self.unknowns["output"], self.values["output"]
        held = np.array([False, True, True, False, False])
        low, high = (np.where(held, plain, each) for each in (output.low, output.high))
        self.unknowns["output"] = output._replace(low=low, high=high)
        self._descend(inner, 0.5, 1e-4)
        fitted = self.weights(self.values) + 1e-3 * first
        self._reshape(fitted, fitted + 0.3 * first)  # a filter at exactly 0 could never revive
        start, tried = self.values, []
        for strength in progress(_STRENGTHS, "regularising", "fit"):
            self.values = dict(start)
            self._descend(inner, strength, 3e-5)
            loss = misfit(data, self.expected(self.values).value, checking).loss
            tried.append((loss, strength, self.values))
            if loss > min(each[0] for each in tried):
                break
        _, self._strength, self.values = min(tried, key=lambda each: each[0])
        spreads = self._filtered(self.weights(self.values)).std(1)
        alive = np.append(True, spreads[1:] > 0.02)
        self.values |= {name: self.values[name][alive] for name in ("time", "space")}
        self._signs = self._signs[alive[1:]]
        return self.refine(used)

    def refine(self, used: Array) -> bool:
        return self._descend(used, self._strength, 1e-5)

    def output(self, values: Values, drive: Signal, with_slopes: bool = False) -> Signal:
        return self._last.output(self._last.values, drive)

    def output_measures(self, values: Values) -> dict[str, ReportedValue]:
        return self._last.output_measures(self._last.values)

    def weights(self, values: Values) -> Array:
        """Return the (filter, lag, pixel) weights. The first filter is the linear one."""
        return self.data.basis @ values["time"] @ self._maps(values["space"])

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return Signal(self._last.gain * self._pooled(self._filtered(self.weights(values))))

    def cell(self) -> Cell:
        linear, *others = map(self._filter_cell, self.weights(self.values))
        gains = self._last.gain * np.append(1, self._signs)
        return self.output_cell(weighted([linear, *map(Squared, others)], gains))

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        power = (self.weights(values) ** 2).sum((0, 1))
        strong = np.maximum(power - power.max() / 5, 0) + 1e-300
        middle = (np.average(each.ravel(), weights=strong) for each in np.mgrid[self.window])
        return self.position(*middle) | self.output_measures(values)

    def filters(self) -> dict[str, Array]:
        kinds = ["excitatory" if sign > 0 else "suppressive" for sign in self._signs]
        names = ["linear", *(f"{k} {kinds[: n + 1].count(k)}" for n, k in enumerate(kinds))]
        laid = (over_stimulus(self.data, self.window, each) for each in self.weights(self.values))
        return dict(zip(names, laid, strict=True))

    def _maps(self, space: Array) -> Array:
        spectra = space.reshape(*space.shape[:-1], *self._places.shape) * self._frequencies
        return (self._places * fft.idctn(spectra, **_COSINES)).reshape(space.shape)

    def _transposed(self, maps: Array) -> Array:
        """Apply the transpose of `_maps`."""
        laid = maps.reshape(*maps.shape[:-1], *self._places.shape) * self._places
        return (self._frequencies * fft.dctn(laid, **_COSINES)).reshape(maps.shape)

    def _filtered(self, weights: Array) -> Array:
        """Return each filter's (filter, frame) output."""
        count, lags, _ = weights.shape
        seen = weights.reshape(count * lags, -1).astype(np.float32) @ self._pixels
        seen = seen.reshape(count, lags, -1)
        total = seen[:, 0].copy()
        for lag in range(1, lags):
            total[:, lag:] += seen[:, lag, :-lag]
            total[:, :lag] += seen[:, lag, :1]
        return total

    def _correlated(self, signals: Array) -> Array:
        """Apply the transpose of `_filtered`, to signals that are 0 in the first frames."""
        later = np.pad(signals.astype(np.float32), ((0, 0), (0, self.data.lags - 1)))
        ahead = np.lib.stride_tricks.sliding_window_view(later, signals.shape[1], axis=1)
        flat = np.ascontiguousarray(ahead).reshape(-1, signals.shape[1])
        return (flat @ self._pixels.T).reshape(*ahead.shape[:2], -1).astype(float)

    def _pooled(self, outputs: Array) -> Array:
        return outputs[0] + self._signs @ outputs[1:] ** 2

    def _start(self, used: Array, by_lag: Array, by_place: Array) -> Array:
        """Return the triggered average, and the leading axes of the triggered covariance."""
        power = fft.dctn(self.data.frames[:2000, *self.window], **_COSINES).var(0)
        self._frequencies = (power + 0.05 * power.mean()) ** -0.5  # which whitens the stimulus
        self._places = np.sqrt(by_place + 0.02)
        surprises = self.data.normalised_response(used)
        filters = self._maps(self._transposed(self._correlated(surprises[None])))
        self._signs, sizes = np.zeros(0), np.ones(1)
        if self.has_subunits:
            self._signs, axes = self._covariance_axes(surprises, np.sqrt(by_lag + 0.02)[:, None])
            filters = np.concatenate([filters, axes])
            sizes = np.array([0.3, *np.where(self._signs > 0, 0.5, 0.25)])
        return filters * (sizes / (self._filtered(filters).std(1) + 1e-30))[:, None, None]

    def _covariance_axes(self, surprises: Array, by_lag: Array) -> tuple[Array, Array]:
        """Return the signs and filters of the axes that stand out from those of shifted spikes."""
        shape = (-1, self.data.lags, len(self._pixels))
        size = shape[1] * shape[2]

        def leading(weights: Array, count: int) -> tuple[Array, Array]:
            def times(vector: Array) -> Array:
                outputs = self._filtered(by_lag * self._maps(vector.reshape(shape)))
                return self._transposed(by_lag * self._correlated(outputs * weights)).ravel()

            if size <= 2 * _MOST_SUBUNITS:
                return np.linalg.eigh([times(each) for each in np.eye(size)])
            matrix = LinearOperator((size, size), times, dtype=float)
            return eigsh(matrix, count, v0=np.cos(np.arange(size) ** 2), tol=0.02)

        values, vectors = leading(surprises, _MOST_SUBUNITS)
        shifted = np.roll(surprises, len(surprises) // 2) * self.data.usable
        chance = 1.1 * np.abs(leading(shifted, 1)[0]).max()
        count = np.clip((np.abs(values) > chance).sum(), 2, _MOST_SUBUNITS)
        kept = np.argsort(-np.abs(values))[:count]
        kept = kept[np.argsort(values[kept] < 0, kind="stable")]
        return np.sign(values[kept]), by_lag * self._maps(vectors.T[kept].reshape(shape))

    def _reshape(self, guide: Array, weights: Array) -> None:
        """Draw the maps to where a guide has power, and start from some weights."""
        like, maps = (w.reshape(*w.shape[:2], *self._places.shape) for w in (guide, weights))
        self._places, self._frequencies = map(_envelope, (like, fft.dctn(like, **_COSINES)))
        spectra = fft.dctn(maps / self._places, **_COSINES) / self._frequencies
        # Each frame of the stimulus then gives an output of variance 1, on average, per unknown.
        size = np.sqrt(np.mean(self._places**2) * np.mean(self._frequencies**2))
        self._places /= size
        knots = np.linalg.pinv(self.data.basis) @ (size * spectra).reshape(weights.shape)
        time, strengths, space = np.linalg.svd(knots, full_matrices=False)
        roots = np.sqrt(strengths[:, :_RANK])
        self.add("time", time[..., :_RANK] * roots[:, None], Unknown())
        self.add("space", space[:, :_RANK] * roots[..., None], Unknown())

    def _descend(self, used: Array, strength: float, tolerance: float) -> bool:
        data = self.data
        evidence = np.nansum(data.trials[:, used]) if data.noise == "poisson" else used.sum()
        chance = np.sqrt(evidence) * (np.sqrt(len(self._pixels)) + np.sqrt(data.basis.shape[1]))
        for name in ("time", "space"):
            self.unknowns[name] = Unknown(0, (strength * chance) ** -0.5)
        precision, usual = self.flat("prior_sd") ** -2.0, self.flat("prior_mean")
        flat = misfit(data, np.full(len(used), data.response[used].mean()), used).loss

        def objective(vector: Array) -> tuple[float, Array]:
            loss, slopes = self._loss(self.grouped(vector), used)
            gradient = np.concatenate([slopes[name] for name in self.values], axis=None)
            pull = precision * (vector - usual)
            return (loss - flat + pull @ (vector - usual) / 2) / evidence, (
                gradient + pull
            ) / evidence

        found = optimize.minimize(
            objective,
            self.flat(),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(self.flat("low"), self.flat("high")),
            options={"maxiter": MOST_STEPS, "ftol": tolerance / 10, "gtol": 0, "maxcor": 20},
        )
        self.values = self.grouped(found.x)
        return self._settle(used) and found.nit < MOST_STEPS

    def _settle(self, used: Array) -> bool:
        """Fit the whole nonlinearity to the filters as they are."""
        drive = self._pooled(self._filtered(self.weights(self.values)))
        self._last = _LastStage(self.data, drive, used)
        return descend(self._last, used)

    def _loss(self, values: Values, used: Array) -> tuple[float, Values]:
        """Return the misfit and its gradient, by the chain rule from the output back."""
        outputs = self._filtered(self.weights(values))
        drive = Signal(self._pooled(outputs), {"drive": np.ones((1, len(used)), np.float32)})
        expected = super().output(values, drive, with_slopes=True)
        found = misfit(self.data, expected.value, used)
        outputs[0] = 1
        outputs[1:] *= 2 * self._signs[:, None]
        outputs *= found.slope * expected.slopes["drive"][0]
        by_knot = self.data.basis.T @ self._correlated(outputs)
        return found.loss, {
            "time": by_knot @ self._maps(values["space"]).mT,
            "space": self._transposed(values["time"].mT @ by_knot),
            "output": expected.slopes["output"] @ found.slope,
        }

    def _filter_cell(self, weights: Array) -> Cell:
        courses, strengths, maps = np.linalg.svd(weights, full_matrices=False)
        count = max(int((strengths[:_RANK] > 1e-6 * strengths[0]).sum()), 1)
        fields = [field_cell(self.data, self.window, each) for each in maps[:count]]
        return summed_cell(self.data, fields, (courses * strengths).T[:count])


class Subunits(Linear):
    """A linear filter, plus the squares of excitatory filters, less those of suppressive ones."""

    has_subunits = True


class _LastStage(Model):
    """The output nonlinearity of a drive that is settled, but for its size."""

    def __init__(self, data: Data, drive: Array, used: Array) -> None:
        super().__init__(data)
        self._spread = float(drive[used].std()) or 1.0
        self._drive = drive / self._spread
        self.add("size", 1.5, Unknown(0, 10, low=0))
        self.add_output(used, 1.5 * self._drive)

    @property
    def gain(self) -> float:
        return float(self.values["size"][0] / self._spread)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return Signal(values["size"] * self._drive, {"size": self._drive[None]})


def _envelope(maps: Array) -> Array:
    """Return the smoothed amplitude of (filter, lag, y, x) maps, from a floor up to about 1."""
    power = ndimage.gaussian_filter((maps**2).sum((0, 1)), 0.8)
    return (power / (power.max() or 1) + 1e-4) ** 0.25


def _window(by_place: Array) -> Window:
    """Return a box around the strongest patch of influence, with as much again as a margin."""
    if by_place.size <= _WHOLE:
        return slice(0, by_place.shape[0]), slice(0, by_place.shape[1])
    smooth = ndimage.gaussian_filter(by_place, 2)
    patches, _ = ndimage.label(smooth > smooth.min() + 0.25 * np.ptp(smooth))
    box = ndimage.find_objects(patches)[patches.flat[smooth.argmax()] - 1]
    margins = [max((each.stop - each.start) // 2, 8) for each in box]
    rows, columns = (
        slice(max(each.start - margin, 0), min(each.stop + margin, size))
        for each, margin, size in zip(box, margins, by_place.shape, strict=True)
    )
    return rows, columns

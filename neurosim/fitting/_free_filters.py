"""The models ``linear`` and ``subunits``, whose filters may have any shape.

The drive is ``k₀·s + Σᵢ signᵢ (kᵢ·s)²``, where ``s`` is the recent stimulus. ``linear`` has only
the filter ``k₀``. The filters have many weights, so they are regularised in two ways:

* Each is a sum of a few spatial maps, each with a time course. These are the unknowns ``space`` and
  ``time``. A ridge penalty on both favours a low rank.
* A map is ``place envelope × inverse DCT(frequency envelope × space)``, where DCT is the discrete
  cosine transform. So the ridge is weakest at the places and spatial frequencies at which a pilot
  fit found power.

The search starts from the spike-triggered average (STA) and covariance (STC). The strength of the
ridge is chosen on validation blocks, which are kept out of the training frames.
"""

from typing import ClassVar

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, eigsh

from neurosim.cells.filters._nonlinearity import Squared
from neurosim.core import Cell
from neurosim.fitting._blocks import checking_frames
from neurosim.fitting._data import SAMPLE_FRAMES, Data
from neurosim.fitting._fisher_scoring import descend
from neurosim.fitting._lbfgs import minimise
from neurosim.fitting._likelihood import misfit
from neurosim.fitting._locating import influence, profiles
from neurosim.fitting._model import (
    OUTPUT_UNKNOWNS,
    START_DRIVE_SD,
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

_RANK = 4  # the most maps in one filter
_FEWEST_SUBUNITS, _MOST_SUBUNITS = 2, 8
_MOST_UNCROPPED_PIXELS = 1024  # a larger stimulus is cropped to the receptive field
_LEAST_MARGIN = 8  # pixels around that field

#: The strengths of the ridge, in the order in which they are tried. A strength of 1 would just
#: silence a filter that fits only noise.
_STRENGTHS = (1.4, 0.7, 0.35, 0.15, 0.05, 0.01)
_PILOT_STRENGTH = 0.5
#: A descent ends when a step gains less than this, in log likelihood per observation. The fits
#: that only guide a later one may be rougher.
_PILOT_TOLERANCE, _VALIDATION_TOLERANCE, _FINAL_TOLERANCE = 1e-5, 3e-6, 1e-6

#: The SD of each kind of filter's output at the start, when there are subunits.
_START_SD_LINEAR, _START_SD_EXCITATORY, _START_SD_SUPPRESSIVE = 0.3, 0.5, 0.25
#: A subunit whose output has a smaller SD was silenced by the ridge, and is dropped.
_SILENT_SD = 0.02
#: Shares of the starting filters that are added to the pilot fit's. Without them a silenced filter
#: would shape no envelope, and could never revive, since its gradient is 0 at 0.
_START_IN_ENVELOPES, _START_IN_WEIGHTS = 1e-3, 0.3
#: Added to the profiles of influence, whose peak is 1, so that no place or lag is ruled out.
_PROFILE_FLOOR = 0.02
#: Of the stimulus's mean power, added so that whitening does not blow up what the stimulus lacks.
_WHITENING_FLOOR = 0.05
#: An eigenvalue of the STC counts if it is this many times the largest that chance gave.
_STC_MARGIN = 1.1
#: The position is the centroid of the power that exceeds the peak divided by this.
_PEAK_OVER_BACKGROUND = 5

_DCT = {"axes": (-2, -1), "norm": "ortho"}


class Linear(Model):
    """One filter, and the output nonlinearity.

    The unknowns ``output`` serve only while the filters move. The nonlinearity that predicts and is
    reported is fitted afresh after each descent, as `_OutputStage`.
    """

    has_subunits: ClassVar[bool] = False
    has_intervals = False
    #: Of each subunit: 1 if it excites, and −1 if it suppresses.
    _signs: Array

    def train(self, used: Array) -> bool:
        by_lag, by_place = profiles(influence(self.data, used, self.has_subunits))
        self.window = _window(by_place)
        self._pixels = np.ascontiguousarray(pixels_of(self.data, self.window).T)
        validation = checking_frames(self.data, used, 0)
        training = used & ~validation
        start = self._starting_filters(training, by_lag, by_place[self.window])
        self._fit_pilot(start, training)
        self._choose_strength(training, validation)
        self._drop_silent_subunits()
        return self.refine(used)

    def refine(self, used: Array) -> bool:
        return self._descend(used, self._strength, _FINAL_TOLERANCE)

    def output(self, values: Values, drive: Signal, with_slopes: bool = False) -> Signal:
        return self._output_stage.output(self._output_stage.values, drive)

    def output_measures(self, values: Values) -> dict[str, ReportedValue]:
        return self._output_stage.output_measures(self._output_stage.values)

    def weights(self, values: Values) -> Array:
        """Return the (filter, lag, pixel) weights. The first filter is the linear one."""
        return self.data.basis @ values["time"] @ self._maps(values["space"])

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return Signal(self._output_stage.gain * self._pooled(self._filtered(self.weights(values))))

    def cell(self) -> Cell:
        linear, *subunits = map(self._filter_cell, self.weights(self.values))
        gains = self._output_stage.gain * np.append(1, self._signs)
        return self.output_cell(weighted([linear, *map(Squared, subunits)], gains))

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        power = (self.weights(values) ** 2).sum((0, 1))
        strong = np.maximum(power - power.max() / _PEAK_OVER_BACKGROUND, 0) + 1e-300
        rows, columns = np.mgrid[self.window]
        row = np.average(rows.ravel(), weights=strong)
        column = np.average(columns.ravel(), weights=strong)
        return self.position(row, column) | self.output_measures(values)

    def filters(self) -> dict[str, Array]:
        names, counts = ["linear"], {"excitatory": 0, "suppressive": 0}
        for sign in self._signs:
            kind = "excitatory" if sign > 0 else "suppressive"
            counts[kind] += 1
            names.append(f"{kind} {counts[kind]}")
        whole = [over_stimulus(self.data, self.window, each) for each in self.weights(self.values)]
        return dict(zip(names, whole, strict=True))

    # The stages of training, in their order.

    def _starting_filters(self, used: Array, by_lag: Array, by_place: Array) -> Array:
        """Return the whitened STA, followed by any leading eigenvectors of the STC."""
        power = fft.dctn(self.data.frames[:SAMPLE_FRAMES, *self.window], **_DCT).var(0)
        self._frequency_envelope = (power + _WHITENING_FLOOR * power.mean()) ** -0.5
        self._place_envelope = np.sqrt(by_place + _PROFILE_FLOOR)
        response = self.data.normalised_response(used)
        filters = self._maps(self._maps_transposed(self._filtered_transposed(response[None])))
        self._signs, wanted_sds = np.zeros(0), np.ones(1)
        if self.has_subunits:
            lag_envelope = np.sqrt(by_lag + _PROFILE_FLOOR)[:, None]
            self._signs, subunits = self._stc_filters(response, lag_envelope)
            filters = np.concatenate([filters, subunits])
            subunit_sds = np.where(self._signs > 0, _START_SD_EXCITATORY, _START_SD_SUPPRESSIVE)
            wanted_sds = np.append(_START_SD_LINEAR, subunit_sds)
        scales = wanted_sds / (self._filtered(filters).std(1) + 1e-30)
        return filters * scales[:, None, None]

    def _stc_filters(self, response: Array, lag_envelope: Array) -> tuple[Array, Array]:
        """Return the signs and filters of the STC's significant eigenvectors, excitatory first."""
        values, vectors = self._stc_eigenvectors(response, lag_envelope, _MOST_SUBUNITS)
        # A response that is shifted in time keeps its statistics, but not its tie to the stimulus.
        shifted = np.roll(response, len(response) // 2) * self.data.usable
        chance_values, _ = self._stc_eigenvectors(shifted, lag_envelope, 1)
        is_significant = np.abs(values) > _STC_MARGIN * np.abs(chance_values).max()
        count = np.clip(is_significant.sum(), _FEWEST_SUBUNITS, _MOST_SUBUNITS)
        kept = np.argsort(-np.abs(values))[:count]
        kept = kept[np.argsort(values[kept] < 0, kind="stable")]
        coefficients = vectors.T[kept].reshape(-1, self.data.lags, len(self._pixels))
        return np.sign(values[kept]), lag_envelope * self._maps(coefficients)

    def _stc_eigenvectors(
        self, response: Array, lag_envelope: Array, count: int
    ) -> tuple[Array, Array]:
        """Return the STC's largest eigenvalues and their vectors, or all if there are few."""
        lags, pixels = self.data.lags, len(self._pixels)
        size = lags * pixels

        # The matrix can be huge, so only its product with a vector is computed.
        def stc_times(vector: Array) -> Array:
            outputs = self._filtered(lag_envelope * self._maps(vector.reshape(-1, lags, pixels)))
            correlations = self._filtered_transposed(outputs * response)
            return self._maps_transposed(lag_envelope * correlations).ravel()

        if size <= 2 * _MOST_SUBUNITS:
            return np.linalg.eigh([stc_times(each) for each in np.eye(size)])
        matrix = LinearOperator((size, size), stc_times, dtype=float)
        start = np.cos(np.arange(size) ** 2)  # like noise, but the same in every run
        return eigsh(matrix, count, v0=start, tol=0.02)

    def _fit_pilot(self, start: Array, training: Array) -> None:
        """Fit the filters roughly, and take the envelopes from the result."""
        self._set_filters(start, guide=start)
        self.add_output(training, self._pooled(self._filtered(start)))
        # While the filters move, the gain and the exponent are held: they could undo the ridge.
        output, first = self.unknowns["output"], self.values["output"]
        is_held = np.isin(OUTPUT_UNKNOWNS, ["log_gain", "log_exponent"])
        self.unknowns["output"] = output._replace(
            low=np.where(is_held, first, output.low), high=np.where(is_held, first, output.high)
        )
        self._descend(training, _PILOT_STRENGTH, _PILOT_TOLERANCE)
        pilot = self.weights(self.values) + _START_IN_ENVELOPES * start
        self._set_filters(pilot + _START_IN_WEIGHTS * start, guide=pilot)

    def _choose_strength(self, training: Array, validation: Array) -> None:
        """Weaken the ridge until the validation frames are predicted worse, and keep the best."""
        start = self.values
        losses, fitted = [], []
        for strength in progress(_STRENGTHS, "regularising", "fit"):
            self.values = dict(start)
            self._descend(training, strength, _VALIDATION_TOLERANCE)
            losses.append(misfit(self.data, self.expected(self.values).value, validation).loss)
            fitted.append(self.values)
            if losses[-1] > min(losses):
                break
        best = losses.index(min(losses))
        self._strength, self.values = _STRENGTHS[best], fitted[best]

    def _drop_silent_subunits(self) -> None:
        is_active = self._filtered(self.weights(self.values)).std(1) > _SILENT_SD
        is_active[0] = True  # the linear filter always stays
        for name in ("time", "space"):
            self.values[name] = self.values[name][is_active]
        self._signs = self._signs[is_active[1:]]

    def _set_filters(self, weights: Array, guide: Array) -> None:
        """Take the envelopes from the ``guide`` filters, and factor ``weights`` into unknowns."""
        shape = (*weights.shape[:2], *self._place_envelope.shape)  # filter, lag, y, x
        self._place_envelope = _envelope(guide.reshape(shape))
        self._frequency_envelope = _envelope(fft.dctn(guide.reshape(shape), **_DCT))
        spectra = fft.dctn(weights.reshape(shape) / self._place_envelope, **_DCT)
        spectra = spectra / self._frequency_envelope
        # Each frame of the stimulus then gives an output of variance 1, on average, per unknown.
        size = np.sqrt(np.mean(self._place_envelope**2) * np.mean(self._frequency_envelope**2))
        self._place_envelope /= size
        by_knot = np.linalg.pinv(self.data.basis) @ (size * spectra).reshape(weights.shape)
        time, singular_values, space = np.linalg.svd(by_knot, full_matrices=False)
        # An even split between the two factors has the least ridge penalty.
        roots = np.sqrt(singular_values[:, :_RANK])
        self.add("time", time[..., :_RANK] * roots[:, None], Unknown())
        self.add("space", space[:, :_RANK] * roots[..., None], Unknown())

    def _descend(self, used: Array, strength: float, tolerance: float) -> bool:
        """Fit the filters under a ridge, and then the nonlinearity. Say whether both converged."""
        data = self.data
        observations = np.nansum(data.trials[:, used]) if data.noise == "poisson" else used.sum()
        # About the largest singular value of a (knot, pixel) gradient that is only noise.
        pixels, knots = len(self._pixels), data.basis.shape[1]
        noise_level = np.sqrt(observations) * (np.sqrt(pixels) + np.sqrt(knots))
        for name in ("time", "space"):
            self.unknowns[name] = Unknown(0, (strength * noise_level) ** -0.5)
        precision, prior_mean = self.flat("prior_sd") ** -2.0, self.flat("prior_mean")
        null_loss = misfit(data, np.full(len(used), data.response[used].mean()), used).loss

        # Measured from a constant rate and per observation, so that one tolerance suits all data.
        def objective(vector: Array) -> tuple[float, Array]:
            loss, slopes = self._loss_and_gradient(self.grouped(vector), used)
            gradient = np.concatenate([slopes[name] for name in self.values], axis=None)
            from_prior = precision * (vector - prior_mean)
            penalty = from_prior @ (vector - prior_mean) / 2
            cost = (loss - null_loss + penalty) / observations
            return cost, (gradient + from_prior) / observations

        best, filters_converged = minimise(
            objective, self.flat(), self.flat("low"), self.flat("high"), tolerance
        )
        self.values = self.grouped(best)
        drive = self._pooled(self._filtered(self.weights(self.values)))
        self._output_stage = _OutputStage(data, drive, used)
        output_converged = descend(self._output_stage, used)
        return filters_converged and output_converged

    def _loss_and_gradient(self, values: Values, used: Array) -> tuple[float, Values]:
        """Return the misfit and its gradient, by the chain rule from the output back."""
        outputs = self._filtered(self.weights(values))
        drive = Signal(self._pooled(outputs), {"drive": np.ones((1, len(used)), np.float32)})
        expected = super().output(values, drive, with_slopes=True)
        found = misfit(self.data, expected.value, used)
        # In place, each output becomes the drive's slope by that output, and then the loss's.
        outputs[0] = 1
        outputs[1:] *= 2 * self._signs[:, None]
        outputs *= found.slope * expected.slopes["drive"][0]
        by_knot = self.data.basis.T @ self._filtered_transposed(outputs)
        return found.loss, {
            "time": by_knot @ self._maps(values["space"]).mT,
            "space": self._maps_transposed(values["time"].mT @ by_knot),
            "output": expected.slopes["output"] @ found.slope,
        }

    # The steps from the unknowns to the drive. Their transposes carry a gradient back.

    def _maps(self, space: Array) -> Array:
        """Turn the unknowns ``space`` into (..., pixel) maps."""
        shape = (*space.shape[:-1], *self._place_envelope.shape)
        spectra = space.reshape(shape) * self._frequency_envelope
        return (self._place_envelope * fft.idctn(spectra, **_DCT)).reshape(space.shape)

    def _maps_transposed(self, maps: Array) -> Array:
        shape = (*maps.shape[:-1], *self._place_envelope.shape)
        images = maps.reshape(shape) * self._place_envelope
        return (self._frequency_envelope * fft.dctn(images, **_DCT)).reshape(maps.shape)

    def _filtered(self, weights: Array) -> Array:
        """Return the (filter, frame) outputs of (filter, lag, pixel) weights."""
        count, lags, _ = weights.shape
        seen = weights.reshape(count * lags, -1).astype(np.float32) @ self._pixels
        seen = seen.reshape(count, lags, -1)
        total = seen[:, 0].copy()
        for lag in range(1, lags):
            total[:, lag:] += seen[:, lag, :-lag]
            total[:, :lag] += seen[:, lag, :1]  # the first frame stands for those before it
        return total

    def _filtered_transposed(self, signals: Array) -> Array:
        """Correlate the stimulus with (filter, frame) signals that are 0 in the first frames."""
        later = np.pad(signals.astype(np.float32), ((0, 0), (0, self.data.lags - 1)))
        ahead = np.lib.stride_tricks.sliding_window_view(later, signals.shape[1], axis=1)
        flat = np.ascontiguousarray(ahead).reshape(-1, signals.shape[1])
        return (flat @ self._pixels.T).reshape(*ahead.shape[:2], -1).astype(float)

    def _pooled(self, outputs: Array) -> Array:
        return outputs[0] + self._signs @ outputs[1:] ** 2

    def _filter_cell(self, weights: Array) -> Cell:
        """Wire one (lag, pixel) filter as a sum of maps, each with its time course."""
        courses, singular_values, maps = np.linalg.svd(weights, full_matrices=False)
        is_above_rounding = singular_values[:_RANK] > 1e-6 * singular_values[0]
        rank = max(int(is_above_rounding.sum()), 1)
        fields = [field_cell(self.data, self.window, each) for each in maps[:rank]]
        return summed_cell(self.data, fields, (courses * singular_values).T[:rank])


class Subunits(Linear):
    """A linear filter, plus the squares of excitatory filters, less those of suppressive ones."""

    has_subunits = True


class _OutputStage(Model):
    """The output nonlinearity of a given drive. Of that drive, only the size is fitted."""

    def __init__(self, data: Data, drive: Array, used: Array) -> None:
        super().__init__(data)
        self._drive_sd = float(drive[used].std()) or 1.0
        self._drive = drive / self._drive_sd
        self.add("size", START_DRIVE_SD, Unknown(0, 10, low=0))
        self.add_output(used, START_DRIVE_SD * self._drive)

    @property
    def gain(self) -> float:
        return float(self.values["size"][0] / self._drive_sd)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return Signal(values["size"] * self._drive, {"size": self._drive[None]})


def _envelope(maps: Array) -> Array:
    """Return the root of the smoothed amplitude of (filter, lag, y, x) maps, from 0.1 to 1."""
    power = ndimage.gaussian_filter((maps**2).sum((0, 1)), sigma=0.8)
    return (power / (power.max() or 1) + 1e-4) ** 0.25


def _window(by_place: Array) -> Window:
    """Return a box around the strongest patch of influence, with as much again as a margin."""
    height, width = by_place.shape
    if by_place.size <= _MOST_UNCROPPED_PIXELS:
        return slice(0, height), slice(0, width)
    smooth = ndimage.gaussian_filter(by_place, sigma=2)
    patches, _ = ndimage.label(smooth > smooth.min() + np.ptp(smooth) / 4)
    strongest = patches.flat[smooth.argmax()]  # the labels start at 1
    rows, columns = ndimage.find_objects(patches)[strongest - 1]
    return _with_margin(rows, height), _with_margin(columns, width)


def _with_margin(span: slice, size: int) -> slice:
    margin = max((span.stop - span.start) // 2, _LEAST_MARGIN)
    return slice(max(span.start - margin, 0), min(span.stop + margin, size))

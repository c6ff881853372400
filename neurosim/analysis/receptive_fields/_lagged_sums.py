"""Running totals of responses against the frames before them, fed a block at a time."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis.receptive_fields._lagged_covariance import LaggedCovariance
from neurosim.numerics._arrays import Array
from neurosim.numerics._powers import power_sums
from neurosim.plumbing._memory import require_memory

_SEGMENT_VALUES = 2**23
_SEGMENT_FRAMES = (256, 4096)
_LAGS_IN_SEGMENT = 16  # at least, so that a shifted response is far from its own frames
_LEAST_FRAMES = 32


class LaggedSums:
    """The spike-triggered average of some cells, and its covariance if there are ``components``.

    Call `add` with consecutive blocks of any length, and then `result`. The blocks are regrouped
    into segments, so the result does not depend on them. Chance is judged by shifting the responses
    round each segment, which keeps the correlations of both the stimulus and the response. The
    first ``lags - 1`` responses are left out, since what came before them is unknown.
    """

    def __init__(self, lags: int, pixels: int, cells: int, components: int = 0) -> None:
        self._lags, self._components = lags, components
        frames = int(np.clip(_SEGMENT_VALUES // pixels, *_SEGMENT_FRAMES))
        self._length = max(frames, _LAGS_IN_SEGMENT * lags)
        require_memory(
            pixels * (64 * self._length + 48 * cells * lags),
            "the triggered average",
            "crop the stimulus, or use fewer lags or cells",
        )
        self._covariance = (
            LaggedCovariance(lags, pixels, cells, self._length) if components else None
        )
        self._waiting: list[tuple[Array, Array]] = []
        self._held, self._centres = 0, (np.zeros(pixels), np.zeros(cells))
        #: The length of each segment, and its mean frame and responses.
        self._segments: list[tuple[int, Array, Array]] = []
        #: Sums of the first four powers.
        self._frame_powers, self._response_powers = np.zeros((4, pixels)), np.zeros((4, cells))
        self._lagged, self._products = np.zeros((lags, pixels)), np.zeros((cells, lags, pixels))
        self._chance = np.zeros((cells, pixels))

    def add(self, frames: Array, responses: Array) -> None:
        """Take the next (time, ...) frames, and the (time, cell) responses during them."""
        if not (np.isfinite(frames).all() and np.isfinite(responses).all()):
            raise ValueError("the stimulus and the responses must be finite (got NaN or infinity)")
        self._waiting.append((np.array(frames).reshape(len(frames), -1), np.array(responses)))
        self._held += len(frames)
        if self._held >= self._least_to_cut:
            frames, responses = map(np.concatenate, zip(*self._waiting, strict=True))
            while len(frames) >= self._least_to_cut:
                end = self._length + self._lags - 1
                self._count(frames[:end], responses[:end])
                frames, responses = frames[self._length :], responses[self._length :]
            self._waiting, self._held = [(frames, responses)], len(frames)

    def result(
        self,
        frame: xr.DataArray,
        cells: xr.DataArray,
        step: float,
        units: str,
        alpha: float = 0.05,
    ) -> xr.Dataset:
        """Finish, with the labels of one ``frame`` and of one response of the ``cells``.

        Frames last ``step`` seconds, and the responses are in ``units``.
        """
        least = self._lags * 4 + _LEAST_FRAMES
        if self._held < least:
            raise ValueError(
                f"{self._lags} lags need at least {least} frames (got {self._held}); "
                "lower max_lag, or give a longer stimulus"
            )
        self._count(*map(np.concatenate, zip(*self._waiting, strict=True)))
        field, z_score, significant, varies = self._average(alpha)
        space = ("lag", *frame.dims)
        variables: dict[str, tuple[tuple[Hashable, ...], Array, str, str]] = {
            "receptive_field": (space, field / step, "weight", _per_second(units)),
            "z_score": (space, z_score, "z-score", "1"),
            "significant": (space, significant, "significant", "1"),
        }
        coords: dict[Hashable, Any] = {
            "lag": ("lag", (step * np.arange(self._lags)).round(12), {"units": "s"}),
            "reason": (
                cells.dims,
                np.where(varies, "", "the response never changes").reshape(cells.shape),
            ),
        }
        if self._covariance:
            filters, values, spectra, bounds = self._covariance.solve(self._components, varies)
            beyond = (values < bounds[:, :1]) | (values > bounds[:, 1:])
            variables |= {
                "filters": (("component", *space), filters, "filter weight", "1"),
                "eigenvalue": (("component",), values, "eigenvalue", "1"),
                "spectrum": (("rank",), spectra, "eigenvalue", "1"),
                "null_bounds": (("bound",), bounds, "eigenvalues by chance", "1"),
                "exceeds_null": (("component",), beyond, "beyond chance", "1"),
            }
            coords |= {"component": range(values.shape[1]), "rank": range(spectra.shape[1])}
            coords["bound"] = ["lower", "upper"]
        result = xr.Dataset(coords={**cells.coords.variables, **frame.coords.variables, **coords})
        sizes: Mapping[Hashable, int] = {**result.sizes, **frame.sizes}
        for name, (dims, array, long_name, own_units) in variables.items():
            shaped = array.reshape(*cells.shape, *(sizes[dim] for dim in dims))
            attrs = {"long_name": long_name, "units": own_units}
            result[name] = ((*cells.dims, *dims), shaped, attrs)
        return result

    @property
    def _least_to_cut(self) -> int:
        """Enough frames for two segments, so that the last is never short."""
        return 2 * self._length + self._lags

    def _count(self, frames: Array, responses: Array) -> None:
        """Add one segment to the totals. Its first ``lags - 1`` frames are only its past."""
        from scipy.fft import rfft

        past = self._lags - 1
        responses = responses[past:].astype(float)
        if not self._segments:  # sums about a rough mean keep their precision
            self._centres = frames.mean(0, dtype=float), responses.mean(0)
        precision = np.float32 if frames.dtype == np.float32 else float
        frames, count = frames - self._centres[0], len(responses)
        if self._covariance:
            self._covariance.add(frames, responses)
        weights, now = responses - self._centres[1], frames[past:]
        # Row k has the responses k frames later, so that one product covers every lag.
        for cell, own in enumerate([*weights.T, np.ones(count)]):
            moved = np.lib.stride_tricks.sliding_window_view(np.pad(own, past), len(frames))
            total = self._products[cell] if cell < len(self._products) else self._lagged
            total += np.ascontiguousarray(moved) @ frames
        of_now, of_own = power_sums(now), power_sums(weights)
        self._frame_powers += of_now
        self._response_powers += of_own
        self._segments.append((count, of_now[0] / count, of_own[0] / count))
        # By Parseval's theorem, this is the variance of the product over every shift.
        spectra = (rfft(each, axis=0)[1:] for each in (now.astype(precision, copy=False), weights))
        of_frames, of_weights = (each.real**2 + each.imag**2 for each in spectra)
        of_weights[: (count - 1) // 2] *= 2
        self._chance += of_weights.T @ of_frames / count**2

    def _average(self, alpha: float) -> tuple[Array, Array, Array, Array]:
        """Return the average, its z-scores, where it is significant, and which cells vary."""
        from scipy.special import ndtri

        count = sum(length for length, _, _ in self._segments)
        frame_mean, variance, frame_skew, frame_kurtosis = _moments(self._frame_powers / count)
        mean, spread, skew, kurtosis = _moments(self._response_powers / count)
        if np.isnan(variance).all():
            raise ValueError("the stimulus never changes")
        products = self._products - mean[:, None, None] * self._lagged
        chance = self._chance + sum(
            np.outer(length * (weights - mean), frame - frame_mean) ** 2
            for length, frame, weights in self._segments
        )
        defined = np.isfinite(np.outer(spread, variance)) & (chance > 0)
        z_score = products / np.sqrt(np.where(defined, chance, np.nan))[:, None]
        # Few spikes under sparse or skewed frames have long tails: Cornish and Fisher's terms.
        z = -ndtri(alpha / 2 / (self._lags * np.isfinite(variance).sum()))
        lean = abs(np.outer(skew, frame_skew)) / math.sqrt(count)
        tails = (np.outer(kurtosis, frame_kurtosis) - 3).clip(0) / count
        limit = z + lean * max(z**2 - 1, 0) / 6 + tails * max(z**3 - 3 * z, 0) / 24
        significant = abs(z_score) > limit[:, None]
        return products / count / variance, z_score, significant, np.isfinite(spread)


def _moments(powers: Array) -> tuple[Array, Array, Array, Array]:
    """Turn mean powers into the mean, variance, skewness and kurtosis; NaN for a constant."""
    mean, second, third, fourth = powers
    variance = second - mean**2
    variance = np.where(variance > 1e-9 * second, variance, np.nan)
    skew = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
    return mean, variance, skew, kurtosis


def _per_second(units: str) -> str:
    return "spikes/s²" if units == "spikes/s" else f"{units}/s"

"""Reverse correlation for a cell without memory, where each frame is a trial of its own."""

import math

import numpy as np
import xarray as xr

from neurosim.core._source import members, own_coords, own_dims, own_shape, response_units
from neurosim.numerics._arrays import Array
from neurosim.numerics._null_spectrum import diagonal_bias, null_bounds
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._noise_stream import Noise
from neurosim.protocols.rig._subject import (
    Subject,
    protocol_attrs,
)


def still_average(subject: Subject, movie: Noise, alpha: float) -> xr.Dataset:
    """Show the noise, and return what `reverse_correlation` does."""
    sums = _Sums(subject, movie)
    for checks, responses in movie.shown_to(subject):
        sums.add(checks, responses)
    return sums.average("reverse_correlation", alpha)


def still_covariance(subject: Subject, movie: Noise, components: int) -> xr.Dataset:
    """Show the noise, and return what `triggered_covariance` does."""
    import scipy.linalg

    size, count = math.prod(movie.shape), len(members(subject))
    Rule(int, at_least=1, at_most=size).check("triggered_covariance.components", components)
    require_memory(4 * (count + 4) * size**2, "the covariance", "use a larger check_size")
    sums, products = _Sums(subject, movie), np.zeros((count, size, size), np.float32)
    require_memory(8 * count * movie.frames, "the responses", "use fewer frames")
    blocks = []
    for checks, responses in movie.shown_to(subject):
        blocks.append(sums.add(checks, responses).astype(np.float32))
        for product, weights in zip(products, blocks[-1].T, strict=True):
            product += (checks.T * weights.astype(np.float32)) @ checks
    filters = np.full((count, components, size), np.nan, np.float32)
    eigenvalues, spectra = np.full((count, components), np.nan), np.full((count, size), np.nan)
    bounds, all_weights = np.full((count, 2), np.nan), np.concatenate(blocks)
    for member in np.flatnonzero(sums.square):
        limits = null_bounds(all_weights[:, member].astype(float), size, movie.kurtosis)
        bounds[member] = (limits - sums.weight[member]) / sums.magnitude[member]
        spectrum, vectors = scipy.linalg.eigh(products[member], driver="evd")
        # The weights were centred on a first estimate of the mean, which this corrects.
        spectrum = (spectrum / movie.variance - sums.weight[member]) / sums.magnitude[member]
        kept = np.argsort(-np.abs(spectrum))[:components]
        chosen = vectors[:, kept].T
        filters[member] = chosen * np.sign(
            chosen[range(components), np.abs(chosen).argmax(1), None]
        )
        eigenvalues[member], spectra[member] = spectrum[kept], spectrum[::-1]
        bias = diagonal_bias(spectrum[kept], chosen, bounds[member], movie.kurtosis)
        bounds[member] += -bias, bias
    dims, shape = own_dims(subject), own_shape(subject)
    result = sums.average("triggered_covariance", 0.05)
    images = filters.reshape(count, -1, *movie.shape)
    exceeds_null = (eigenvalues < bounds[:, :1]) | (eigenvalues > bounds[:, 1:])
    for name, long_name, more_dims, values in (
        ("filters", "filter weight", ("component", "y", "x"), images),
        ("eigenvalue", "eigenvalue", ("component",), eigenvalues),
        ("spectrum", "eigenvalue", ("rank",), spectra),
        ("null_bounds", "eigenvalues by chance", ("bound",), bounds),
        ("exceeds_null", "beyond chance", ("component",), exceeds_null),
    ):
        attrs = {"long_name": long_name, "units": "1"}
        result[name] = ((*dims, *more_dims), values.reshape(shape + values.shape[1:]), attrs)
    return result.assign_coords(
        component=range(components), rank=range(size), bound=["lower", "upper"]
    )


class _Sums:
    """The running totals that a response-weighted average needs, for each member."""

    def __init__(self, subject: Subject, movie: Noise) -> None:
        self.subject, self.movie = subject, movie
        count, size = len(members(subject)), math.prod(movie.shape)
        self.centre: Array | None = None
        self.weight, self.square, self.magnitude = np.zeros((3, count))
        self.checks, self.weighted = np.zeros(size), np.zeros((count, size))

    def add(self, checks: Array, responses: Array) -> Array:
        """Count one block, and return its responses less the first block's mean."""
        if self.centre is None:
            self.centre = responses.mean(0, dtype=float)
        weights = responses - self.centre
        self.weight += weights.sum(0)
        self.square += (weights**2).sum(0)
        self.magnitude += np.abs(responses).sum(0)
        totals = np.vstack([np.ones(len(checks)), weights.T]).astype(np.float32) @ checks
        self.checks += totals[0]
        self.weighted += totals[1:]
        return weights

    def average(self, protocol: str, alpha: float) -> xr.Dataset:
        from scipy.special import ndtri

        movie, subject = self.movie, self.subject
        mean = self.weight / movie.frames
        covariance = (self.weighted - np.outer(mean, self.checks)) / movie.frames
        variance = self.square / movie.frames - mean**2
        error = np.sqrt(np.where(variance > 0, variance, np.nan) * movie.variance / movie.frames)
        z_score = covariance / error[:, None]
        critical_z = -ndtri(alpha / 2 / len(self.checks))  # two-sided, with Bonferroni's correction
        units = response_units(subject)
        variables = {
            "receptive_field": (covariance / movie.variance / movie.check_size**2, "weight", units),
            "z_score": (z_score, "z-score", "1"),
            "significant": (np.abs(z_score) > critical_z, "significant", "1"),
        }
        dims, shape = own_dims(subject), own_shape(subject)
        reason = np.where(variance > 0, "", "the noise does not change the response").reshape(shape)
        settings = {
            name: value
            for name, value in movie.parameters.items()
            if name not in ("grid", "frame_rate")
        }
        return xr.Dataset(
            {
                name: (
                    (*dims, "y", "x"),
                    values.reshape(shape + movie.shape),
                    {"long_name": long_name, "units": units},
                )
                for name, (values, long_name, units) in variables.items()
            },
            own_coords(subject) | movie.coords | {"reason": (dims, reason)},
            protocol_attrs(protocol, subject, movie.grid, alpha=alpha, **settings),
        )

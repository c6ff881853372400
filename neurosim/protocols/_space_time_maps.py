"""Reverse correlation over lags, for a cell with memory."""

import math

import numpy as np
import xarray as xr

from neurosim.analysis.receptive_fields._lagged_sums import LaggedSums
from neurosim.core._source import members, own_coords, own_dims, own_shape, response_units
from neurosim.numerics._temporal import frames_in
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._noise_stream import Noise
from neurosim.protocols.rig._subject import Subject, protocol_attrs

_LONGEST_LAG = 0.4  # seconds; a kernel's faint tail would add only noise
_FRAME_RATE = 100.0
_COVARIANCE_LAGS = 12


def in_space_and_time(
    protocol: str,
    subject: Subject,
    movie: Noise,
    frame_rate: float | None,
    max_lag: float | None,
    alpha: float,
    components: int,
) -> xr.Dataset:
    """Show the noise as a movie, and correlate each response with the frames before it."""
    usual = min(subject.total_memory, _LONGEST_LAG)
    max_lag = Rule(float, above=0).check(
        f"{protocol}.max_lag", usual if max_lag is None else max_lag
    )
    if frame_rate is None:
        frame_rate = (_COVARIANCE_LAGS - 1) / max_lag if components else _FRAME_RATE
    movie, cells = movie.replace(frame_rate=frame_rate), members(subject)
    lags = frames_in(max_lag, 1 / frame_rate) + 1
    sums = LaggedSums(lags, math.prod(movie.shape), len(cells), components)
    for checks, responses in movie.shown_to(subject):
        sums.add(checks, responses)
    frame = xr.DataArray(np.zeros(movie.shape), movie.coords, ("y", "x"))
    labels = xr.DataArray(np.zeros(own_shape(subject)), own_coords(subject), own_dims(subject))
    result = sums.result(frame, labels, 1 / frame_rate, response_units(subject), alpha)
    result["receptive_field"].values /= movie.check_size**2
    settings = {name: value for name, value in movie.parameters.items() if name != "grid"}
    return result.assign_attrs(
        protocol_attrs(protocol, subject, movie.grid, alpha=alpha, **settings)
    )

"""Mapping a receptive field from the responses to noise."""

import math

import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._value import rules
from neurosim.plumbing._degrees import in_pixels
from neurosim.plumbing._rules import Rule
from neurosim.protocols._space_time_maps import in_space_and_time
from neurosim.protocols._still_maps import still_average, still_covariance
from neurosim.protocols.rig._noise_stream import Noise, NoiseKind
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._subject import (
    Model,
    as_subject,
)

#: At most, unless the user says otherwise: for a cell without memory, and for one with it.
_CHECKS_ACROSS = {"average": (65, 33), "covariance": (41, 11)}
_GAUSSIAN_CONTRAST = 1 / 3  # keeps all but 0.3% of the checks between 0 and 1


def reverse_correlation(
    model: Model,
    frames: int = 50_000,
    seed: int = 0,
    *,
    noise: NoiseKind = "binary",
    check_size: int | None = None,
    contrast: float | None = None,
    density: float = 0.05,
    alpha: float = 0.05,
    frame_rate: float | None = None,
    max_lag: float | None = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    **degrees: float,
) -> xr.Dataset:
    """Map the receptive field with noise, by the spike-triggered average (STA).

    It is the average of the frames, each weighted by the response to it. The mean response is
    first subtracted from the weights, which removes the frames' own chance average.
    The result is scaled so that, for a linear cell, it tends to the cell's kernel.

    Parameters
    ----------
    model : Cell, Population or Network
    frames : int
        They are streamed, so memory does not grow with their number.
    seed : int
    noise : {"binary", "gaussian", "sparse"}
    check_size : int, optional
        Side of a square of noise, in pixels. By default 1, or what gives at most 65 across;
        for a cell with memory, 33.
    contrast : float, optional
        By default 1. For Gaussian noise it is the RMS contrast, and 1/3 by default.
    density : float
        The fraction of checks that sparse noise makes light or dark.
    alpha : float
        The chance that any check at all is called significant by accident.
    frame_rate, max_lag : float, optional
        For a cell with memory: the noise's frames per second, by default 100; and how far to look
        back, in seconds, by default its memory or at most 0.4.
    grid : Grid, optional
        The patch of noise; by default it covers the model's reach. Beyond it is the mean, 0.5.
    ppd : float, optional
        Pixels per degree.
    **degrees
        ``check_size_deg``, in place of ``check_size``. It is rounded to whole pixels.

    Returns
    -------
    xarray.Dataset
        ``receptive_field``, in response per unit of luminance of one pixel; its ``z_score``; and
        whether each check is ``significant``, with Bonferroni's correction. For a cell with
        memory they have the dim ``lag``, and the field is per second too.

    See Also
    --------
    triggered_covariance : Find the filters of a cell that ignores phase.
    neurosim.analysis.triggered_average : Compute the STA of a real recording.

    References
    ----------
    Azzopardi and Petkov (2012), appendix A.

    Examples
    --------
    >>> rf = ns.protocols.reverse_correlation(ns.LGNCell(sigma=2), frames=2000)
    >>> bool(rf.significant.sel(x=0, y=0)), bool(rf.receptive_field.sel(x=0, y=0) > 0)
    (True, True)
    """
    subject = as_subject(model)
    screen = screen_for(subject, grid, ppd)
    movie = _noise_movie(
        "average", screen, noise, frames, seed, check_size, contrast, density, degrees
    )
    Rule(float, above=0, at_most=1).check("reverse_correlation.alpha", alpha)
    if screen.memory:
        return in_space_and_time(
            "reverse_correlation", subject, movie, frame_rate, max_lag, alpha, 0
        )
    return still_average(subject, movie, alpha)


def triggered_covariance(
    model: Model,
    frames: int = 50_000,
    seed: int = 0,
    *,
    components: int = 4,
    noise: NoiseKind = "gaussian",
    check_size: int | None = None,
    contrast: float | None = None,
    density: float = 0.05,
    frame_rate: float | None = None,
    max_lag: float | None = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    **degrees: float,
) -> xr.Dataset:
    """Find a cell's filters by spike-triggered covariance (STC), as for a complex cell.

    They are the patterns whose energy changes the response: the eigenvectors of the
    response-weighted covariance of the frames, less their plain covariance. Gaussian noise is the
    kind for which these have no bias.

    Parameters
    ----------
    model, frames, seed, noise, contrast, density, max_lag, grid, ppd, **degrees
        As for `reverse_correlation`.
    components : int
        How many filters to keep, by the size of their eigenvalue.
    check_size : int, optional
        By default 1, or what gives at most 41 across: the work grows with its fourth power.
        For a cell with memory, 11 across.
    frame_rate : float, optional
        For a cell with memory, in hertz. By default what gives 12 lags.

    Returns
    -------
    xarray.Dataset
        What `reverse_correlation` gives; the ``filters``, of unit length, with their
        ``eigenvalue``, positive for an excitatory one; and the whole ``spectrum`` of eigenvalues.
        An eigenvalue is the relative change in the stimulus's variance along the filter.
        ``null_bounds`` are what the whole spectrum stays within, 95 times in 100, if the responses
        are shuffled among the frames. Only a filter that ``exceeds_null`` is more than noise.

    See Also
    --------
    reverse_correlation : Map the linear receptive field with noise.
    neurosim.analysis.triggered_covariance : Compute the STC of a real recording.

    Examples
    --------
    An energy model has two filters, in quadrature.

    >>> cell = ns.GaborEnergyCell(sigma=2)
    >>> result = ns.protocols.triggered_covariance(cell, frames=4000, check_size=2)
    >>> result.exceeds_null.values.tolist()
    [True, True, False, False]
    """
    subject = as_subject(model)
    screen = screen_for(subject, grid, ppd)
    movie = _noise_movie(
        "covariance", screen, noise, frames, seed, check_size, contrast, density, degrees
    )
    if screen.memory:
        Rule(int, at_least=1).check("triggered_covariance.components", components)
        return in_space_and_time(
            "triggered_covariance", subject, movie, frame_rate, max_lag, 0.05, components
        )
    return still_covariance(subject, movie, components)


def _noise_movie(
    purpose: str,
    grid: Screen,
    noise: NoiseKind,
    frames: int,
    seed: int,
    check_size: int | None,
    contrast: float | None,
    density: float,
    degrees: dict[str, float],
) -> Noise:
    """Return the noise to show, with the default check size and contrast filled in."""
    given = degrees if check_size is None else degrees | {"check_size": check_size}
    sizes = {"check_size": rules(Noise)["check_size"]}
    check_size = in_pixels("the noise", given, sizes, grid.ppd).get("check_size")
    if check_size is None:
        check_size = math.ceil(max(grid.shape) / _CHECKS_ACROSS[purpose][bool(grid.memory)])
    if contrast is None:
        contrast = _GAUSSIAN_CONTRAST if noise == "gaussian" else 1
    return Noise(grid, noise, frames, seed, check_size, contrast, density)

"""How well an edge stands out from band-limited noise in a map of responses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._source import own_dims, own_shape
from neurosim.plumbing._degrees import in_pixels
from neurosim.plumbing._rules import Rule, is_sequence, require_distinct
from neurosim.protocols.rig._screen import screen_for
from neurosim.protocols.rig._setups import set_up
from neurosim.protocols.rig._showing import blank_response
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.protocols.rig._subject import (
    Model,
    as_subject,
    protocol_attrs,
    response_labels,
)
from neurosim.stimuli._noise import band_limited_noise
from neurosim.stimuli._shapes import edge


def noise_masking(
    model: Model,
    *,
    contrast: float | Sequence[float] = (0.5, 0.125, 0.03125),
    wavelength: float | Sequence[float] = (10, 20, 30),
    noise_contrast: float = 1 / 3,
    orientation: float | None = None,
    seed: int = 0,
    grid: Grid | None = None,
    ppd: float | None = None,
    **degrees: Any,
) -> xr.Dataset:
    """Hide an edge in band-limited noise, and measure the signal-to-noise ratio of the response.

    The signal is the mean response in the band where the noiseless edge gives over half of its
    peak, and the noise is the mean elsewhere. Both are taken above the response to a blank
    screen, and what is below that counts as 0.

    Parameters
    ----------
    model : Cell, Population or Network
    contrast : float or sequence of float
        The height of the edge divided by the mean luminance of the noise.
    wavelength : float or sequence of float
        Of the noise, in pixels.
    noise_contrast : float
        The summed contrast of the noise's 100 gratings.
    orientation : float, optional
        Of the edge, in degrees. By default the preferred one.
    seed : int
    grid : Grid, optional
        By default 100×100, or as large as the model's reach needs.
    ppd : float, optional
        Pixels per degree, which labels the maps in degrees too.
    **degrees
        ``wavelength_deg``, in place of ``wavelength``.

    Returns
    -------
    xarray.Dataset
        ``snr``, which is ``20 log₁₀(signal / noise)`` in dB, with its ``signal`` and ``noise``, and
        the ``luminance`` and ``response`` maps. Where either mean is 0, ``snr`` is NaN.

    See Also
    --------
    cross_orientation : Lay a mask over the stimulus.
    threshold : Find the contrast at which a population detects a target.

    References
    ----------
    Azzopardi, Rodríguez-Sánchez, Piater and Petkov (2014), Fig. 5 and eq. 6.

    Examples
    --------
    The signal-to-noise ratio falls with the contrast of the edge.

    >>> result = ns.protocols.noise_masking(ns.CORFCell(), contrast=[0.5, 0.125], wavelength=20)
    >>> [round(each) for each in result.snr.values.tolist()]
    [36, 31]
    """
    subject = as_subject(model)
    field, given = screen_for(subject, grid, ppd, movable=False), grid
    grid = Grid(field.shape if grid else (max(100, field.shape[0]),) * 2, field.ppd)
    lengths = {"wavelength": Rule(float | tuple[float, ...], units="px")}
    wavelength = in_pixels("noise_masking", degrees, lengths, grid.ppd).get(
        "wavelength", wavelength
    )
    contrasts = _values("contrast", contrast, Rule(float, above=0))
    wavelengths = _values("wavelength", wavelength, Rule(float, at_least=2))
    if orientation is None:
        (setup,) = set_up(subject, as_drawing("edge"), {}, given, ppd, "first")
        orientation = setup.held.get("orientation", 0.0)
    step = edge(grid, orientation=Rule(float).check("noise_masking.orientation", orientation))
    noise = band_limited_noise(
        grid, seed=seed, wavelength=wavelengths, contrast=noise_contrast, mean=1
    )
    heights = xr.DataArray(np.array(contrasts, np.float32), {"contrast": contrasts})
    # The paper's sum is scaled to a mean of 0.5, the nominal range of luminance.
    luminance = ((heights * step + noise) / (heights + 2)).drop_vars("background", errors="ignore")
    luminance = luminance.transpose("contrast", "wavelength", "y", "x")
    luminance["contrast"].attrs = {"long_name": "edge contrast", "units": "1"}
    clean, response = subject(step), subject(luminance)
    blank = blank_response(subject, field, 0.5).reshape(own_shape(subject))
    spontaneous = xr.DataArray(blank, dims=own_dims(subject))
    clean, evoked = clean - spontaneous, (response - spontaneous).clip(min=0)
    band = clean > clean.max(("y", "x")) / 2
    signal, rest = (_mean_within(evoked, part) for part in (band, ~band))
    snr = 20 * np.log10(signal.where(signal > 0) / rest.where(rest > 0))
    reason = xr.where(
        signal > 0,
        xr.where(rest > 0, "", "the noise gives no response"),
        "the edge gives no response",
    )
    if response.sizes["x"] != luminance.sizes["x"]:  # a coarser grid must not be joined into NaNs
        luminance = luminance.sel(y=response["y"], x=response["x"])
    variables: dict[str, Any] = {
        "snr": (snr, {"long_name": "signal-to-noise ratio", "units": "dB"}),
        "signal": (signal, response_labels(subject, "mean response to the edge")),
        "noise": (rest, response_labels(subject, "mean response elsewhere")),
        "luminance": (luminance, {"long_name": "luminance", "units": "1"}),
        "response": (response, response_labels(subject)),
    }
    settings = {"noise_contrast": noise_contrast, "orientation": orientation, "seed": seed}
    result = xr.Dataset(
        {
            name: array.drop_attrs(deep=False).assign_attrs(attrs)
            for name, (array, attrs) in variables.items()
        },
        attrs=protocol_attrs("noise_masking", subject, grid, **settings),
    ).assign_coords(reason=(reason.dims, reason.values))
    single = {"contrast": contrast, "wavelength": wavelength}
    return result.squeeze([name for name, given in single.items() if not is_sequence(given)])


def _values(name: str, given: Any, rule: Rule) -> list[float]:
    """Check one value or a sequence of them, and return a list."""
    listed = given if is_sequence(given) else [given]
    values = [rule.check(f"noise_masking.{name}", value) for value in listed]
    require_distinct(f"noise_masking.{name}", values)
    return values


def _mean_within(maps: xr.DataArray, region: xr.DataArray) -> xr.DataArray:
    return (maps * region).sum(("y", "x")) / region.sum(("y", "x")).clip(min=1)

"""A vector of texture features at every pixel."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.cells import DotPatternCell, GaborEnergyCell, GratingCell
from neurosim.cells.filters._blur import GaussianPool
from neurosim.core import Cell, Input, Network, Population
from neurosim.core._recording import provenance
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite
from neurosim.plumbing._rules import Rule, is_sequence, unknown_name
from neurosim.protocols.rig._subject import as_subject
from neurosim.texture._cooccurrence import cooccurrence


def _dot_patterns(sigma: Any = (2, 4, 8, 16), **others: Any) -> Population:
    sizes = list(sigma) if is_sequence(sigma) else [sigma]
    cell = DotPatternCell(sizes[0], scales=others.pop("scales", sizes))
    sweeps = {"sigma": sizes, "zeta": [2.5, 4, 6], "polarity": ["on", "off"]}
    return Population(cell, **sweeps | others)


def _oriented(cell: Cell) -> Callable[..., Population]:
    sweeps = {"sigma": [2, 4, 8], "orientation": np.arange(8) * 22.5}
    return lambda **others: Population(cell, **sweeps | others)


BANKS: dict[str, Callable[..., Population]] = {
    "dot-pattern": _dot_patterns,
    "grating": _oriented(GratingCell()),
    "gabor-energy": _oriented(GaborEnergyCell()),
}
COOCCURRENCE = "cooccurrence"


def bank(name: str, *, pooling: float | None = None, **parameters: Any) -> Population:
    """Build a named population of 24 texture cells.

    Parameters
    ----------
    name : {"dot-pattern", "grating", "gabor-energy"}
        Dot-pattern cells come in 4 sizes, 3 densities and 2 polarities; the others in 3 sizes and
        8 orientations.
    pooling : float, optional
        Standard deviation of a further Gaussian average of each response, in pixels.
    **parameters
        Any of the cells' own, to set or to sweep.

    See Also
    --------
    features : The responses of a bank to an image.
    neurosim.contours.model : The named models for contours.

    Examples
    --------
    >>> ns.texture.bank("dot-pattern").shape
    (4, 3, 2)
    """
    if name not in BANKS:
        raise ValueError(unknown_name("texture", "bank", name, BANKS))
    cells = BANKS[name](**parameters)
    pooling = Rule(float | None, above=0).check("bank.pooling", pooling)
    if not pooling:
        return cells
    return cells.map(lambda cell: GaussianPool(cell, pooling))


def features(
    operator: str | Cell | Population | Network, image: ArrayLike, **parameters: Any
) -> xr.DataArray:
    """Describe the texture at each pixel of one image.

    Parameters
    ----------
    operator : str or Population
        Any population, the name of a `bank`, or ``"cooccurrence"``: the energy, inertia and
        entropy of the grey-level co-occurrence matrix (GLCM) in four directions.
    image : array_like or xarray.DataArray
        One image, with the dims ``(y, x)``.
    **parameters
        Of the bank. Co-occurrence takes ``window`` (25 pixels), ``distances`` (1 and 4 pixels) and
        ``levels`` (8, from luminance 0 to 1).

    Returns
    -------
    xarray.DataArray
        Dims: the operator's own, then ``y`` and ``x``.

    See Also
    --------
    bank : The named populations.
    segment : The regions in which the features are alike.
    mahalanobis : The distance between the features of two textures.

    Examples
    --------
    >>> grating = ns.stimuli.sine_grating(ns.Grid((32, 32)), frequency=0.2, orientation=45)
    >>> maps = ns.texture.features("gabor-energy", grating, sigma=2)
    >>> maps.dims
    ('cell_orientation', 'y', 'x')
    >>> float(maps.mean(["y", "x"]).idxmax())
    45.0
    """
    luminance = Input()(image)
    if luminance.ndim != 2:
        raise ValueError(f"image must be one image (got dims {luminance.dims})")
    if operator == COOCCURRENCE:
        attrs = {"long_name": "feature", "units": "1"} | provenance(
            (COOCCURRENCE, repr(parameters))
        )
        return cooccurrence(luminance, **parameters).assign_attrs(attrs)
    if isinstance(operator, str):
        if operator not in BANKS:
            raise ValueError(unknown_name("texture", "operator", operator, [*BANKS, COOCCURRENCE]))
        return bank(operator, **parameters)(image)
    if parameters:
        raise TypeError(f"only a named operator takes parameters (got {', '.join(parameters)})")
    return as_subject(operator)(image)


def as_vectors(features: ArrayLike) -> Array:
    """Return (pixel, feature) values from maps that end in ``(y, x)``."""
    maps = as_labelled(features, "features").values
    require_finite(maps, "features")
    return maps.reshape(-1, maps.shape[-2] * maps.shape[-1]).T

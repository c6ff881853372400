"""The population behind the model ``v1-bank``."""

import math

from numpy.typing import ArrayLike

from neurosim.cells import (
    Compressed,
    GaborCell,
    GaborEnergyCell,
    LGNCell,
    Nonlinearity,
    NormalizationPool,
    Smoothed,
    WeightedSum,
)
from neurosim.cells.filters._blur import Thinned
from neurosim.core import Cell, Population
from neurosim.core._cell import STIMULUS
from neurosim.core._population import with_columns
from neurosim.fitting._data import as_shown, grey_frames
from neurosim.plumbing._rules import Rule

MOST_SAMPLES = 64  # along the stimulus, on the finest grid
SHORTEST_WAVELENGTH = 3  # samples in the finest wavelength
_SAMPLES_PER_CYCLE = 6  # of the longer wavelengths, which lie on coarser grids
_BLUR = 0.4  # samples of σ, which keep 70% of the finest wavelength and 25% of its alias
_ORIENTATIONS = 8
#: The thresholds of the luminance cells, in standard deviations from the mean of the stimulus.
_LEVELS = (-1.5, -0.75, 0.0, 0.75, 1.5)
_SOFTNESS = 0.25  # of those thresholds, in the same units


def v1_bank(
    stimulus: ArrayLike,
    *,
    envelope: float = 0.3,
    gamma: float = 0.6,
    knee: float = 0.1,
    semi_saturation: float = 0.1,
) -> Population:
    """Wire the bank of cells that ``fit("v1-bank", ...)`` reads out, scaled to a stimulus.

    The wavelengths double from 3 pixels until one spans half of the stimulus. A stimulus of more
    than 64 pixels a side is first taken to a grid that is 2, 4 or more times as coarse, and the
    wavelengths grow with it. At each wavelength there are these kinds of cell:

    ============== ==========================================================================
    ``luminance``  soft thresholds at five levels, at the two finest wavelengths only
    ``lgn``        an on and an off `~neurosim.LGNCell`
    ``simple``     a rectified `~neurosim.GaborCell` at 8 orientations and 4 phases
    ``complex``    a `~neurosim.GaborEnergyCell` at each orientation, on the parts of the image
                   that are lighter than the mean, and another on those that are darker
    ``normalized`` the energy at each orientation in a `~neurosim.NormalizationPool`
    ============== ==========================================================================

    These kinds and the defaults were tuned to the scores of 107 macaque V1 neurons under natural
    images; see ``experiments/v1_bank_tuning.py``.

    Parameters
    ----------
    stimulus : array_like or xarray.DataArray
        The still images or the movie, as for `~neurosim.fit`. Only their size, their mean luminance
        and its standard deviation (SD) are used.
    envelope : float
        The σ of the Gabor functions, in wavelengths.
    gamma : float
        Their aspect ratio, as in `~neurosim.GaborCell`.
    knee : float
        The LGN, simple and complex cells are `~neurosim.Compressed` above this response, in SDs.
    semi_saturation : float
        Of the normalization, in SDs.

    Returns
    -------
    Population
        Along ``cell_index``, with the columns ``kind``, ``wavelength`` in pixels, ``orientation``
        in degrees, and ``variant``. Select from it or add to it, and fit that with
        ``readout=True``.

    See Also
    --------
    neurosim.fit : Read recorded neurons out of this bank, or out of any population.

    Examples
    --------
    >>> bank = ns.fitting.v1_bank(np.random.default_rng(0).random((100, 12, 12)))
    >>> len(bank), len(bank.sel(kind="simple", wavelength=6))
    (126, 32)
    """
    envelope = Rule(float, above=0).check("v1_bank.envelope", envelope)
    knee = Rule(float, above=0).check("v1_bank.knee", knee)
    semi_saturation = Rule(float, above=0).check("v1_bank.semi_saturation", semi_saturation)
    frames = grey_frames(as_shown(stimulus))
    mean, spread = (float(f"{each:.3g}") for each in (frames.mean(dtype=float), frames.std()))
    if not spread:
        raise ValueError("the stimulus is uniform, so there is no contrast to scale the bank to")
    height, width = frames.shape[1:]
    orientations = [180 * n / _ORIENTATIONS for n in range(_ORIENTATIONS)]
    if min(height, width) == 1:  # bars have one orientation
        orientations = [0.0 if height == 1 else 90.0]
    finest = 2 ** max(math.ceil(math.log2(max(height, width) / MOST_SAMPLES)), 0)
    wavelengths = [SHORTEST_WAVELENGTH * finest]
    while wavelengths[-1] < max(height, width) / 2:
        wavelengths.append(2 * wavelengths[-1])

    light = WeightedSum(Population.from_cells([STIMULUS]), (1,), -mean, "rectified")
    dark = light.replace(weights=(-1,), bias=mean)
    members = []
    for wavelength in wavelengths:
        stride = max(wavelength // _SAMPLES_PER_CYCLE, finest)
        seen, sigma = _on_stride(STIMULUS, stride), envelope * wavelength
        found: list[tuple[Cell, str, float | None, str]] = []
        if wavelength in wavelengths[:2]:  # the readout's own pool gives the wider ones
            for level in _LEVELS:
                cell = _luminance_cell(seen, wavelength / 3, mean + level * spread, spread)
                found.append((cell, "luminance", None, f"{level:+g} SD"))
        for polarity in ("on", "off"):
            found.append((LGNCell(wavelength / 3, polarity, source=seen), "lgn", None, polarity))
        energy = GaborEnergyCell(sigma, 0, wavelength, gamma, seen)
        pool = NormalizationPool(
            Population(energy, orientation=orientations),
            radius=1,
            semi_saturation=semi_saturation * spread,
        )
        for orientation, normalized in zip(orientations, pool, strict=True):
            for phase in (0, 90, 180, 270):
                cell = GaborCell(sigma, orientation, wavelength, phase, gamma, True, source=seen)
                found.append((cell, "simple", orientation, f"phase {phase}"))
            for name, channel in (("light", light), ("dark", dark)):
                cell = energy.replace(orientation=orientation, source=_on_stride(channel, stride))
                found.append((cell, "complex", orientation, name))
            found.append((normalized, "normalized", orientation, ""))
        for cell, kind, angle, variant in found:
            if kind in ("lgn", "simple", "complex"):  # the other kinds saturate of themselves
                cell = Compressed(cell, knee * spread)
            members.append((cell, kind, wavelength, angle, variant))
    cells, *columns = zip(*members, strict=True)
    table = dict(zip(("kind", "wavelength", "orientation", "variant"), columns, strict=True))
    return with_columns(Population.from_cells(cells), **table)


def _on_stride(source: Cell, stride: int) -> Cell:
    """Return a cell on a coarser grid, after enough blur to prevent aliasing."""
    return source if stride == 1 else Thinned(source, _BLUR * stride, stride)


def _luminance_cell(source: Cell, sigma: float, level: float, spread: float) -> Cell:
    """Return a cell that rises from 0 to 1 as the luminance around it passes a level."""
    gain = 1 / (_SOFTNESS * spread)
    drive = WeightedSum(Population.from_cells([Smoothed(sigma, source)]), (gain,), -gain * level)
    return Nonlinearity(drive, saturation=1, response_units="a.u.")

"""Divisive normalization by a pool of neighbouring cells."""

import functools
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from neurosim.cells.surround._neighbourhood import Neighbourhood, neighbourhoods
from neurosim.cells.surround._pool_fitting import REPORT, Method, fit_pool
from neurosim.core._cell import Cell
from neurosim.core._immutable import parts_in_order, with_parts
from neurosim.core._layer import Layer
from neurosim.core._population import Population, with_labels_of
from neurosim.core._source import PREFIX, own_coords
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._shifted_sum import shifted_sum


class NormalizationPool(Layer):
    """A population, each cell's squared response divided by those of its neighbours.

    The response is ``P² / (Σ ω P²ₙ + σ²)``. The neighbours are the cells on a square lattice around
    the position, at nearby orientations and scales, without the cell itself. The result is a
    population with the same dims.

    Parameters
    ----------
    population : Population
    radius : int
        Steps of the lattice to each side.
    spacing : int, or one for each member, optional
        The step, in samples of each cell's own grid. By default twice a cell's ``sigma``, or half
        its ``wavelength``, or else one sample. Training by `to_torch` holds it fixed.
    inner_radius : float
        Positions fewer steps away than this are left out.
    orientation_span : int, optional
        How many orientations to each side are pooled; by default all.
    scale_span : int
        How many labels to each side are pooled along every other dim, even one that is no scale,
        such as that of a list of cells. ``len(population)`` pools them all.
    weighting : {"gaussian", "uniform"}
        Of the positions, until the pool is fitted. The Gaussian's width is ``radius``, and the
        weights sum to 1.
    semi_saturation : float
        σ, in units of the population's response, until the pool is fitted.
    learned : tuple, optional
        What `fit` or `with_weights` gave: σ² and then the weights, for each member.
    history : tuple, optional
        What `report` shows.

    See Also
    --------
    V1Cell : A single cell with the standard normalization pool.
    SurroundInhibition : Subtractive inhibition from a ring.

    References
    ----------
    Gbenro (2009), Modeling the nature of center-surround interactions in early visual cortex,
    eqs. 15–19.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborCell(sigma=2.2), orientation=range(0, 180, 45))
    >>> images = ns.stimuli.pink_noise(ns.Grid((96, 96)), frame=range(4))
    >>> ns.NormalizationPool(v1).fit(images).weights.dims
    ('cell_orientation', 'pool_orientation', 'dy', 'dx')
    """

    population: Population
    radius: int = parameter(2, at_least=0)
    spacing: int | tuple[int, ...] | None = parameter(None, at_least=1)
    inner_radius: float = parameter(0.0, at_least=0)
    orientation_span: int | None = parameter(None, at_least=0)
    scale_span: int = parameter(1, at_least=0)
    weighting: Literal["gaussian", "uniform"] = "gaussian"
    semi_saturation: float = parameter(0.03, above=0)
    learned: tuple[tuple[float, ...], ...] | None = parameter(None, at_least=0)
    history: tuple[tuple[float | None, ...], ...] | None = None

    def fit(
        self,
        images: Iterable[Any],
        method: Method = "least-squares",
        *,
        samples: int = 4000,
        seed: int = 0,
        client: Any = None,
    ) -> Self:
        """Return a new pool whose weights and σ² best predict each cell's squared response.

        Both are kept non-negative. The bottom fifth of each image is held out, for the `report`.

        Parameters
        ----------
        images : iterable of array_like, or a data set
            They are taken a few at a time, so memory does not grow with their number.
        method : {"least-squares", "gradient-descent", "maximum-likelihood"}
            The first two minimise the same squared error. The last takes each response as Gaussian
            with the pool as its variance; it reads the images many times, so they cannot be an
            iterator.
        samples : int
            Positions taken from each image, for each cell.
        seed : int
            Of those positions.
        client : dask.distributed.Client, optional
            A cluster to run on, in place of the local cores.
        """
        learned, history = fit_pool(
            self._neighbourhoods, images, method, samples, seed, client, self.semi_saturation**2
        )
        return self.replace(learned=learned, history=history)

    def with_weights(self, weights: xr.DataArray) -> Self:
        """Return a new pool with these `weights`, and σ² from their coordinate ``constant``."""
        like = self.weights
        try:
            given = (
                xr.align(weights, like, join="exact")[0].broadcast_like(like).transpose(*like.dims)
            )
        except ValueError as error:
            raise ValueError(f"weights must have the labels of pool.weights: {error}") from None
        count = len(self)
        values = given.values.reshape(count, count, *like.shape[-2:])
        constants = given.coords.get("constant", like["constant"]).broadcast_like(like["constant"])
        learned = []
        for around, constant, own in zip(
            self._neighbourhoods, constants.values.ravel(), values, strict=True
        ):
            learned.append((constant, *own[around.members][around.mask]))
        return self.replace(learned=learned, history=None)

    @property
    def weights(self) -> xr.DataArray:
        """ω for each cell, over the ``pool_`` cells and the lattice steps ``dy`` and ``dx``.

        Its coordinate ``constant`` is each cell's σ², and ``step`` its lattice step in pixels.
        """
        side = 2 * self.radius + 1
        values = np.zeros((len(self), len(self), side, side))
        for number, around in enumerate(self._neighbourhoods):
            values[number, around.members] = self._kernels[number]
        pooled = {
            dim.replace(PREFIX, "pool_", 1): list(labels) for dim, labels in self.coords.items()
        }
        steps = np.arange(-self.radius, self.radius + 1)
        pixels = [around.spacing * around.cell.stride for around in self._neighbourhoods]
        coords: dict[Any, Any] = {
            "dy": ("dy", -steps, {"long_name": "steps up"}),
            "dx": ("dx", steps, {"long_name": "steps right"}),
            "constant": (self.dims, np.reshape(self._constants, self.shape), {"long_name": "σ²"}),
            "step": (self.dims, np.reshape(pixels, self.shape), {"units": "px"}),
        }
        return xr.DataArray(
            values.reshape(*self.shape, *self.shape, side, side),
            own_coords(self) | pooled | coords,
            (*self.dims, *pooled, "dy", "dx"),
            "weights",
            {"long_name": "weight", "units": "1"},
        )

    @property
    def report(self) -> xr.Dataset:
        """How the fit went for each cell: its convergence, and its training and held-out errors."""
        if self.history is None:
            raise ValueError("this pool has no report, since it was not fitted; call fit()")
        columns = np.array(self.history, float).T.reshape(-1, *self.shape)
        variables = {
            name: (self.dims, values.astype(kind), {"long_name": label, "units": "1"})
            for (name, (label, kind)), values in zip(REPORT.items(), columns, strict=True)
        }
        return xr.Dataset(variables, own_coords(self))

    def _build(self) -> Population:
        cells = [
            Normalized(
                around.cell,
                around.squares,
                tuple(kernel.ravel().tolist()),
                constant,
                around.spacing,
            )
            for around, kernel, constant in zip(
                self._neighbourhoods, self._kernels, self._constants, strict=True
            )
        ]
        return with_labels_of(self.population, cells)

    @functools.cached_property
    def _neighbourhoods(self) -> list[Neighbourhood]:
        found = neighbourhoods(
            self.population,
            self.radius,
            self.spacing,
            self.inner_radius,
            self.orientation_span,
            self.scale_span,
        )
        if not all(around.mask.any() for around in found):
            raise ValueError(
                "NormalizationPool leaves a cell with no neighbour; "
                "raise its radius, or lower its inner_radius"
            )
        sizes = [1 + int(around.mask.sum()) for around in found]
        if self.learned is not None and list(map(len, self.learned)) != sizes:
            raise ValueError(
                "NormalizationPool.learned does not fit this pool; set learned=None and fit again"
            )
        return found

    @property
    def _constants(self) -> list[float]:
        """For each cell, its σ²."""
        if self.learned:
            return [each[0] for each in self.learned]
        return [self.semi_saturation**2] * len(self.population)

    @functools.cached_property
    def _kernels(self) -> list[Array]:
        """For each cell, its (neighbour, row, column) weights."""
        steps = np.arange(-self.radius, self.radius + 1) / max(self.radius, 1)
        profile = (
            np.exp(-(steps**2 + steps[:, None] ** 2) / 2) if self.weighting == "gaussian" else 1.0
        )
        kernels = []
        for number, around in enumerate(self._neighbourhoods):
            kernel = around.mask * profile / (around.mask * profile).sum()
            if self.learned:
                kernel[around.mask] = self.learned[number][1:]
            kernels.append(kernel)
        return kernels


def with_fixed_spacings(model: Any) -> Any:
    """Return a model whose pools state their spacings, which then no longer follow cells' sizes."""
    replaced: dict[Any, Any] = {}
    for part in parts_in_order(model):
        new = with_parts(part, replaced)
        if isinstance(new, NormalizationPool) and new.spacing is None:
            spacings = tuple(around.spacing for around in new._neighbourhoods)
            new = new.replace(spacing=spacings[0] if len(set(spacings)) == 1 else spacings)
        replaced[part] = new
    return replaced[model]


class Normalized(Cell):
    """One member of a `NormalizationPool`."""

    source: Cell
    squares: Population
    #: Flattened from (neighbour, row, column).
    weights: tuple[float, ...]
    constant: float = parameter(above=0)
    spacing: int = parameter(at_least=1)

    together = True

    @property
    def reach(self) -> int:
        return self._kernel.shape[1] // 2 * self.spacing * self.stride

    def respond(self, own: Array, squares: Array) -> Array:
        pool = shifted_sum(squares, self._kernel.astype(own.dtype), self.spacing)
        margin = self.reach // self.stride
        inside = own[:, margin : own.shape[1] - margin, margin : own.shape[2] - margin]
        return inside**2 / (pool + self.constant)

    @functools.cached_property
    def _kernel(self) -> Array:
        side = round((len(self.weights) / len(self.squares)) ** 0.5)
        return np.reshape(self.weights, (-1, side, side))

"""Lateral connections: excitation along a contour, and suppression across it."""

import collections
import math

import numpy as np

from neurosim.cells.complex._bands import power_of_two_below
from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.filters._nonlinearity import Squared
from neurosim.cells.surround._association_field import association_field, field_radius
from neurosim.core._cell import Cell
from neurosim.core._layer import Layer
from neurosim.core._population import Population, require_room, with_labels_of
from neurosim.core._source import PREFIX, on_grid
from neurosim.core._value import parameter
from neurosim.core._wiring import afferents
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import brief

_ANGLES = ("orientation", "direction")
#: The default ``distance``, in wavelengths and in σ. They agree for a Gabor cell's default σ/λ.
_WAVELENGTHS = 4
_SIGMAS = 10
_BLUR = 0.1  # the σ of the local mean in P, as a fraction of the distance
_WIDEST_STEP = 0.2  # of the grid on which the gain is found, as a fraction of the distance
_FEWEST_SAMPLES = 3  # that the distance may span


class LateralConnections(Layer):
    """An oriented population whose cells help those along a contour, and suppress those beside it.

    The response is ``g · r``, where ``r`` is the cell's own. The gain starts at 1, and each step
    makes it::

        g = (1 + excitation · E / (P + E)) / (1 + suppression · S / (P + S))

    ``P`` is the local mean of ``r²``. ``E`` is the strongest ``w · g · P`` among the
    neighbours along the contour, averaged over its two ends. The link ``w`` is greatest where both
    cells are tangent to one gentle arc. ``S`` is the same with the links turned across the contour.

    So a silent cell stays silent, the gain is bounded however many steps there are, and the units
    of ``r`` do not matter. The result is a population with the same dims.

    Parameters
    ----------
    population : Population
        Any with the dim ``cell_orientation`` or ``cell_direction``, in degrees across the contour.
        Opposite polarities share a gain. Cells that differ along another dim are not linked.
    steps : int
        Each reaches 1.6 times ``distance`` further. They take no time.
    excitation, suppression : float
        The gain stays between ``1 / (1 + suppression)`` and ``1 + excitation``. If they are equal,
        uniform activity such as a spontaneous rate is left as it is. If both are under 8, the steps
        converge on any stimulus.
    distance : float, optional
        At which links are strongest, in pixels. By default four times the cells' ``wavelength``
        or ten times their ``sigma``, whichever is more. For cells that take no wavelength it is at
        least their reach, and for those with no sigma either, twice their reach.
    bend : float
        The turn of an arc, in degrees, at which a link has fallen to 0.61 of a straight one.

    See Also
    --------
    SurroundInhibition : Subtractive inhibition from a ring.
    NormalizationPool : Divisive normalization by neighbouring cells.

    References
    ----------
    Field, Hayes and Hess (1993), Contour integration by the human visual system: evidence for a
    local "association field". The equation is this project's own.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborEnergyCell(sigma=4), orientation=range(0, 180, 15))
    >>> cell = ns.LateralConnections(v1, steps=1).sel(orientation=0)
    >>> flanked = ns.stimuli.flanked_gabor(ns.Grid((161, 161)), flank_axis=[0, 90])
    >>> along, beside = ns.protocols.electrode(cell, flanked).values
    >>> bool(along > 4 * beside)
    True
    """

    population: Population
    steps: int = parameter(3, at_least=0)
    excitation: float = parameter(3.0, at_least=0, at_most=1000)
    suppression: float = parameter(3.0, at_least=0, at_most=1000)
    distance: float | None = parameter(None, above=0, units="px")
    bend: float = parameter(30.0, at_least=1, at_most=90, units="deg")

    def validate(self) -> None:
        if not self._dim:
            raise ValueError(
                "LateralConnections.population must have the dim cell_orientation "
                f"(got {self.population.dims})"
            )
        angles = self.population.coords[self._dim]
        if not all(isinstance(each, int | float) and math.isfinite(each) for each in angles):
            raise ValueError(
                f"LateralConnections.population must have degrees as the labels of {self._dim} "
                f"(got {brief(angles)})"
            )
        require_room(2 * self.steps * len(self.population), "take fewer steps")

    @property
    def _dim(self) -> str:
        """The population's dim of orientations or directions, or "" if it has none."""
        for name in _ANGLES:
            if PREFIX + name in self.population.dims:
                return PREFIX + name
        return ""

    def _build(self) -> Population:
        if not self.steps or not (self.excitation or self.suppression):
            return self.population
        cells, axis = list(self.population), self.population.dims.index(self._dim)
        numbers = np.arange(len(cells)).reshape(self.population.shape)
        for run in np.moveaxis(numbers, axis, -1).reshape(-1, numbers.shape[axis]):
            for number, gain in zip(run, self._gains([cells[n] for n in run]), strict=True):
                cells[number] = Amplified(cells[number], gain)
        return with_labels_of(self.population, cells)

    def _gains(self, cells: list[Cell]) -> list[Cell]:
        """Unroll the steps for one cell of each orientation."""
        distance = self._distance(cells)
        # The gain is smooth, so it is found on a coarse grid.
        stride = max(power_of_two_below(_WIDEST_STEP * distance), *(each.stride for each in cells))
        axes = [round(each % 180, 6) % 180 for each in self.population.coords[self._dim]]
        squares: dict[float, list[Cell]] = collections.defaultdict(list)
        for axis, cell in zip(axes, cells, strict=True):
            squares[axis].append(Squared(cell))
        power = {
            axis: on_grid(GaussianPool(_greatest(each), _BLUR * distance), stride)
            for axis, each in squares.items()
        }
        links = (self.excitation, self.suppression, distance, self.bend)
        activity = power
        for _ in range(self.steps):
            around = Population.from_cells(activity.values(), orientation=list(activity))
            gain = {axis: LateralGain(own, around, axis, *links) for axis, own in power.items()}
            activity = {axis: Amplified(own, gain[axis]) for axis, own in power.items()}
        return [gain[axis] for axis in axes]

    def _distance(self, cells: list[Cell]) -> float:
        least = _FEWEST_SAMPLES * max(each.stride for each in cells)
        if self.distance is None:
            usual = max(map(_usual_distance, cells))
            if math.isinf(usual):
                raise ValueError(
                    "LateralConnections.distance must be given, since the cells have no "
                    "wavelength, sigma or finite reach"
                )
            return max(usual, least)
        if self.distance < least:
            raise ValueError(
                f"LateralConnections.distance must be at least {least} px, which is "
                f"{_FEWEST_SAMPLES} samples of the cells' grid (got {self.distance:g})"
            )
        return self.distance


class LateralGain(Cell):
    """One step of `LateralConnections`, for the cells of one orientation."""

    power: Cell
    #: Of every orientation, after the step before.
    activity: Population
    orientation: float = parameter(units="deg")
    excitation: float = parameter(at_least=0)
    suppression: float = parameter(at_least=0)
    distance: float = parameter(above=0, units="px")
    bend: float = parameter(above=0, units="deg")

    units = "1"
    together = True

    def validate(self) -> None:
        # The compiled loop reads by address, so a damaged file must not get that far.
        if self.activity.dims != (f"{PREFIX}orientation",):
            raise ValueError("LateralGain.activity must have the one dim cell_orientation")
        if self.distance < _FEWEST_SAMPLES * self.stride:
            raise ValueError(f"LateralGain.distance must be at least {_FEWEST_SAMPLES} samples")

    @property
    def reach(self) -> int:
        return field_radius(self.distance / self.stride) * self.stride

    def respond(self, power: Array, activity: Array) -> Array:
        (angles,) = self.activity.coords.values()
        lobes = association_field(self.orientation, angles, self.distance / self.stride, self.bend)
        ahead, left, behind, right = (lobe.strongest(activity) for lobe in lobes)
        margin = self.reach // self.stride
        own = power[:, margin:-margin, margin:-margin] + np.finfo(power.dtype).tiny
        along, across = (ahead + behind) / 2, (left + right) / 2
        helped = 1 + self.excitation * (along / (own + along))
        return helped / (1 + self.suppression * (across / (own + across)))


class Amplified(Cell):
    """A cell's response, times a gain."""

    source: Cell
    gain: Cell

    together = True

    @property
    def units(self) -> str:  # type: ignore[override]
        return self.source.units

    def respond(self, response: Array, gain: Array) -> Array:
        return response * gain


def _greatest(cells: list[Cell]) -> Cell:
    return cells[0] if len(cells) == 1 else Population.from_cells(cells).max()


def _usual_distance(cell: Cell) -> float:
    """Return the default ``distance``, from the scale of the nearest oriented cell upstream."""
    chain = [cell]
    while afferents(chain[-1]):
        chain.append(afferents(chain[-1])[0])
    oriented = [each for each in chain if each.parameters.keys() & _ANGLES]
    for each in oriented + chain:
        sigma, wavelength = (_length(each, name) for name in ("sigma", "wavelength"))
        if sigma or wavelength:
            usual = max(_WAVELENGTHS * wavelength, _SIGMAS * sigma)
            # Without a wavelength, sigma may describe only a part, such as a CORF cell's LGN input.
            is_whole = "wavelength" in each.parameters or math.isinf(each.total_reach)
            return usual if is_whole else max(usual, each.total_reach)
    return 2 * cell.total_reach


def _length(cell: Cell, name: str) -> float:
    value = cell.parameters.get(name)
    return max(value, 0) if isinstance(value, int | float) else 0

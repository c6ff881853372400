"""The base class of every cell, and the few cells that the engine itself knows."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from neurosim.core._hooks import is_redefined_after, is_wiring, read_hook, read_memory, wire
from neurosim.core._recording import record_maps
from neurosim.core._source import Source, all_nodes
from neurosim.core._spelling import spell
from neurosim.core._value import Value, parameter
from neurosim.engine._moving import extra_reach
from neurosim.engine._node import Node
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import brief
from neurosim.plumbing._threads import in_threads

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

#: What a cell or a circuit keeps of its place in the graph.
_WIRING = ("_identity", "_scales", "_ppd", "_wiring", "_inputs", "_finest_input", "_axes")


class Cell(Value, Source):
    """A model neuron, repeated at every position of the visual field.

    A cell is an immutable value: equal cells are one node of a network and are computed once. To
    add a type, annotate its parameters, and override `respond` and any of `inputs`, `reach`,
    `stride`, `linear_kernel` and `validate`.

    Any parameter in pixels can be given in degrees instead, as ``sigma_deg=0.1, ppd=32``. The cell
    then keeps that ``ppd``: protocols use it, and a stimulus of another scale is refused.

    Attributes
    ----------
    units : str
        Units of the response.
    memory : float
        For a cell that responds in time: how far `respond` looks into the past of its inputs, in
        seconds. Define it as a property, and give `respond` the keyword ``dt``.
    defers_shifts : bool
        If true, each input of `respond` has a ``shape`` but is yet to be cut out and interpolated,
        which its method ``cut_out()`` does. So does `numpy.asarray`, but without a gradient. It
        saves memory in a cell with many shifted inputs.
    together : bool
        If true, cells of this type at one depth of a network go to `respond_together`, so
        `respond` must be safe to run on several threads at once.

    See Also
    --------
    Population : Many cells that differ in some parameters.
    Network : Several cells or populations that run together.
    Circuit : The base class for cells that act on one another.
    parameter : Declare a parameter's range and units.
    neurosim.testing.check_cell : Test a new type of cell.

    Examples
    --------
    >>> class OnOffCell(ns.Cell):
    ...     sigma: float = ns.parameter(2.2, above=0, units="px")
    ...
    ...     @property
    ...     def inputs(self):
    ...         return ns.LGNCell(self.sigma, "on"), ns.LGNCell(self.sigma, "off")
    ...
    ...     def respond(self, on, off):
    ...         return on + off
    >>> response = OnOffCell(sigma=1.5)(np.eye(16))
    >>> response.dims, response.shape
    (('y', 'x'), (16, 16))
    >>> OnOffCell(sigma_deg=0.1, ppd=32).sigma
    3.2
    """

    units: ClassVar[str] = "a.u."
    defers_shifts: ClassVar[bool] = False
    together: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_redefined_after(cls, "respond", "together"):
            cls.together = False  # an inherited shortcut would pass over the new respond
        if _shares_work(cls) and is_redefined_after(cls, "inputs", "together"):
            cls.together = False  # and it may take cells with equal parameters to have equal inputs

    def __call__(self, stimulus: ArrayLike) -> xr.DataArray:
        """Respond at every position of a stimulus.

        Parameters
        ----------
        stimulus : array_like or xarray.DataArray
            Luminance with last dims ``(y, x)``, after any number of others. A cell with memory
            follows the dim ``time``, and without it gives its steady state.

        Returns
        -------
        xarray.DataArray
            Dims: the stimulus's leading ones, then ``y`` and ``x``.

        Examples
        --------
        >>> grid = ns.Grid((33, 33))
        >>> gratings = ns.stimuli.sine_grating(grid, frequency=0.18, orientation=[0, 45, 90])
        >>> response = ns.GaborEnergyCell(orientation=45)(gratings)
        >>> response.dims
        ('orientation', 'y', 'x')
        >>> float(response.sel(x=0, y=0).idxmax())
        45.0
        """
        return record_maps({"response": self}, stimulus)["response"]

    @property
    def inputs(self) -> tuple[Source, ...]:
        """The cells and populations that feed this one, in the order `respond` takes them.

        By default, the parameters that are cells or populations, or else the stimulus.
        """
        return default_inputs(self)

    @property
    def reach(self) -> float:
        """How far `respond` looks into its inputs, in pixels along x or y.

        0 by default. With ``math.inf``, the cell is given the whole image.
        """
        return 0

    @property
    def stride(self) -> int:
        """Pixels between samples of the response: a power of 2, by default the finest input's."""
        return self._finest_input

    @property
    def linear_kernel(self) -> ArrayLike | None:
        """The weights of a cell whose `respond` is nothing but a weighted sum of its one input.

        Stating them lets many such cells be recorded by matrix products, and
        `~neurosim.testing.check_cell` verifies them against `respond`. There is one for each sample
        of the input, in an odd number of rows from the top and an odd number of columns, with the
        cell's position in the middle: the layout of `scipy.ndimage.correlate`. None by default.
        """
        return None

    def respond(self, *inputs: Any) -> Array:
        """Compute the response from those of the inputs.

        Parameters
        ----------
        *inputs : numpy.ndarray
            One read-only array per input, shaped ``(frame, y, x)``; a population's own dims come
            before those. All are on one grid, and extend `reach` beyond the wanted positions.
        dt : float
            Only for a cell with a ``memory``: the seconds between frames. The frames are then
            consecutive, and begin with the ``ceil(memory / dt)`` before those that are wanted.

        Returns
        -------
        numpy.ndarray
            ``(frame, y, x)``, with the margin and the earlier frames, or without them.
        """
        raise NotImplementedError

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> Sequence[Array] | Array:
        """Compute several cells; by default, on several threads.

        Override it to share work, such as one Fourier transform of a common input. An override is
        given cells that all respond at the same positions.

        Parameters
        ----------
        cells : sequence of Cell
        inputs : sequence of tuple
            For each cell, the arguments of its `respond`.

        Returns
        -------
        sequence of numpy.ndarray, or numpy.ndarray
            One response for each cell. If they come as one array, it must be a new one, since it
            may become the result without a copy.
        """
        pixels = sum(math.prod(each[0].shape) for each in inputs)
        pairs = list(zip(cells, inputs, strict=True))
        return in_threads(lambda pair: pair[0].respond(*pair[1]), pairs, pixels)

    def shifted(self, x: float = 0, y: float = 0, **degrees: float) -> Cell:
        """Return the same cell with its receptive field ``x`` pixels right and ``y`` pixels up.

        A shift by a fraction of a pixel does not blur the response. The cell is computed on a
        stimulus that is moved the other way, by band-limited interpolation.

        Parameters
        ----------
        x, y : float
            The shift, in pixels.
        **degrees : float
            The shift as ``x_deg`` and ``y_deg``, with a ``ppd`` unless the cell has one.

        Examples
        --------
        The receptive field lies 3 pixels to the right, so it is on a central spot at x = -3.

        >>> spot = np.zeros((33, 33))
        >>> spot[16, 16] = 1
        >>> response = ns.LGNCell().shifted(x=3)(spot)
        >>> int(response.sel(y=0).idxmax())
        -3
        """
        pixels = {name: each for name, each in (("x", x), ("y", y)) if each != 0}
        return Shifted(self, **pixels, **degrees)

    def resampled(self, stride: int) -> Cell:
        """Return the same cell on a grid with ``stride`` pixels between samples.

        A coarser grid picks samples, without smoothing; a finer one interpolates linearly.

        Parameters
        ----------
        stride : int
            A power of 2.

        Examples
        --------
        >>> ns.LGNCell().resampled(4)(np.eye(16)).x.values.tolist()
        [-8, -4, 0, 4]
        """
        return Resampled(self, stride)

    def _on_grid(self, stride: int) -> Cell:
        """Return the cell `resampled`, or itself if it is on that grid already."""
        return self if self._node.stride == stride else self.resampled(stride)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_wiring():
            wire(self)  # reads and checks every hook

    @property
    def _members(self) -> tuple[Cell, ...]:
        return (self,)

    @property
    def _fused(self) -> Cell | None:
        """A cell with the same response that does its inputs' work too, if that is quicker."""
        return None

    def _fused_node(self) -> Node | None:
        fused = self._fused
        return None if fused is None else fused._node

    @functools.cached_property
    def _inputs(self) -> tuple[Source, ...]:
        return read_inputs(self)

    @functools.cached_property
    def _finest_input(self) -> int:
        return min((node.stride for node in all_nodes(self._inputs)), default=1)

    @property
    def _node(self) -> Node:
        return vars(self).get("_wiring") or wire(self)

    def _role(self, stride: int) -> dict[str, Any]:
        """Check the cell, and return the fields of `Node` that are special to its kind."""
        kind: Any = type(self)
        if kind.respond is Cell.respond:
            raise TypeError(f"{kind.__name__} must define respond()")
        return {"memory": read_memory(self), "shares_work": _shares_work(kind)}

    def _shortcuts(self) -> dict[str, Any]:
        """Return the fields of `Node` that let the engine take a quicker path than `respond`."""
        return {}


def default_inputs(owner: Value) -> tuple[Source, ...]:
    """Return the parameters that are cells or populations, or else the stimulus."""
    sources = tuple(each for each in owner.parameters.values() if isinstance(each, Source))
    return sources or (STIMULUS,)


def read_inputs(owner: Value) -> tuple[Source, ...]:
    """Return the checked ``inputs`` of a cell or a circuit."""
    name, inputs = type(owner).__name__, read_hook(owner, "inputs")
    inputs = (inputs,) if isinstance(inputs, Source) else inputs
    if not isinstance(inputs, tuple | list) or not all(isinstance(i, Source) for i in inputs):
        raise TypeError(f"{name}.inputs must be cells or populations (got {brief(inputs)})")
    if not inputs and not isinstance(owner, Input):
        raise ValueError(f"{name}.inputs must not be empty; the stimulus is Input()")
    return tuple(inputs)


def stand_in(cell: Any, values: Mapping[str, Any]) -> Any:
    """Return a cell or a circuit that is wired as this one is, and has other, unchecked values."""
    other, own = object.__new__(type(cell)), vars(cell)
    # All else that the cell has kept may follow from the old values.
    kept = {name: own[name] for name in _WIRING if name in own}
    vars(other).update(cell.parameters | kept | dict(values))
    return other


def _shares_work(kind: type[Cell]) -> bool:
    """Say whether a type's ``respond_together`` is its own, and not the one that uses threads."""
    default = vars(Cell)["respond_together"].__func__
    return getattr(kind.respond_together, "__func__", None) is not default


class Input(Cell):
    """The stimulus itself, where every network begins.

    Parameters
    ----------
    channel : {"luminance", "red", "green", "blue"}
        What to read from a stimulus that has a ``channel`` dim. A grey stimulus gives the same in
        every channel.

    See Also
    --------
    Cell : Any cell reads ``Input()`` unless it names other inputs.

    Examples
    --------
    >>> class RedMinusGreen(ns.Cell):
    ...     @property
    ...     def inputs(self):
    ...         return ns.Input("red"), ns.Input("green")
    ...
    ...     def respond(self, red, green):
    ...         return red - green
    >>> import xarray as xr
    >>> orange = xr.DataArray(np.full((8, 8, 3), [1.0, 0.25, 0.0]), dims=("y", "x", "channel"))
    >>> float(RedMinusGreen()(orange).sel(x=0, y=0))
    0.75
    """

    channel: Literal["luminance", "red", "green", "blue"] = "luminance"

    @property
    def inputs(self) -> tuple[Source, ...]:
        return ()

    def _role(self, stride: int) -> dict[str, Any]:
        return {"channel": self.channel}


class Relay(Cell):
    """A cell that passes on its one input's response from another position.

    Subclasses define `offset` in place of `respond`. The engine reads the input there, bilinearly
    between samples, so a relay costs no map of its own.

    See Also
    --------
    Cell.shifted : Move any cell, without a new class and without blurring it.

    Examples
    --------
    >>> class RightNeighbour(ns.Relay):
    ...     distance: float = ns.parameter(2.0, units="px")
    ...
    ...     @property
    ...     def offset(self):
    ...         return self.distance, 0.0
    >>> ramp = np.tile(np.arange(-8.0, 9.0), (17, 1))  # each pixel holds its own x
    >>> float(RightNeighbour(2.5)(ramp).sel(x=0, y=0))
    2.5
    """

    @property
    def offset(self) -> tuple[float, float]:
        """Where the input is read: pixels to the right, and pixels up."""
        raise NotImplementedError(f"{type(self).__name__} must define offset")

    @property
    def reach(self) -> float:
        return max(map(abs, read_hook(self, "offset")))

    @property
    def units(self) -> str:  # type: ignore[override]
        return _unmoved(self).units

    def _role(self, stride: int) -> dict[str, Any]:
        name = type(self).__name__
        if len(self._inputs) != 1 or not isinstance(self._inputs[0], Cell):
            raise TypeError(f"{name}.inputs must be exactly one cell, since it is a Relay")
        if stride != self._finest_input:
            raise ValueError(f"{name}.stride must be its input's, since it is a Relay")
        return {"offset": tuple(map(float, read_hook(self, "offset")))}


class Shifted(Relay):
    """A cell with its receptive field moved; see `Cell.shifted`."""

    source: Cell
    x: float = parameter(0.0, units="px")
    y: float = parameter(0.0, units="px")

    @property
    def offset(self) -> tuple[float, float]:
        return self.x, self.y

    @property
    def reach(self) -> float:
        return super().reach + extra_reach(self.offset, self.source._node)

    def _role(self, stride: int) -> dict[str, Any]:
        return super()._role(stride) | {"exact": True}

    def _spell(self) -> str:
        return f"{spell(self.source)}.shifted(x={self.x!r}, y={self.y!r})"


class Bilinear(Relay):
    """A cell's map, read between its samples, which is quicker than moving the cell there."""

    source: Cell
    x: float = parameter(units="px")
    y: float = parameter(units="px")

    @property
    def offset(self) -> tuple[float, float]:
        return self.x, self.y


class Resampled(Cell):
    """A cell on another grid; see `Cell.resampled`."""

    source: Cell
    step: int = parameter(units="px")

    together = True

    @property
    def stride(self) -> int:
        return self.step

    @property
    def units(self) -> str:  # type: ignore[override]
        return _unmoved(self).units

    def respond(self, response: Array) -> Array:
        return response

    def _shortcuts(self) -> dict[str, Any]:
        return {"affine": True}

    def _spell(self) -> str:
        return f"{spell(self.source)}.resampled({self.step})"


def _unmoved(cell: Any) -> Cell:
    """Return the cell whose response is passed on, however often it was moved or resampled."""
    cell = cell._inputs[0]
    while isinstance(cell, Shifted | Bilinear | Resampled):
        cell = cell.source
    return cell


STIMULUS = Input()

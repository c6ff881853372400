"""What cells and populations have in common, and what other folders may ask of either."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from neurosim.engine._graph import depth_first
from neurosim.engine._node import Node

#: Starts the name of each of a population's dims.
PREFIX = "cell_"


class Axis(NamedTuple):
    """One dimension of a population. ``name`` is without the prefix."""

    name: str
    labels: tuple[Any, ...]
    #: More labels for the same members, each with its name, as in a table.
    columns: tuple[tuple[str, tuple[Any, ...]], ...] = ()

    def taken(self, places: Sequence[int]) -> "Axis":
        """Return the axis of some of the members."""

        def take(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(values[place] for place in places)

        columns = tuple((name, take(values)) for name, values in self.columns)
        return Axis(self.name, take(self.labels), columns)

    @property
    def all_columns(self) -> tuple[tuple[str, tuple[Any, ...]], ...]:
        """The axis's own name and labels, and then those of each column."""
        return ((self.name, self.labels), *self.columns)


class Source:
    """What can feed a cell or be recorded: a cell, or a labelled array of them."""

    _axes: tuple[Axis, ...] = ()

    @property
    def _members(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _coords(self) -> dict[Hashable, Any]:
        return {}

    def _on_grid(self, stride: int) -> Any:
        raise NotImplementedError

    @property
    def total_reach(self) -> float:
        """How far from its position a response depends on the stimulus, in pixels along x or y.

        It adds up the ``reach`` of each cell on the longest path from the stimulus.
        """
        return max(node.total_reach for node in nodes_of(self))

    @property
    def total_memory(self) -> float:
        """How far back a response depends on the stimulus, in seconds."""
        return max(node.total_memory for node in nodes_of(self))


def members(source: Source) -> tuple[Any, ...]:
    """Return a population's cells, or a cell alone."""
    return source._members


def nodes_of(source: Source) -> tuple[Node, ...]:
    """Return what the engine runs for each member."""
    if "_nodes" not in vars(source):
        vars(source)["_nodes"] = tuple(cell._node for cell in source._members)
    return vars(source)["_nodes"]


def all_nodes(sources: Iterable[Source]) -> list[Node]:
    """Return the nodes of several sources, in one list."""
    nodes: list[Node] = []
    for source in sources:
        nodes += nodes_of(source)
    return nodes


def finest_stride(source: Source) -> int:
    """Return the smallest stride of any member."""
    return min(node.stride for node in nodes_of(source))


def response_units(source: Source) -> str:
    """Return the units of a response, which are arbitrary if the members differ in theirs."""
    if "_response_units" not in vars(source):
        # Filters take their units from their inputs, so those come first, and nothing recurses.
        for node in depth_first(nodes_of(source), _inputs_without_units):
            cell: Any = node.cell
            vars(cell)["_response_units"] = cell.units
        units = [cell.units for cell in source._members]
        are_alike = all(each == units[0] for each in units)
        vars(source)["_response_units"] = units[0] if are_alike else "a.u."
    return vars(source)["_response_units"]


def _inputs_without_units(node: Node) -> list[Node]:
    return [each for each in node.afferents if "_response_units" not in vars(each.cell)]


def own_dims(source: Source) -> tuple[str, ...]:
    """Return a population's dims; a cell has none."""
    return tuple(PREFIX + axis.name for axis in source._axes)


def own_shape(source: Source) -> tuple[int, ...]:
    """Return the size of each of those dims."""
    return tuple(len(axis.labels) for axis in source._axes)


def own_coords(source: Source) -> dict[Hashable, Any]:
    """Return a population's coordinates, ready for xarray; a cell has none."""
    return source._coords()


def on_grid(source: Source, stride: int) -> Any:
    """Return a cell or population with every member resampled, unless it has this stride."""
    return source._on_grid(stride)

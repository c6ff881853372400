"""Labelled arrays of cells."""

from __future__ import annotations

import functools
import html
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from neurosim.core._cell import Cell, Shifted
from neurosim.core._immutable import Immutable
from neurosim.core._labels import (
    as_column,
    as_labels,
    check_axes,
    coordinates,
    expand_sweep,
    find_labels,
)
from neurosim.core._pairing import paired
from neurosim.core._pooling import Maximum, Winner
from neurosim.core._recording import record_maps
from neurosim.core._source import PREFIX, Axis, Source, nodes_of, own_dims, own_shape
from neurosim.core._spelling import spell
from neurosim.core._table import as_columns, build_rows
from neurosim.core._value import Value, rules, rules_with_degrees
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule, brief, is_sequence, length, unknown_name

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

_BYTES_PER_CELL = 10_000  # roughly, with the cells that feed it


class Population(Immutable, Source):
    """A labelled array of cells: one for each combination of the swept parameters.

    Like a cell, it is an immutable value that can be called on a stimulus or feed other cells.

    Parameters
    ----------
    cell : Cell or Circuit
        Gives the type, and the parameters that are not swept. A circuit's own dims come last.
    **sweeps
        A sequence becomes the dim ``cell_<parameter>``, and so does a dict of label to value. A
        population given for an input brings its own dims, with one new cell for each of its
        members. A single value just sets the parameter. Lengths may be in degrees, as for a `Cell`.

    See Also
    --------
    Population.from_cells : Gather cells that are already made, of any types.
    Population.from_table : Make individual neurons, one for each row of a table.
    Network : Run several populations together.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborCell(sigma=2.2), orientation=range(0, 180, 30))
    >>> v1(np.eye(32)).dims
    ('cell_orientation', 'y', 'x')
    >>> v1.sel(orientation=60)
    GaborCell(sigma=2.2, orientation=60.0, phase=90.0, gamma=0.5)
    """

    _cells: tuple[Cell, ...]

    def __init__(self, cell: Cell | Value, /, **sweeps: Any) -> None:
        if not (isinstance(cell, Value) and isinstance(cell, Population)):
            Rule(Cell).check("Population.cell", cell)
        owner, known = type(cell).__name__, rules_with_degrees(type(cell))
        count = math.prod(length(each) for each in sweeps.values() if is_sequence(each))
        if isinstance(cell, Population):
            count *= len(cell)
        require_room(count, f"sweep fewer values of {' or '.join(sweeps)}")
        axes: list[Axis] = []
        values = []
        for name, sweep in sweeps.items():
            if name not in known:
                raise TypeError(unknown_name(owner, "parameter", name, rules(type(cell))))
            new_axes, options = expand_sweep(owner, name, known[name], sweep)
            axes += new_axes
            values.append(options)
        if not axes:
            message = "Population needs a parameter to sweep, such as orientation=range(0, 180, 30)"
            if isinstance(cell, Population):
                message += "; if a list can be one value of it, give a dict of label to value"
            raise ValueError(message)
        changes = (dict(zip(sweeps, each, strict=True)) for each in itertools.product(*values))
        variants: list[Any] = [cell.replace(**each) for each in changes]
        if not isinstance(cell, Population):
            self._fill(variants, axes)
            return
        own_axes, cells = variants[0]._axes, []
        for variant in variants:
            if variant._axes != own_axes:
                raise ValueError(f"a sweep of {owner} must not change the labels of its members")
            cells += variant.cells
        self._fill(cells, [*axes, *own_axes])

    @classmethod
    def from_cells(cls, cells: Iterable[Cell] | Mapping[Any, Cell], /, **coords: Any) -> Self:
        """Gather any cells, of one type or several.

        Parameters
        ----------
        cells : sequence of Cell, or dict of label to Cell
            With several dims, the last varies fastest.
        **coords : sequence
            The labels of each dim. By default there is one: ``cell_name`` for a dict, and
            ``cell_index`` for a sequence.

        Examples
        --------
        >>> rivals = ns.Population.from_cells({"gabor": ns.GaborCell(), "corf": ns.CORFCell()})
        >>> rivals.coords
        {'cell_name': ('gabor', 'corf')}
        """
        if isinstance(cells, Mapping):
            cells, coords = cells.values(), coords or {"name": list(cells)}
        members = [Rule(Cell).check("Population.cells", cell) for cell in cells]
        axes = [
            Axis(
                name.removeprefix(PREFIX), as_labels(Rule(tuple).check(f"Population.{name}", each))
            )
            for name, each in (coords or {"index": range(len(members))}).items()
        ]
        return cls._from_contents({"cells": members, "axes": axes})

    @classmethod
    def from_table(
        cls, cell: Cell | Callable[..., Cell], table: Any = None, /, **columns: Any
    ) -> Population:
        """Make individual neurons, one for each row, along the dim ``cell_index``.

        Results carry every column as a coordinate, such as ``cell_sigma``. Protocols measure each
        neuron at its own place and optimum.

        Parameters
        ----------
        cell : Cell or callable
            Gives the type, and the parameters that have no column; or makes a cell from the
            columns that it names as arguments.
        table : pandas.DataFrame or dict of columns, optional
        **columns
            One value for each neuron. ``x`` and ``y`` place its receptive field, in pixels. Other
            names are the cell's parameters, or else only labels. Lengths may be in degrees, as for
            a `Cell`. A single value is every neuron's. Headings such as ``X`` and
            ``Orientation (deg)`` are read as those parameters, and Series are paired by index.

        Examples
        --------
        >>> neurons = ns.Population.from_table(ns.GaborCell(), x=[-9, 9], sigma=[2, 3.5])
        >>> ns.protocols.electrode(neurons, np.eye(65)).cell_sigma.values
        array([2. , 3.5])
        """
        Rule(Callable).check("from_table.cell", cell)
        for each in filter(is_sequence, columns.values()):
            require_room(length(each), "give fewer rows")
        listed, shared = as_columns(cell, table, columns)
        count = len(next(iter(listed.values())))
        labels = listed.pop("index", tuple(range(count)))
        cells = build_rows(cell, listed or {"index": labels}, shared)
        described = tuple((name, as_column(each)) for name, each in listed.items())
        return _gather(cells, [Axis("index", as_labels(labels), described)])

    def __call__(self, stimulus: ArrayLike) -> xr.DataArray:
        """Respond at every position of a stimulus, as a `Cell` does.

        Returns
        -------
        xarray.DataArray
            Dims: the stimulus's leading ones, the population's own, then ``y`` and ``x``. Members
            on different grids are interpolated onto the finest, and marked by ``cell_stride``.
        """
        return record_maps({"response": self}, stimulus)["response"]

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The members, with the last dim varying fastest."""
        return self._cells

    @property
    def dims(self) -> tuple[str, ...]:
        """Names of the dims, as they appear in a response."""
        return own_dims(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """Size of each dim."""
        return own_shape(self)

    @property
    def coords(self) -> dict[str, tuple[Any, ...]]:
        """The labels along each dim."""
        return {PREFIX + axis.name: axis.labels for axis in self._axes}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each member, with its labels and any other columns.

        Examples
        --------
        >>> ns.Population(ns.GaborCell(), sigma=[2, 3], orientation=[0, 90]).table
           sigma  orientation
        0    2.0          0.0
        1    2.0         90.0
        2    3.0          0.0
        3    3.0         90.0
        """
        import pandas as pd

        places = np.unravel_index(range(len(self)), self.shape)
        columns = {}
        for axis, along_axis in zip(self._axes, places, strict=True):
            for name, values in axis.all_columns:
                columns[name] = [values[place] for place in along_axis]
        return pd.DataFrame(columns)

    def sel(self, where: ArrayLike | None = None, /, **labels: Any) -> Any:
        """Select by label. A single label drops its dim, and dropping all of them gives a cell.

        Parameters
        ----------
        where : array_like of bool, optional
            For a population with one dim, True for each member to keep.
        **labels
            For each dim, a label or a sequence of labels. The prefix ``cell_`` may be left out.
            Individual neurons can also be selected by the value in a column.

        Returns
        -------
        Population or Cell

        Examples
        --------
        >>> v1 = ns.Population(ns.GaborCell(), sigma=[2, 3], orientation=[0, 45, 90])
        >>> v1.sel(sigma=2, orientation=[0, 90]).coords
        {'cell_orientation': (0.0, 90.0)}
        >>> neurons = ns.Population.from_table(ns.GaborCell(), sigma=[2, 3, 4])
        >>> neurons.sel(neurons.table.sigma > 2).coords
        {'cell_index': (1, 2)}
        """
        if where is not None or labels.keys() & self._column_names:
            return self._select_rows(where, labels)
        cells, kept = self._as_array(), dict(enumerate(self._axes))
        for dim, wanted in labels.items():
            number = self._axis_number(dim)
            axis, several = self._axes[number], is_sequence(wanted)
            found = find_labels(axis, wanted if several else [wanted])
            cells = cells.take(found, number)
            if several:
                kept[number] = axis.taken(found)
            else:
                del kept[number]
        return _gather(list(cells.flat), kept.values())

    def map(self, build: Callable[[Cell], Cell]) -> Population:
        """Return the population of ``build(cell)`` for each member, with the same labels.

        Parameters
        ----------
        build : callable
            Makes a cell from one member.

        Examples
        --------
        >>> v1 = ns.Population(ns.GaborCell(), orientation=[0, 90])
        >>> v1.map(lambda cell: cell.resampled(2))(np.eye(32)).shape
        (2, 16, 16)
        """
        return _gather([build(cell) for cell in self._cells], self._axes)

    def reduce(self, build: Callable[[Population], Cell], dim: str | None = None) -> Any:
        """Pool across a dim: ``build`` makes one cell from each run of members along it.

        Parameters
        ----------
        build : callable
            Makes one cell from a population.
        dim : str, optional
            The dim to pool across. By default the whole population is pooled.

        Returns
        -------
        Population or Cell
            A population over the other dims, or a cell if there are none.

        Examples
        --------
        >>> class Energy(ns.Cell):
        ...     simple_cells: ns.Population
        ...
        ...     def respond(self, responses):
        ...         return (responses**2).sum(axis=0)
        >>> simple = ns.Population(ns.GaborCell(), orientation=[0, 90], phase=[0, 90, 180, 270])
        >>> simple.reduce(Energy, "phase").coords
        {'cell_orientation': (0.0, 90.0)}
        """
        if dim is None:
            return build(self)
        number = self._axis_number(dim)
        runs = np.moveaxis(self._as_array(), number, -1).reshape(-1, self.shape[number])
        pooled = [build(_gather(list(run), [self._axes[number]])) for run in runs]
        return _gather(pooled, self._axes[:number] + self._axes[number + 1 :])

    def max(self, dim: str | None = None) -> Any:
        """Take the strongest response across a dim, or across all; `idxmax` says whose it is.

        Parameters
        ----------
        dim : str, optional
            The dim to pool across, as for `reduce`.

        Examples
        --------
        >>> v1 = ns.Population(ns.GaborCell(), sigma=[2, 3], orientation=[0, 45, 90])
        >>> v1.max("orientation")(np.eye(32)).dims
        ('cell_sigma', 'y', 'x')
        >>> v1.max()(np.eye(32)).dims
        ('y', 'x')
        """
        return self.reduce(Maximum, dim)

    def idxmax(self, dim: str) -> Any:
        """Give the label along ``dim`` of the strongest member, such as its orientation.

        With other dims, see `reduce`. The first member wins a tie. Where all are silent, the
        response is NaN.

        Examples
        --------
        >>> v1 = ns.Population(ns.CORFCell(), orientation=range(0, 360, 30))
        >>> edge = ns.stimuli.edge(ns.Grid((65, 65)), orientation=120)
        >>> float(v1.idxmax("orientation")(edge).sel(x=0, y=0))
        120.0
        """
        return self.reduce(Winner, dim)

    @property
    def _members(self) -> tuple[Cell, ...]:
        return self._cells

    def _contents(self) -> dict[str, Any]:
        return {"cells": self._cells, "axes": self._axes}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        population = object.__new__(cls)
        population._fill(contents["cells"], contents["axes"])
        return population

    @property
    def _column_names(self) -> set[str]:
        """The name of each column, with and without the prefix."""
        return {*self._table_columns, *(PREFIX + name for name in self._table_columns)}

    @property
    def _table_columns(self) -> list[str]:
        names = []
        for axis in self._axes:
            names += [name for name, _ in axis.columns]
        return names

    def _select_rows(self, where: ArrayLike | None, labels: dict[str, Any]) -> Any:
        """Do `sel` by a condition or by columns, and then by any labels that remain."""
        where = paired(where, self.dims, self.coords, "the condition")
        keep = np.ones(len(self), bool) if where is None else np.asarray(where)
        if keep.dtype != bool or keep.shape != self.shape or len(self.shape) > 1:
            raise ValueError(
                "a condition needs a population with one dim, and True or False for each of its "
                f"{len(self)} members (got {keep.dtype} in shape {keep.shape})"
            )
        (axis,) = self._axes
        for name in labels.keys() & self._column_names:
            wanted = labels.pop(name)
            wanted = set(Rule(tuple).check(name, wanted if is_sequence(wanted) else [wanted]))
            column = dict(axis.columns)[name.removeprefix(PREFIX)]
            keep = keep & [each in wanted for each in column]
        places = np.flatnonzero(keep).tolist()
        if not places:
            raise ValueError("no member of the population meets the condition")
        return _gather([self._cells[n] for n in places], [axis.taken(places)]).sel(**labels)

    @functools.cached_property
    def _strides(self) -> set[int]:
        return {node.stride for node in nodes_of(self)}

    def _on_grid(self, stride: int) -> Population:
        if self._strides == {stride}:
            return self
        return self.map(lambda cell: cell._on_grid(stride))

    def _coords(self) -> dict[Hashable, Any]:
        return dict(self._cached_coords)

    @functools.cached_property
    def _cached_coords(self) -> dict[Hashable, Any]:
        return coordinates(self)

    def _fill(self, cells: Sequence[Cell], axes: Sequence[Axis]) -> None:
        check_axes(axes, len(cells))
        vars(self).update(_cells=tuple(cells), _axes=tuple(axes))
        hash(self)  # now, so that a long chain of layers never recurses

    def _as_array(self) -> np.ndarray:
        return np.fromiter(self._cells, object).reshape(self.shape)

    def _axis_number(self, dim: str) -> int:
        names, name = [axis.name for axis in self._axes], dim.removeprefix(PREFIX)
        if name not in names:
            raise ValueError(unknown_name("Population", "dim", name, names))
        return names.index(name)

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Population cannot be changed; make a new one")

    @functools.cached_property
    def _is_plain_sweep(self) -> bool:
        """Whether sweeping the first cell over the labels gives this population."""
        first = self._cells[0]
        names = [axis.name for axis in self._axes]
        combinations = itertools.product(*(axis.labels for axis in self._axes))
        return all(
            type(cell) is type(first)
            and cell.parameters == first.parameters | dict(zip(names, labels, strict=True))
            for cell, labels in zip(self._cells, combinations, strict=True)
        )

    def _spell(self) -> str:
        if self._table_columns:
            columns = ", ".join(self._table_columns)
            return f"Population({len(self):,} × {self._kinds}; columns {columns})"
        coords = ", ".join(f"{name}={spell(list(labels))}" for name, labels, _ in self._axes)
        if self._is_plain_sweep:
            return f"Population({spell(self._cells[0])}, {coords})"
        return f"Population.from_cells({spell(list(self._cells))}, {coords})"

    def _outline(self) -> str:
        return f"{type(self).__name__}({len(self):,} × {self._kinds})"

    @functools.cached_property
    def _kinds(self) -> str:
        kinds = (cell.source if isinstance(cell, Shifted) else cell for cell in self._cells)
        return ", ".join(dict.fromkeys(type(cell).__name__ for cell in kinds))

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(dim)}</th><td>{html.escape(brief(list(labels)))}</td></tr>"
            for dim, labels in self.coords.items()
        )
        return f"<b>Population</b> of {len(self)} × {html.escape(self._kinds)}<table>{rows}</table>"


def require_room(cells: int, advice: str) -> None:
    """Refuse to build more cells than memory holds."""
    count = f"{cells:,}" if cells < 10**18 else brief(cells)
    require_memory(cells * _BYTES_PER_CELL, f"a population of {count}", advice)


def _gather(cells: Sequence[Cell], axes: Iterable[Axis]) -> Any:
    """Return the population with these axes, or without any, the one cell."""
    axes = list(axes)
    if not axes:
        return cells[0]
    checked = [Rule(Cell).check("Population.cells", cell) for cell in cells]
    return Population._from_contents({"cells": checked, "axes": axes})


def with_labels_of(population: Population, cells: Sequence[Cell]) -> Population:
    """Return other cells under a population's labels and columns."""
    return _gather(cells, population._axes)


def with_columns(population: Population, **columns: Sequence[Any]) -> Population:
    """Return the members of a population with one dim as individual neurons, with some columns."""
    (axis,) = population._axes
    described = tuple((name, as_column(tuple(each))) for name, each in columns.items())
    return _gather(population.cells, [axis._replace(columns=described)])


def is_table(source: Source) -> bool:
    """Say whether a population lists individual neurons, each with its own parameters."""
    return any(axis.columns for axis in source._axes)

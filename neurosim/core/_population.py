"""Labelled arrays of cells."""

from __future__ import annotations

import functools
import html
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from neurosim.core._cell import Cell, Source
from neurosim.core._memory import require_memory
from neurosim.core._rules import Rule, brief, is_sequence, unknown_name
from neurosim.core._value import rules

PREFIX = "cell_"

_BYTES_PER_CELL = 10_000  # roughly, with the cells that feed it


class Axis(NamedTuple):
    """One dimension of a population. ``name`` is without the prefix."""

    name: str
    labels: tuple[Any, ...]


class Population(Source):
    """A labelled array of cells: one for each combination of the swept parameters.

    Like a cell, it is an immutable value that can be called on a stimulus or feed other cells.

    Parameters
    ----------
    cell : Cell
        Gives the type, and the parameters that are not swept.
    **sweeps
        A sequence becomes the dim ``cell_<parameter>``, and so does a dict of label to value. A
        population given for an input brings its own dims, with one new cell for each of its
        members. A single value just sets the parameter.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborCell(sigma=2.2), orientation=range(0, 180, 30))
    >>> v1(np.eye(32)).dims
    ('cell_orientation', 'y', 'x')
    >>> v1.sel(orientation=60)
    GaborCell(sigma=2.2, orientation=60.0, phase=90.0, gamma=0.5)
    """

    _cells: tuple[Cell, ...]
    _axes: tuple[Axis, ...]

    def __init__(self, cell: Cell, /, **sweeps: Any) -> None:
        Rule(Cell).check("Population.cell", cell)
        owner, known = type(cell).__name__, rules(type(cell))
        count = math.prod(len(each) for each in sweeps.values() if is_sequence(each))
        require_memory(count * _BYTES_PER_CELL, f"a population of {count:,}", "sweep fewer values")
        axes: list[Axis] = []
        values = []
        for name, sweep in sweeps.items():
            if name not in known:
                raise TypeError(unknown_name(owner, "parameter", name, known))
            new_axes, options = _expand(owner, name, known[name], sweep)
            axes += new_axes
            values.append(options)
        if not axes:
            raise ValueError(
                "Population needs a parameter to sweep, such as orientation=range(0, 180, 30)"
            )
        changes = (dict(zip(sweeps, each, strict=True)) for each in itertools.product(*values))
        self._fill([cell.replace(**each) for each in changes], axes)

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
        population = object.__new__(cls)
        population._fill(members, axes)
        return population

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The members, with the last dim varying fastest."""
        return self._cells

    @property
    def dims(self) -> tuple[str, ...]:
        """Names of the dims, as they appear in a response."""
        return tuple(PREFIX + axis.name for axis in self._axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Size of each dim."""
        return tuple(len(axis.labels) for axis in self._axes)

    @property
    def coords(self) -> dict[str, tuple[Any, ...]]:
        """The labels along each dim."""
        return {PREFIX + axis.name: axis.labels for axis in self._axes}

    def sel(self, **labels: Any) -> Any:
        """Select by label. A single label drops its dim, and dropping all of them gives a cell."""
        table, kept = self._table(), dict(enumerate(self._axes))
        for dim, wanted in labels.items():
            number = self._axis_number(dim)
            axis, several = self._axes[number], is_sequence(wanted)
            found = [_find(axis, label) for label in (wanted if several else [wanted])]
            table = table.take(found, number)
            if several:
                kept[number] = Axis(axis.name, tuple(axis.labels[index] for index in found))
            else:
                del kept[number]
        return _gather(list(table.flat), kept.values())

    def map(self, build: Callable[[Cell], Cell]) -> Population:
        """Return the population of ``build(cell)`` for each member, with the same labels."""
        return _gather([build(cell) for cell in self._cells], self._axes)

    def reduce(self, build: Callable[[Population], Cell], dim: str | None = None) -> Any:
        """Pool across a dim: ``build`` makes one cell from each run of members along it.

        Returns a population over the other dims, or a cell if there are none. Without ``dim``,
        the whole population is pooled.
        """
        if dim is None:
            return build(self)
        number = self._axis_number(dim)
        runs = np.moveaxis(self._table(), number, -1).reshape(-1, self.shape[number])
        pooled = [build(_gather(list(run), [self._axes[number]])) for run in runs]
        return _gather(pooled, self._axes[:number] + self._axes[number + 1 :])

    def max(self, dim: str | None = None) -> Any:
        """Take the strongest response across a dim, or across all; `idxmax` says whose it is."""
        from neurosim.core._pooling import Maximum  # which is built on populations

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
        from neurosim.core._pooling import Winner

        return self.reduce(Winner, dim)

    @property
    def _members(self) -> tuple[Cell, ...]:
        return self._cells

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.shape

    def _fill(self, cells: Sequence[Cell], axes: Sequence[Axis]) -> None:
        names = [axis.name for axis in axes]
        for name, labels in axes:
            if not labels:
                raise ValueError(f"Population.{name} must not be empty")
            if len(set(labels)) < len(labels):
                raise ValueError(f"Population.{name} must not repeat a value (got {brief(labels)})")
            if names.count(name) > 1:
                raise ValueError(
                    f"Population has the dim {PREFIX}{name} twice: once from an input; "
                    "use population.map() to pair them, or from_cells() to rename one"
                )
        needed = math.prod(len(axis.labels) for axis in axes)
        if needed != len(cells):
            raise ValueError(f"Population needs {needed} cells for its labels (got {len(cells)})")
        vars(self).update(_cells=tuple(cells), _axes=tuple(axes))

    def _table(self) -> np.ndarray[Any, Any]:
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Population) or type(other) is not type(self):
            return NotImplemented
        return self._axes == other._axes and self._cells == other._cells

    def __hash__(self) -> int:
        return hash((self._cells, self._axes))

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

    def __repr__(self) -> str:
        coords = ", ".join(f"{name}={list(labels)!r}" for name, labels in self._axes)
        if self._is_plain_sweep:
            return f"Population({self._cells[0]!r}, {coords})"
        return f"Population.from_cells({list(self._cells)!r}, {coords})"

    def _repr_html_(self) -> str:
        kinds = ", ".join(dict.fromkeys(type(cell).__name__ for cell in self._cells))
        rows = "".join(
            f"<tr><th>{html.escape(dim)}</th><td>{html.escape(brief(list(labels)))}</td></tr>"
            for dim, labels in self.coords.items()
        )
        return f"<b>Population</b> of {len(self)} × {html.escape(kinds)}<table>{rows}</table>"


def _expand(owner: str, name: str, rule: Rule, sweep: Any) -> tuple[list[Axis], list[Any]]:
    """Return the axes that a sweep adds, and its values."""
    if isinstance(sweep, Mapping):
        return [Axis(name, as_labels(sweep))], list(sweep.values())
    if isinstance(sweep, Population) and not rule.fits(sweep):
        return list(sweep._axes), list(sweep)
    if not is_sequence(sweep) or (rule.kind is not Any and rule.fits(sweep)):
        return [], [sweep]
    values = [rule.check(f"{owner}.{name}", value) for value in sweep]
    return [Axis(name, as_labels(values))], values


def as_labels(values: Iterable[Any]) -> tuple[Any, ...]:
    """Label values by themselves if they make a coordinate of one type, and as text otherwise."""
    plain = Rule().check("Population labels", list(values))
    if all(isinstance(value, int | float) for value in plain):
        return plain
    return tuple(map(str, plain))


def _find(axis: Axis, label: Any) -> int:
    for candidate in (label, str(label)):
        if candidate in axis.labels:
            return axis.labels.index(candidate)
    raise ValueError(f"Population.{axis.name} has no label {label!r}; it has {brief(axis.labels)}")


def _gather(cells: Sequence[Cell], axes: Iterable[Axis]) -> Any:
    coords = dict(axes)
    return Population.from_cells(cells, **coords) if coords else cells[0]


def axis_units(population: Population, name: str) -> str | None:
    """Return the units of the parameter that a dim is named after, looking upstream if need be."""
    cell: Cell | None = population.cells[0]
    while cell is not None:
        if name in rules(type(cell)):
            return rules(type(cell))[name].units
        cell = next(iter(cell._afferents), None)
    return None

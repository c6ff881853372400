"""The labels along a population's dims, and the coordinates that they give its results."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from neurosim.core._source import PREFIX, Axis, Source, members, nodes_of, own_dims, own_shape
from neurosim.core._value import rules
from neurosim.core._wiring import parameter_units
from neurosim.plumbing._rules import Rule, brief, is_sequence


def as_labels(values: Iterable[Any]) -> tuple[Any, ...]:
    """Label values by themselves if they make a coordinate of one type, and as text otherwise."""
    plain = Rule().check("Population labels", list(values))
    if all(isinstance(value, int | float) for value in plain):
        return plain
    return tuple(map(str, plain))


def as_column(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Keep numbers, with any gaps, and make text of everything else."""
    if all(isinstance(each, int | float | None) for each in values):
        return values
    return tuple("" if each is None else str(each) for each in values)


def expand_sweep(owner: str, name: str, rule: Rule, sweep: Any) -> tuple[list[Axis], list[Any]]:
    """Return the axes that a sweep adds, and its values."""
    if isinstance(sweep, Mapping):
        return [Axis(name, as_labels(sweep))], list(sweep.values())
    if isinstance(sweep, Source) and sweep._axes and not rule.fits(sweep):
        return list(sweep._axes), list(members(sweep))
    if not is_sequence(sweep) or (rule.kind is not Any and rule.fits(sweep)):
        return [], [sweep]
    values = [rule.check(f"{owner}.{name}", value) for value in sweep]
    return [Axis(name, as_labels(values))], values


def check_axes(axes: Sequence[Axis], cells: int) -> None:
    """Refuse axes that do not give each of so many cells a label of its own."""
    names = [axis.name for axis in axes]
    for name, labels, _ in axes:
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
    if needed != cells:
        raise ValueError(f"Population needs {needed} cells for its labels (got {cells})")


def find_labels(axis: Axis, wanted: Iterable[Any]) -> list[int]:
    """Return the place of each label along an axis."""
    places = {label: place for place, label in enumerate(axis.labels)}
    found = []
    for label in Rule(tuple).check(f"Population.{axis.name}", wanted):
        place = places.get(label, places.get(str(label)))  # mixed labels are kept as text
        if place is None:
            known = brief(axis.labels)
            raise ValueError(f"Population.{axis.name} has no label {label!r}; it has {known}")
        found.append(place)
    return found


def coordinates(population: Source) -> dict[Hashable, Any]:
    """Return a population's coordinates. A bare list of cells is labelled by parameter too."""
    cells, dims = members(population), own_dims(population)
    labels = {}
    for axis, dim in zip(population._axes, dims, strict=True):
        for name, column in axis.all_columns:
            labels[name] = (dim, [np.nan if each is None else each for each in column])
    if labels.keys() == {"index"} and len(set(map(type, cells))) == 1:
        for name in rules(type(cells[0])):
            values = [getattr(cell, name) for cell in cells]
            if set(map(type, values)) in ({float}, {int}, {str}, {bool}):
                labels.setdefault(name, (dims[0], values))
    coords: dict[Hashable, Any] = {}
    for name, (dim, values) in labels.items():
        units, shared = parameter_units(population, name), np.array(values)
        shared.flags.writeable = False  # every result holds this one array
        attrs = {"long_name": f"cell {name}"}
        if units:
            attrs["units"] = units
        coords[PREFIX + name] = (dim, shared, attrs)
    strides = np.reshape([node.stride for node in nodes_of(population)], own_shape(population))
    if np.ptp(strides):
        attrs = {"long_name": "distance between true samples", "units": "px"}
        coords[f"{PREFIX}stride"] = (dims, strides, attrs)
    return coords

"""Copying a model with some of the numbers deep inside it changed."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from neurosim.core._immutable import Immutable, parts_in_order, with_parts
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.core._source import Axis
from neurosim.core._value import Value
from neurosim.plumbing._degrees import IN_DEGREES

#: The names and indices that lead from a model, through the contents of its parts, to a number.
Path: TypeAlias = tuple[str | int, ...]


class Edit(NamedTuple):
    """What a number was in the model as given, and what it is to be."""

    old: float
    new: float


def edited(model: Any, edits: Mapping[Path, Edit]) -> Any:
    """Return a model, or any part of one, with these numbers changed."""
    if () in edits:
        return edits[()].new
    branches = _by_first_key(edits)
    if type(model) is tuple:
        items = list(model)
        for index in sorted(branches):
            items[index] = edited(items[index], branches[index])
        return tuple(items)
    if isinstance(model, Value):
        return model.replace(**{n: edited(getattr(model, n), own) for n, own in branches.items()})
    if isinstance(model, Network):
        model = _with_readers_following(model, branches)
    contents = dict(model._contents())
    for name, own in branches.items():
        contents[name] = edited(contents[name], own)
    if isinstance(model, Population) and edits:
        contents["axes"] = _relabelled(model, _by_first_key(branches["cells"]))
    return type(model)._from_contents(contents)


def _by_first_key(edits: Mapping[Path, Edit]) -> dict[Any, dict[Path, Edit]]:
    """Group edits by the first key of their paths, and drop that key from each path."""
    branches: dict[Any, dict[Path, Edit]] = collections.defaultdict(dict)
    for path, edit in edits.items():
        branches[path[0]][path[1:]] = edit
    return dict(branches)


def is_plain_population(model: Any) -> bool:
    """Say whether a population lists its members, where a `Layer` would build them."""
    return isinstance(model, Population) and not isinstance(model, Value)


def _with_readers_following(network: Network, branches: Mapping[str, Any]) -> Network:
    """Change an output, and each of its members, wherever another output is built on it."""
    pending: dict[Immutable, Mapping[Path, Edit]] = {}
    for name, edits in branches.items():
        output: Any = network[name]
        pending[output] = edits
        if is_plain_population(output):
            for number, own in _by_first_key(_by_first_key(edits)["cells"]).items():
                pending[output.cells[number]] = own
    replaced: dict[Immutable, Any] = {}
    for part in parts_in_order(network):
        new = with_parts(part, replaced)
        replaced[part] = edited(new, pending[part]) if part in pending else new
    return replaced[network]


def _relabelled(population: Population, edits: Mapping[int, Mapping[Path, Edit]]) -> list[Axis]:
    """Update the labels and columns that state an edited parameter, since measures read them."""
    axes = []
    for dim, axis in enumerate(population._axes):
        columns = []
        for name, labels in axis.all_columns:
            columns.append((name, _new_labels(name, labels, population.shape, dim, edits)))
        (_, labels), *others = columns
        are_distinct = len(set(labels)) == len(labels)
        axes.append(Axis(axis.name, labels if are_distinct else axis.labels, tuple(others)))
    return axes


def _new_labels(
    name: str,
    labels: tuple[Any, ...],
    shape: tuple[int, ...],
    dim: int,
    edits: Mapping[int, Mapping[Path, Edit]],
) -> tuple[Any, ...]:
    """Return for each label the mean new value of the members that have it."""
    parameters = {name, *(name.removesuffix(suffix) for suffix, _, _ in IN_DEGREES.values())}
    values = np.full((2, *shape), np.nan)  # each member's old value, and its new one
    for member, own in edits.items():
        for path, edit in own.items():
            if path[-1] in parameters:
                values.reshape(2, -1)[:, member] = edit
    old, new = np.moveaxis(values, 1 + dim, 1).reshape(2, len(labels), -1).mean(-1)
    if not all(isinstance(each, int | float) for each in labels) or not np.abs(old).sum() > 0:
        return labels
    # Labels in degrees are a multiple of the parameter. Others may only share its name.
    factor = 1.0 if np.allclose(labels, old) else np.abs(labels).sum() / np.abs(old).sum()
    if np.array_equal(old, new) or not np.allclose(labels, factor * old):
        return labels
    return tuple((factor * new).tolist())

"""Questions about the whole graph behind a model."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from neurosim.core._source import Source, members, nodes_of
from neurosim.core._value import Value, rules
from neurosim.engine._graph import with_afferents
from neurosim.engine._node import Node
from neurosim.plumbing._rules import brief


def upstream(sources: Iterable[Source]) -> list[Any]:
    """List the cells of some sources and all that feed them, each once and after its inputs."""
    return [node.cell for node in with_afferents(n for each in sources for n in nodes_of(each))]


def afferents(cell: Source) -> list[Any]:
    """List the cells that feed one directly."""
    return [each.cell for node in nodes_of(cell) for each in node.afferents]


def sees_colour(model: Any) -> bool:
    """Say whether a cell, a population or a network reads anything but luminance."""
    sources = [model] if isinstance(model, Source) else model.outputs.values()
    nodes = with_afferents(node for source in sources for node in nodes_of(source))
    return any(node.channel not in (None, "luminance") for node in nodes)


def is_built_in(kind: type) -> bool:
    """Say whether a type of cell is one of neurosim's own."""
    return kind.__module__.partition(".")[0] == "neurosim"


def never_changes(source: Source) -> bool:
    """Say whether a response may be remembered: it rests on no code or object of the user's."""

    def is_plain(value: Any) -> bool:
        if type(value) is tuple:
            return all(map(is_plain, value))
        return isinstance(value, int | float | str | Source | None)

    return all(
        is_built_in(type(cell)) and is_plain(tuple(cell.parameters.values()))
        for cell in upstream([source])
    )


def parameter_units(source: Source, name: str) -> str | None:
    """Return the units of the first member's parameter, looking upstream if need be."""
    node: Node | None = nodes_of(members(source)[0])[0]
    while node is not None:
        if name in rules(type(node.cell)):
            return rules(type(node.cell))[name].units
        node = next(iter(node.afferents), None)
    return None


def reach_advice(sources: Iterable[Source]) -> str:
    """Name the parameter that makes a model reach so far."""
    spans: dict[Node, float] = {}  # like the total reach, but without what takes the whole image
    for node in with_afferents(n for source in sources for n in nodes_of(source)):
        onward = max((spans[each] for each in node.afferents), default=0)
        spans[node] = node.margin * node.input_stride + onward
    path = [max(reversed(spans), key=spans.__getitem__)]
    while path[-1].afferents and spans[path[-1]] > spans[path[0]] / 2:
        path.append(max(path[-1].afferents, key=spans.__getitem__))
    if spans[path[0]] < 100:
        return "use a smaller stimulus, or fewer cells"
    reach = f"the model reaches {brief(float(spans[path[0]]))} px"
    for node in path:
        if blamed := _blame(node.cell, node.total_reach):
            return f"{reach} because of {type(node.cell).__name__}.{blamed}"
    return f"{reach}, so make its cells smaller"


def _blame(cell: Any, reach: float) -> str | None:
    """Find a number that, put back to its default, would halve the reach; else a long length."""
    assert isinstance(cell, Value)
    lengths = {}
    for field in dataclasses.fields(cell):
        value = getattr(cell, field.name)
        if isinstance(value, Source) or value == field.default:
            continue
        with contextlib.suppress(ValueError, TypeError, MemoryError):
            if cell.replace(**{field.name: field.default}).total_reach < reach / 2:  # type: ignore[attr-defined]
                return f"{field.name} = {brief(value)}"
        if rules(type(cell))[field.name].units == "px" and isinstance(value, int | float):
            lengths[f"{field.name} = {brief(value)}"] = abs(value)
    longest = max(lengths, key=lengths.__getitem__, default=None)
    return (
        longest
        if longest and lengths[longest] > (25 if math.isinf(reach) else reach / 100)
        else None
    )

"""Questions about the whole graph behind a model."""

import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from neurosim.core._hooks import overridden
from neurosim.core._source import Source, all_nodes, members, nodes_of, own_dims, response_units
from neurosim.core._value import Value, rules, rules_with_degrees
from neurosim.engine._graph import with_afferents
from neurosim.engine._node import Node
from neurosim.plumbing._rules import brief
from neurosim.plumbing._units import standard

_FAR = 100  # pixels; a shorter reach is not what fills the memory


def upstream(sources: Iterable[Source]) -> list[Any]:
    """List the cells of some sources and all that feed them, each once and after its inputs."""
    return [node.cell for node in with_afferents(all_nodes(sources))]


def afferents(cell: Source) -> list[Any]:
    """List the cells that feed one directly."""
    nodes = nodes_of(cell)
    if isinstance(cell, Value) and own_dims(cell) and nodes[0].member is not None:
        nodes = nodes[0].afferents  # a circuit is fed through the one node that its members read
    return [each.cell for node in nodes for each in node.afferents]


def sees_colour(model: Any) -> bool:
    """Say whether a cell, a population or a network reads anything but luminance."""
    sources = [model] if isinstance(model, Source) else model.outputs.values()
    for source in sources:
        if "_sees_colour" not in vars(source):
            channels = {node.channel for node in with_afferents(nodes_of(source))}
            vars(source)["_sees_colour"] = bool(channels - {None, "luminance"})
    return any(vars(source)["_sees_colour"] for source in sources)


def has_state(source: Source) -> bool:
    """Say whether a response rests on a circuit, and so may depend on all of a movie's past."""
    return any(node.has_state for node in nodes_of(source))


def never_changes(source: Source) -> bool:
    """Say whether a response may be remembered: it rests on no code or object of the user's."""
    if "_never_changes" not in vars(source):
        vars(source)["_never_changes"] = all(map(is_known, upstream([source])))
    return vars(source)["_never_changes"]


def is_known(cell: Any) -> bool:
    """Say whether a cell does to its inputs only what built-in code does, with plain values."""

    def is_plain(value: Any) -> bool:
        if type(value) is tuple:
            return all(map(is_plain, value))
        return isinstance(value, int | float | str | Source | None)

    return not overridden(type(cell)) and is_plain(tuple(cell.parameters.values()))


def units_attrs(source: Source) -> dict[str, str]:
    """Return the ``units`` of a response, and ``input_units`` if it has lost those of a rate."""
    if "_units_attrs" not in vars(source):
        attrs = {"units": response_units(source)}
        arbitrary = [cell for cell in members(source) if cell.units == "a.u."]
        if "spikes/s" in map(standard, {str(cell.units) for cell in upstream(arbitrary)}):
            attrs["input_units"] = "spikes/s"
        vars(source)["_units_attrs"] = attrs
    return dict(vars(source)["_units_attrs"])


def parameter_units(source: Source, name: str) -> str | None:
    """Return the units of the first member's parameter, looking upstream if need be."""
    node: Node | None = nodes_of(members(source)[0])[0]
    while node is not None:
        rule = rules_with_degrees(type(node.cell)).get(name)
        if rule:
            return rule.units
        node = next(iter(node.afferents), None)
    return None


def reach_advice(sources: Sequence[Source]) -> str:
    """Name the parameter that makes a model reach so far."""
    spans = _spans(sources)
    path = [max(reversed(spans), key=spans.__getitem__)]
    span = spans[path[0]]
    if span < _FAR:
        memory = max(each.total_memory for each in sources)
        if memory > 1:
            return f"the model remembers {memory:g} s, so lower its tau or delay, or the frame rate"
        return "use a smaller stimulus, or fewer cells"
    # Walk toward the stimulus along the widest inputs, until half of the span is accounted for.
    while path[-1].afferents and spans[path[-1]] > span / 2:
        path.append(max(path[-1].afferents, key=spans.__getitem__))
    layers = [each for each in sources if isinstance(each, Value) and own_dims(each)]
    for suspect in [*layers, *(node.cell for node in path)]:
        name = _parameter_behind_span(suspect, span)
        if name:
            cause = f"{type(suspect).__name__}.{name} = {brief(getattr(suspect, name))}"
            return f"the model reaches {span:,.6g} px because of {cause}"
    return f"the model reaches {span:,.6g} px, so make its cells smaller"


def _spans(sources: Iterable[Source]) -> dict[Node, float]:
    """Return each node's total reach, leaving out what takes the whole image."""
    spans: dict[Node, float] = {}
    for node in with_afferents(all_nodes(sources)):
        onward = max((spans[each] for each in node.afferents), default=0)
        spans[node] = (node.margin - 1) * node.input_stride + node.stride + onward
    return spans


def _parameter_behind_span(cell: Any, span: float) -> str | None:
    """Find a setting that, put back to its default, would halve the span; else a long length."""
    lengths = {}
    for field in dataclasses.fields(cell):
        value = getattr(cell, field.name)
        if isinstance(value, Source) or value == field.default:
            continue
        with contextlib.suppress(ValueError, TypeError, MemoryError):
            if max(_spans([cell.replace(**{field.name: field.default})]).values()) < span / 2:
                return field.name
        if rules(type(cell))[field.name].units == "px" and value is not None:
            lengths[field.name] = np.abs(value).max()
    longest = max(lengths, key=lengths.__getitem__, default=None)
    return longest if longest and lengths[longest] > span / _FAR else None

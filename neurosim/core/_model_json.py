"""Cells, populations and networks as JSON: a table of types and their parameters."""

import functools
import json
from typing import Any

from neurosim._version import __version__
from neurosim.core._cell import Bilinear, Shifted
from neurosim.core._immutable import parts_in_order
from neurosim.core._network import Network
from neurosim.core._population import Population, is_table
from neurosim.core._source import Axis
from neurosim.core._value import Value, is_built_in, subclasses
from neurosim.plumbing._rules import Rule, brief
from neurosim.plumbing._versions import require_readable

FORMAT = "neurosim-model"
FORMAT_VERSION = 2

Model = Value | Population | Network


def to_json(model: Model) -> str:
    """Describe a model. Each node comes after its inputs, and refers to them by number."""
    numbers = {each: number for number, each in enumerate(parts_in_order(model))}

    def encode(value: Any, owner: str) -> Any:
        if isinstance(value, Model):
            return {"node": numbers[value]}
        if isinstance(value, tuple):
            return [encode(each, owner) for each in value]
        if value is None or type(value) in (bool, int, float, str):
            return value
        raise TypeError(
            f"{owner} cannot be saved (got {brief(value)}); a saved parameter is a number, text, "
            "True, False, None, a cell, a population or a sequence of these"
        )

    def describe(node: Model) -> dict[str, Any]:
        if isinstance(node, Population) and not isinstance(node, Value):
            coords = {name: list(labels) for name, labels, _ in node._axes}
            columns = {axis.name: dict(axis.columns) for axis in node._axes if axis.columns}
            described = {"population": encode(node.cells, "Population"), "coords": coords}
            if columns:
                described["columns"] = columns
            return described
        if isinstance(node, Network):
            return {"network": {name: encode(out, name) for name, out in node.outputs.items()}}
        kind = type(node).__name__
        parameters = {name: encode(v, f"{kind}.{name}") for name, v in node.parameters.items()}
        return {"type": kind, "module": _module(type(node)), "parameters": parameters}

    version = 2 if any(map(_needs_version_2, numbers)) else 1
    header = {"format": FORMAT, "format_version": version, "neurosim_version": __version__}
    table = ",\n".join(json.dumps(describe(node), allow_nan=False) for node in numbers)
    return f'{json.dumps(header)[:-1]}, "nodes": [\n{table}\n]}}\n'


def from_json(text: str) -> Any:
    """Rebuild a model from types that are already defined. Nothing that it names is imported."""
    document = json.loads(text)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("it is not a saved neurosim model")
    require_readable("it", document.get("format_version"), FORMAT_VERSION)
    built: dict[int, Any] = {}
    find_type = functools.cache(_find_type)

    def decode(value: Any) -> Any:
        if isinstance(value, dict):
            return built[value["node"]]
        return tuple(map(decode, value)) if isinstance(value, list) else value

    def build(node: dict[str, Any]) -> Any:
        if "population" in node:
            plain = Population.from_cells(decode(node["population"]), **node["coords"])
            return _with_columns(plain, node["columns"]) if "columns" in node else plain
        if "network" in node:
            return Network(**{name: decode(out) for name, out in node["network"].items()})
        parameters = {name: decode(value) for name, value in node["parameters"].items()}
        if (node["type"], node["module"]) == ("CellSum", "neurosim"):
            # Release 0.2 had this private twin of WeightedSum.
            members = Population.from_cells(parameters["cells"])
            return find_type("WeightedSum", "neurosim")(members, parameters["weights"])
        made = find_type(node["type"], node["module"])(**parameters)
        # In version 1, a shift between samples read the map bilinearly. Such a network still does.
        is_old_shift = document["format_version"] == 1 and _is_between_samples(made)
        return Bilinear(made.source, made.x, made.y) if is_old_shift else made

    try:
        for number, node in enumerate(document["nodes"]):
            built[number] = build(node)
        return built[len(built) - 1]
    except (KeyError, AttributeError) as error:
        raise ValueError(f"its table of cells is damaged, at {error}") from None


def _needs_version_2(part: Any) -> bool:
    """Say whether an older release would misread a part. Anything else stays at version 1."""
    return _is_between_samples(part) or (isinstance(part, Population) and is_table(part))


def _is_between_samples(part: Any) -> bool:
    return isinstance(part, Shifted) and part._node.is_between_samples


def _with_columns(population: Population, columns: dict[str, dict[str, Any]]) -> Population:
    axes = []
    for name, labels, _ in population._axes:
        own = tuple((n, Rule(tuple).check(n, each)) for n, each in columns.get(name, {}).items())
        if any(len(each) != len(labels) for _, each in own):
            raise ValueError("a column does not have one value for each neuron")
        axes.append(Axis(name, labels, own))
    return Population._from_contents({"cells": population.cells, "axes": axes})


def _module(kind: type) -> str:
    """Name a type's home. Built-in types are free to move between private modules."""
    return "neurosim" if is_built_in(kind) else kind.__module__


def _find_type(name: str, module: str) -> type:
    named = [
        kind
        for kind in subclasses(Value)
        if kind.__name__ == name and (_module(kind) == "neurosim") == (module == "neurosim")
    ]
    # A script that has since become a module, or the reverse, still defines the same cell.
    candidates = [kind for kind in named if _module(kind) == module] or named
    homes = sorted({kind.__module__ for kind in candidates})
    if len(homes) == 1:
        return candidates[-1]  # the latest, if a notebook has defined it again
    if homes:
        raise ValueError(f"its cell type {name!r} could be from {' or '.join(homes)}; import one")
    if module == "neurosim":
        raise ValueError(f"neurosim {__version__} has no cell type {name!r}; upgrade neurosim")
    fix = "run the code that defines it" if module == "__main__" else f"import {module}"
    file = "and its file" if module == "__main__" else f"{module.replace('.', '/')}.py"
    raise ValueError(
        f"its cell type {name!r} is not defined; {fix} first (on the command line, add --import "
        f"{file})"
    )

"""Listing the public interface as plain data, and what a later one has lost.

It is read from the running package, since cells and generators make their signatures on import.
When a round of work is released, run this file to write its listing beside the earlier ones.
"""

import importlib
import inspect
import json
import sys

import click

import neurosim
from neurosim.cli._main import commands

PACKAGES = ["cells", "cli", "core", "hypotheses"]  # public, but not in neurosim.__all__


def listing():
    """Return each public name's parameters, and each command's."""
    found = {}
    packages = [name for name in neurosim.__all__ if inspect.ismodule(getattr(neurosim, name))]
    for path in ["neurosim", *(f"neurosim.{name}" for name in sorted({*packages, *PACKAGES}))]:
        module = importlib.import_module(path)
        for name in module.__all__:
            member = getattr(module, name)
            found[f"{path}.{name}"] = _parameters(member)
            for inner in dir(member) if inspect.isclass(member) and path == "neurosim" else ():
                if not inner.startswith("_"):
                    found[f"{path}.{name}.{inner}"] = _parameters(getattr(member, inner))
    for name, command in commands.commands.items():
        found[f"neurosim {name}"] = [
            _option(each, flag) for each in command.params for flag in each.opts
        ]
    return found


def losses(released, current):
    """List what a program written against one listing would miss in another."""
    lost = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        old, new = released[name], current[name]
        by_name = {each[0]: each for each in new}
        for place, (parameter, kind, needed, *choices) in enumerate(old):
            now = by_name.get(parameter)
            if kind.startswith("VAR"):
                kept = kind in [each[1] for each in new]
            elif kind in ("KEYWORD_ONLY", "FLAG", "OPTION"):
                kept = now and now[1] in (kind, "POSITIONAL_OR_KEYWORD")
            else:
                kept = now and now[1] in (kind, "POSITIONAL_OR_KEYWORD") and new.index(now) == place
            if not kept or (now and (now[2] > needed or not set(choices) <= set(now[3:]))):
                lost.append(f"{name} has lost or changed {parameter}")
        known = {each[0] for each in old}
        lost += [f"{name} now needs {each[0]}" for each in new if each[2] and each[0] not in known]
    return sorted(lost)


def _parameters(member):
    if not callable(member) or isinstance(member, neurosim.Cell):
        return []
    given = inspect.signature(member.__init__ if inspect.isclass(member) else member).parameters
    return [
        [name, each.kind.name, each.default is each.empty and "VAR" not in each.kind.name]
        for name, each in given.items()
        if name != "self"
    ]


def _option(option, flag):
    kind = "ARGUMENT" if isinstance(option, click.Argument) else "OPTION"
    kind = "FLAG" if getattr(option, "is_flag", False) else kind
    return [flag, kind, option.required, *getattr(option.type, "choices", ())]


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in listing().items())
    sys.stdout.write("{\n" + ",\n".join(rows) + "\n}\n")

"""Finding the model that a user names: a built-in one, a saved file, or ``file.py:Name``."""

import functools
import importlib.util
import inspect
import json
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from neurosim.cells import FunctionCell
from neurosim.cells._torch import is_module_type, torch_layer
from neurosim.core import Cell, Network, Population
from neurosim.core._value import Value, rules
from neurosim.io._folders import claim_unique_name
from neurosim.io._store import load
from neurosim.plumbing._degrees import aliases
from neurosim.plumbing._rules import brief, unknown_name


def find_model(
    name: str, catalogue: Mapping[str, Callable[..., Any]], settings: Mapping[str, Any]
) -> Cell | Population | Network:
    """Return a model, with ``settings`` applied to its parameters."""
    key = _key(name)
    if key in catalogue:
        found = catalogue[key]
    elif ".py:" in name.lower():
        found = find_in_file(name)
    elif name.lower().endswith(".py"):
        raise ValueError(f"say which model to take from {name}, as in {name}:MyCell")
    elif Path(name).suffix or Path(name).exists():
        found = load(name)
    else:
        raise ValueError(unknown_name("neurosim", "model", name, catalogue))
    if isinstance(found, Cell | Population | Network):
        model = _changed(found, settings, name)
    elif is_module_type(type(found)):
        model = _layer_of(found, **settings)
    elif is_module_type(found):
        raise TypeError(f"{name} is a class; name an instance of it that has its weights loaded")
    elif key not in catalogue and _takes_an_image(found, settings):
        model = FunctionCell(functools.partial(found, **settings) if settings else found)
    else:
        if isinstance(found, type) and issubclass(found, Value):
            _require_parameters(found, settings, name)
        model = found(**settings) if callable(found) else found
    if not isinstance(model, Cell | Population | Network):
        raise TypeError(f"{name} must be a cell, a population or a network (got {brief(model)})")
    return model


def find_models(
    names: Sequence[str] | Mapping[str, str],
    catalogue: Mapping[str, Callable[..., Any]],
    settings: Mapping[str, Any],
) -> dict[str, Cell | Population | Network]:
    """Return models by label. A setting named ``label.parameter`` applies to that one alone."""
    if not isinstance(names, Mapping):
        taken: set[str] = set()
        names = {claim_unique_name(_label(name, catalogue), taken): name for name in names}
    owners = {key: key.rpartition(".")[0] for key in settings}
    for owner in set(owners.values()) - {"", *names}:
        raise ValueError(unknown_name("this command", "model", owner, names))

    def own(label: str) -> dict[str, Any]:
        shared = [key for key in settings if not owners[key]]
        specific = [key for key in settings if owners[key] == label]  # these override the shared
        return {key.rpartition(".")[2]: settings[key] for key in shared + specific}

    return {label: find_model(name, catalogue, own(label)) for label, name in names.items()}


def find_in_file(name: str) -> Any:
    """Return the object that ``file.py:name`` stands for."""
    path, _, attribute = name.rpartition(":")
    module = import_file(Path(path))
    if not hasattr(module, attribute):
        public = [each for each in vars(module) if not each.startswith("_")]
        raise ValueError(unknown_name(path, "name", attribute, public))
    return getattr(module, attribute)


def import_file(path: Path) -> ModuleType:
    """Run a Python file that the user has named, once, as a module."""
    resolved = path.resolve()
    if not resolved.is_file():
        raise FileNotFoundError(f"cannot read {path}: there is no such file")
    name = resolved.stem
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(resolved):
            return sys.modules[name]
        name += "_"
    spec = importlib.util.spec_from_file_location(name, resolved)
    if spec is None or spec.loader is None:
        raise ValueError(f"{path} is not a Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(resolved.parent) not in sys.path:
        sys.path.append(str(resolved.parent))  # as for a script, its neighbours can be imported
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def parse_settings(pairs: Sequence[str]) -> dict[str, Any]:
    """Read ``name=value`` pairs. A value is a number, true, false, none, text or a list."""
    settings = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise ValueError(f"a setting must be name=value, as in sigma=3 (got {pair!r})")
        if re.search(r"(?<![\d.])\d{300}", value):
            raise ValueError(f"the setting {name.strip()} is too large a number")
        is_name = name.strip().rpartition(".")[2] == "layer" and re.fullmatch(r"\d+\.\d+0", value)
        settings[name.strip()] = value if is_name else _parse_value(value.strip())  # 2.10 is no 2.1
    return settings


def _layer_of(module: Any, layer: Any = "", channel: Any = None, **scaling: Any) -> Any:
    """Return a PyTorch layer, or some of its channels. A layer's name may look like a number."""
    channels = torch_layer(module, str(layer), **scaling)
    return channels if channel is None else channels.sel(channel=channel)


def _require_parameters(kind: type[Value], settings: Mapping[str, Any], name: str) -> None:
    """Refuse a class that has a parameter with neither a default nor a setting."""
    in_degrees = aliases(rules(kind))
    given = {in_degrees.get(each, each) for each in settings}
    for parameter in inspect.signature(kind).parameters.values():
        is_required = parameter.default is parameter.empty and parameter.name in rules(kind)
        if is_required and parameter.name not in given:
            raise TypeError(
                f"{name} is a class that needs its parameter {parameter.name!r}; name an instance "
                "of it or a function that builds one, or give a plain value with --set"
            )


def _takes_an_image(function: Any, settings: Mapping[str, Any]) -> bool:
    """Tell a function of an image from one that builds a model: it has one argument left over."""
    if isinstance(function, type) or not callable(function):
        return False
    required = 0
    for parameter in inspect.signature(function).parameters.values():
        is_positional = parameter.kind < parameter.VAR_POSITIONAL
        has_value = parameter.default is not parameter.empty or parameter.name in settings
        if is_positional and not has_value:
            required += 1
    return required == 1


def _key(name: str) -> str:
    return name.lower().replace("_", "-")


def _label(name: str, catalogue: Mapping[str, Any]) -> str:
    if _key(name) in catalogue:
        return _key(name)
    return name.rpartition(":")[2] if ".py:" in name.lower() else Path(name).stem


def _parse_value(text: str) -> Any:
    if "," in text or text[0] in "([":
        return [_parse_value(part) for part in re.split(r"[\s,]+", text.strip("()[] ")) if part]
    if text.lower() in ("true", "false", "none"):
        return json.loads(text.lower().replace("none", "null"))
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip("'\"")


def _changed(model: Any, settings: Mapping[str, Any], name: str) -> Any:
    if not settings:
        return model
    if hasattr(model, "replace"):
        return model.replace(**settings)
    if isinstance(model, Population) and not {f"cell_{key}" for key in settings} & set(model.dims):
        return model.map(lambda cell: cell.replace(**settings))
    raise ValueError(f"{', '.join(settings)} cannot be set on {name}; change it where it is built")

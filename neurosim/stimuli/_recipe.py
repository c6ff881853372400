"""Stimulus sets written down as TOML: a generator and its parameters."""

import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule, unknown_name
from neurosim.plumbing._text import read_text
from neurosim.plumbing._versions import require_readable
from neurosim.stimuli._catalogue import named_generator
from neurosim.stimuli._drawing import Drawing

FORMAT_VERSION = 1

_KEYS = ("format_version", "description", "generator", "grid", "parameters")


def load_recipe(path: str | os.PathLike[str], **changes: Any) -> xr.DataArray:
    """Draw the stimuli that a TOML recipe describes.

    Parameters
    ----------
    path : path
        A file with ``generator``, a ``[grid]`` table and a ``[parameters]`` table. A list is a
        sweep, and so is ``{start = 0, stop = 360, step = 15}``, which leaves out ``stop``.
    **changes
        Parameters, or a ``grid``, to use in place of the recipe's.
    """
    path = Path(path)
    text = read_text(path)
    try:
        return _draw(_lower_case(_parse(text)), changes)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, allowing a title line, and decimal commas where they are unambiguous."""
    lines = text.split("\n")
    first = next((n for n, line in enumerate(lines) if line.strip()), 0)
    if not re.search(r"[=#\[]", lines[first]):
        lines[first] = ""
    for number, line in enumerate(lines):
        setting = re.fullmatch(r"(\s*[\w-]+\s*=\s*)([^\"'#]*?)\s*(#.*)?", line)
        if not setting:
            continue
        key, value = setting[1], re.sub(r"(?<![\w.])\.(?=\d)", "0.", setting[2])
        lines[number] = key + value
        if ";" in value or re.fullmatch(r"[+-]?\d+,\d+", value):
            lines[number] = key + re.sub(r"(?<=\d),(?=\d)", ".", value).replace(";", ",")
        elif _may_hold_decimal_commas(value):
            raise ValueError(
                f"line {number + 1} has commas that could be decimal marks or separators; "
                "write decimals with points"
            )
        elif value.lower() in ("true", "false"):
            lines[number] = key + value.lower()
    return tomllib.loads("\n".join(lines))


def _may_hold_decimal_commas(value: str) -> bool:
    """Say whether a list such as ``[0,5, 1,0]`` has two readings. ``[0,45,90, 135]`` has one."""
    tight = re.search(r"\d,\d", value) and not re.search(r"\d,\d+,\d", value)
    return bool(tight) and ", " in value and "." not in value


def _draw(recipe: dict[str, Any], changes: dict[str, Any]) -> xr.DataArray:
    require_readable("the recipe", recipe.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    for key in recipe.keys() - _KEYS:
        raise ValueError(unknown_name("a recipe", "entry", key, _KEYS))
    draw = named_generator(Rule(str).check("generator", recipe.get("generator")))
    grid = changes.pop("grid", None)
    if grid is None:
        if "shape" not in _table(recipe, "grid"):
            raise ValueError("a recipe needs a [grid] table with shape = [height, width]")
        grid = Grid(**recipe["grid"])
    parameters = {
        name: _steps(name, value) if isinstance(value, dict) else _lower_text(value)
        for name, value in _table(recipe, "parameters").items()
    }
    aliases = Drawing.of(draw).aliases
    changed = {aliases.get(name, name) for name in changes}
    kept = {n: v for n, v in parameters.items() if n in changes or aliases.get(n, n) not in changed}
    stimulus = draw(grid, **kept | changes)
    if "description" in recipe:
        stimulus.attrs["description"] = str(recipe["description"])
    return stimulus


def _table(recipe: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(recipe.get(name, {}), dict):
        raise ValueError(f"{name} must be a table, headed [{name}]")
    return recipe.get(name, {})


def _lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise ValueError(f"{key} is given twice, in different letter case")
        lowered[key.lower()] = _lower_case(value) if isinstance(value, dict) else value
    return lowered


def _lower_text(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_lower_text, value))
    return value.lower() if isinstance(value, str) else value


def _steps(name: str, span: dict[str, Any]) -> Any:
    if "stop" not in span or span.keys() - {"start", "stop", "step"}:
        raise ValueError(f"{name} must have start, stop and step (got {', '.join(span)})")
    start, stop, step = span.get("start", 0), span["stop"], span.get("step", 1)
    Rule(tuple[float, float]).check(f"{name}.start and stop", (start, stop))
    Rule(float, above=0).check(f"{name}.step", step)
    count = math.ceil(round((stop - start) / step, 9))  # 0.3 / 0.1 is not quite 3
    require_memory(100 * count, f"the sweep of {name}", "take larger steps")
    return np.round(start + step * np.arange(count), 12)

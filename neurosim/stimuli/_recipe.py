"""Stimulus sets written down as TOML: a generator and its parameters."""

import math
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.plumbing._rules import Rule, unknown_name
from neurosim.plumbing._text import is_unicode, read_text
from neurosim.plumbing._versions import require_readable
from neurosim.stimuli._catalogue import named_generator
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._limits import DEEPEST, MOST_IMAGES, checked

FORMAT_VERSION = 1

_KEYS = ("format_version", "description", "generator", "grid", "parameters")
_MOST_BYTES = 1_000_000
_MOST_STEPS = 10_000  # of anything but a whole-number parameter, such as a movie's frame
# Text, a comment, a key with its equals sign, or punctuation.
_TOKEN = re.compile(r""""(?:\\.|[^"\n])*+"?|'[^'\n]*+'?|#.*|([\w-]++)([ \t]*+=)?|[][{}.,\n]""")
# Text and comments, which stay as they are, then what is not ASCII outside them.
_TYPESET = re.compile(
    r"""(?s:("{3}|'{3}).*?\1)|"(?:\\.|[^"\n])*+"?|'[^'\n]*+'?|#.*"""
    r"|(?P<curly>[“„][^\"“”„\n]*+[”“]|‘[^\"‘’\n]*+’)|(?P<character>[^\0-\x7f])"
)


def load_recipe(path: str | os.PathLike[str], **changes: Any) -> xr.DataArray:
    r"""Draw the stimuli that a TOML recipe describes.

    Parameters
    ----------
    path : path
        A file with ``generator``, a ``[grid]`` table and a ``[parameters]`` table. A list is a
        sweep, and so is ``{start = 0, stop = 360, step = 15}``, which leaves out ``stop``.
    **changes
        Parameters, or a ``grid``, to use in place of the recipe's.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ['generator = "bar"', "[grid]", "shape = [32, 32]", "[parameters]"]
    >>> lines.append("orientation = {start = 0, stop = 180, step = 45}")
    >>> _ = Path("bars.toml").write_text("\n".join(lines))
    >>> ns.stimuli.load_recipe("bars.toml", width=2).orientation.values.tolist()
    [0.0, 45.0, 90.0, 135.0]
    """
    path = Path(path)
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path}: a recipe must have at most {_MOST_BYTES:,} bytes")
    text = read_text(path)
    try:
        return _draw(_lower_case(_parse(text)), changes)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}: {error}{_cause(error, text, path)}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    except OverflowError:
        raise ValueError(f"{path}: its grid has too large a number") from None


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, allowing a title line, and decimal commas where they are unambiguous."""
    lines = _TYPESET.sub(_plain, text).split("\n")
    first = next((n for n, line in enumerate(lines) if line.strip()), 0)
    if not re.search(r"[=#\[]", lines[first]):
        lines[first] = ""  # it is a title
    for number, line in enumerate(lines):
        setting = re.fullmatch(r"(\s*+[\w-]++\s*+=\s*+)([^\"'#]*+)(#.*)?", line)
        if not setting:
            continue
        key = setting[1]
        value = re.sub(r"(?<![\w.])\.(?=\d)", "0.", setting[2].rstrip())  # .5 becomes 0.5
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
    text = "\n".join(lines)
    _require_shallow(text)
    return tomllib.loads(text)


def _plain(found: re.Match[str]) -> str:
    """Undo what word processors and East Asian keyboards do to spaces, quotes and signs."""
    curly, character = found["curly"], found["character"]
    if curly:
        return f'"{curly[1:-1]}"'
    if not character:  # text or a comment
        return found[0]
    if unicodedata.category(character) == "Cf":  # invisible
        return ""
    if character in "−–":
        return "-"
    is_wide = "！" <= character <= "～"
    return unicodedata.normalize("NFKC", character) if is_wide or character.isspace() else character


def _cause(error: tomllib.TOMLDecodeError, text: str, path: Path) -> str:
    """Name what a parser's error leaves unsaid: the encoding, or a stray character."""
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text
    odd = next((character for character in line if not character.isascii()), None)
    if odd and not is_unicode(path):
        return "; the file is in another encoding, such as Shift-JIS, so save it as UTF-8"
    outside = [found["character"] for found in _TYPESET.finditer(line) if found["character"]]
    return f"; it has {outside[0]!r} ({unicodedata.name(outside[0], 'no name')})" if outside else ""


def _require_shallow(text: str) -> None:
    """Refuse the deep lists and long dotted keys that would overwhelm the parser."""
    key, brackets, dots = "the recipe", 0, 0
    for token in _TOKEN.finditer(re.sub(r"(?s)(\"{3}|'{3}).*?\1", "", text)):
        whole, word, equals_sign = token[0], token[1], token[2]
        if equals_sign and not brackets:
            key = word
        elif whole in ("[", "{"):
            brackets += 1
        elif whole in ("]", "}"):
            brackets -= 1
        elif whole in (",", "\n"):
            dots = 0
        elif whole == ".":
            dots += 1
        if max(brackets, dots) > DEEPEST:
            raise ValueError(f"{key} has lists or tables nested over {DEEPEST} deep")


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
    drawing = Drawing.of(draw)
    aliases = drawing.aliases
    parameters = {}
    for name, value in _table(recipe, "parameters").items():
        if isinstance(value, dict):
            is_whole = name in drawing.rules and drawing.rules[name].kind is int
            parameters[name] = _steps(name, value, MOST_IMAGES if is_whole else _MOST_STEPS)
        else:
            parameters[name] = _lower_text(value)
    # A change in degrees replaces the recipe's value in pixels, and the other way round.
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


def _steps(name: str, span: dict[str, Any], most: int) -> Any:
    """Return the values of a table with ``start``, ``stop`` and ``step``."""
    if "stop" not in span or span.keys() - {"start", "stop", "step"}:
        raise ValueError(f"{name} must have start, stop and step (got {', '.join(span)})")
    start, stop, step = span.get("start", 0), span["stop"], span.get("step", 1)
    for part, value in {"start": start, "stop": stop, "step": step}.items():
        checked(
            Rule(float, above=0 if part == "step" else None, units="1"), f"{name}.{part}", value
        )
    count = max(0, round((stop - start) / step, 9))  # 0.3 / 0.1 is not quite 3
    if count > most:
        raise ValueError(
            f"{name}.step of {step:g} gives {count:.3g} values, above the limit of {most:,}; "
            "take larger steps"
        )
    return np.round(start + step * np.arange(math.ceil(count)), 12)

"""Fitting any name and any text into netCDF, and getting them back.

HDF5 reads a slash as a path, ends text at a NUL, and cannot hold the bytes of a file name that is
not UTF-8. Such characters are written as in a URL, so ``SF c/deg`` is stored as ``SF c%2Fdeg``.
"""

import re
import urllib.parse
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

Groups = dict[str, xr.Dataset]

_NOT_TEXT = "\0\ud800-\udfff"
_RESERVED = r"\A\.\Z|_(?=nc4_non_coord_)"


def escape(groups: Groups) -> tuple[Groups, dict[str, Any] | None]:
    """Return groups that netCDF can hold, and what `restore` needs if any had to change."""
    aliases = _aliases(groups)
    texts = []  # the group and the name of each variable whose text is escaped
    stored = {}
    for path, group in groups.items():
        path, group = _renamed(path, group, aliases)
        names = [name for name, each in group.variables.items() if _has_bad_text(each)]
        stored[path] = _with_text(group, names, lambda text: _quoted(f"[%{_NOT_TEXT}]", text))
        texts += [(path, name) for name in names]
    originals = {alias: name for name, alias in aliases.items()}
    if not (originals or texts):
        return stored, None
    return stored, {"names": originals, "texts": texts}


def restore(stored: Groups, escapes: Mapping[str, Any]) -> Groups:
    """Undo `escape`."""
    groups = {}
    for path, group in stored.items():
        names = [name for where, name in escapes["texts"] if where == path]
        group = _with_text(group, names, lambda t: urllib.parse.unquote(t, errors="surrogatepass"))
        path, group = _renamed(path, group, escapes["names"])
        groups[path] = group
    return groups


def _aliases(groups: Groups) -> dict[Hashable, str]:
    """Return an unused stand-in for each name that netCDF cannot hold."""
    names: dict[Hashable, None] = {}  # a set that keeps its order
    listed = set()  # in an attribute that separates them by spaces
    for path, group in groups.items():
        names |= dict.fromkeys([*filter(None, path.split("/")), *group.dims, *group.variables])
        listed |= set(group.coords) - set(group.dims)
    aliases = {}
    for name in list(names):
        spaces = r"\s" if name in listed else ""
        alias = _quoted(f"[/{spaces}{_NOT_TEXT}]|{_RESERVED}", str(name)) or "_"
        if alias != name:
            while alias in names:
                alias += "_"
            aliases[name] = alias
            names[alias] = None
    return aliases


def _quoted(pattern: str, text: str) -> str:
    def quote(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))

    return re.sub(pattern, quote, text)


def _renamed(path: str, group: xr.Dataset, names: Mapping[Any, Any]) -> tuple[str, xr.Dataset]:
    own = {old: new for old, new in names.items() if old in group.variables or old in group.dims}
    parts = [names.get(part, part) if part else "" for part in path.split("/")]
    return "/".join(parts), group.rename(own) if own else group


def _has_bad_text(variable: xr.Variable) -> bool:
    if variable.dtype.kind not in "OU":
        return False
    texts = (each for each in variable.values.flat if isinstance(each, str))
    return any(map(re.compile(f"[{_NOT_TEXT}]").search, texts))


def _with_text(group: xr.Dataset, names: list[Any], change: Callable[[str], str]) -> xr.Dataset:
    def changed(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    for name in names:
        old = group.variables[name]
        values = [changed(each) for each in old.values.flat]
        array = np.array(values, str if old.dtype.kind == "U" else object).reshape(old.shape)
        new = {name: xr.Variable(old.dims, array, old.attrs)}
        group = group.assign_coords(new) if name in group.coords else group.assign(new)
    return group

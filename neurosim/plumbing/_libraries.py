"""Telling an installed library from the user's own code, and one state of it from another."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

_STANDARD = Path(sysconfig.get_path("stdlib"))
_INSTALLED = {"site-packages", "dist-packages"}
_CODE = (".py", ".json", *EXTENSION_SUFFIXES)


def is_library(module: str) -> bool:
    """Say whether a module is Python's, neurosim's, compiled or installed, and not the user's."""
    package = module.partition(".")[0]
    places = _places(package)
    if package == "__main__" or not places:
        return package in sys.builtin_module_names or package in sys.stdlib_module_names
    compiled = getattr(sys.modules.get(module), "__file__", None) or ""
    return (
        package == "neurosim"
        or compiled.endswith(tuple(EXTENSION_SUFFIXES))
        or all(_INSTALLED & set(each.parts) or each.is_relative_to(_STANDARD) for each in places)
    )


def library_state(package: str) -> str | None:
    """Describe a library's files, or return None if they may not be the ones that were loaded."""
    import psutil

    if package in sys.stdlib_module_names:
        return sys.version
    files: list[tuple[str, int, float]] = []
    for place in _places(package):
        files += _files(place)
    files.sort()
    if max((changed for *_, changed in files), default=0) > psutil.Process().create_time():
        return None
    return repr(files)


def _places(package: str) -> list[Path]:
    """Return the folders of a package, or the file of a plain module."""
    module = sys.modules.get(package)
    if module is not None:
        found = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    else:
        spec = find_spec(package) if package.isidentifier() else None
        if spec is None:
            return []
        found = spec.submodule_search_locations or [spec.origin if spec.has_location else None]
    return [Path(each) for each in found if each]


def _files(place: Path) -> Iterator[tuple[str, int, float]]:
    """Yield the name, the size and the time of change of each file of code."""
    paths = [place] if place.is_file() else []
    for folder, _, names in os.walk(place):
        paths += [Path(folder, name) for name in names if name.endswith(_CODE)]
    for path in paths:
        status = path.stat()
        yield str(path.relative_to(place)), status.st_size, status.st_mtime

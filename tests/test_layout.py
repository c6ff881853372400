"""The package's folders import only those above them."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import neurosim

ROOT = Path(neurosim.__file__).parent
ORDER = [
    "_version",
    "numerics",
    "core",
    "stimuli",
    "cells",
    "analysis",
    "protocols",
    "contours",
    "texture",
    "io",
    "hypotheses",
    "viz",
    "cli",
    "testing",
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("neurosim."))


def test_imports_only_go_upward():
    modules = [path for path in ROOT.rglob("*.py") if path.parent != ROOT]
    assert len(modules) > 50
    for path in modules:
        allowed = ORDER[: ORDER.index(path.relative_to(ROOT).parts[0]) + 1]
        assert set(imported_parts(path)) <= set(allowed), path


@pytest.mark.parametrize("name", neurosim.__all__)
def test_every_public_name_is_documented(name):
    member = getattr(neurosim, name)
    for each in [member, *(getattr(member, inner) for inner in getattr(member, "__all__", ()))]:
        assert each.__doc__


def test_help_does_not_load_the_numerical_stack():
    script = (
        "import sys; from neurosim.cli._main import commands\n"
        "for name in commands.commands: commands.main([name, '--help'], standalone_mode=False)\n"
        "sys.exit(', '.join({'numpy', 'xarray', 'numba'} & set(sys.modules)) or None)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

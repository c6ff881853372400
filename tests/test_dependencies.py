"""Every dependency is used, and a feature whose extra is missing says which one to install."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from test_layout import FILES, imported

import neurosim as ns

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def names(requirements):
    return {canonicalize_name(Requirement(each).name) for each in requirements}


def test_the_core_dependencies_are_those_that_the_package_imports():
    modules = {name.partition(".")[0] for tree in FILES.values() for name in imported(tree)}
    modules -= {"neurosim", "dask", "distributed", "sklearn", "torch", *sys.stdlib_module_names}
    homes = packages_distributions()
    used = {canonicalize_name(homes[each][0]) for each in modules}
    assert used == names(PROJECT["dependencies"])


def test_each_error_names_an_extra_that_exists():
    named = {
        node.args[1].value
        for tree in FILES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "import_extra"
    }
    assert named == EXTRAS.keys() - {"benchmark", "dev", "docs", "synthesis"}


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("torch", "torch", lambda: ns.torch_layer(None)),
        ("torch", "torch", lambda: ns.to_torch(ns.LGNCell())),
        ("torch", "torch", lambda: ns.protocols.most_exciting_image(ns.LGNCell())),
        ("hypothesis.strategies", "test", lambda: ns.testing.images()),
    ],
)
def test_a_missing_extra_is_named_with_its_command(module, extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install 'neurosim\[{extra}\]'"):
        use()

"""The package's folders are layers, and each keeps to the stated interface of the others."""

import ast
import collections
import subprocess
import sys
from pathlib import Path

import networkx as nx

import neurosim

ROOT = Path(neurosim.__file__).parent
#: From the bottom up.
ORDER = [
    *("_version", "plumbing", "numerics", "engine", "core", "stimuli", "cells", "gradients"),
    "analysis",
    *("protocols", "contours", "texture", "io", "hypotheses", "fitting", "viz", "cli", "testing"),
]
INNER_ORDER = {
    "analysis": [
        "spikes",
        "traces",
        "measures",
        "fits",
        "summary",
        "receptive_fields",
        "populations",
        "macaque",
        "scores",
    ],
    "cells": ["filters", "lgn", "simple", "complex", "surround", "v1", "patterns", "colour"],
    "io": ["tables", "recordings", "spikes"],
    "protocols": ["rig", "battery"],
    "viz": ["report"],
}
NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def sources(root):
    """Parse each file, under its dotted name."""
    return {
        ".".join(path.relative_to(root.parent).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in root.rglob("*.py")
    }


def imported(tree):
    """Yield every dotted name that a file imports, even within a function."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def import_graph(files):
    graph = nx.DiGraph()
    for name, tree in files.items():
        for target in imported(tree):
            home = target.rpartition(".")[0]
            places = (target, f"{target}.__init__", home, f"{home}.__init__")
            if found := next((place for place in places if place in files), None):
                graph.add_edge(name, found)
    return graph


def foreign_private_reads(files):
    """List each private attribute that is read in a folder which does not define it."""
    defined, read = collections.defaultdict(set), set()
    for name, tree in files.items():
        folder = name.split(".")[1]
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[folder].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[folder].add(node.id)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined[folder].add(node.attr)
            elif isinstance(node, ast.Attribute):
                read.add((folder, node.attr, ast.unparse(node.value) == "self"))
    private = {(f, a, own) for f, a, own in read if a[0] == "_" and a[:2] != "__"}
    return sorted(
        f"{folder} reads {name}"
        for folder, name, own in private
        # Overriding a cell's hook gives no right to read it on other cells.
        if name not in NAMED_TUPLES
        and (
            name not in defined[folder]
            or (not own and folder != "core" and name in defined["core"])
        )
    )


FILES = sources(ROOT)


def test_a_folder_imports_only_those_below_it():
    edges = import_graph(FILES).edges
    assert len(edges) > 300
    for user, used in ([name.split(".")[1:] for name in edge] for edge in edges):
        if len(user) > 1 and used != ["__init__"]:
            assert ORDER.index(user[0]) >= ORDER.index(used[0]), (user, used)
        if user[0] == used[0] and len(user) == len(used) == 3:
            inner = INNER_ORDER[user[0]]
            assert inner.index(user[1]) >= inner.index(used[1]), (user, used)


def test_the_protocols_lie_between_the_rig_and_the_battery():
    def level(name):
        return {"rig": 0, "battery": 2, "__init__": 3}.get(name.split(".")[2], 1)

    edges = import_graph(FILES).edges
    inner = [edge for edge in edges if all(n.startswith("neurosim.protocols.") for n in edge)]
    assert len(inner) > 100
    assert [(user, used) for user, used in inner if level(user) < level(used)] == []


def test_no_files_import_each_other_in_a_circle():
    assert list(nx.simple_cycles(import_graph(FILES))) == []


def test_no_folder_reads_anothers_private_attributes():
    assert foreign_private_reads(FILES) == []


def test_those_checks_catch_what_they_look_for():
    files = {
        "neurosim.core._a": ast.parse("import neurosim.io._b\ndef _hidden(): pass"),
        "neurosim.io._b": ast.parse("def f(cell):\n from neurosim.core._a import g\n cell._hidden"),
    }
    assert list(nx.simple_cycles(import_graph(files)))
    assert foreign_private_reads(files) == ["io reads _hidden"]


def test_experiments_use_only_public_names():
    files = sources(Path(__file__).parents[1] / "experiments")
    assert len(files) > 15
    for name, tree in files.items():
        ours = [each for each in imported(tree) if each.startswith("neurosim")]
        assert not [each for each in ours if "._" in each or each.count(".") > 2], name
    assert foreign_private_reads(files) == []


def test_help_does_not_load_the_numerical_stack():
    script = (
        "import sys; from neurosim.cli._main import commands\n"
        "for name in commands.commands: commands.main([name, '--help'], standalone_mode=False)\n"
        "sys.exit(', '.join({'numpy', 'xarray', 'numba'} & set(sys.modules)) or None)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

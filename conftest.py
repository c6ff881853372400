"""Set-up that the tests and the docstring examples share."""

import gc
import importlib.util
import os

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import neurosim

plt.switch_backend("agg")

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=500, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# With every library loaded, searching for cycles at the usual pace takes a seventh of the time.
gc.set_threshold(50_000)

if not importlib.util.find_spec("torch"):
    # Their code, or the examples in their docstrings, need it.
    collect_ignore = [
        "neurosim/cells/_torch.py",
        "neurosim/gradients",
        "neurosim/protocols/_most_exciting.py",
    ]


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    # With this __name__, a class in an example is a user's own, and not a built-in type.
    doctest_namespace.update(ns=neurosim, np=np, __name__="__main__")


@pytest.fixture(autouse=True)
def _example_folder(request):
    """Let an example write the files that it reads."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

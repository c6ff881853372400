import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def data():
    """Give the path of a public data set, or skip the test."""

    def find(name):
        root = os.environ.get("NEUROSIM_DATA")
        if not root or not (Path(root) / name).exists():
            pytest.skip(f"needs {name} under NEUROSIM_DATA")
        return Path(root) / name

    return find


@pytest.fixture
def image():
    """A small float64 scene with texture, an oblique edge and a blank corner."""
    rows, columns = np.indices((37, 44))
    scene = 0.2 + 0.3 * np.random.default_rng(0).random(rows.shape) + 0.4 * (columns > 8 + rows / 2)
    scene[:14, :16] = 0.3
    return scene


@pytest.fixture
def run(capsys):
    """Run the command line, and give its exit code, output and errors."""
    from neurosim.cli import main

    def invoke(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        return stopped.value.code, *capsys.readouterr()

    return invoke

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest


class Outcome(NamedTuple):
    """The name of the error that a statement raised, or None, and its message."""

    error: str | None
    message: str


@pytest.fixture(scope="session")
def data():
    """Give the path of a public data set, or skip the test."""

    def find(name):
        root = os.environ.get("NEUROSIM_DATA")
        if not root or not (Path(root) / name).exists():
            pytest.skip(f"needs {name} under NEUROSIM_DATA")
        return Path(root) / name

    return find


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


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
        said, errors = capsys.readouterr()
        # Which test meets a loop first depends on their order.
        return stopped.value.code, said, re.sub("neurosim: compiling its loops.*\n", "", errors)

    return invoke


@pytest.fixture(scope="session")
def capped(tmp_path_factory):
    """Run named statements in one process that has little memory, and give each one's `Outcome`.

    A statement sees ``ns``, ``np``, ``xr``, ``Path`` and whatever ``setup`` defines, and runs in an
    empty folder. Warnings are errors. One that uses more than ``seconds`` of processor time ends as
    "RanOn", and one that kills the process as "Crashed"; the rest still run. ``memory`` is the
    address space, in bytes, that is left after ``setup``.
    """
    if sys.platform != "linux":
        pytest.skip("needs Linux's limits on a process")

    def run_all(statements, *, setup="", memory=2**30, seconds=10):
        folder, outcomes = tmp_path_factory.mktemp("capped"), {}
        report = tmp_path_factory.mktemp("outcomes") / "outcomes.jsonl"
        threads = dict.fromkeys(["NEUROSIM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        while left := [name for name in statements if name not in outcomes]:
            report.write_text("")
            job = [setup, [statements[name] for name in left], memory, seconds, str(report)]
            done = subprocess.run(
                [sys.executable, Path(__file__).with_name("capped_process.py")],
                input=json.dumps(job),
                capture_output=True,
                text=True,
                errors="replace",
                cwd=folder,
                env=os.environ | threads | {"PYTHONPATH": str(Path(__file__).parents[1])},
            )
            lines = report.read_text().splitlines()
            assert lines, f"the set-up failed: {done.stderr}"
            ended = [Outcome(*json.loads(line)) for line in lines[1:]]
            if done.returncode:  # on the way out, it counts against the last statement
                error = "RanOn" if done.returncode == -signal.SIGPROF else "Crashed"
                ended = [*ended[: len(left) - 1], Outcome(error, done.stderr[-1000:])]
            outcomes.update(zip(left, ended, strict=False))
        return outcomes

    return run_all

"""The next write to a folder removes what a killed run left there, and nothing else."""

import subprocess
import sys

import pytest

from neurosim.io import _atomic
from neurosim.io._atomic import write_text

# It stops as a report does midway: one file is staged, and another is being written.
WRITER = """
import pathlib, sys
from neurosim.io._atomic import replacing, replacing_together, write_text

folder = pathlib.Path(sys.argv[1])
with replacing_together() as staged:
    write_text(staged(folder / "units.csv"), "table")
    with replacing(staged(folder / "report.html")) as temporary:
        temporary.write_text("report")
        print("writing", flush=True)
        input()
"""


@pytest.fixture
def writer(tmp_path, monkeypatch):
    monkeypatch.setattr(_atomic, "_SEARCH_SHARE", float("inf"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path], **pipes) as process:
        assert process.stdout.readline() == "writing\n"
        yield process
        process.kill()


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_only_a_killed_runs_own_files_are_removed(tmp_path, writer, monkeypatch):
    left = names(tmp_path)
    assert len(left) == 2
    write_text(tmp_path / "report.html", "while the writer is alive")
    assert names(tmp_path) == left | {"report.html"}
    writer.kill()
    writer.wait()
    users = {".hidden", ".neurosim-notes.txt", f".{'a' * 32}.html", f"{min(left)}.copy"}
    for name in users:
        (tmp_path / name).write_text("mine")
    with monkeypatch.context() as elsewhere:  # which cannot tell whether that process is alive
        elsewhere.setattr("platform.node", lambda: "another machine")
        write_text(tmp_path / "report.html", "new")
    assert names(tmp_path) == left | users | {"report.html"}
    write_text(tmp_path / "report.html", "new")
    assert names(tmp_path) == users | {"report.html"}

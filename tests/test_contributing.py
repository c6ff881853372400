"""The guide for contributors describes the source as it is."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs/contributing.md").read_text("utf-8")
#: Prints the file and the qualified name of each function that an example calls.
TRACER = """
import sys, threading
import neurosim
called = set()
def note(frame, event, argument):
    called.add((frame.f_code.co_filename, frame.f_code.co_qualname))
neurosim.protocols, neurosim.analysis, neurosim.CORFCell  # importing is no part of the call
threading.setprofile(note), sys.setprofile(note)
exec(sys.argv[1])
sys.setprofile(None)
for file, name in called:
    print(file, name, sep="\\t")
"""


@pytest.mark.slow
def test_the_call_visits_every_function_that_the_guide_names():
    walk = GUIDE.split("## One call")[1].split("\n## ")[0]
    example = re.search(r"```python\n(.*?)```", walk, re.DOTALL)[1]
    # In a process of its own, since a search that another test made would be remembered.
    printed = subprocess.check_output([sys.executable, "-c", TRACER, example], text=True, cwd=ROOT)
    called = [line.split("\t") for line in printed.splitlines()]
    steps = re.findall(r"`(\w+)`\s+in\s+`([\w/]+\.py)`", walk)
    assert len(steps) > 15
    for name, file in steps:
        in_file = [each for path, each in called if Path(path).match(f"neurosim/{file}")]
        assert any(name in each.split(".") for each in in_file), (name, file)


def test_every_file_that_the_guide_names_exists():
    paths = re.findall(r"`(\w+/[\w/.]+\.(?:py|json))`", GUIDE)
    assert len(paths) > 30
    for path in paths:
        assert (ROOT / path).exists() or (ROOT / "neurosim" / path).exists(), path

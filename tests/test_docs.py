"""The examples in the README and the manual run as they are written."""

import importlib.util
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

import neurosim as ns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    """List a page's Python blocks and neurosim commands, in order."""
    found = []
    for language, text in re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            found.append(text)
        else:
            lines = (shlex.split(line, comments=True) for line in text.splitlines())
            found += [words[1:] for words in lines if words[:1] == ["neurosim"]]
    return found


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A folder with the files that the examples mention, and tiny stand-ins for the data sets."""
    Image.fromarray(data.astronaut()[::4, ::4]).save(tmp_path / "photo.jpg")
    shutil.copytree(ROOT / "stimuli", tmp_path / "stimuli")
    shutil.copy(ROOT / "docs/examples/end_stopped.py", tmp_path)
    layouts = [
        ("rug40/images", "rug40/images/gt"),
        ("bsds500/images/val", "bsds500/groundTruth/val"),
    ]
    for images, truths in layouts:
        for number in range(3):
            disc = ns.stimuli.disc(ns.Grid((80, 80)), diameter=30 + 9 * number, contrast=0.5)
            for folder, pixels in ((images, disc), (truths, ns.contours.detect("canny", disc))):
                (tmp_path / folder).mkdir(parents=True, exist_ok=True)
                Image.fromarray(np.uint8(255 * pixels)).save(tmp_path / folder / f"{number}.png")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NEUROSIM_DATA", str(tmp_path))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem
)
@pytest.mark.usefixtures("workplace")
def test_a_pages_examples_run(page, run):
    names = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, list):
            quick = ["--frames", 500] * (example[0] == "characterize")
            code, _, errors = run(*example, *quick)
            assert code == 0, errors
        elif "SLURMCluster" in example:
            compile(example, page.name, "exec")  # it needs a real queue
        elif "from torch" in example and not importlib.util.find_spec("torch"):
            compile(example, page.name, "exec")  # it needs that extra
        else:
            exec(compile(example, page.name, "exec"), names)
    for name, function in names.items():
        if name.startswith("test_"):
            function()

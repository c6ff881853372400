"""The examples in the README and the manual run as they are written."""

import importlib.util
import os
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import neurosim as ns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = ROOT / "docs/examples"
#: A page's figure ``page-name.png`` in this folder is what its examples save as ``name.png``.
FIGURES = ROOT / "docs/figures/examples"
#: The whole battery has tests of its own, and the demo runs it.
QUICKER = {"characterize": ["--frames", 500, "--phenomenon", "end-stopping"]}
#: Libraries that `make test` does not install.
HEAVY = ("torch", "plenoptic")
#: Pages whose examples take many seconds.
SLOW = ("worked-cells", "thresholds")
REDRAW = bool(os.environ.get("REDRAW_FIGURES"))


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


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The files that the examples mention, and tiny stand-ins for the data sets."""
    root = tmp_path_factory.mktemp("files")
    runpy.run_path(EXAMPLES / "stand_ins.py")["write_stand_ins"](root)
    if not REDRAW:
        with Image.open(root / "photo.jpg") as photo:
            photo.reduce(4).save(root / "photo.jpg")
    shutil.copytree(ROOT / "stimuli", root / "stimuli")
    layouts = [
        ("rug40/images", "rug40/images/gt"),
        ("bsds500/images/val", "bsds500/groundTruth/val"),
    ]
    for images, truths in layouts:
        for number in range(3):
            disc = ns.stimuli.disc(ns.Grid((80, 80)), diameter=30 + 9 * number, contrast=0.5)
            for folder, pixels in ((images, disc), (truths, ns.contours.detect("canny", disc))):
                (root / folder).mkdir(parents=True, exist_ok=True)
                Image.fromarray(np.uint8(255 * pixels)).save(root / folder / f"{number}.png")
    return root


@pytest.fixture
def workplace(files, tmp_path, monkeypatch):
    for source in (files, EXAMPLES):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NEUROSIM_DATA", str(tmp_path))


WITH_EXAMPLES = [
    pytest.param(page, id=page.stem, marks=pytest.mark.slow if page.stem in SLOW else ())
    for page in PAGES
    if examples(page)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
@pytest.mark.usefixtures("workplace")
def test_a_pages_examples_run(page, run):
    if page.stem in ("pytorch", "gradients"):
        pytest.importorskip("torch")
    names = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, list):
            code, _, errors = run(*example, *QUICKER.get(example[0], []))
            assert code == 0, errors
        elif "SLURMCluster" in example:
            compile(example, page.name, "exec")  # it needs a real queue
        elif any(name in example and not importlib.util.find_spec(name) for name in HEAVY):
            compile(example, page.name, "exec")  # it needs that extra
        else:
            exec(compile(example, page.name, "exec"), names)
    for name, function in names.items():
        if name.startswith("test_"):
            function()
    for name in re.findall(rf"figures/examples/{page.stem}-([\w-]+\.png)", page.read_text("utf-8")):
        saved = next(Path().rglob(name), None)
        assert saved, f"no example draws {name}"
        if REDRAW:
            with Image.open(saved) as drawn:
                drawn.convert("RGB").quantize(dither=0).save(FIGURES / f"{page.stem}-{name}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_links_lead_somewhere(page):
    prose = re.sub(r"(`+).*?\1", "", page.read_text("utf-8"), flags=re.S)
    for target in re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", prose):
        assert (page.parent / target).exists(), target


def test_the_readme_says_what_every_extra_adds():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    section = (
        (ROOT / "README.md").read_text("utf-8").partition("## Extras")[2].partition("\n## ")[0]
    )
    named = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|.*?\|", section, re.M)))
    assert sorted(named) == sorted(extras["optional-dependencies"])

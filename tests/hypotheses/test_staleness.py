"""No score, search or compiled loop outlives the code that it came from."""

import dataclasses
import functools
import importlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import neurosim as ns
from neurosim.plumbing import _parallel
from neurosim.plumbing._dependency_hash import DependencyHash
from neurosim.plumbing._parcel import pack, unpack

IMAGES = {str(n): np.ones((4, 4)) for n in range(5)}
FILES = {
    "__init__.py": "",
    "filters.py": "import mylab\ndef gain(): return 2",
    "models.py": """
import functools, logging
import neurosim as ns
import mylab.filters
from mylab.filters import gain
log = logging.getLogger(__name__)
def direct(image): return gain() * image
def dotted(image):
    log.debug("called")
    return mylab.filters.gain() * image
@functools.cache
def kept_gain(): return gain()
def cached(image): return kept_gain() * image
class Inside(ns.Cell):
    def respond(self, image):
        from mylab.filters import gain
        return gain() * image
class Relative(ns.Cell):
    @functools.cached_property
    def one(self): return 1
    def respond(self, image):
        from . import filters
        return self.one * filters.gain() * image
""",
}
KINDS = ["direct", "dotted", "cached", "Inside", "Relative"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A user's package, which is edited and reloaded by calling this with a new gain."""
    (tmp_path / "mylab").mkdir()
    for name, text in FILES.items():
        (tmp_path / "mylab" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edited(gain):
        (tmp_path / "mylab/filters.py").write_text(FILES["filters.py"].replace("2", str(gain)))
        for name in ("mylab.filters", "mylab.models"):
            module = importlib.reload(importlib.import_module(name))
        return module

    yield edited
    for name in [name for name in sys.modules if name.startswith("mylab")]:
        del sys.modules[name]


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(_parallel, "WORTH_PROCESSES", 0)
    monkeypatch.setenv("NEUROSIM_THREADS", "2")


def as_cell(thing):
    return thing() if isinstance(thing, type) else ns.FunctionCell(thing)


def scores(thing, **options):
    def mean(model, image, _truth):
        return float(model(image).mean())

    return set(ns.compare(as_cell(thing), ns.Input(), IMAGES, mean, **options).score[0].values)


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_reaches_the_workers_and_the_cache(kind, lab, tmp_path):
    for gain in (2, 50):
        assert scores(getattr(lab(gain), kind), cache=tmp_path / "cache") == {gain}


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize("kind", ["dotted", "Inside"])
def test_workers_run_the_code_in_memory_and_not_the_file(kind, lab):
    thing = getattr(lab(2), kind)
    sys.modules["mylab.filters"].gain = lambda: 7
    assert scores(thing) == {7}

    def process(*_):
        return os.getpid()

    assert len(np.unique(ns.compare(as_cell(thing), ns.Input(), IMAGES, process).score)) > 1


@pytest.mark.parametrize("kind", KINDS)
def test_unchanged_code_keeps_its_digest(kind, lab):
    first, again, edited = (
        DependencyHash(as_cell(getattr(lab(g), kind))).digest() for g in (2, 2, 3)
    )
    assert first == again != edited


@pytest.mark.usefixtures("workers")
def test_code_that_cannot_be_followed_is_computed_again_and_here(lab, tmp_path):
    def by_name(image):
        return importlib.import_module("mylab.filters").gain() * image

    for gain in (2, 50):
        lab(gain)
        assert scores(by_name, cache=tmp_path / "cache") == {gain}


def test_a_digest_is_the_same_in_another_process(lab, tmp_path):
    script = (
        "import mylab.models; from neurosim.plumbing._dependency_hash import DependencyHash\n"
        "print(DependencyHash(mylab.models.Inside()).digest())"
    )
    here = DependencyHash(lab(2).Inside()).digest()
    there = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True)
    assert there == f"{here}\n"


def test_a_library_counts_by_its_files_and_not_by_its_version(tmp_path, monkeypatch):
    path = tmp_path / "site-packages" / "installedlab.py"
    path.parent.mkdir()
    path.write_text("def gain(): return 2")
    monkeypatch.syspath_prepend(path.parent)

    def model():
        import installedlab

        return installedlab.gain()

    def digest(changed):
        os.utime(path, (changed, changed))
        return DependencyHash(model).digest()

    assert digest(1000) == digest(1000) != digest(2000)
    assert digest(time.time()) is None  # it may no longer be what this process has loaded


def test_a_module_that_cannot_be_sent_is_named_with_a_warning(lab):
    models = lab(2)
    sys.modules["mylab.filters"].device = (each for each in ())
    with pytest.warns(UserWarning, match="workers import their own copy"):
        assert unpack(pack(models.dotted))(3) == 6


@dataclasses.dataclass
class Turnable:
    orientation: float

    def __call__(self, image):
        return ns.GaborCell(2, self.orientation, rectify=True)(image).values


class HashableTurnable(Turnable):
    __hash__ = object.__hash__


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Turnable, HashableTurnable])
def test_nothing_is_remembered_of_a_wrapped_object(kind):
    model = kind(0)
    cell = ns.FunctionCell(model, radius=16)
    tuning = functools.partial(ns.protocols.contrast_tuning, cell, frequency=0.18, phase=90)
    for model.orientation in (0, 90):
        curve = tuning()
        assert curve.attrs["orientation"] == pytest.approx(model.orientation, abs=0.5)
        assert f"orientation={model.orientation})" in curve.attrs["model"]


def test_a_cell_that_is_made_after_an_edit_is_wired_afresh(monkeypatch):
    class Edited(ns.Cell):
        inputs = (ns.LGNCell(1),)

        def respond(self, maps):
            return maps

    image = np.eye(9)
    Edited()(image)
    monkeypatch.setattr(Edited, "inputs", (ns.LGNCell(2),))
    np.testing.assert_array_equal(Edited()(image), ns.LGNCell(2)(image))


def test_compiled_code_follows_a_file_that_it_inlines(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "neurosim"
    shutil.copytree(Path(ns.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "numerics/_inner.py").write_text(
        "from neurosim.numerics._compiled import inlined\n@inlined\ndef gain(): return 2\n"
    )
    (package / "numerics/_outer.py").write_text(
        "from neurosim.numerics._compiled import compiled\n"
        "from neurosim.numerics._inner import gain\n@compiled\ndef loop(): return gain()\n"
    )

    def result():
        script = "from neurosim.numerics._outer import loop; print(loop())"
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
        return int(done.stdout)

    assert result() == 2
    assert list(package.rglob("_outer*.nbc"))
    inner = package / "numerics/_inner.py"
    inner.write_text(inner.read_text().replace("2", "50"))
    assert result() == 50

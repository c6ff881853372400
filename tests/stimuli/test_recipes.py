from pathlib import Path

import numpy as np
import pytest

import neurosim as ns

RECIPES = Path(__file__).parents[2] / "stimuli"
TEXT = """\
generator = "edge"
description = "Arêtes"

[grid]
shape = [9, 9]

[parameters]
mean = 0.25
contrast = [0.5, 1.0]
offset = { start = 0, stop = 0.3, step = 0.1 }
"""
EXPECTED = ns.stimuli.edge(ns.Grid((9, 9)), mean=0.25, contrast=[0.5, 1], offset=[0, 0.1, 0.2])


@pytest.mark.parametrize("path", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_recipes_load(path):
    stimulus = ns.stimuli.load_recipe(path)
    assert stimulus.ndim > 2
    assert stimulus.std() > 0


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        f"My edges, March\n{TEXT}".encode(),
        TEXT.replace(", ", "; ").replace(".", ",").encode(),
        TEXT.upper().replace("ARÊTES", "Arêtes").encode(),
    ],
)
def test_a_recipe_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "edges.toml").write_bytes(saved)
    loaded = ns.stimuli.load_recipe(tmp_path / "edges.toml")
    assert loaded.equals(EXPECTED)
    assert loaded.description == "Arêtes"


def test_parameters_can_be_changed_on_loading():
    changed = ns.stimuli.load_recipe(
        RECIPES / "oriented-edges.toml", contrast=0.5, grid=ns.Grid((5, 5))
    )
    assert changed.shape == (24, 5, 5)
    assert np.ptp(changed.values) == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"edge"', '"egde"', "did you mean 'edge'"),
        ("mean", "maen", "did you mean 'mean'"),
        ("[parameters]", "[paramaters]", "did you mean 'parameters'"),
        ("0.25", "= 3", "line 8"),
        ("[0.5, 1.0]", "[0,5, 1,0]", "line 9 has commas that could be decimal"),
        ("shape = [9, 9]", "", "needs a .grid. table"),
        ("step = 0.1", "step = 0", "offset.step must be above 0"),
        ("generator", "format_version = 2\ngenerator", "format version 2.*upgrade"),
    ],
)
def test_a_faulty_recipe_names_the_file_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"bad.toml.*{message}"):
        ns.stimuli.load_recipe(tmp_path / "bad.toml")


def test_uneven_spaces_and_bare_points_are_read(tmp_path):
    path = tmp_path / "recipe.toml"
    lines = ["generator = 'edge'", "[grid]", "shape = [9, 9]", "[parameters]"]
    path.write_text("\n".join([*lines, "orientation = [0,45,90, 135]", "contrast = [.5, 1.0]"]))
    edges = ns.stimuli.load_recipe(path)
    assert edges.orientation.values.tolist() == [0, 45, 90, 135]
    assert edges.contrast.values.tolist() == [0.5, 1]


def test_a_change_in_degrees_replaces_a_value_in_pixels(tmp_path):
    path = tmp_path / "recipe.toml"
    lines = ["generator = 'sine_grating'", "[grid]", "shape = [9, 9]", "ppd = 20"]
    path.write_text("\n".join([*lines, "[parameters]", "frequency = 0.3"]))
    expected = ns.stimuli.sine_grating(ns.Grid((9, 9)), frequency=0.1)
    np.testing.assert_allclose(ns.stimuli.load_recipe(path, frequency_cpd=2), expected)

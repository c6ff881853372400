"""Users' names and labels stay as they are, in figures, saved files and printed output."""

import io
import json
import shutil
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import neurosim as ns

LATIN = "caf\udce9"  # a Latin-1 file name, as Python holds it
NAMES = ["SF c/deg", "a b", "", ".", "a\0b", LATIN, "_nc4_non_coord_a", "50%2F/", 3]


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_any_name_comes_back_from_a_file(tmp_path, name):
    text = str(name)
    things = [
        xr.DataArray([1, 2], {name: (name, [3, 4], {"units": text})}, [name], name)
        if name != 3
        else xr.DataArray([1, 2], name=name),
        xr.DataArray([1, 2], {name: ("q", [3, 4]), "q": [text, "%41"]}, ["q"]),
        xr.Dataset({name: ("q", np.array([text, "b"], object)), "SF c%2Fdeg": 1}, {"one": text}),
        xr.DataTree.from_dict({"/": xr.Dataset({}, {"n s": 1}), f"a/b{text}": xr.Dataset()})
        if "/" not in text
        else xr.Dataset({name: 1}),
    ]
    for thing in things:
        ns.save(thing, tmp_path / "a.nc")
        xr.testing.assert_identical(ns.load(tmp_path / "a.nc"), thing)


@pytest.mark.parametrize(("name", "version"), [("SF (cpd) 5%", 1), ("SF c/deg", 2)])
def test_the_format_is_version_1_unless_a_name_needs_more(tmp_path, name, version):
    ns.save(xr.Dataset({"rate": (name, [1])}), tmp_path / "a.nc")
    plain = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")
    assert plain.attrs["neurosim_format_version"] == version
    assert list(plain.dims) == [name.replace("/", "%2F")]


@pytest.mark.parametrize(
    "attrs",
    [{"units": "ms since onset"}, {"units": "days since 2020-1-1"}, {"neurosim_attrs": "x"}],
)
def test_attributes_are_not_acted_on(tmp_path, attrs):
    array = xr.DataArray([1.5], dims="t", attrs=attrs)
    ns.save(array, tmp_path / "a.nc")
    xr.testing.assert_identical(ns.load(tmp_path / "a.nc"), array)


def curves(label):
    return xr.DataArray(np.ones((3, 2)), {"x1": [1, 2, 3], "member": [label, "b"]})


FIGURES = {
    "legend": curves,
    "legend with errors": lambda label: curves(label).expand_dims(trial=2),
    "tick": lambda label: xr.DataArray([1, 2, 3], {"kind": ["a", "b", label]}),
    "heat map": lambda label: xr.DataArray(
        np.eye(9), {"p": [*"abcdefgh", label], "q": [*"abcdefgh", label]}
    ),
    "axis": lambda label: curves("a").rename(label),
    "colour bar": lambda label: xr.DataArray(np.eye(3), dims=("y", "x"), name=label),
    "title": lambda label: ns.Network(**{label: ns.Input()}).run(np.eye(3)),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_a_label_is_drawn_as_written_even_by_a_later_savefig(kind):
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True}):
        figure = ns.plot(FIGURES[kind](f"_$x^$ {LATIN}"))
        figure.savefig(io.BytesIO(), format="svg")
    texts = [each.get_text() for each in figure.findobj(Text)]
    assert r"_$x^$ caf\xe9" in texts
    assert not any("mathdefault" in text for text in texts)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_commands_take_file_names_that_are_not_utf8(run, tmp_path, monkeypatch):
    inputs = Path(__file__).parent / "fixtures/commands-0.1"
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / LATIN))
    for folder in ("images", "maps", "truth"):
        Path(folder, "a.png").rename(f"{folder}/{LATIN}.png")
    code, output, _ = run("evaluate", "maps", "truth", "--json", "-o", LATIN)
    assert (code, list(json.loads(output)["image_f"])) == (0, ["b", r"caf\xe9"])
    assert ns.load(f"{LATIN}/evaluation.nc")["image"].values.tolist() == ["b", LATIN]
    assert "caf\\xe9," in Path(LATIN, "images.csv").read_text(encoding="utf-8")
    assert Path(LATIN, "overlays", f"{LATIN}.png").exists()
    options = ["--truth", "truth", "--hypothesis", f"$x^$ {LATIN}", "-o", LATIN]
    code, output, _ = run("compare", "canny", "canny", "images", *options)
    assert (code, output.splitlines()[0]) == (0, r"Hypothesis: $x^$ caf\xe9")
    assert ns.load(f"{LATIN}/comparison.nc")["image"].values.tolist() == ["b", LATIN]
    output = run("contours", f"images/{LATIN}.png", "--model", "canny", "-o", "out")[1]
    assert output == "Wrote out/caf\\xe9.png\n"


def test_a_version_2_result_opens():
    result = ns.load(Path(__file__).parent / "fixtures/result-v2.nc")
    assert result.dims == ("SF c/deg", "image")
    assert result["image"].values.tolist() == [LATIN, "100%41"]
    np.testing.assert_array_equal(result, [[1, 2]])

"""``neurosim fit`` reads out a population from still images, in the files that people save."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy.io import savemat

import neurosim as ns
from neurosim.fitting._still_files import read_groups, read_stills
from neurosim.viz.report._readout_page import _preferences

IMAGES = np.random.default_rng(0).integers(0, 256, (200, 8, 9), np.uint8)
SCENES = np.arange(200) // 4
BANK = ns.Population(ns.GaborEnergyCell(1.2, gamma=1), orientation=[0, 45, 90, 135])
DRIVE = ns.protocols.electrode(BANK, IMAGES, 1, -1).values[:, [1, 2]]
COUNTS = np.random.default_rng(1).poisson(10 * (DRIVE / DRIVE.mean()) ** 2)
TABLE = pd.DataFrame(COUNTS, columns=["<b>", "second"]).assign(scene=SCENES)
HAS_TORCH = bool(importlib.util.find_spec("torch"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("images.npy", IMAGES)
    TABLE.to_csv("counts.csv")


def test_a_population_becomes_a_report_with_a_card_for_each_neuron(run):
    ns.save(BANK, "bank.json")
    TABLE.assign(mute=0).to_csv("counts.csv")
    options = ("--model", "bank.json", "--readout", "--groups", "scene", "--duration", 0.1)
    code, said, _ = run("fit", "images.npy", "counts.csv", *options, "-o", "out")
    assert code == 0
    assert "taken as still images" in said
    results, neurons = ns.load("out/results.nc")["readouts/0"], ns.load("out/model.json")
    assert neurons.coords == {"cell_unit": ("<b>", "second", "mute")}
    np.testing.assert_array_equal(results["group_number"][0], SCENES)
    np.testing.assert_allclose(results["estimate"].sel(parameter="x")[:2], 1, atol=0.3)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page
    assert page.count("<article") == 3
    assert page.count('alt="Most exciting image"') == 2 * HAS_TORCH
    assert ("it needs PyTorch" in page) != HAS_TORCH
    headings = re.findall("<button>(.*?)</button>", page)[1:]
    rows = np.reshape(re.findall("<td data-key.*?>(.*?)</td>", page), (3, -1))
    assert rows[:, headings.index("best orientation (deg)")].tolist() == ["45", "90", ""]


def test_a_ragged_curve_has_no_best_orientation():
    angles = np.arange(0, 180, 15)
    coords = {"orientation": ("orientation", angles, {"units": "deg"})}

    def best(curve):
        tuning = xr.DataArray(curve[:, None], coords, ("orientation", "frequency"))
        ((text, _),) = _preferences(xr.Dataset({"tuning": tuning, "blank": 0})).values()
        return text

    assert best(3 + np.cos(np.radians(2 * (angles - 60)))) == "60"
    assert best(3 + np.cos(np.radians(8 * angles))) == ""


def test_the_most_exciting_images_are_those_of_the_protocol():
    pytest.importorskip("torch")
    from neurosim.fitting._portraits import portraits

    fits = ns.fit(BANK, IMAGES, COUNTS, readout=True)
    images = portraits(list(fits.values()))["image"].values
    mean, rms = IMAGES.mean() / 255, IMAGES.std() / 255 / 2
    assert np.sqrt(np.mean((images - mean) ** 2, (1, 2))).max() < 1.001 * rms
    alone = ns.protocols.most_exciting_image(
        fits.cell, rms / mean, mean=mean, clip=True, steps=30, grid=ns.Grid((8, 9))
    )
    reached = np.diag(ns.protocols.electrode(fits.cell, images))
    assert (reached > 0.9 * alone["response"]).all()


@pytest.mark.slow
def test_the_bank_is_compared_with_another_model(run):
    np.save("counts.npy", COUNTS[:, 0])
    models = ("--model", "v1-bank", "--model", "gabor", "--folds", 2)
    code, said, _ = run("fit", "images.npy", "counts.npy", *models, "-o", "out")
    assert code == 0
    assert re.search(r"v1-bank over gabor: 0\.\d+ in correlation \(0\.\d+ to .*, p = ", said)
    assert set(ns.load("out/results.nc").children) == {"fits", "readouts", "comparison"}
    assert "were chosen by their scores" in Path("out/report.html").read_text(encoding="utf-8")


def one_matlab_file():
    savemat("all.mat", {"images": IMAGES.astype(float), "activity": COUNTS, "scene": SCENES})
    return "all.mat", "all.mat", "scene"


def matlab_with_images_last():
    savemat("images.mat", {"stimuli": np.moveaxis(IMAGES, 0, -1), "fps": 1})
    savemat("counts.mat", {"counts": COUNTS.T})
    np.save("scenes.npy", SCENES)
    return "images.mat", "counts.mat", "scenes.npy"


def numpy_archive():
    np.savez("all.npz", images=IMAGES / 255, counts=COUNTS, scene=SCENES)
    return "all.npz", "all.npz", "scene"


def pictures_and_a_workbook():
    Path("pictures").mkdir()
    for number, image in enumerate(IMAGES):
        Image.fromarray(image).save(f"pictures/{number}.png")
    TABLE.rename(columns=str.title).to_excel("counts.xlsx", index=False)
    return "pictures", "counts.xlsx", "scene"


def semicolons_and_a_list():
    TABLE.drop(columns="scene").astype(float).to_csv(
        "counts.csv", sep=";", decimal=",", lineterminator=";\n"
    )
    lines = ["scene", *(f"photo {each:02}" for each in SCENES)]
    Path("scenes.txt").write_text("\r\n".join(lines), encoding="utf-16")
    return "images.npy", "counts.csv", "scenes.txt"


def text_without_headings():
    np.savetxt("counts.txt", COUNTS)
    np.savetxt("scenes.txt", SCENES)
    return "images.npy", "counts.txt", "scenes.txt"


def saved_arrays():
    ns.save(xr.DataArray(IMAGES, {"scene": ("image", SCENES)}, ("image", "y", "x")), "images.nc")
    ns.save(xr.DataArray(COUNTS, dims=("image", "unit")), "counts.nc")
    return "images.nc", "counts.nc", "scene"


@pytest.mark.parametrize(
    "save",
    [
        one_matlab_file,
        matlab_with_images_last,
        numpy_archive,
        pictures_and_a_workbook,
        semicolons_and_a_list,
        text_without_headings,
        saved_arrays,
    ],
)
def test_each_kind_of_file_gives_the_same_recording(save):
    *paths, name = save()
    paths = list(map(Path, paths))
    images, counts = read_stills(*paths, None, name)
    np.testing.assert_allclose(ns.Input()(images), IMAGES / 255, atol=1e-6)
    np.testing.assert_array_equal(counts.transpose(images.dims[0], "unit"), COUNTS)
    groups = np.asarray(read_groups(name, images, counts, paths))
    np.testing.assert_array_equal(pd.factorize(groups)[0], SCENES)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE[:-1], (), "a row for each of the 200 images"),
        (TABLE[::-1], (), "in the order of the images"),
        (TABLE.set_index("im" + TABLE.index.astype(str)).sort_index(), (), "in the order of"),
        (TABLE.assign(second="x"), (), "cannot read counts.csv"),
        (TABLE, ("--groups", "scenes"), "scenes"),
        (TABLE, ("--groups", "counts.csv"), "must have one column"),
        (TABLE, ("--model", "own.py:blur", "--readout"), "from Python"),
        (TABLE, ("--time-units", "ms"), "applies to spike times"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(table, options, message, run):
    table.to_csv("counts.csv")
    Path("own.py").write_text("def blur(image): return image", encoding="utf-8")
    code, _, errors = run(
        "fit", "images.npy", "counts.csv", "--model", "v1-bank", *options, "-o", "out"
    )
    assert (code, Path("out").exists()) == (1, False)
    assert message in errors

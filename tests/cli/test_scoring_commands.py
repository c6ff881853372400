import csv
import json

import numpy as np
import pytest
from PIL import Image

import neurosim as ns


@pytest.fixture
def folders(tmp_path):
    """Noisy discs, with their outlines as black-on-white truth."""
    for name in ("images", "truth"):
        (tmp_path / name).mkdir()
    for seed, name in enumerate(["a", "b", "c", "=1+1"]):
        disc = ns.stimuli.disc(ns.Grid((150, 160)), diameter=60 + 9 * seed, contrast=0.3)
        noisy = disc.values + np.random.default_rng(seed).normal(0, 0.2, disc.shape)
        Image.fromarray(np.uint8(255 * noisy.clip(0, 1))).save(tmp_path / f"images/{name}.png")
        Image.fromarray(~ns.contours.detect("canny", disc).values).save(
            tmp_path / f"truth/{name}.png"
        )
    return tmp_path


def test_soft_maps_go_straight_into_evaluate(run, folders):
    run("contours", folders / "images", "-o", folders / "maps", "--soft", "--model", "push-pull")
    code, output, _ = run(
        "evaluate", folders / "maps", folders / "truth", "--json", "-o", folders / "out"
    )
    figures = json.loads(output)
    assert code == 0
    expected = ns.contours.evaluate(
        ns.io.read_images(folders / "maps"), ns.io.read_truths(folders / "truth")
    )
    assert figures["ods"] == expected.ods > 0.8
    assert figures["ap"] == ns.load(folders / "out/evaluation.nc").ap
    with (folders / "out/images.csv").open(encoding="utf-8-sig") as table:
        assert [row["image"] for row in csv.DictReader(table)] == ["'=1+1", "a", "b", "c"]
    assert ns.read_image(folders / "out/overlays/a.png").shape == (150, 160)
    (folders / "maps/b.png").unlink()
    code, _, errors = run("evaluate", folders / "maps", folders / "truth")
    assert (code, errors) == (1, "error: there is no map for b\n")


def test_compare_gives_a_verdict(run, folders):
    data = [folders / "images", "--truth", folders / "truth", "-o", folders / "out"]
    code, output, _ = run("compare", "canny", "canny", *data, "--set", "without.sigma=0.3")
    assert code == 0
    assert output.splitlines()[:2] == [
        "Hypothesis: canny does better than canny (sigma=0.3)",
        "Verdict: confirmed",
    ]
    assert ns.load(folders / "out/comparison.nc").wins == 4
    assert (folders / "out/comparison.png").exists()
    same = json.loads(run("compare", "canny", "canny", *data, "--json")[1])
    assert (same["verdict"], same["ties"], same["t"]) == ("inconclusive", 4, None)


def test_compare_takes_a_users_measure_without_truth(run, folders):
    (folders / "drive.py").write_text(
        "def mean(model, image, truth): return float(model(image).mean())"
    )
    options = ["--measure", f"{folders}/drive.py:mean", "--json", "-o", folders / "out"]
    output = run(
        "compare", "gabor-energy-inhibition", "gabor-energy", folders / "images", *options
    )[1]
    assert json.loads(output)["verdict"] == "rejected"


def test_a_data_set_is_found_by_name_and_inverted_maps_are_queried(run, tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROSIM_DATA", str(tmp_path))
    code, _, errors = run("compare", "canny", "corf", "rug40", "-o", tmp_path / "out")
    assert code == 1
    assert "there is no folder rug40" in errors
    images = tmp_path / "rug40/images"
    (images / "gt").mkdir(parents=True)
    for size in (20, 30):
        disc = ns.stimuli.disc(ns.Grid((60, 60)), diameter=size, contrast=0.5)
        Image.fromarray(np.uint8(255 * disc)).save(images / f"{size}.png")
        Image.fromarray(~ns.contours.detect("canny", disc).values).save(images / f"gt/{size}.png")
    code, _, errors = run("compare", "corf", "canny", "rug40", "-o", tmp_path / "out")
    assert code == 0, errors
    assert "mostly bright" in run("evaluate", images / "gt", images / "gt")[2]


def test_evaluate_follows_its_options_and_its_overlay_shows_the_hits(run, folders):
    (folders / "maps").mkdir()
    truths = ns.io.read_truths(folders / "truth")
    for name, (truth,) in truths.items():
        Image.fromarray(truth).save(folders / f"maps/{name}.png")
    options = ["--thresholds", 3, "--tolerance", "window", "-o", folders / "out"]
    run("evaluate", folders / "maps", folders / "truth", *options)
    result = ns.load(folders / "out/evaluation.nc")
    assert (result.sizes["threshold"], result.tolerance) == (3, "window")
    np.testing.assert_array_equal(ns.read_image(folders / "out/overlays/a.png"), ~truths["a"][0])


def test_compare_can_test_differences_and_resumes(run, folders):
    (folders / "count.py").write_text(
        "from pathlib import Path\n"
        "def size(model, image, truth):\n"
        f"    Path({str(folders / 'scored')!r}).touch()\n"
        "    return model.cells[0].sigma\n"
    )
    options = ["--measure", f"{folders}/count.py:size", "--absolute", "-o", folders / "out"]
    options += ["--set", "with.sigma=5", "--set", "without.sigma=2"]
    for scores in (True, False):
        (folders / "scored").unlink(missing_ok=True)
        assert run("compare", "gabor", "gabor", folders / "images", *options)[0] == 0
        assert (folders / "scored").exists() == scores
    assert ns.load(folders / "out/comparison.nc")["mean"] == 3

import numpy as np
import pytest
import scipy.io
from PIL import Image

import neurosim as ns

LINE = np.eye(20, 30, dtype=np.uint8)


@pytest.mark.parametrize("annotators", [1, 3])
def test_the_bsds_archive_opens_from_its_top(tmp_path, annotators):
    root = tmp_path / "BSR/BSDS500/data"
    for split in ("train", "test"):
        for kind in ("images", "groundTruth"):
            (root / kind / split).mkdir(parents=True)
        Image.fromarray(99 * LINE).save(root / f"images/{split}/{split}1.jpg")
        drawn = np.array([[{"Segmentation": LINE, "Boundaries": LINE}] * annotators], object)
        scipy.io.savemat(root / f"groundTruth/{split}/{split}1.mat", {"groundTruth": drawn})
    assert list(ns.io.read_bsds(tmp_path)) == ["train1", "test1"]
    np.testing.assert_array_equal(
        ns.io.read_bsds(tmp_path, "test")["test1"].truth, [LINE] * annotators
    )
    with pytest.raises(FileNotFoundError, match="no split 'val'"):
        ns.io.read_bsds(tmp_path, "val")


@pytest.mark.parametrize("read", [ns.io.read_bsds, ns.io.read_rug])
def test_a_missing_data_set_says_where_to_get_it(tmp_path, monkeypatch, read):
    monkeypatch.delenv("NEUROSIM_DATA", raising=False)
    for root in (None, tmp_path):
        with pytest.raises(FileNotFoundError, match=r"Download .*http.* holds images/"):
            read(root)


def test_a_pair_of_folders_names_what_does_not_pair(tmp_path):
    for name in ("images/a.png", "images/b.png", "truth/a.bmp", "truth/c.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        Image.fromarray(255 - 255 * (LINE.T if "c" in name else LINE)).save(tmp_path / name)
    folders = tmp_path / "images", tmp_path / "truth"
    with pytest.raises(ValueError, match="no image for c; and no ground truth for b"):
        ns.io.read_pairs(*folders)
    (tmp_path / "truth/c.png").rename(tmp_path / "truth/b.png")
    pairs = ns.io.read_pairs(*folders)
    np.testing.assert_array_equal(pairs["a"].truth, [LINE])
    with pytest.raises(ValueError, match=r"b.png has shape \(20, 30\)"):
        pairs["b"]


def test_the_real_data_sets(data):
    bsds, rug = ns.io.read_bsds(data("bsds500"), "val", colour=True), ns.io.read_rug(data("rug40"))
    assert (len(bsds), len(rug)) == (100, 40)
    assert bsds["3096"].image.shape == (3, 321, 481)
    assert len(bsds["3096"].truth) > 3
    assert 0.005 < rug["rino"].truth.mean() < 0.05


def test_a_data_set_keeps_its_colour_for_the_models_that_see_it(tmp_path):
    red = np.uint8(np.dstack([200 * LINE, 0 * LINE, 0 * LINE]))
    for folder, pixels in (("images", red), ("truths", 255 * LINE)):
        (tmp_path / folder).mkdir()
        Image.fromarray(pixels).save(tmp_path / folder / "a.png")
    image = ns.io.read_pairs(tmp_path / "images", tmp_path / "truths")["a"].image
    assert ns.OpponentChannel("red-green")(image).max() == pytest.approx(200 / 255)
    np.testing.assert_allclose(ns.Input()(image), ns.io.read_images(tmp_path / "images")["a"], 1e-6)

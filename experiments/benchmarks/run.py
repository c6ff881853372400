"""Time neurosim beside its peers, in one run.

Calls are warm and alternate with the peer's, and each ratio is the median over those pairs. Peers
come from the extra ``benchmark``; a row whose peer is missing says so. pyEdgeEval and pymoten are
only peers, so install them by hand. The contour models are timed on one thread, on photographs from
BSDS if it is under NEUROSIM_DATA, and otherwise on some that come with scikit-image.
"""

import argparse
import itertools
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from _circuits import circuits
from _contours import PUSH_PULL, fitted, push_pull, sample
from _gradients import gradients
from _motion import motion, sparse_motion
from _neurons import neurons
from _readouts import readouts
from _recordings import recordings
from _rig import rig
from _rows import core_count, memory_row, missing, row, seconds
from _tables import tables
from _thresholds import thresholds
from skimage.feature import canny
from threadpoolctl import threadpool_limits

import neurosim as ns

ROOT = Path(__file__).parents[2]
GREY = ns.Input()(sample("astronaut.png")).values


def gabor():
    if missing("Gabor energy", "cv2"):
        return
    import cv2

    cv2.setNumThreads(core_count())
    for sigma in (2.2, 5):
        bank = ns.Population(ns.GaborEnergyCell(sigma), orientation=range(0, 180, 15))
        kernels = [[np.float32(each.kernel) for each in cell.inputs] for cell in bank]

        def peer(kernels=kernels):
            return [
                cv2.magnitude(
                    *(cv2.filter2D(GREY, -1, k, borderType=cv2.BORDER_REFLECT) for k in pair)
                )
                for pair in kernels
            ]

        np.testing.assert_allclose(bank(GREY), peer(), atol=1e-4)
        row(
            f"Gabor energy, 12 orientations, σ = {sigma}",
            lambda b=bank: b(GREY),
            "OpenCV filter2D",
            peer,
        )


def reverse_correlation():
    cell, count = ns.CORFCell(), 2048
    frames = ns.stimuli.binary_noise(ns.Grid((61, 61)), frame=range(count)).values

    def loop():
        return np.tensordot([cell(frame).values[30, 30] for frame in frames], frames, 1)

    work = f"reverse correlation on CORF, {count} frames"
    row(
        work,
        lambda: ns.protocols.reverse_correlation(cell, count),
        "a loop of whole images",
        loop,
        3,
    )
    batch = ns.stimuli.binary_noise(ns.Grid((256, 256)), frame=range(256))
    work = "electrode on 256 frames of 256×256"
    row(
        work,
        lambda: ns.protocols.electrode(cell, batch),
        "the maps, indexed",
        lambda: cell(batch).sel(x=0, y=0),
        7,
    )


def berkeley():
    work = "Berkeley benchmark, one push-pull map, 99 thresholds"
    if missing(work, "pyEdgeEval"):
        return
    from pyEdgeEval.common.binary_label import evaluate_boundaries

    try:
        image, truth = next(iter(ns.io.read_bsds(split="val", colour=False).values()))
    except FileNotFoundError:
        print(f"| {work} | | not measured: BSDS is not under NEUROSIM_DATA | | |")
        return
    thinned = ns.contours.soft_map("push-pull", image).values.astype(float)
    thinned /= thinned.max()

    def peer():
        evaluate_boundaries.evaluate_boundaries_threshold_multiple_gts(
            np.arange(5, 100, 9) / 100, thinned, list(truth)
        )

    # One image runs on one core, in both.
    row(
        work,
        lambda: ns.contours.evaluate({"a": thinned}, {"a": truth}),
        "pyEdgeEval",
        peer,
        1,
        warm_peer=False,
        one_in=9,
    )


def dots():
    sys.path.insert(0, str(ROOT / "tests"))
    from literal_dots import dot_pattern_bank

    image, bank = np.float32(skimage.data.camera() / 255), ns.texture.bank("dot-pattern")

    def peer():
        dot_pattern_bank(image, [2, 4, 8, 16], [2.5, 4, 6], ["on", "off"])

    row(
        "24 dot-pattern cells, 512×512",
        lambda: bank(image),
        "plain SciPy",
        peer,
        1,
        warm_peer=False,
    )


def start_up():
    def importing(statement):
        return lambda: subprocess.run([sys.executable, "-c", statement], check=True)

    for statement in ("import neurosim", "from neurosim import CORFCell"):
        row(
            f"`{statement}`", importing(statement), "`import xarray`", importing("import xarray"), 3
        )


def scaling():
    strongest, cell = PUSH_PULL.max(), ns.CORFCell()
    small, large = np.tile(GREY, (3, 2)), np.tile(GREY, (10, 6))
    data = {str(n): (GREY, canny(GREY, 3)) for n in range(30)}
    works = {
        "pixels": lambda scale: strongest(large if scale > 1 else small),
        "frames": lambda scale: ns.protocols.reverse_correlation(cell, 4096 * scale),
        "images": lambda scale: ns.compare(
            "push-pull", "corf", dict(list(data.items())[: 3 * scale])
        ),
    }
    for name, work in works.items():
        row(
            f"ten times the {name}", lambda w=work: w(10), "the smaller run", lambda w=work: w(1), 3
        )


def graphs():
    image, seeds = GREY[:64, :64], itertools.count(1)

    def deep(layers):
        layer = ns.Population(ns.GaborCell(), orientation=np.arange(16) * 11.25)
        for weights in np.random.default_rng(next(seeds)).normal(0, 0.3, (layers, 16, 16)):
            layer = ns.Population.from_cells(ns.WeightedSum(layer, each) for each in weights)
        return layer

    def wide(cells):
        return ns.Population(ns.GaborCell(), orientation=np.arange(cells) * 180 / cells).max()

    def whole_life(model):
        with tempfile.TemporaryDirectory() as folder:
            ns.save(model, Path(folder, "model.json"))
            assert ns.load(Path(folder, "model.json")) == model
        return repr(model), str(ns.Network(model=model)), model(image)

    for work, build, size in (
        ("3 to 30 dense layers of 16", deep, 3),
        ("1,000 to 10,000 Gabor cells", wide, 1000),
    ):
        row(
            f"build, save, load, compare, print and run: {work}",
            lambda b=build, n=size: whole_life(b(10 * n)),
            "the smaller run",
            lambda b=build, n=size: whole_life(b(n)),
            1,
        )


def memory():
    large = "np.tile(np.float32(skimage.data.camera() / 255), (14, 14))"
    scripts = {
        "push-pull contours of 51 megapixels": f"ns.contours.detect('push-pull', {large})",
        "100,000 frames of reverse correlation on CORF": (
            "ns.protocols.reverse_correlation(ns.CORFCell(), 100_000)"
        ),
        "10,000 scattered simple cells on 500 patches": (
            "from _neurons import patches, scattered\n"
            "ns.protocols.electrode(scattered(10_000), patches())"
        ),
    }
    imports = "import neurosim as ns, numpy as np, skimage.data"
    for work, script in scripts.items():
        memory_row(work, f"{imports}\n{script}")


GROUPS = [
    push_pull,
    fitted,
    gabor,
    reverse_correlation,
    berkeley,
    dots,
    motion,
    sparse_motion,
    neurons,
    rig,
    recordings,
    readouts,
    thresholds,
    gradients,
    circuits,
    start_up,
    scaling,
    graphs,
    tables,
    memory,
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = [group.__name__ for group in GROUPS]
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument(
        "--threads", type=int, help="for neurosim and its peers; by default every core"
    )
    given = parser.parse_args()
    if set(given.groups) - set(names):
        parser.error(f"the groups are {', '.join(names)}")
    chosen = given.groups or names
    if given.threads:
        os.environ["NEUROSIM_THREADS"] = str(given.threads)
    print(f"{platform.machine()}, Python {platform.python_version()}, {core_count()} thread(s)\n")
    print("| work | neurosim | peer | its time | result |\n|---|---|---|---|---|")
    # The peers' matrix products run in BLAS, which does not read NEUROSIM_THREADS.
    with threadpool_limits(core_count()):
        taken = {each.__name__: seconds(each) for each in GROUPS if each.__name__ in chosen}
    parts = ", ".join(f"{name} {each:.0f}" for name, each in taken.items())
    print(f"\n{sum(taken.values()):.0f} s in all: {parts}")


if __name__ == "__main__":
    main()

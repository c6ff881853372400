"""Time neurosim beside its peers, in one run.

Calls are warm and alternate with the peer's, and each ratio is the median over those pairs. Peers
come from the extra ``benchmark``; a row whose peer is missing says so. pyEdgeEval is only a peer,
so install it by hand.
"""

import argparse
import importlib.util
import itertools
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import skimage.data
import xarray as xr
from skimage.feature import canny

import neurosim as ns

ROOT = Path(__file__).parents[2]
PHOTOGRAPH = ns.read_image(Path(skimage.data.data_dir, "astronaut.png"), colour=True)[:, :321, :481]
GREY = ns.Input()(PHOTOGRAPH).values
PUSH_PULL = ns.Population(ns.PushPullCell(sigma=2.2), orientation=range(0, 360, 30))


def core_count():
    return int(os.environ.get("NEUROSIM_THREADS") or joblib.cpu_count())


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def row(work, ours, peer_name, peer, pairs=21, warm_peer=True):
    ours()
    if warm_peer:
        peer()
    times = np.array([(seconds(ours), seconds(peer)) for _ in range(pairs)])
    ratio = np.median(times[:, 0] / times[:, 1])
    verdict = f"{ratio:.2f}× its time" if ratio > 1 else f"{1 / ratio:.1f}× faster"
    own, other = 1000 * np.median(times, 0)
    print(f"| {work} | {own:,.1f} ms | {peer_name} | {other:,.1f} ms | {verdict} |", flush=True)


def missing(work, module):
    absent = importlib.util.find_spec(module) is None
    if absent:
        print(f"| {work} | | not measured: {module} is not installed | | |")
    return absent


def push_pull():
    for image in (GREY, GREY.astype(float)):
        work = f"push-pull, 12 orientations, 481×321, {image.dtype}"
        row(work, lambda i=image: PUSH_PULL(i), "skimage Canny", lambda i=image: canny(i, 2.2), 61)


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
            np.arange(1, 100) / 100, thinned, list(truth)
        )

    # One image runs on one core, in both.
    row(
        work,
        lambda: ns.contours.evaluate({"a": thinned}, {"a": truth}),
        "pyEdgeEval",
        peer,
        1,
        warm_peer=False,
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


def colour():
    row(
        "colour contours, 481×321",
        lambda: ns.contours.soft_map("colour", PHOTOGRAPH),
        "skimage Canny",
        lambda: canny(GREY, 2.2),
        15,
    )


def motion():
    from scipy import fft, ndimage, signal

    cell = ns.MotionEnergyCell(sigma=4, wavelength=10, temporal_frequency=8)
    bank = ns.Population(cell, direction=range(0, 360, 45))

    def movie(frames, side=256):
        values = np.random.default_rng(0).random((frames, side, side), np.float32)
        return xr.DataArray(values, {"time": np.arange(frames) / 100}, ("time", "y", "x"))

    shown, pulse = movie(100), xr.DataArray(np.eye(38, 1, -1)[..., None], movie(38, 1).coords)
    courses = [
        each.replace(source=ns.Input())(pulse).values.ravel()[1:] for each in cell.inputs[::2]
    ]
    fields = [[each.source.kernel.values for each in c.inputs[:2]] for c in bank.cells[:4]]
    reach = len(fields[0][0]) // 2
    shape = [fft.next_fast_len(256 + 2 * reach)] * 2
    spectra = [fft.fft2(np.complex64(even + 1j * odd)[::-1, ::-1], shape) for even, odd in fields]

    def usual():
        """Filter in space and then in time, once for each pair of opposite directions."""
        padded = np.pad(shown.values, ((0, 0), (reach, reach), (reach, reach)), "symmetric")
        forward, backward = [], []
        for even, odd in fields:
            kernel = np.complex64(even + 1j * odd)[None, ::-1, ::-1]
            with fft.set_workers(core_count()):
                maps = signal.fftconvolve(padded, kernel, "valid", axes=(1, 2))
            a, b = (
                ndimage.convolve1d(maps, c, 0, mode="nearest", origin=-(len(c) // 2))
                for c in courses
            )
            forward.append(np.abs(a - 1j * b))
            backward.append(np.abs(a + 1j * b))
        return forward + backward

    def tuned():
        """Filter in time first, then share two transforms among all the directions."""
        origin = -(len(courses[0]) // 2)
        timed = (
            ndimage.convolve1d(shown.values, c, 0, mode="nearest", origin=origin) for c in courses
        )
        margins = ((0, 0), (reach, reach), (reach, reach))
        a, b = (
            fft.fft2(np.pad(each, margins, "symmetric"), shape, workers=core_count())
            for each in timed
        )
        inside = np.s_[:, 2 * reach : 2 * reach + 256, 2 * reach : 2 * reach + 256]
        return [
            np.abs(fft.ifft2(both * each, workers=core_count(), overwrite_x=True)[inside])
            for both in (a - 1j * b, a + 1j * b)
            for each in spectra
        ]

    for name, peer in (("SciPy's fftconvolve and convolve1d", usual), ("hand-tuned SciPy", tuned)):
        np.testing.assert_allclose(bank(shown), np.stack(peer(), 1), atol=1e-4)
        row(
            "motion energy, 8 directions, 100 frames of 256×256", lambda: bank(shown), name, peer, 3
        )
    short, long = movie(300, 64), movie(3000, 64)
    strongest = bank.max()
    row(
        "ten times the frames of a movie",
        lambda: strongest(long),
        "the shorter",
        lambda: strongest(short),
        3,
    )


def start_up():
    def importing(statement):
        return lambda: subprocess.run([sys.executable, "-c", statement], check=True)

    for statement in ("import neurosim", "from neurosim import CORFCell"):
        row(
            f"`{statement}`", importing(statement), "`import xarray`", importing("import xarray"), 5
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
            3,
        )


def tables():
    rows = np.arange(1_000_000)
    recorded = pd.DataFrame(
        {
            "cell": np.char.add("c", (rows // 10_000).astype(str)),
            "orientation": rows % 20 * 9,
            "trial": rows // 20 % 500,
            "rate": np.random.default_rng(0).gamma(3, 5, len(rows)).round(2),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.csv")
        recorded.to_csv(path, index=False)
        row(
            "a table of a million rows, from 100 neurons",
            lambda: ns.io.read_responses(path),
            "pandas.read_csv",
            lambda: pd.read_csv(path),
            11,
        )


def memory():
    large = "np.tile(np.float32(skimage.data.camera() / 255), (14, 14))"
    scripts = {
        "push-pull contours of 51 megapixels": f"ns.contours.detect('push-pull', {large})",
        "100,000 frames of reverse correlation on CORF": (
            "ns.protocols.reverse_correlation(ns.CORFCell(), 100_000)"
        ),
    }
    imports = "import neurosim as ns, numpy as np, skimage.data"
    for work, script in scripts.items():
        # Unlike getrusage, this peak is not inherited from the parent.
        peak = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"
        if not Path("/proc/self/status").exists():
            print(f"| {work} | | not measured: needs Linux | | |")
            continue
        started = time.perf_counter()
        kilobytes = subprocess.check_output([sys.executable, "-c", f"{imports}\n{script}\n{peak}"])
        print(
            f"| {work} | {time.perf_counter() - started:.1f} s | | | "
            f"{int(kilobytes) * 1.024e-3:,.0f} MB at most |"
        )


GROUPS = [
    push_pull,
    gabor,
    reverse_correlation,
    berkeley,
    dots,
    colour,
    motion,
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
    if given.threads:
        os.environ["NEUROSIM_THREADS"] = str(given.threads)
    print(f"{platform.machine()}, Python {platform.python_version()}, {core_count()} thread(s)\n")
    print("| work | neurosim | peer | its time | result |\n|---|---|---|---|---|")
    for group in GROUPS:
        if group.__name__ in (given.groups or names):
            group()


if __name__ == "__main__":
    main()

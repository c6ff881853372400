"""Contour models on several photographs, on one thread, beside scikit-image's Canny."""

import functools
import os
from pathlib import Path
from unittest import mock

import numpy as np
import skimage.data
from _rows import core_count, show, timed, verdict
from skimage.feature import canny
from threadpoolctl import threadpool_limits

import neurosim as ns

#: From BSDS val. The first is mostly sky.
BERKELEY = ["3096", "8023", "42049", "101085", "253027"]
SAMPLES = ["astronaut.png", "coffee.png", "motorcycle_left.png", "rocket.jpg"]
PUSH_PULL = ns.Population(ns.PushPullCell(sigma=2.2, beta=8), orientation=range(0, 360, 30))


def sample(name):
    return ns.read_image(Path(skimage.data.__file__).with_name(name), colour=True)[:, :321, :481]


@functools.cache
def photographs():
    """Return where they are from, and colour photographs of 481×321 pixels by name."""
    try:
        dataset = ns.io.read_bsds(split="val", colour=True)
    except FileNotFoundError:
        return "scikit-image", {name: sample(name) for name in SAMPLES}
    return "BSDS", {name: dataset[name][0] for name in BERKELEY}


def beside_canny(work, model, pairs, shown=lambda photograph: photograph):
    """Give the median over photographs of each one's median ratio, and the worst of them."""
    source, images = photographs()

    def measure():
        return np.array(
            [
                timed(
                    functools.partial(model, shown(image)),
                    functools.partial(canny, ns.Input()(shown(image)).values, 2.2),
                    pairs,
                )
                for image in images.values()
            ]
        )

    with mock.patch.dict(os.environ, NEUROSIM_THREADS="1"), threadpool_limits(1):
        alone = measure()
    own, other, ratio = np.median(alone, 0)
    worst = alone[:, 2].argmax()
    result = f"{verdict(ratio)}; at worst {alone[worst, 2]:.2f}×, on {list(images)[worst]}"
    if core_count() > 1:
        result += f"; {np.median(measure()[:, 2]):.2f}× on {core_count()} threads"
    work = f"{work}, {len(images)} {source} photographs, one thread"
    show(work, own, "skimage Canny", other, result)


def push_pull():
    grey = ns.Input()
    beside_canny("push-pull, 12 orientations", PUSH_PULL, 15, grey)
    beside_canny("the same in float64", PUSH_PULL, 5, lambda image: grey(image).astype(float))


def fitted():
    for name in ("colour", "lateral"):
        beside_canny(f"`soft_map` of `{name}`", functools.partial(ns.contours.soft_map, name), 3)
    beside_canny("the `lateral` network alone", ns.contours.model("lateral").run, 3)

"""Fit the lateral contour network on BSDS train, and measure on val what its connections add.

It writes lateral.json, which has the wiring of neurosim/contours/lateral.json and weights of its
own. It needs PyTorch.
"""

import time

import _lateral_network as wiring
import numpy as np
from _common import Run, main

import neurosim as ns

STEPS, SEED = 2000, 0


def experiment(run: Run) -> None:
    import _lateral_training as training

    photographs = training.examples(run.bsds("train", colour=True).head(run.size(200, 1)))
    validation = dict(run.bsds("val", colour=True).head(run.size(100, 1)))
    images = {name: training.exposed(each.image) for name, each in validation.items()}
    truths, results = {name: each.truth for name, each in validation.items()}, {}
    for name, lateral in run.size(
        {"lateral": True, "unconnected": False}, {"lateral": True}
    ).items():
        started = time.perf_counter()
        weights = training.fit(photographs, run.size(STEPS, 2), SEED, lateral)
        seconds = time.perf_counter() - started
        network = wiring.network(weights, lateral)
        ns.save(network, run.folder / f"{name}.json")
        maps = {each: ridges(network, image) for each, image in images.items()}
        results[name] = ns.contours.evaluate(maps, truths)
        scores = {key: results[name][key] for key in ("ods", "ois", "ap")}
        count = sum(each.size for each in weights.values())
        run.report(**{name: scores | {"fitted_numbers": count, "seconds": seconds}})
    run.show("curves", ns.plot(results))


def ridges(network: ns.Network, image: np.ndarray) -> np.ndarray:
    return np.uint8(np.rint(255 * ns.contours.soft_map(network, image)))


if __name__ == "__main__":
    main(experiment)

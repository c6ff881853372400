"""The Berkeley benchmark of every named model on BSDS val, from 8-bit soft maps."""

import numpy as np
from _common import Numbers, Run, gallery, main
from _findings import Check
from skimage import data
from tqdm import tqdm
from xarray import DataArray

import neurosim as ns

MODELS = ["lateral", "colour", "push-pull", "corf", "gabor", "gabor-energy"]
MODELS += ["gabor-inhibition", "gabor-energy-inhibition", "canny"]


def experiment(run: Run) -> None:
    samples = dict(run.bsds("val", colour=True).head(run.size(100, 1)))
    truths, results = {name: each.truth for name, each in samples.items()}, {}
    for model in tqdm(run.size(MODELS, ["canny"]), "models", delay=2, leave=False, disable=None):
        maps = {}
        for name, (image, _) in samples.items():
            thinned = ns.contours.soft_map(model, image)
            maps[name] = np.uint8(
                np.rint(255 * thinned / (1 if thinned.units == "probability" else thinned.max()))
            )
        results[model] = ns.contours.evaluate(maps, truths)
        run.report(**{model: {key: results[model][key] for key in ("ods", "ois", "ap")}})
    run.show("curves", ns.plot(results))

    photograph = data.astronaut()[:: run.size(1, 8), :: run.size(1, 8)]
    image = DataArray(photograph, dims=("y", "x", "channel"))
    found = [(name, ns.contours.detect(name, image)) for name in ("push-pull", "lateral")]
    figure = gallery([[("photograph (NASA)", photograph), *found]])
    figure.set_size_inches(11, 3.9)
    run.show("example", figure)


def findings(numbers: Numbers, check: Check) -> None:
    for model in MODELS:
        text = f"| `{model}` |" + " {} |" * 3
        check.quoted("models/contour-network.md", text, *numbers[model].values())


if __name__ == "__main__":
    main(experiment, findings)

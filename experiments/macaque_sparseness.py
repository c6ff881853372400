"""The sparseness of ``macaque_v1`` under natural images, beside that of 206 macaque V1 neurons.

Nothing was tuned to these recordings. They are those of Coen-Cagli, Kohn and Schwartz (2015), as
prepared by Kindel, Christensen and Zylberberg (2019).
"""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check
from _v1_natural import WINDOW, recordings
from scipy import ndimage

import neurosim as ns

GREY, REPEATS = 116, 20
#: The files do not give the scale. As we recall the experiment, the images were 1° wide. Their
#: discs are 26 pixels wide.
IMAGE_PPD = 26
#: The recorded fields lay near the middle of the image, and so do ours, in a square this wide.
FIELD_DEG = 0.5
#: Each assumption is also tried at another value: the width of the disc in degrees, and the window.
CONDITIONS = {"as assumed": (1, WINDOW), "2° wide": (2, WINDOW), "0.05 s": (1, 0.05)}


def sparseness(counts: np.ndarray) -> np.ndarray:
    """Return each neuron's lifetime sparseness, as in Vinje and Gallant (2000).

    It is 0 if all images give the same count, and 1 if only one gives any. Neurons that never fire
    are left out.
    """
    counts = counts[:, counts.any(0)]
    return (1 - counts.mean(0) ** 2 / (counts**2).mean(0)) / (1 - 1 / len(counts))


def model_rates(run: Run, images: np.ndarray, edition: int, degrees: float) -> np.ndarray:
    """Return the (image, neuron) rates, with the images' disc so many degrees wide."""
    ppd = run.size(IMAGE_PPD, 4)
    neurons = ns.macaque_v1(
        run.size(1000, 8), ppd=ppd, seed=1, field_deg=FIELD_DEG, edition=edition
    )
    # Our neurons take mid-grey as their background, so scaling to it keeps every contrast.
    contrast = ndimage.zoom(images / GREY - 1, (1, *[degrees * ppd / IMAGE_PPD] * 2), order=1)
    # Grey all round, so that no surround sees a mirror image.
    margin = (int(neurons.total_reach),) * 2
    screens = np.pad(0.5 + 0.5 * contrast.astype(np.float32), ((0, 0), margin, margin), "edge")
    return ns.protocols.electrode(neurons, screens).values


def summary(counts: np.ndarray) -> dict:
    return {
        "neurons": int(counts.any(0).sum()),
        "sparseness, quartiles": np.percentile(sparseness(counts), [25, 50, 75]),
        "mean count, quartiles": np.percentile(counts.mean(0), [25, 50, 75]),
    }


def experiment(run: Run) -> None:
    images, recorded, _ = recordings()
    samples = {"macaque": recorded.values}
    for edition in (1, 2):
        rates = {degrees: model_rates(run, images, edition, degrees) for degrees in (1, 2)}
        for name, (degrees, window) in CONDITIONS.items():
            total = np.random.default_rng(0).poisson(REPEATS * window * rates[degrees])
            samples[f"edition {edition}, {name}"] = total / REPEATS
    run.report(**{name: summary(counts) for name, counts in samples.items()})

    figure, (left, right) = panels(1, 2, (4, 3))
    for name in ("macaque", "edition 1, as assumed", "edition 2, as assumed"):
        counts = samples[name][:, samples[name].any(0)]
        left.ecdf(sparseness(counts), label=name.partition(",")[0])
        order = 1 if name == "macaque" else 0
        right.semilogx(counts.mean(0), sparseness(counts), ".", markersize=2 + order, zorder=order)
    left.set(xlabel="lifetime sparseness", ylabel="share of neurons at or below", xlim=(0, 1))
    left.legend()
    right.set(xlabel="mean count", ylabel="lifetime sparseness")
    run.show("sparseness", figure)


def findings(numbers: Numbers, check: Check) -> None:
    for name in ("macaque", "edition 2, as assumed", "edition 1, as assumed"):
        low, median, high = numbers[name]["sparseness, quartiles"]
        count = numbers[name]["mean count, quartiles"][1]
        text = name.partition(",")[0] + " | {} | {} to {} | {} |"
        check.quoted("macaque.md", text, median, low, high, count)
    others = [numbers[f"edition 2, {name}"] for name in ("2° wide", "0.05 s")]
    medians = [found["sparseness, quartiles"][1] for found in others]
    check.quoted("macaque.md", "edition 2's median is {} or {}", *medians)


if __name__ == "__main__":
    main(experiment, findings)

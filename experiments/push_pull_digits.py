"""Compare a push-pull front end with a Gabor one, and with none, on digits in noise.

One small classifier learns scikit-learn's digits, without noise, behind each fixed front end. It is
then tested under noise. Each seed draws its own split, starting weights and noise. No setting was
tuned. It needs PyTorch.
"""

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from scipy import ndimage, stats
from sklearn.datasets import load_digits

import neurosim as ns

ZOOM = 4  # the digits are 8 pixels wide, and their strokes then about 6
DIRECTIONS = range(0, 360, 45)
#: Standard deviations of the noise. Ink is 1 above the paper.
LEVELS = [0, 0.1, 0.2, 0.4, 0.8]
#: The σ, in pixels, of the blur that makes each kind of noise.
GRAINS = {"white": 0, "as coarse as the strokes": 1.5}
RADII = (3, 7)  # the usual third, 14, would be nearly as long as a digit
#: The Gabor cell has the wavelength that the others' LGN cells prefer, 3.27 σ.
FRONT_ENDS = {
    "none": ns.Input(),
    "Gabor": ns.Population(ns.GaborCell(2.9, wavelength=7.2, rectify=True), orientation=DIRECTIONS),
    "CORF": ns.Population(ns.CORFCell(radii=RADII), orientation=DIRECTIONS),
    "push-pull": ns.Population(ns.PushPullCell(radii=RADII), orientation=DIRECTIONS),
}


def experiment(run: Run) -> None:
    digits, count = load_digits(), run.size(None, 60)
    images = ndimage.zoom(digits.images[:count] / 16, (1, ZOOM, ZOOM), order=1)
    seeds = range(run.size(10, 2))
    accuracy = xr.DataArray(
        [one_seed(images, digits.target[:count], seed, run.size(300, 2)) for seed in seeds],
        {"seed": seeds, "front_end": list(FRONT_ENDS), "noise": list(GRAINS), "level": LEVELS},
        ("seed", "front_end", "noise", "level"),
    )
    figure, row = panels(1, len(GRAINS), sharey=True)
    for axes, noise in zip(row, GRAINS, strict=True):
        own = 100 * accuracy.sel(noise=noise)
        for name in FRONT_ENDS:
            mean, margin = with_interval(own.sel(front_end=name))
            axes.errorbar(LEVELS, mean, margin, marker="o", markersize=3, label=name)
            gain = with_interval(own.sel(front_end="push-pull") - own.sel(front_end=name))
            run.report(**{f"{noise}, {name}": {"percent": mean, "push_pull_gain_and_margin": gain}})
        axes.set(title=f"noise: {noise}", xlabel="SD of the noise, over the ink's contrast")
    row[0].set(ylabel="digits named correctly (%)", ylim=(0, 100))
    row[0].legend(title="front end")
    run.show("accuracy", figure)


def one_seed(images: np.ndarray, labels: np.ndarray, seed: int, steps: int) -> np.ndarray:
    """Return the accuracy of each front end, for each kind and level of noise."""
    import torch
    from torch import nn

    random = np.random.default_rng(seed)
    train, test = np.array_split(random.permutation(len(images)), [2 * len(images) // 3])
    white, noisy = random.standard_normal(images[test].shape), []
    for sigma in GRAINS.values():
        noise = ndimage.gaussian_filter(white, (0, sigma, sigma), mode="wrap")
        noisy += [images[test] + level * noise / noise.std() for level in LEVELS]

    accuracies = []
    for model in FRONT_ENDS.values():
        front_end = nn.Sequential(ns.to_torch(model), nn.AvgPool2d(ZOOM))
        learned, *tested = (
            front_end(torch.tensor(x[:, None]).float()) for x in [images[train], *noisy]
        )
        torch.manual_seed(seed)
        classifier = nn.Sequential(
            nn.BatchNorm2d(learned.shape[1]),
            nn.Flatten(),
            nn.Linear(learned[0].numel(), 64),
            nn.ReLU(),
            nn.Linear(64, 10),
        )
        optimiser = torch.optim.AdamW(classifier.parameters(), 0.003)
        for _ in range(steps):
            optimiser.zero_grad()
            nn.functional.cross_entropy(classifier(learned), torch.tensor(labels[train])).backward()
            optimiser.step()
        classifier.eval()
        accuracies += [np.mean(classifier(x).argmax(1).numpy() == labels[test]) for x in tested]
    return np.reshape(accuracies, (len(FRONT_ENDS), len(GRAINS), len(LEVELS)))


def with_interval(values: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean over seeds, and half the width of its 95% confidence interval."""
    return values.mean("seed").values, stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def findings(numbers: Numbers, check: Check) -> None:
    for name in FRONT_ENDS:
        white, coarse = (numbers[f"{grain}, {name}"]["percent"] for grain in GRAINS)
        shown = [white[LEVELS.index(level)] for level in (0, 0.2, 0.4, 0.8)]
        shown += [coarse[LEVELS.index(level)] for level in (0.2, 0.4, 0.8)]
        check.quoted("claims.md", f"| {name} |" + " {} |" * 7, *shown)


if __name__ == "__main__":
    main(experiment, findings)

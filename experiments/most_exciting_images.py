"""The most exciting images of the CORF, push-pull and V1 cells. It needs PyTorch."""

import numpy as np
from _common import Numbers, Run, gallery, main
from _findings import Check

import neurosim as ns
from neurosim import protocols, stimuli

CELLS = {
    "CORF": ns.CORFCell(),
    "push-pull": ns.PushPullCell(),
    "V1, simple": ns.V1Cell(kind="simple"),
    "V1, complex": ns.V1Cell(),
}
#: An RMS contrast over the whole grid, which is large enough for the V1 cells' pools.
CONTRAST, GRID = 0.03, ns.Grid((97, 97))


def experiment(run: Run) -> None:
    import torch  # noqa: F401  (so that its absence is reported as for the other scripts)

    pictures = []
    for name, cell in CELLS.items():
        options = {"clip": True, "grid": GRID, "steps": run.size(300, 2)}
        images = [
            protocols.most_exciting_image(cell, CONTRAST, seed=seed, **options)
            for seed in range(run.size(3, 1))
        ]
        responses = [float(each.response) for each in images]
        run.report(**{name: {"by_seed": responses, "best_gabor_patch": best_patch(cell)}})
        pictures.append((name, images[np.argmax(responses)][16:-16, 16:-16]))
    run.show("images", gallery([pictures], 2.6))


def best_patch(cell: ns.Cell) -> float:
    """Return the response to the best of many Gabor patches of the same RMS contrast."""
    gratings = stimuli.sine_grating(GRID, frequency=np.geomspace(0.05, 0.25, 9), phase=[0, 90])
    best = 0.0
    for sigma in np.geomspace(2, 16, 7):
        patches = (gratings - 0.5) * np.exp(-(gratings.x**2 + gratings.y**2) / (2 * sigma**2))
        patches *= 0.5 * CONTRAST / np.sqrt((patches**2).mean(["y", "x"]))
        best = max(best, float(protocols.electrode(cell, (0.5 + patches).clip(0, 1)).max()))
    return best


def findings(numbers: Numbers, check: Check) -> None:
    for name in CELLS:
        found = numbers[name]
        finding = (
            f"the most exciting image drives {name} better than any Gabor patch, from every seed"
        )
        check.that(finding, min(found["by_seed"]) > found["best_gabor_patch"])


if __name__ == "__main__":
    main(experiment, findings)

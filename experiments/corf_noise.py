"""Azzopardi and Petkov (2012), Fig. 15: contours of a curved shape in noise.

The paper gives neither its shape nor its noise, so this takes a flower and Gaussian noise.
"""

import numpy as np
from _common import Numbers, Run, gallery, main
from _findings import Check
from skimage.morphology import thin
from skimage.segmentation import find_boundaries

import neurosim as ns


def experiment(run: Run) -> None:
    grid = ns.Grid((200, 200))
    place = grid.x + 1j * grid.y[:, None]
    shape = np.clip(60 + 20 * np.cos(7 * np.angle(place)) - abs(place) + 0.5, 0, 1)
    truth = thin(find_boundaries(shape > 0.5, mode="inner"))
    rows = []
    for spread in (0, 0.5, 1.0):
        noisy = {
            str(seed): (shape + np.random.default_rng(seed).normal(0, spread, grid.shape), truth)
            for seed in range(run.size(10, 2))
        }
        rows.append([(f"noise SD {spread}", noisy["0"][0])])
        for name in ("gabor", "corf"):
            found = ns.grid_search(name, noisy, "f", sigma=run.size(np.arange(2, 11) / 2, [2.0]))
            run.report(**{f"best F of {name} at noise SD {spread}": found.best_score})
            model = ns.contours.model(name, sigma=float(found.best_sigma))
            contours = ns.contours.detect(model, noisy["0"][0], zeta=float(found.best_zeta))
            rows[-1].append((f"{name}, F = {float(found.best_score):.2f}", contours))
    run.show("fig15", gallery(rows))


def findings(numbers: Numbers, check: Check) -> None:
    clean = {name: numbers[f"best F of {name} at noise SD 0"] for name in ("corf", "gabor")}
    noisy = {name: numbers[f"best F of {name} at noise SD 1.0"] for name in ("corf", "gabor")}
    check.that("CORF beats Gabor in strong noise", noisy["corf"] > noisy["gabor"])
    check.quoted("claims.md", "F = {} against Gabor's {} in strong noise", *noisy.values())
    check.quoted("claims.md", "{} against {} without noise", *clean.values())


if __name__ == "__main__":
    main(experiment, findings)

"""Azzopardi and Petkov (2012), section 3.2.4 and Figs. 12–14: CORF against Gabor on natural images.

Each image counts with its best F over nine scales and every threshold.
"""

import numpy as np
from _common import Run, gallery, main, panels, tested

import neurosim as ns

# The paper does not say which phase its Gabor function has, so both are tried.
MODELS = {"corf": ("corf", {}), "odd gabor": ("gabor", {}), "even gabor": ("gabor", {"phase": 0})}


def experiment(run: Run) -> None:
    sigmas = run.size(np.arange(2, 11) / 2, [2.0, 3.0])
    figure, grid = panels(1, 2, (4.6, 3))
    for axes, (label, dataset) in zip(
        grid, {"rug": run.rug(), "bsds": run.bsds()}.items(), strict=True
    ):
        scores = {
            name: ns.grid_search(model, dataset, "f", sigma=sigmas, cache=run.cache, **held).score
            for name, (model, held) in MODELS.items()
        }
        best = {name: each.max(["sigma", "zeta"]) for name, each in scores.items()}
        run.report(**{f"{label} mean best F": {name: each.mean() for name, each in best.items()}})
        # A search that stops at ζ = 0.1, as in the authors' later paper, might change the order.
        coarse = {
            name: each.sel(zeta=slice(0.1, 0.5)).max(["sigma", "zeta"])
            for name, each in scores.items()
        }
        run.report(**{f"{label} for zeta 0.1 to 0.5": tested(coarse["corf"], coarse["odd gabor"])})
        order = np.argsort(-best["corf"].values)
        axes.plot(best["corf"].values[order], label="CORF")
        for name in ("odd gabor", "even gabor"):
            run.report(**{f"{label} corf over {name}": tested(best["corf"], best[name])})
            axes.plot(best[name].values[order], ".", markersize=3, label=name)
        axes.set(title=label, xlabel="image, by CORF's score", ylabel="best F")
        axes.legend()
        run.show(f"{label}-maps", best_maps(dataset.head(3), scores))
    run.show("scores", figure)


def best_maps(dataset, scores):
    rows = []
    for name, (image, truth) in dataset.items():
        rows.append([(name, image), ("ground truth", truth.any(0))])
        for label, (model, held) in MODELS.items():
            own = scores[label].sel(image=name)
            best = own.isel(own.argmax(...))
            cells = ns.contours.model(model, sigma=float(best.sigma), **held)
            found = ns.contours.detect(cells, image, zeta=float(best.zeta))
            rows[-1].append((f"{label}, F = {float(best):.2f}", found))
    return gallery(rows, 2.6)


if __name__ == "__main__":
    main(experiment)

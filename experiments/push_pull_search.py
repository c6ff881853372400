"""Azzopardi et al. (2014): the search for β and k on the RuG images, coarse to fine."""

import numpy as np
from _common import Run, main, panels

import neurosim as ns

PAPERS_ZETAS = [0.1, 0.2, 0.3, 0.4, 0.5]
MEASURE = ns.contours.Measure("mcc", zeta=[0.02, 0.03, 0.05, 0.07, *PAPERS_ZETAS])


def experiment(run: Run) -> None:
    def search(**grid):
        found = ns.grid_search("push-pull", run.rug(), MEASURE, cache=run.cache, **grid)
        means = found.mean_score.sel(zeta=PAPERS_ZETAS)
        return means, means.isel(means.argmax(...))

    # The authors' program moves each row by β, so their 0 to 8 is 0 to 16 in eq. 2.
    coarse, best = search(
        sigma=run.size([1.4, 2.2, 3.0], [2.2]),
        beta=run.size([0, 4, 8, 12, 16], [0, 8]),
        k=run.size([0.2, 0.6, 1.0, 1.4, 1.8, 2.4, 3.0], [0.2, 1.8]),
    )
    steps = run.size(np.array([-0.4, -0.2, 0, 0.2, 0.4]), np.zeros(1))
    _, best = search(
        sigma=(best.sigma.item() + steps).round(1),
        beta=[best.beta.item()],
        k=np.unique((best.k.item() + steps).round(1).clip(0.2, 3)),
    )
    run.report(
        best={name: best[name] for name in ("sigma", "beta", "k", "zeta")} | {"mcc": best},
        mcc_at_the_papers_parameters=coarse.sel(sigma=2.2, beta=8, k=1.8, zeta=0.1),
    )
    figure, axes = panels(1, 1, (5, 3.4))
    coarse.max(["sigma", "zeta"]).plot.line(x="k", ax=axes, marker="o")
    axes.set(ylabel="mean MCC at the best σ and ζ")
    run.show("search", figure)


if __name__ == "__main__":
    main(experiment)

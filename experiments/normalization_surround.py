"""Gbenro (2009): what a pool learned from natural images does to size tuning and to contours."""

from _common import Run, main, panels

import neurosim as ns
from neurosim import analysis, protocols

GRATING = {"orientation": 0, "frequency": 0.4 / 2.2, "phase": 90}
CONTRAST_MODELS = ("response-gain", "contrast-gain", "subtraction")


def experiment(run: Run) -> None:
    train = run.bsds("train").head(30)
    energy, pools = models(run, train)
    surrounds(run, pools)
    contours(run, energy, pools, train)


def models(run, train):
    energy = ns.Population(ns.GaborEnergyCell(2.2), orientation=range(0, 180, run.size(30, 90)))
    given = ns.NormalizationPool(energy, radius=run.size(3, 1), inner_radius=run.size(1.5, 0))
    return energy, {
        "given weights": given,
        "learned weights": given.fit(train, "maximum-likelihood", samples=1500),
    }


def surrounds(run, pools):
    figure, grid = panels(2, 2, (4, 3))
    for (left, right), (name, pool) in zip(grid, pools.items(), strict=True):
        cell = pool.sel(orientation=0)
        sizes = protocols.size_tuning(cell, contrast=[0.02, 0.1, 1], **GRATING).response
        ring = {"diameter": 12, "surround_contrast": 0.5} | GRATING
        angles = protocols.surround_masking(cell, **ring).ratio
        ring |= {
            "contrast": [0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1],
            "surround_contrast": [0, 0.2, 0.6],
        }
        curves = protocols.surround_masking(
            cell, surround_angle=0, surround_inner_diameter=20, **ring
        )
        contrast_fits = analysis.compare_fits(
            *(analysis.fit_surround_contrast(curves, model=m) for m in CONTRAST_MODELS)
        )
        size_fits = analysis.compare_fits(
            *(
                analysis.fit_size_tuning(sizes.sel(contrast=1), model=m)
                for m in ("ratio", "difference")
            )
        )
        figures = {
            "summation_diameter_by_contrast": analysis.summation_diameter(sizes),
            "left_by_parallel_and_orthogonal": angles.sel(surround_angle=[0, 90]),
            "favoured": [size_fits.favoured, contrast_fits.favoured],
        }
        run.report(**{name: figures})
        (sizes / sizes.max("diameter")).plot.line(x="diameter", ax=left, xscale="log")
        angles.plot(ax=right, marker="o", ylim=(0, 1.1))
        left.set(title=name, ylabel="relative response")
        right.set(title=name, ylabel="with / without surround")
    run.show("tuning", figure)
    run.show("size-fits", ns.plot(size_fits))
    run.show("contrast-fits", ns.plot(contrast_fits))


def contours(run, energy, pools, train):
    given = pools["given weights"]
    # With a large σ the pool divides only where there is much texture. It is chosen on train.
    search = ns.grid_search(
        given,
        train,
        "performance",
        semi_saturation=run.size([0.01, 0.03, 0.1], [0.03]),
        cache=run.cache,
    )
    pools["given weights"] = given.replace(semi_saturation=float(search.best_semi_saturation))
    run.report(semi_saturation=search.best_semi_saturation)
    for name, pool in pools.items():
        for label, dataset in (("rug", run.rug()), ("bsds val", run.bsds("val"))):
            result = ns.compare(pool, energy, dataset, cache=run.cache)
            figures = {
                key: result[key] for key in ("mean", "interval", "wins", "losses", "verdict")
            }
            run.report(**{f"contours, {name}, {label}": figures})


if __name__ == "__main__":
    main(experiment)

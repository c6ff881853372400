"""Azzopardi et al. (2014), Table 1 and Figs. 10–12: five operators, and the cross-validation."""

import numpy as np
from _common import Run, gallery, main, panels, tested

import neurosim as ns

OPERATORS = ["push-pull", "corf", "gabor-inhibition", "gabor-energy-inhibition", "canny"]
PAPERS_ZETAS = [0.1, 0.2, 0.3, 0.4, 0.5]
# The best ζ may lie below the paper's range, so a wider one is scored from the same responses.
MEASURE = ns.contours.Measure("mcc", zeta=[0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5])


def experiment(run: Run) -> None:
    sigmas = run.size(np.arange(10, 51, 2) / 10, [2.0, 3.0])
    for label, dataset in (("rug", run.rug()), ("bsds", run.bsds())):
        scores = {
            name: ns.grid_search(name, dataset, MEASURE, sigma=sigmas, cache=run.cache).score
            for name in OPERATORS
        }
        for grid, zetas in (("any_zeta", list(MEASURE.zeta)), ("papers_zeta", PAPERS_ZETAS)):
            chosen = {
                name: ns.analysis.cross_validate(each.sel(zeta=zetas))
                for name, each in scores.items()
            }
            ours = chosen["push-pull"].score_at_best
            for name, found in chosen.items():
                figures = {
                    "sigma": found.best_sigma,
                    "zeta": found.best_zeta,
                    "mcc": found.best_score,
                }
                figures |= {"cross_validated": found.cross_validated_score}
                figures |= {
                    f"fold_{dim}s": np.unique(found[f"fold_{dim}"]) for dim in ("sigma", "zeta")
                }
                if name != "push-pull":
                    figures["push_pull_over_it"] = tested(ours, found.score_at_best)
                run.report(**{f"{label} {grid} {name}": figures})
        run.show(f"{label}-scores", scores_by_image(chosen))
        run.show(f"{label}-maps", best_maps(dataset.head(3), chosen))


def scores_by_image(chosen):
    ours = chosen["push-pull"].score_at_best.values
    order = np.argsort(-ours)
    figure, grid = panels(2, 2, (4.4, 2.6), sharex=True, sharey=True)
    for axes, name in zip(grid.flat, OPERATORS[1:], strict=True):
        axes.plot(chosen[name].score_at_best.values[order], ".", color="C1", label=name)
        axes.plot(ours[order], color="C0", label="push-pull")
        axes.set(xlabel="image, by push-pull's score", ylabel="MCC")
        axes.label_outer()
        axes.legend()
    return figure


def best_maps(dataset, chosen):
    rows = []
    for name, (image, truth) in dataset.items():
        rows.append([(name, image), ("ground truth", truth.any(0))])
        for operator, found in chosen.items():
            model = ns.contours.model(operator, sigma=float(found.best_sigma))
            rows[-1].append(
                (operator, ns.contours.detect(model, image, zeta=float(found.best_zeta)))
            )
    return gallery(rows, 2.6)


if __name__ == "__main__":
    main(experiment)

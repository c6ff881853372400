"""Petkov's framework, Fig. 6: whether surround inhibition helps complex cells to find contours.

The paper gives neither σ nor α, so the result is shown over a range of both.
"""

from _common import Run, main, panels

import neurosim as ns


def experiment(run: Run) -> None:
    figure, axes = panels(1, 1, (5.4, 3.4))
    sigmas = run.size([1.0, 1.6, 2.0, 2.4, 3.0, 4.0], [2.0])
    for kind in ("anisotropic", "isotropic"):
        for alpha in run.size([1.0, 1.5], [1.0]):
            results = [
                ns.compare(
                    ns.contours.model(
                        "gabor-energy-inhibition", sigma=sigma, alpha=alpha, inhibition=kind
                    ),
                    ns.contours.model("gabor-energy", sigma=sigma),
                    run.rug(),
                    "performance",
                    hypothesis=f"{kind} inhibition improves contour detection",
                    cache=run.cache,
                )
                for sigma in sigmas
            ]
            for sigma, result in zip(sigmas, results, strict=True):
                figures = {name: result[name] for name in ("mean", "sd", "p")}
                figures["improved"] = result.wins / result.sizes["image"]
                run.report(**{f"{kind}, alpha {alpha}, sigma {sigma}": figures})
            axes.plot(
                sigmas, [each["mean"] for each in results], "o-", label=f"{kind}, α = {alpha}"
            )
            if (kind, alpha) == ("anisotropic", 1):
                run.show("box", ns.plot(results[sigmas.index(2)]))
    axes.axhline(0.18, color="0.5", linestyle=":", label="published")
    axes.set(xlabel="σ (px)", ylabel="mean relative improvement in P")
    axes.legend()
    run.show("range", figure)


if __name__ == "__main__":
    main(experiment)

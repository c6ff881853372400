"""Gbenro (2009), Figs. 10–12: the weights that natural images give four front ends."""

import itertools

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns


def experiment(run: Run) -> None:
    scales, count = run.size(3, 2), run.size(30, 2)
    sets = {"bsds train": run.bsds("train"), "bsds val": run.bsds("val"), "rug": run.rug()}
    front_ends = {
        "log-gabor": ns.LogGaborBank(scales, 4, subsample=True),
        "steerable": ns.SteerablePyramid(scales),
        "wavelet": ns.WaveletPyramid(scales),
        "laplacian": ns.LaplacianPyramid(scales),
    }
    for name, bands in front_ends.items():
        # As in the paper's figures, each band is pooled over its own positions.
        pool = ns.NormalizationPool(
            bands, run.size(5, 1), spacing=1, orientation_span=0, scale_span=0
        )
        fits = [pool.fit(images.head(count)) for images in sets.values()]
        weights = [each.weights for each in fits]
        pairs = itertools.combinations([w.values.ravel() for w in map(own_band, weights)], 2)
        own = own_band(weights[0])
        separation, others = np.hypot(own.dy, own.dx), [d for d in own.dims if d != "cell_scale"]
        samples = (own * separation).sum(others) / own.sum(others)
        stride = own.step.min([d for d in own.step.dims if d != "cell_scale"])
        figures = {
            "mean_radius_in_samples": samples,
            "mean_radius_in_pixels": samples * stride,
            "share_within_1.5_samples": own.where(separation < 1.5).sum() / own.sum(),
            "least_correlation_between_sets": min(np.corrcoef(*pair)[0, 1] for pair in pairs),
            "held_out_error": fits[0].report.held_out_error.mean(),
        }
        run.report(**{name: figures})
        run.show(name, ns.plot(weights[0]))
    run.show("dependence", dependence(run))


def own_band(weights):
    return weights.sum([dim for dim in weights.dims if dim.startswith("pool_")])


def dependence(run):
    """Draw histograms of a cell's magnitude given its neighbour's, on held-out images."""
    from scipy.stats import spearmanr

    v1 = ns.Population(ns.GaborCell(2.2), orientation=range(0, 180, 45))
    pool = ns.NormalizationPool(v1).fit(
        run.bsds("train").head(30), "maximum-likelihood", samples=1500
    )
    run.report(likelihood_passes=pool.report.iterations, converged=pool.report.converged)
    images = [sample.image for sample in run.bsds("val").head(30).values()]
    figure, grid = panels(1, 2)
    for axes, (name, model, power) in zip(
        grid, [("before", v1, 2), ("after", pool, 1)], strict=True
    ):
        maps = [model.cells[0](image).values ** power for image in images]
        # The neighbour is two lattice steps along the stripes, beyond the cells' own overlap.
        own, neighbour = (
            np.concatenate([m[rows, ::3].ravel() for m in maps])
            for rows in (slice(8, None, 3), slice(0, -8, 3))
        )
        run.report(**{f"rank correlation of squares {name}": spearmanr(own, neighbour).statistic})
        edges = np.linspace(0, np.quantile(own, 0.98) ** 0.5, 30)
        counts = np.histogram2d(np.sqrt(own), np.sqrt(neighbour), [edges, edges])[0]
        axes.pcolormesh(edges, edges, counts / np.maximum(counts.max(0), 1), cmap="gray")
        axes.set(
            title=f"{name} normalization", xlabel="neighbour's magnitude", ylabel="cell's magnitude"
        )
    return figure


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    banks = [numbers[name] for name in ("log-gabor", "steerable", "wavelet", "laplacian")]
    near = [100 * found["share_within_1.5_samples"] for found in banks]
    check.quoted(page, "{}–{}% of the weight lies on the eight nearest", min(near), max(near))
    least = min(found["least_correlation_between_sets"] for found in banks)
    check.quoted(page, "correlations of at least {} between", least)
    radii = numbers["steerable"]["mean_radius_in_pixels"]
    check.quoted(page, "a mean radius of {}, {} and {} px", *radii)
    dependence = [numbers[f"rank correlation of squares {when}"] for when in ("before", "after")]
    check.quoted(page, "their rank correlation goes from {} to {}", *dependence)


if __name__ == "__main__":
    main(experiment, findings)

"""Kruizinga and Petkov (2000), Tables 2–4 and Fig. 14: telling apart and segmenting nine textures.

This takes nine dot-like Brodatz textures from the folder brodatz under NEUROSIM_DATA, or synthetic
ones if they are absent. One of the paper's textures is a honeycomb, and it gives its distances with
and without that, so a honeycomb is added here too. Each operator is tried with several settings,
since further spatial averaging alone raises every distance.
"""

import functools
import itertools
import os
from pathlib import Path

import numpy as np
from _common import Run, gallery, main, panels

import neurosim as ns
from neurosim import texture

BRODATZ = ["D48", "D66", "D67", "D74", "D75", "D101", "D102", "D111", "D112"]
HONEYCOMB = "D34"
REGULARIZATIONS = [1e-6, 1e-4, 1e-2, 1e-1]
OPERATORS = {
    "dot-pattern": [{}, {"pooling": 16}],
    "gabor-energy": [{}, {"pooling": 8}, {"pooling": 16}, {"pooling": 32}],
    "cooccurrence": [{"window": 13}, {"window": 33}, {"window": 65}],
}


def experiment(run: Run) -> None:
    operators = run.size(
        OPERATORS, {"dot-pattern": [{"sigma": [2]}], "cooccurrence": [{"levels": 2}]}
    )
    settings = [(name, given) for name, options in operators.items() for given in options]
    # At full size, the dots of some textures are larger than any cell's.
    for shrink in run.size([2, 1], [2]):
        source, textures = ten_textures(run.size(384 if shrink == 1 else 320, 48), shrink)
        run.report(textures=source)
        tell_apart(run, textures, settings, f"1:{shrink}")
        segment(run, textures, settings, f"1:{shrink}")


def tell_apart(run, textures, settings, size):
    pairs = list(itertools.combinations(range(len(textures)), 2))
    only_dots = np.array([len(textures) - 1 not in pair for pair in pairs])
    figure, axes = panels(1, 1, (7, 4))
    for name, given in settings:
        maps = [texture.features(name, each, **given).values[..., ::4, ::4] for each in textures]
        distances = np.array(
            [
                [texture.mahalanobis(maps[one], maps[other], amount) for one, other in pairs]
                for amount in REGULARIZATIONS
            ]
        )
        usual, means = distances[REGULARIZATIONS.index(1e-4)], distances[:, only_dots].mean(1)
        figures = {
            label: {"mean": each.mean(), "min": each.min(), "max": each.max()}
            for label, each in {"dots": usual[only_dots], "with the honeycomb": usual}.items()
        }
        figures["mean_by_regularization"] = means
        run.report(**{f"{size} distances, {name} {given}": figures})
        axes.loglog(REGULARIZATIONS, means, "o-", label=f"{name} {given or ''}")
    axes.set(xlabel="regularization", ylabel="mean Mahalanobis distance")
    figure.legend(loc="outside right upper", fontsize=8)
    run.show(f"distances-{size[-1]}", figure)


def segment(run, textures, settings, size):
    rows = []
    for count in run.size([2, 5, 9], [2]):
        image, truth = ns.stimuli.mosaic(textures[:count])
        best = {}
        for name, given in settings:
            features = texture.features(name, image, **given)
            for standardize in (False, True):
                regions = texture.segment(features, count, standardize=standardize)
                found = (texture.misclassified(regions, truth), given, regions)
                best[name] = min(best.get(name, found), found, key=lambda each: each[0])
        run.report(
            **{
                f"{size} least wrong of {count}": {
                    n: [error, given] for n, (error, given, _) in best.items()
                }
            }
        )
        rows.append(
            [
                ("mosaic", image),
                ("truth", truth),
                *((f"{n}: {e:.0%} wrong", r) for n, (e, _, r) in best.items()),
            ]
        )
    run.show(f"fig14-{size[-1]}", gallery(rows, 2.5))


def ten_textures(side, shrink):
    """Return nine textures of dots, and then the honeycomb."""
    folder = Path(os.environ.get("NEUROSIM_DATA", "."), "brodatz")
    if folder.is_dir():
        files, names = ns.io.read_images(folder), [*BRODATZ, HONEYCOMB]
        return "Brodatz " + " ".join(names), [
            files[name].coarsen(y=shrink, x=shrink).mean().values[:side, :side] for name in names
        ]
    kinds = itertools.product(np.array([8, 16, 28]) / shrink, ((1.5, 0.6), (2.5, 0.6), (2, -0.6)))
    dots = functools.partial(ns.stimuli.dot_pattern, ns.Grid((side, side)))
    return "synthetic", [
        *(
            dots(diameter=d, spacing=gap * d, contrast=c, jitter=0.2).values
            for d, (gap, c) in kinds
        ),
        dots(diameter=20 / shrink, spacing=24 / shrink, contrast=-0.6, lattice="hexagonal").values,
    ]


if __name__ == "__main__":
    main(experiment)

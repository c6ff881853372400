"""Kruizinga and Petkov (2000), Tables 2–4 and Fig. 14: telling apart and segmenting nine textures.

The paper does not identify its textures. This takes nine dot-like Brodatz textures from the folder
brodatz under NEUROSIM_DATA, or synthetic ones if they are absent. Each operator is tried with
several settings, since further spatial averaging alone raises every distance.
"""

import itertools
import os
from pathlib import Path

import numpy as np
from _common import Run, gallery, main, panels

import neurosim as ns
from neurosim import texture

BRODATZ = ["D48", "D66", "D67", "D74", "D75", "D101", "D102", "D111", "D112"]
REGULARIZATIONS = [1e-6, 1e-4, 1e-2, 1e-1]
OPERATORS = {
    "dot-pattern": [{}, {"pooling": 16}],
    "gabor-energy": [{}, {"pooling": 8}, {"pooling": 16}, {"pooling": 32}],
    "cooccurrence": [{"window": 13}, {"window": 33}, {"window": 65}],
}


def experiment(run: Run) -> None:
    # At full size, the dots of some textures are larger than any cell's.
    for shrink in run.size([2, 1], [2]):
        source, textures = nine_textures(run.size(384 if shrink == 1 else 320, 48), shrink)
        run.report(textures=source)
        at_one_size(run, textures, f"1:{shrink}")


def at_one_size(run, textures, size):
    operators = run.size(
        OPERATORS, {"dot-pattern": [{"sigma": [2]}], "cooccurrence": [{"levels": 2}]}
    )
    settings = [(name, given) for name, options in operators.items() for given in options]
    figure, axes = panels(1, 1, (7, 4))
    for name, given in settings:
        maps = [texture.features(name, each, **given).values[..., ::4, ::4] for each in textures]
        distances = np.array(
            [
                [texture.mahalanobis(*pair, amount) for pair in itertools.combinations(maps, 2)]
                for amount in REGULARIZATIONS
            ]
        )
        usual = distances[REGULARIZATIONS.index(1e-4)]
        figures = {"mean": usual.mean(), "min": usual.min(), "max": usual.max()}
        run.report(
            **{
                f"{size} distances, {name} {given}": figures
                | {"mean_by_regularization": distances.mean(1)}
            }
        )
        axes.loglog(REGULARIZATIONS, distances.mean(1), "o-", label=f"{name} {given or ''}")
    axes.set(xlabel="regularization", ylabel="mean Mahalanobis distance")
    figure.legend(loc="outside right upper", fontsize=8)
    run.show(f"distances-{size[-1]}", figure)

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


def nine_textures(side, shrink):
    folder = Path(os.environ.get("NEUROSIM_DATA", "."), "brodatz")
    if folder.is_dir():
        files = ns.io.read_images(folder)
        return "Brodatz " + " ".join(BRODATZ), [
            files[name].coarsen(y=shrink, x=shrink).mean().values[:side, :side] for name in BRODATZ
        ]
    kinds = itertools.product(np.array([8, 16, 28]) / shrink, ((1.5, 0.6), (2.5, 0.6), (2, -0.6)))
    return "synthetic", [
        ns.stimuli.dot_pattern(
            ns.Grid((side, side)), diameter=d, spacing=gap * d, contrast=c, jitter=0.2
        ).values
        for d, (gap, c) in kinds
    ]


if __name__ == "__main__":
    main(experiment)

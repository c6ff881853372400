"""Kruizinga and Petkov (2000), Figs. 5 and 7–12, with the literal equations beside the default."""

import numpy as np
from _common import Numbers, Run, gallery, main
from _findings import Check

import neurosim as ns
from neurosim import stimuli, texture

SCALES = (2, 4, 8, 16)
CHECK = 0.96 * 4 * np.sqrt(np.pi)  # the side of a square with the best spot's area


def experiment(run: Run) -> None:
    run.show("fig5", stages())
    grid = ns.Grid((run.size(257, 97),) * 2)
    dots = stimuli.dot_pattern
    bar = stimuli.bar(grid, width=7.68, orientation=20, offset=40)
    patterns = {
        "lattice": dots(grid),
        "triangles": dots(grid, shape="triangle"),
        "low contrast": dots(grid, contrast=0.05),
        "on a ramp": dots(grid, mean=0.7, contrast=0.4, ramp=0.8),
        "half size": dots(grid, diameter=3.84),
        "double size": dots(grid, diameter=15.36, spacing=30.72),
        "sparse": dots(grid, spacing=46),
        "dark dots": dots(grid, contrast=-0.1),
        "a dot and a line": stimuli.superpose(bar, dots(grid, count=1)),
        "random": dots(grid, lattice="random"),
        "denser random": dots(grid, lattice="random", spacing=11),
        "checkerboard": stimuli.checkerboard(grid, check_size=CHECK),
    }
    cells = {
        "default": ns.DotPatternCell(4, scales=SCALES),
        "literal": ns.DotPatternCell(4, scales=SCALES, literal=True),
    }
    maps = {
        name: {label: cell(each) for label, each in patterns.items()}
        for name, cell in cells.items()
    }
    middle = {"x": slice(-80, 80), "y": slice(80, -80)}
    run.report(
        **{
            name: {label: m.sel(middle).mean() for label, m in each.items()}
            for name, each in maps.items()
        }
    )
    alone = {"one dot": dots(grid, count=1), "a line": bar, "an edge": stimuli.edge(grid)}
    for name, cell in cells.items():
        run.report(**{f"{name}, anywhere": {n: cell(each).max() for n, each in alone.items()}})
    rows = []
    for labels in np.reshape(list(patterns), (2, -1)):
        rows.append([(label, patterns[label]) for label in labels])
        rows += [[(name, on_full_scale(maps[name][label])) for label in labels] for name in cells]
    run.show("fig7-10", gallery(rows, 1.9))
    run.report(
        grating_cell_on_the_checkerboard=ns.GratingCell(0.8 * CHECK)(patterns["checkerboard"]).sel(
            x=0, y=0
        )
    )

    random = [
        dots(
            ns.Grid((grid.shape[0], 2 * grid.shape[0])),
            diameter=d,
            spacing=2.2 * d,
            lattice="random",
        )
        for d in (3.84, 7.68)
    ]
    image, truth = stimuli.mosaic(random)
    row = [("two random textures", image)]
    for name in ("grating", "dot-pattern"):
        features = texture.features(name, image, sigma=run.size([2, 4, 8], [2]))
        regions = texture.segment(features, 2)
        run.report(**{f"misclassified by {name} cells": texture.misclassified(regions, truth)})
        run.report(**{f"strongest mean response of {name} cells": features.mean(("y", "x")).max()})
        row.append((f"{name} cells", regions))
    illusions = stimuli.ouchi(grid, elements=["checks", "dots"])
    channels = texture.features("dot-pattern", illusions[1], sigma=[2, 4], zeta=4, polarity="on")
    second = [("Ouchi", illusions[0]), ("with dots", illusions[1])]
    run.show(
        "fig11-12", gallery([row, second + [(f"σ = {float(c.cell_sigma):g}", c) for c in channels]])
    )


def on_full_scale(response):
    """Pin two corners, so that every response is drawn from 0 to 1."""
    values = response.values.copy()
    values[0, :2] = 0, 1
    return values


def stages():
    grid = ns.Grid((160, 256))
    scene = stimuli.bar(grid, x0=100, width=6, contrast=0.3) + 0.2 * stimuli.edge(
        grid, orientation=90, offset=-62
    )
    for sigma, x0, gain in zip(SCALES, (-105, -75, -30, 40), (0.1, 0.5, 0.2, 0.4), strict=True):
        scene = scene + gain * stimuli.disc(grid, diameter=1.92 * sigma, x0=x0, y0=10).values
    rows = []
    for sigma in SCALES:
        detector = ns.SpotDetector(sigma, SCALES)
        named = {"linear": ns.LGNCell(sigma), "normalized": ns.NormalizedLGNCell(sigma)}
        named |= {"inhibited": detector.replace(scales=[sigma]), "after competition": detector}
        rows.append([(f"σ = {sigma}", scene), *ns.Network(**named).run(scene).items()])
    return gallery(rows, 1.7)


def findings(numbers: Numbers, check: Check) -> None:
    default, literal = numbers["default"], numbers["literal"]
    rows = {
        "its lattice, white on black": "lattice",
        "the same at contrast 0.05": "low contrast",
        "triangles": "triangles",
        "half-size dots": "half size",
        "random dots": "random",
        "checkerboard": "checkerboard",
    }
    for row, name in rows.items():
        text = "| " + row + " | {} | {} |"
        check.quoted("models/dot-patterns.md", text, default[name], literal[name])
    for name in ("half size", "double size", "sparse"):
        check.that(f"the pattern '{name}' gives no response", default[name] == 0)
    for name in ("default, anywhere", "literal, anywhere"):
        check.that("a dot, a line or an edge gives no response", max(numbers[name].values()) == 0)
    check.that("grating cells ignore checks", numbers["grating_cell_on_the_checkerboard"] == 0)
    check.quoted(
        "claims.md",
        "{}% of the response to the lattice, and {}% with more dots",
        100 * default["random"] / default["lattice"],
        100 * default["denser random"] / default["lattice"],
    )
    check.quoted(
        "claims.md",
        "{}% of pixels wrong, against {}% for grating cells",
        100 * numbers["misclassified by dot-pattern cells"],
        100 * numbers["misclassified by grating cells"],
    )


if __name__ == "__main__":
    main(experiment, findings)

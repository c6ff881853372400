"""Gabor, CORF, push-pull and normalized cells, as models of macaque V1 under natural images.

Every population goes through one readout, on the same folds. Each type of simple cell has 16
directions at four sizes, is compressed alike, and is tried in several shapes, of which the best
counts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from _common import Numbers, Run, main
from _findings import Check
from _v1_natural import Recordings, draw_gains, gain, mean_r, recordings

import neurosim as ns

#: The σ of the LGN cells, in pixels. A Gabor cell with a wavelength of 4σ likes the same edges.
SIGMAS = (0.75, 1.5, 3, 6)
#: The sub-units' circles, in σ. The last is the shape of the papers' cells.
RADII = ((1,), (1, 2), (1.4, 3.2, 6.4))
#: Of compression, as a share of a population's mean response.
KNEE = 0.5


def simple_cells() -> dict[str, dict[str, Callable[[float, float], ns.Cell]]]:
    """Return each type's shapes, which make a cell from a σ and a direction."""
    shapes: dict[str, dict[str, Any]] = {"Gabor": {}, "CORF": {}, "push-pull": {}}
    for envelope, gamma in ((0.3, 1), (0.3, 0.6), (0.4, 0.5)):  # the last is the papers'
        shapes["Gabor"][f"σ/λ {envelope}, γ {gamma}"] = lambda s, angle, e=envelope, g=gamma: (
            ns.GaborCell(4 * s * e, angle, 4 * s, gamma=g, rectify=True)
        )
    for radii in RADII:
        shapes["CORF"][f"radii {radii} σ"] = lambda s, angle, r=radii: ns.CORFCell(
            s, angle, tuple(s * np.array(r))
        )
        # The paper's β is 4 px at a σ of 2.2 px.
        shapes["push-pull"][f"radii {radii} σ"] = lambda s, angle, r=radii: ns.PushPullCell(
            s, angle, beta=1.8 * s, radii=tuple(s * np.array(r))
        )
    return shapes


def compressed(cells: list[ns.Cell], data: Recordings) -> ns.Population:
    population = ns.Population.from_cells(cells)
    knee = KNEE * float(population(data.images[::9]).mean())
    return population.map(lambda cell: ns.Compressed(cell, knee))


def experiment(run: Run) -> None:
    data, best, populations = recordings(run), {}, {}
    sigmas, angles = run.size(SIGMAS, SIGMAS[:1]), np.arange(0, 360, run.size(22.5, 90))
    for kind, shapes in simple_cells().items():
        tried = {}
        for shape, make in list(shapes.items())[: run.size(None, 1)]:
            cells = compressed([make(s, angle) for s in sigmas for angle in angles], data)
            tried[shape] = data.fit(cells), cells
        best[kind], populations[kind] = max(tried.values(), key=lambda each: mean_r(each[0]))
        run.report(**{kind: {shape: mean_r(fits) for shape, (fits, _) in tried.items()}})

    bank = ns.fitting.v1_bank(data.images)
    whole, kinds = data.fit(bank), bank.table["kind"]
    normalized = bank.sel(kind="normalized")
    # The very cells that are normalized, with only the compression that the other types get.
    plain = data.fit(compressed([cell.source for cell in normalized], data))
    divided = data.fit(normalized)
    with_papers = [*bank, *populations["CORF"], *populations["push-pull"]]
    gains = {
        "CORF over Gabor": gain(best["CORF"], best["Gabor"]),
        "push-pull over Gabor": gain(best["push-pull"], best["Gabor"]),
        "push-pull over CORF": gain(best["push-pull"], best["CORF"]),
        "adding CORF and push-pull to the bank": gain(
            data.fit(ns.Population.from_cells(with_papers)), whole
        ),
        "normalized over plain energy": gain(divided, plain),
        "adding normalized cells to the bank": gain(
            whole, data.fit(bank.sel(kinds != "normalized"))
        ),
    }
    run.report(bank=mean_r(whole), energy=mean_r(plain), normalized=mean_r(divided), **gains)
    run.show("gains", draw_gains(gains))


def findings(numbers: Numbers, check: Check) -> None:
    best = {kind: max(numbers[kind].values()) for kind in simple_cells()}
    rows = {
        "CORF over Gabor": ("Gabor cells?", best["CORF"], best["Gabor"]),
        "push-pull over Gabor": ("push-pull cells?", best["push-pull"], best["Gabor"]),
        "push-pull over CORF": ("CORF cells?", best["push-pull"], best["CORF"]),
        "normalized over plain energy": ("energy?", numbers["normalized"], numbers["energy"]),
    }
    for name, (row, *scores) in rows.items():
        interval = [numbers[name][end] for end in ("difference", "low", "high")]
        check.quoted("claims.md", row + " | {} against {} | {} ({} to {}) |", *scores, *interval)
    for name in ("adding CORF and push-pull to the bank", "adding normalized cells to the bank"):
        check.that(f"{name} gains nothing", numbers[name]["low"] < 0 < numbers[name]["high"])


if __name__ == "__main__":
    main(experiment, findings)

"""A stabilized supralinear network (SSN) over space, driven by images through simple cells.

The weights are those of the ring of Rubin, Van Hooser and Miller (2015), spread over space in a way
that we chose by hand, from four settings, to show the effect. Inhibition is local. Excitation
reaches the inhibitory cells from 1.5 times as far as the excitatory ones, and with 1.5 times the
ring's total.
"""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check
from ssn_ring import STRENGTHS, TAUS, WEIGHT_WIDTH, bump

import neurosim as ns

WAVELENGTH, STRIDE = 8.0, 4  # pixels
#: The σ of the links to each kind from each, in pixels.
SPREADS = np.array([[6.0, 2.0], [9.0, 2.0]])
TOTALS = STRENGTHS * [[1, 1], [1.5, 1]]
FULL_INPUT = 50.0  # from a grating of full contrast: the strongest input to the ring
CONTRASTS = [0.08, 0.15, 0.3, 1]


def simple_cell_drive(angles: np.ndarray) -> ns.Population:
    """Give both kinds of cell the sum of four simple cells, which differ in their phase."""
    summed = []
    for angle in angles:
        simple = ns.GaborCell(2.5, angle, WAVELENGTH, gamma=1, rectify=True)
        phases = ns.Population(simple, phase=[0, 90, 180, 270])
        # A grating of full contrast gives the four 0.64 on average: 0.5 · 4/π.
        summed.append(ns.WeightedSum(phases, [FULL_INPUT / 0.64] * 4).resampled(STRIDE))
    return ns.Population.from_cells(summed * 2, kind=["E", "I"], orientation=angles)


def kernels(angles: np.ndarray) -> np.ndarray:
    """Return the (to, from, y, x) weights."""
    radius = int(3 * SPREADS.max() / STRIDE)
    places = STRIDE * np.arange(-radius, radius + 1)
    tuned = bump(angles[:, None] - angles, WEIGHT_WIDTH) * 180 / len(angles)
    weights = np.zeros((2, len(angles), 2, len(angles), len(places), len(places)))
    for (to, source), spread in np.ndenumerate(SPREADS):
        around = np.exp(-(places[:, None] ** 2 + places**2) / (2 * spread**2))
        weights[to, :, source] = TOTALS[to, source] * np.multiply.outer(
            tuned, around / around.sum()
        )
    return weights.reshape(2 * len(angles), 2 * len(angles), len(places), len(places))


def experiment(run: Run) -> None:
    angles = np.arange(0, 180, run.size(30, 90))
    drive, weights, tau = simple_cell_drive(angles), kernels(angles), np.repeat(TAUS, len(angles))
    models = {
        "links in space": ns.Recurrent(drive, weights, tau),
        "links at one place": ns.Recurrent(drive, weights.sum((2, 3)), tau),
    }
    grid = ns.Grid((run.size(129, 33),) * 2)
    gratings = ns.stimuli.sine_grating(grid, frequency=1 / WAVELENGTH, contrast=CONTRASTS)
    diameters = np.geomspace(3, 0.95 * grid.shape[0], run.size(24, 4))
    patches = ns.stimuli.aperture(gratings, diameter=diameters)

    figure, grid_of_axes = panels(1, 3)
    shown = [
        ("links in space", "E"),
        ("links in space", "I"),
        ("links at one place", "E"),
    ]
    rates = {n: ns.protocols.electrode(m.sel(orientation=0), patches) for n, m in models.items()}
    for axes, (name, kind) in zip(grid_of_axes, shown, strict=True):
        curves = rates[name].sel(cell_kind=kind)
        run.report(
            **{
                f"{name}, {kind}": {
                    "contrast": CONTRASTS,
                    "peak rate": curves.max("diameter"),
                    "suppression index": ns.analysis.suppression_index(curves, "diameter"),
                    "summation field (px)": ns.analysis.summation_diameter(curves, "diameter"),
                }
            }
        )
        for contrast in CONTRASTS:
            curve = curves.sel(contrast=contrast)
            axes.semilogx(diameters, curve / curve.max(), label=f"{contrast:g}")
        axes.set(xlabel="diameter (px)", ylabel="rate over its peak")
        axes.set_title(f"{'Excitatory' if kind == 'E' else 'Inhibitory'} cell: {name}", fontsize=9)
    grid_of_axes[-1].legend(title="contrast")
    run.show("size", figure)


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    index, field = "suppression index", "summation field (px)"
    excitatory, inhibitory = numbers["links in space, E"], numbers["links in space, I"]
    text = "a suppression index of {} at full contrast, and {} at 8%"
    check.quoted(page, text, excitatory[index][-1], excitatory[index][0])
    check.quoted(page, "| an index of {} at full contrast", inhibitory[index][-1])
    text = "from {} px at 8% to {} px at full contrast"
    check.quoted(page, text, excitatory[field][0], excitatory[field][-1])
    text = "for inhibitory cells, from {} to {} px"
    check.quoted(page, text, inhibitory[field][0], inhibitory[field][-1])

    local = numbers["links at one place, E"]
    check.that("weights at one position give no suppression", max(local[index]) < 0.001)
    for diameter in local[field]:
        check.quoted(page, "is {} px at every contrast", diameter)


if __name__ == "__main__":
    main(experiment, findings)

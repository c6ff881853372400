"""The wiring of the colour contour network, up to the weights that are fitted.

Features were chosen by fitting on four fifths of BSDS train and scoring on the other fifth.
"""

import neurosim as ns
from neurosim.cells import (
    BoundaryCell,
    CentreSurround,
    Compressed,
    FlankPool,
    Magnitude,
    Slope,
    Smoothed,
)

ORIENTATIONS = [22.5 * step for step in range(8)]
LUMINANCE = ns.Input()
COLOURS = [ns.OpponentChannel("red-green"), ns.OpponentChannel("blue-yellow")]


def slopes(source, sigma):
    smoothed = Smoothed(sigma, source)
    return Slope(smoothed, 0), Slope(smoothed, 90)


def features(angle):
    """Return each input of the readout at one orientation, by name, with its mechanisms."""
    found = {}

    def add(name, cell, *mechanisms):
        found[name] = (cell, set(mechanisms))
        return cell

    def boundary(source, sigma, step):
        """Answer to a boundary, with the knee where the source steps by about this much."""
        return BoundaryCell(*slopes(source, sigma), angle, 0.4 * step / sigma)

    def energy(source, sigma, step):
        return Compressed(Magnitude(*slopes(source, sigma)), 0.4 * step / sigma)

    light = {
        s: add(f"luminance {s}", boundary(LUMINANCE, s, 0.03), *["coarse scales"] * (s > 2))
        for s in (1, 2, 4, 8)
    }
    for name, channel in zip(("red-green", "blue-yellow"), COLOURS, strict=True):
        for sigma in (1.5, 4, 10):
            add(
                f"{name} {sigma}",
                boundary(channel, sigma, 0.01),
                "colour",
                *["coarse scales"] * (sigma > 2),
            )
    chroma = Magnitude(*(Magnitude(*slopes(channel, 1.5)) for channel in COLOURS))
    colour_energy = Compressed(chroma, 0.003)

    fine = energy(LUMINANCE, 1, 0.02)
    for sigma in (4, 10):
        add(f"texture {sigma}", boundary(fine, sigma, 0.2), "texture boundaries")
    grain = Compressed(CentreSurround(1.2, LUMINANCE), 0.003)
    add("grain 5", boundary(grain, 5, 0.2), "texture boundaries")

    for sigma in (1, 4, 10):
        add(f"energy {sigma}", Smoothed(sigma, fine), "surround")
    add("energy 28", Smoothed(28, Smoothed(4, fine).resampled(4)).resampled(1), "surround")
    add("colour energy 6", Smoothed(6, colour_energy), "surround", "colour")
    add(
        "colour energy 28",
        Smoothed(28, Smoothed(6, colour_energy).resampled(4)).resampled(1),
        "surround",
        "colour",
    )
    for combine in ("weakest", "strongest"):
        add(f"{combine} flank", FlankPool(Smoothed(4, fine), angle, [10], combine), "surround")
    add("parallel flanks", FlankPool(light[2], angle, [6, 10, 15]), "surround")
    add("orthogonal", BoundaryCell(*slopes(LUMINANCE, 2), (angle + 90) % 180, 0.006), "surround")
    add("line", Compressed(CentreSurround(3, LUMINANCE), 0.01), "surround")

    add("collinear 1", FlankPool(light[1], angle + 90, [2, 5]), "collinear facilitation")
    add("collinear 2", FlankPool(light[2], angle + 90, [5, 10, 15]), "collinear facilitation")
    add(
        "collinear 4",
        FlankPool(light[4], angle + 90, [10, 20]),
        "collinear facilitation",
        "coarse scales",
    )

    add("brightness", Smoothed(4, LUMINANCE))
    add(
        "saturation",
        Compressed(Magnitude(*(Smoothed(4, each) for each in COLOURS)), 0.05),
        "colour",
    )
    return found


def inputs(names):
    """Return the chosen features, over orientation and feature."""
    cells = [found[name][0] for found in map(features, ORIENTATIONS) for name in names]
    return ns.Population.from_cells(cells, orientation=ORIENTATIONS, feature=names)


def boundary_cell(own, readout):
    """Wire the features at one orientation to interneurons, and those to one cell."""
    hidden, hidden_bias, weights, bias = readout
    interneurons = ns.Population.from_cells(
        ns.WeightedSum(own, column, offset, "rectified")
        for column, offset in zip(hidden.T.round(5), hidden_bias.round(5), strict=True)
    )
    return ns.WeightedSum(interneurons, weights.round(5), round(float(bias), 5))


def network(names, readout):
    """Wire one boundary cell for each orientation, and read the contours from them."""
    boundaries = inputs(names).reduce(lambda own: boundary_cell(own, readout), "feature")
    evidence = boundaries.map(lambda cell: Smoothed(1, cell))
    strongest = ns.Population.from_cells([evidence.max()])
    return ns.Network(
        strength=ns.WeightedSum(strongest, [1], output="logistic"),
        orientation=evidence.map(lambda cell: Smoothed(1.5, cell)).idxmax("orientation"),
    )

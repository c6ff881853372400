"""The ring of the stabilized supralinear network (SSN): summation, and the paradoxical effect.

The parameters are those of Rubin, Van Hooser and Miller (2015). They state each cell's input, so
the stimulus here is that input: a row of pixels for the excitatory cells, and one for the
inhibitory cells, with a column for each orientation.
"""

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns

#: To each kind from each, for cells that are one degree apart.
STRENGTHS = np.array([[0.044, -0.023], [0.042, -0.018]])
WEIGHT_WIDTH, INPUT_WIDTH = 32.0, 30.0  # degrees
TAUS = (0.02, 0.01)  # seconds
STRENGTHS_SHOWN = [0.5, 1, 1.5, 2.5, 3.5, 5, 6, 7, 8.5, 10, 15, 25, 50]
EXTRA = 0.1  # the input that is added to every inhibitory cell


def bump(angles: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-(((angles + 90) % 180 - 90) ** 2) / (2 * width**2))


def ring_network(angles: np.ndarray) -> ns.Recurrent:
    columns = np.arange(len(angles)) - len(angles) // 2
    pixels = [ns.Input().shifted(x, y) for y in (1, 0) for x in columns]
    drive = ns.Population.from_cells(pixels, kind=["E", "I"], orientation=angles)
    tuned = bump(angles[:, None] - angles, WEIGHT_WIDTH) * 180 / len(angles)
    return ns.Recurrent(drive, np.kron(STRENGTHS, tuned), np.repeat(TAUS, len(angles)))


def experiment(run: Run) -> None:
    angles = np.arange(0, 180, run.size(1, 15))
    ring = ring_network(angles)
    strength = xr.DataArray(STRENGTHS_SHOWN, {"strength": STRENGTHS_SHOWN})

    def rates(profile: np.ndarray, extra: float = 0) -> xr.DataArray:
        both = strength * xr.DataArray([profile, profile], dims=("y", "x"))
        return ns.protocols.electrode(ring, both + xr.DataArray([0, extra], dims="y"))

    first, second = (bump(angles - each, INPUT_WIDTH) for each in (45, 135))
    one, together = rates(first), rates(first + second)
    apart = one + rates(second)
    weight = (apart * together).sum("cell_orientation") / (apart**2).sum("cell_orientation")
    change = (rates(first, EXTRA) - one).sel(cell_orientation=45) / EXTRA
    run.report(
        strength=strength,
        peak=one.sel(cell_orientation=45).T,
        summation_weight=weight.T,
        change_per_inhibitory_input=change.T,
    )

    figure, (profiles, weights, changes) = panels(1, 3)
    for shown, colour in ((2.5, "C2"), (50, "C4")):
        summed, found = (each.sel(strength=shown, cell_kind="E") for each in (apart, together))
        profiles.plot(angles, found / summed.max(), colour, label=f"both, at {shown:g}")
        profiles.plot(angles, summed / summed.max(), colour, linestyle=":", label="sum of each")
    profiles.set(xlabel="preferred orientation (deg)", ylabel="excitatory rate, relative")
    profiles.set_ylim(0, 1.8)
    profiles.legend(fontsize=7, ncols=2)
    for kind, name in (("E", "excitatory"), ("I", "inhibitory")):
        weights.semilogx(strength, weight.sel(cell_kind=kind), "o-", label=name)
        changes.semilogx(strength, change.sel(cell_kind=kind), "o-")
    weights.axhline(1, color="0.7", linewidth=0.8)
    weights.set(xlabel="input strength", ylabel="response to both over the sum")
    weights.legend()
    changes.axhline(0, color="0.7", linewidth=0.8)
    changes.set(xlabel="input strength", ylabel="change in rate per unit of input")
    changes.set_title("An input to the inhibitory cells", fontsize=9)
    run.show("summation", figure)


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    summation = dict(zip(STRENGTHS_SHOWN, numbers["summation_weight"][0], strict=True))
    shown = [summation[strength] for strength in (2.5, 5, 10, 50)]
    check.quoted(page, "is {}, {}, {} and {} times the sum", *shown)
    change = dict(zip(STRENGTHS_SHOWN, numbers["change_per_inhibitory_input"][1], strict=True))
    check.quoted(page, "by {} at a strength of 2.5, and by {} at 50", change[2.5], change[50])
    for strength, value in change.items():
        check.that("the paradoxical effect starts at 5", (value < 0) == (strength >= 5))


if __name__ == "__main__":
    main(experiment, findings)

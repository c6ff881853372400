"""Azzopardi and Petkov (2012), Figs. 7–9, 11 and 16–18: CORF, with Gabor and additive controls."""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns
from neurosim import analysis, protocols

CORF = ns.CORFCell(sigma=2.2)
CONTRASTS = [0.1, 0.2, 0.4, 0.8]


def experiment(run: Run) -> None:
    drifting = protocols.phase_tuning(CORF)
    run.report(f1_f0={"sigma 2.2": analysis.f1_f0(drifting)})
    run.show("fig7", ns.plot(drifting))

    field = protocols.reverse_correlation(CORF, frames=run.size(100_000, 2000))
    shape = analysis.fit_gabor(field)
    run.report(
        receptive_field={
            "elongation": shape.sigma_along / shape.sigma_across,
            "phase": shape.phase,
            "r_squared": shape.r_squared,
        }
    )
    run.show("fig8", ns.plot(field))

    models = {
        "CORF": CORF,
        "Gabor": ns.GaborCell(rectify=True),
        "additive": CORF.replace(combine="additive"),
    }
    figure, (tunings, masks) = panels(2, 3)
    for (name, cell), above, below in zip(models.items(), tunings, masks, strict=True):
        curves = protocols.orientation_tuning(
            cell, orientation=range(-90, 91, 2), contrast=CONTRASTS, offset=0
        ).response
        # The level that the paper's argument needs: one that silences the flanks at low contrast.
        level = float(curves.sel(contrast=0.1).max()) / 2
        masked = protocols.cross_orientation(cell, mask_angle=90, offset=0).ratio
        figures = {
            "fwhh": analysis.full_width_half_height(curves),
            "fwhh_above_a_threshold": analysis.full_width_half_height(curves - level),
            "orthogonal_ratio": analysis.orthogonal_ratio(curves)[-1],
            "left_by_an_equal_mask": masked[-1],
        }
        run.report(**{name: figures})
        curves.plot.line(x="orientation", ax=above, add_legend=name == "CORF")
        above.axhline(level, color="0.5", linestyle=":")
        above.set_title(name)
        masked.plot(ax=below, marker="o")
        below.set(title="", ylim=(0.7, 1.1), ylabel="masked / unmasked")
    run.show("fig9-11-17-18", figure)
    # The paper's worked example, and the cell of that σ with which it detects contours.
    larger = ns.Population.from_cells(
        {"radii 18 and 34": ns.CORFCell(sigma=5, radii=(18, 34)), "five radii": ns.CORFCell(5)}
    )
    held = {"mask_angle": 90, "mask_contrast": 0.5, "orientation": 0, "offset": 0}
    left = protocols.cross_orientation(larger, **held).ratio
    run.report(left_by_an_equal_mask_at_sigma_5=dict(zip(left.cell_name.values, left, strict=True)))

    saturating = protocols.contrast_tuning(
        CORF.replace(saturation=0.05), "edge", contrast=np.linspace(0, 1, 21)
    )
    gain = saturating.response.sel(contrast=[0.4, 0.8], method="nearest").values
    run.report(gain_from_contrast_40_to_80=gain[1] / gain[0])
    run.show("fig16", ns.plot(analysis.fit_naka_rushton(saturating)))


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    corf, gabor, additive = numbers["CORF"], numbers["Gabor"], numbers["additive"]
    check.quoted(page, "a modulation ratio (F1/F0) of {}", numbers["f1_f0"]["sigma 2.2"])
    field = numbers["receptive_field"]
    check.that("the receptive field is elongated", field["elongation"] > 1)
    check.that("the receptive field is odd-symmetric", abs(field["phase"] - 90) < 5)
    check.quoted(page, "a Gabor fit of r² = {}", field["r_squared"])

    for width in corf["fwhh"]:
        check.quoted(page, "{}° at all four contrasts", width)
    iceberg = gabor["fwhh_above_a_threshold"]
    check.quoted(page, "widens with contrast, from {}° to {}°", iceberg[0], iceberg[-1])
    check.quoted(page, "from 0.4 gives {} times", numbers["gain_from_contrast_40_to_80"])
    check.quoted(page, "{}% of the peak at the orthogonal", 100 * additive["orthogonal_ratio"])

    larger = numbers["left_by_an_equal_mask_at_sigma_5"]
    check.quoted(
        page,
        "leaves {}% of the example cell's response, {}% at σ = 2.2, and {}% of Gabor's",
        100 * larger["radii 18 and 34"],
        100 * corf["left_by_an_equal_mask"],
        100 * gabor["left_by_an_equal_mask"],
    )
    check.quoted(page, "{}% at σ = 5 with five radii", 100 * larger["five radii"])
    check.quoted(page, "{}% of the unmasked response", 100 * additive["left_by_an_equal_mask"])


if __name__ == "__main__":
    main(experiment, findings)

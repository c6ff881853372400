"""Azzopardi and Petkov (2012), Figs. 2–6 and 10: from LGN cells to a population of CORF cells."""

import numpy as np
from _common import Numbers, Run, gallery, main, panels
from _findings import Check

import neurosim as ns

PUBLISHED_ANGLES = [1.48, 1.66, 4.62, 4.80, 1.41, 1.74, 4.55, 4.88]


def experiment(run: Run) -> None:
    grid = ns.Grid((101, 101))
    edge = ns.stimuli.edge(grid)
    on, off = (ns.LGNCell(5, polarity) for polarity in ("on", "off"))
    run.show("fig2", gallery([[("edge", edge), ("on", on(edge)), ("off", off(edge))]]))

    cell = ns.CORFCell.from_prototype(edge, sigma=5, radii=(18, 34))
    angles = np.radians([unit.phi for unit in cell.subunits])
    run.report(largest_angle_error=abs(angles - PUBLISHED_ANGLES).max())
    figure, (layout, circles, turned) = panels(1, 3)
    draw_subunits(layout, cell, on(edge) - off(edge), "Fig. 3a: the sub-units")
    for rho in (34, 18):
        around = ns.Population(ns.SubUnit(sigma=5, rho=rho), phi=range(0, 360, 2))
        points = around.map(lambda unit: on.inputs[0].shifted(*unit.offset))
        circles.plot(np.arange(0, 360, 2), ns.protocols.electrode(points, edge), label=f"ρ = {rho}")
    circles.set(title="Fig. 3b: on − off along the circles", xlabel="φ (deg)")
    circles.legend()
    oblique = ns.stimuli.edge(grid, orientation=45)
    draw_subunits(turned, cell, on(oblique) - off(oblique), "Fig. 10: at 45°, some get nothing")
    run.show("fig3-10", figure)

    figure, axes = panels(1, 1, (4.4, 3))
    for name, each in {
        "ρ = 18, 34": cell,
        "five radii": ns.CORFCell(5),
        "σ = 2.2": ns.CORFCell(),
    }.items():
        curve = ns.protocols.orientation_tuning(
            each, orientation=range(-90, 91, run.size(1, 5)), offset=0
        ).response
        beyond = curve.where(abs(curve.orientation) > 45).max() / curve.max()
        run.report(
            **{name: {"fwhh": ns.analysis.full_width_half_height(curve), "beyond_45": beyond}}
        )
        axes.plot(curve.orientation, curve / curve.max(), label=name)
    axes.set(xlabel="orientation (deg)", ylabel="relative response")
    axes.legend()
    run.show("fig5", figure)

    side = run.size(512, 160)
    disc = ns.stimuli.disc(ns.Grid((side, side)), diameter=0.7 * side)
    maps = ns.Population(ns.CORFCell(5), orientation=range(0, 360, 30))(disc)
    strongest = maps.max("cell_orientation")
    rim = 0.35 * side * np.exp(1j * np.radians(np.arange(360)))
    along = [strongest.sel(x=z.real, y=z.imag, method="nearest") for z in rim]
    run.report(weakest_on_the_rim=np.min(along) / np.max(along))
    tiles = [
        ("disc", disc),
        ("maximum", strongest),
        *((f"{m.cell_orientation:.0f}°", m) for m in maps),
    ]
    run.show("fig4-6", gallery([tiles[:7], tiles[7:]]))


def draw_subunits(axes, cell, drive, title):
    drive.plot(ax=axes, add_colorbar=False, cmap="gray")
    for unit in cell.subunits:
        axes.plot(
            *unit.offset, "o", color="w" if unit.polarity == "on" else "k", markeredgecolor="C1"
        )
    axes.set(title=title, aspect=1, xlabel="x (px)", ylabel="y (px)")


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    example, default = numbers["ρ = 18, 34"], numbers["σ = 2.2"]
    check.quoted(page, "the same angles, within {} rad", numbers["largest_angle_error"])
    check.that(
        "the response vanishes beyond 45°", example["beyond_45"] == default["beyond_45"] == 0
    )
    check.quoted(page, "{}° for the example cell; {}° at σ = 2.2", example["fwhh"], default["fwhh"])
    check.quoted(page, "on the rim stays above {}%", 100 * numbers["weakest_on_the_rim"])


if __name__ == "__main__":
    main(experiment, findings)

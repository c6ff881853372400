"""V1Circuit in the battery: whole, without each mechanism, and at other tunings."""

import time

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from tqdm import tqdm

import neurosim as ns

#: What each variant changes. The last three have tunings that the search never saw.
VARIANTS = {
    "whole": {},
    "no direction selectivity": {"direction_selectivity": 0},
    "no fast suppression": {"fast_suppression": 0},
    "no surround": {"surround_suppression": 0},
    "no adaptation": {"adaptation": 0},
    "no collinear links": {"collinear_links": 0},
    "no steep pool": {"pool_exponent": 2},
    "35°": {"orientation": 35},
    "11 px": {"wavelength": 11},
    "6 px, 250°": {"wavelength": 6, "orientation": 250},
}
COLOURS = {"shows": "#2a6f97", "lacks": "#e8a33d", "undefined": "#dddddd"}


def verdict_chart(verdicts: xr.DataArray, scores: xr.DataArray) -> Figure:
    """Draw the verdicts on each phenomenon that some variant does not show."""
    verdicts = verdicts.sel(phenomenon=(verdicts != "shows").any("model"))
    codes = np.zeros(verdicts.T.shape)
    for code, verdict in enumerate(COLOURS):
        codes[verdict == verdicts.T] = code
    figure, axes = panels(1, 1, (9, 2.5 + 0.22 * len(codes)))
    colours = ListedColormap(list(COLOURS.values()))
    mesh = axes.pcolormesh(codes, cmap=colours, vmin=-0.5, vmax=2.5, edgecolors="white")
    labels = [f"{each.model.item()} ({each.item()})" for each in scores]
    axes.set_xticks(np.arange(len(labels)) + 0.5, labels, rotation=45, ha="right")
    axes.set_yticks(np.arange(len(codes)) + 0.5, verdicts["phenomenon"].values)
    axes.invert_yaxis()
    figure.colorbar(mesh, shrink=0.3).set_ticks(range(len(COLOURS)), labels=list(COLOURS))
    return figure


def experiment(run: Run) -> None:
    cells = {name: ns.V1Circuit(**changes) for name, changes in VARIANTS.items()}
    # Any battery of V1Circuit takes too long for a small run, so a quick cell stands in.
    cells = run.size(cells, {"whole": ns.LGNCell(1)})
    phenomena = run.size(None, "a single peak in orientation")
    summaries, seconds = [], {}
    for name, cell in tqdm(cells.items(), disable=None):
        wall, cpu = time.perf_counter(), time.process_time()
        results = ns.protocols.characterize({name: cell}, phenomena=phenomena)
        seconds[name] = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
        summaries.append(results.to_dataset()[["verdict", "evidence", "score"]])
    table = xr.concat(summaries, "model")
    scored = [each for each in table["phenomenon"].values if ns.protocols.PHENOMENA[each].scored]
    verdicts = table["verdict"].sel(phenomenon=scored)

    shows = (verdicts == "shows").to_pandas()
    whole = shows.loc["whole"]
    run.report(
        scores=table["score"].to_series().to_dict(),
        lacks=list(whole.index[~whole]),
        lost={name: list(row.index[whole & ~row]) for name, row in shows.iterrows()},
        gained={name: list(row.index[row & ~whole]) for name, row in shows.iterrows()},
        evidence=table["evidence"].to_pandas().to_dict("index"),
        seconds=seconds,
    )
    run.show("verdicts", verdict_chart(verdicts, table["score"]))


def findings(numbers: Numbers, check: Check) -> None:
    page = "models/v1-circuit.md"
    check.quoted(page, "| nothing | | {} |", numbers["scores"]["whole"])
    limits = ["complex-cell phase invariance", "off zones go below rest"]
    check.that("it lacks only what its page says that it lacks", numbers["lacks"] == limits)
    for name, changes in VARIANTS.items():
        score = numbers["scores"][name]
        if name.startswith("no "):
            [(parameter, value)] = changes.items()
            check.quoted(page, f"| `{parameter}={value}` |" + " {} |", score)
        else:
            check.quoted(page, "The score is also {} for three cells", score)


if __name__ == "__main__":
    main(experiment, findings)

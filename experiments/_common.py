"""What the reproductions share: their options, and where their figures and numbers go."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from _findings import Check
from matplotlib.figure import Figure

import neurosim as ns

OUTPUT = Path(__file__).parents[1] / "output" / "experiments"
#: What an experiment reported, as it stands in its JSON file.
Numbers = dict[str, Any]
Findings = Callable[[Numbers, Check], None]


@dataclass
class Run:
    """One run of an experiment."""

    name: str
    folder: Path = OUTPUT
    #: Whether to cut it down to a few seconds, which checks the script and not the claim.
    small: bool = False
    numbers: Numbers = field(default_factory=dict)

    @property
    def cache(self) -> Path:
        return self.folder / "cache"

    def size(self, full: Any, small: Any) -> Any:
        return small if self.small else full

    def rug(self) -> Any:
        return ns.io.read_rug().head(self.size(40, 3))

    def bsds(self, split: Any = ("train", "val"), colour: bool = False) -> Any:
        return ns.io.read_bsds(split=split, colour=colour).head(self.size(500, 3))

    def report(self, **numbers: Any) -> None:
        """Keep numbers for the experiment's JSON file."""
        self.numbers |= {name: _plain(value) for name, value in numbers.items()}

    def show(self, name: str, figure: Figure) -> None:
        """Write a figure."""
        self.folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.folder / f"{self.name}-{name}.png", dpi=self.size(100, 30))
        plt.close(figure)

    def carry_out(
        self, experiment: Callable[["Run"], None], findings: Findings | None = None
    ) -> None:
        """Run the experiment, write and print its numbers, and at full size check its findings."""
        experiment(self)
        text = "{\n" + ",\n".join(
            f" {json.dumps(n)}: {json.dumps(v)}" for n, v in self.numbers.items()
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / f"{self.name}.json").write_text(text + "\n}\n", encoding="utf-8")
        print(f"{self.name}, in {self.folder}:\n{text}\n}}")
        if findings and not self.small:
            check = Check()
            findings(self.numbers, check)
            check.finish()


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT, help="where to write")
    parser.add_argument("--small", action="store_true", help="a quick trial at a small size")
    return parser


def main(experiment: Callable[[Run], None], findings: Findings | None = None) -> None:
    """Run one experiment from the command line."""
    script = experiment.__globals__
    given = options(script["__doc__"]).parse_args()
    Run(Path(script["__file__"]).stem, given.output, given.small).carry_out(experiment, findings)


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.4, 2.8), **shared: Any
) -> tuple[Figure, Any]:
    return plt.subplots(
        rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained", **shared
    )


def gallery(pictures: list[list[tuple[str, Any]]], height: float = 2.2) -> Figure:
    """Lay out rows of titled maps in grey; boolean ones are black on white."""
    figure, grid = panels(len(pictures), max(map(len, pictures)), (2.4, height), squeeze=False)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], visible=False)
    for row, places in zip(pictures, grid, strict=True):
        for (title, picture), axes in zip(row, places, strict=False):
            values = np.asarray(picture)
            is_stimulus = getattr(picture, "attrs", {}).get("long_name") == "luminance"
            scale = {"vmin": 0, "vmax": 1} if is_stimulus else {}
            axes.imshow(
                values,
                cmap="gray_r" if values.dtype == bool else "gray",
                **scale,
            )
            axes.set_title(title, fontsize=9)
            axes.set_visible(True)
    return figure


def tested(scores: xr.DataArray, baseline: xr.DataArray) -> dict[str, Any]:
    """Return the figures of a paired test that the papers quote."""
    test = ns.analysis.paired_test(scores, baseline)
    return {name: test[name] for name in ("mean", "t", "p", "wins", "losses")}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(name): _plain(each) for name, each in value.items()}
    value = np.asarray(value).tolist() if hasattr(value, "ndim") else value
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return float(f"{value:.4g}") if np.isfinite(value) else None
    return value

"""The result of `characterize`, of any version, as the parts of the page read it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from neurosim.core._cell import Cell
from neurosim.plumbing._degrees import IN_DEGREES

# They differ to colour-blind readers too, and white digits can be read on each.
_COLOURS = ("#0b66a8", "#c8500a", "#0a7f5e", "#a8479a", "#8a6d00", "#45505f", "#5b4bc4", "#b3203c")


@dataclasses.dataclass(frozen=True)
class Subject:
    """One model's part of the result."""

    name: str
    #: From 1. With the colour, it marks the model throughout the page.
    number: int
    summary: xr.Dataset
    tree: xr.DataTree
    cell: Cell | None

    @property
    def colour(self) -> str:
        return _COLOURS[(self.number - 1) % len(_COLOURS)]

    def group(self, kind: str, name: str) -> xr.Dataset | None:
        """Return one of its ``recordings`` or ``curves``, if it has that."""
        node = self.tree
        for part in (kind, self.name, name):
            if part not in node.children:
                return None
            node = node.children[part]
        return node.to_dataset(inherit=False)

    def measure(self, name: str) -> float:
        return float(self.summary.get(name, math.nan))

    def why_undefined(self, measure: str) -> str:
        return self.briefly(self.summary["undefined_because"].sel(measure=measure).item())

    def verdict(self, phenomenon: str) -> str:
        """Return a verdict, or nothing if the phenomenon was not tested."""
        if phenomenon not in self.summary["phenomenon"].values:
            return ""
        return str(self.summary["verdict"].sel(phenomenon=phenomenon).item())

    @functools.cached_property
    def undriven_because(self) -> str:
        """The reason that the best grating is too weak to judge by, if it is."""
        best = self.group("recordings", "preferred")
        return "" if best is None else why_unreliable(best)

    def briefly(self, reason: str) -> str:
        """Shorten the one reason that heads the page, and would be repeated all down it."""
        is_long_and_known = reason == self.undriven_because and " evokes " in reason
        return f"{self.carrier} hardly drives it" if is_long_and_known else reason

    @property
    def carrier(self) -> str:
        """What the battery shows to the cell."""
        stimulus = self.summary.attrs.get("stimulus", "sine_grating")
        return "a grating" if stimulus == "sine_grating" else "the given stimulus"

    def shown_units(self, units: str) -> tuple[str, float]:
        """Return the units to show a quantity in, and the factor that converts it."""
        ppd = self.summary.attrs.get("ppd")
        if not ppd or units not in IN_DEGREES:
            return units, 1.0
        _, degrees, power = IN_DEGREES[units]
        return degrees, float(ppd) ** -power


class Results:
    """The summary of all models, and each of them."""

    def __init__(self, tree: xr.DataTree, cells: Mapping[str, Cell]) -> None:
        self.summary = tree.to_dataset()
        self.subjects = [
            Subject(name, index + 1, self.summary.isel(model=index), tree, cells.get(name))
            for index, name in enumerate(self.summary["model"].values.tolist())
        ]


def why_unreliable(recording: xr.Dataset) -> str:
    """Return the reason why nothing should rest on a recording, if there is one."""
    return str(recording.attrs.get("undefined_because", ""))


def format_number(value: Any) -> str:
    """Show a number to three significant figures, and NaN as nothing."""
    if math.isnan(value):
        return ""
    if 999 < abs(value) < 1e6:
        return f"{value:,.0f}"
    return f"{round(value, 4) + 0:.3g}"  # adding 0 turns −0 into 0

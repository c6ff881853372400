"""The model ``centre-surround``: two elliptical Gaussians, each with its own time course.

Real cells of the retina and LGN depart from that in three ways. Each is added only if the training
frames call for it:

* ``irregularity``: the centre is not quite Gaussian;
* ``rectification``: light and dark in the centre do not have quite opposite effects;
* ``adaptation``: the cell is held back by its own recent drive.
"""

import math
from collections.abc import Iterator

import numpy as np

from neurosim.cells import Nonlinearity
from neurosim.core import Cell
from neurosim.fitting._fisher_scoring import descend, score_test
from neurosim.fitting._model import (
    ReportedValue,
    Unknown,
    Values,
    field_cell,
    summed_cell,
    weighted,
)
from neurosim.fitting._shaped import Shaped
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array

_BUMPS = 48  # that can reshape the centre
_SHARP = 2.0  # of the rectification, for a centre whose output has an SD near 1
_ROUGH = 0.5  # a gain in log likelihood that does not matter while the form is being chosen


class DifferenceOfGaussians(Shaped):
    """A difference of Gaussians, whose ``shape`` has ten numbers.

    The first five are the centre's row, column, log width and two stretches, as for `_gaussian`.
    The rest are the surround's, whose place and log width are measured from those of the centre.
    """

    parts = ("centre", "surround")
    extent = 10

    @staticmethod
    def maps(shape: Array, rows: Array, columns: Array) -> list[Array]:
        surround = (*(shape[:3] + shape[5:8]), *shape[8:])
        return [_gaussian(rows, columns, *shape[:5]), _gaussian(rows, columns, *surround)]

    def candidates(self) -> Iterator[Array]:
        for width in 2 ** np.arange(-1, math.log2(max(*self.data.frames.shape[1:], 4) / 4), 0.5):
            yield np.array([0, 0, np.log(width), 0, 0, 0, 0, 0.9, 0, 0])

    def template(self, shape: Array, rows: Array, columns: Array) -> Array:
        centre, surround = self.maps(shape, rows, columns)
        return centre - 0.8 * surround

    def prior(self, start: Array) -> Unknown:
        width, sizes = np.exp(start[2]), self.data.frames.shape[1:]
        place_low, place_high = self.bounds_of_place()
        stretch = np.full(2, 0.0 if self.is_line else 5.0)
        offset = np.subtract(sizes, 1)
        # The centre's σ is at least 0.25 pixels, and the surround is 1.16 to 20 times as wide.
        low = [*place_low, -1.4, *-stretch, *-offset, 0.15, *-stretch]
        high = [*place_high, math.log(max(sizes)), *stretch, *offset, 3, *stretch]
        spread = [5 * width, 5 * width, 2, 1, 1, width, width, 0.7, 0.5, 0.5]
        return Unknown(start, spread, low, high)

    def train(self, used: Array) -> bool:
        self.begin(used)
        descend(self, used, _ROUGH)
        knots, self._bumps = self.data.basis.shape[1], self._bumps_of_centre()
        self._bumps_seen = self._bumps.astype(np.float32) @ self.pixels.T
        extras = {"irregularity": Unknown(0, 0.07), "rectification": Unknown(0, 1)}
        self.add("irregularity", np.zeros(len(self._bumps)), extras["irregularity"])
        self.add("rectification", np.zeros(knots), extras["rectification"])
        if knots > 1:
            limit = np.where(np.arange(knots) > 0, np.inf, 0)  # lag 0 is the nonlinearity's
            extras["adaptation"] = Unknown(0, 1, -limit, limit)
            self.add("adaptation", np.zeros(knots), extras["adaptation"])
        self._onset = float(self.values["output"][0])
        for name, gain in score_test(self, used, list(extras)).items():
            if gain < self.values[name].size + 5:  # chance gives half of its size
                del self.values[name]
        return descend(self, used)

    def projections(self, values: Values, with_slopes: bool = False) -> list[Signal]:
        centre, surround = super().projections(values, with_slopes)
        if "irregularity" in values:
            slopes = {"irregularity": self._bumps_seen} if with_slopes else {}
            centre += Signal(values["irregularity"].astype(np.float32) @ self._bumps_seen, slopes)
        return [centre, surround]

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        seen, basis = self.projections(values, with_slopes), self.data.basis
        drive = self.pathway(values, seen, with_slopes)
        if "rectification" in values:
            even = seen[0].softplus(_SHARP) + seen[0].softplus(-_SHARP)
            drive += even.filtered("rectification", values["rectification"], basis, with_slopes)
        if "adaptation" in values:
            recent = drive.softplus(threshold=self._onset)
            drive += recent.filtered("adaptation", values["adaptation"], basis, with_slopes)
        return drive

    def final_fields(self) -> Array:
        fields = super().final_fields()
        if "irregularity" in self.values:
            fields[0] += self.values["irregularity"] @ self._bumps
        return fields

    def cell(self) -> Cell:
        data, drive, courses = self.data, self.pathway_cell(), self._extra_courses()
        if "rectification" in courses:
            centre = field_cell(data, self.window, self.final_fields()[0])
            halves = [_softplus(weighted([centre], [gain])) for gain in (_SHARP, -_SHARP)]
            even = summed_cell(data, [weighted(halves, [1, 1])], [courses["rectification"]])
            drive = weighted([drive, even], [1, 1])
        if "adaptation" in courses:
            recent = summed_cell(data, [_softplus(drive, self._onset)], [courses["adaptation"]])
            drive = weighted([drive, recent], [1, 1])
        return self.output_cell(drive)

    def time_courses(self) -> dict[str, Array]:
        return super().time_courses() | self._extra_courses()

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        shape, (centre, surround) = values["shape"], self.unscaled_courses(values)
        found = self.position(*shape[:2]) | {
            "centre_sigma": ReportedValue(np.exp(shape[2]), "px", 0),
            "surround_sigma": ReportedValue(np.exp(shape[2] + shape[7]), "px", 0),
            "centre_weight": ReportedValue(centre[np.abs(centre).argmax()]),
            "surround_ratio": ReportedValue(-(surround @ centre) / (centre @ centre)),
            "surround_dx": ReportedValue(shape[6], "px"),
            "surround_dy": ReportedValue(-shape[5], "px"),
        }
        if not self.is_line:
            stretch = math.hypot(*shape[3:5])
            direction = np.degrees(np.arctan2(shape[4], shape[3])) / 2 % 180
            found["centre_elongation"] = ReportedValue(math.hypot(1, stretch) + stretch, low=1)
            found["centre_axis"] = ReportedValue(
                direction, "deg", period=180, axis_of="centre_elongation"
            )
        return found | self.output_measures(values)

    def _extra_courses(self) -> dict[str, Array]:
        names = (name for name in ("rectification", "adaptation") if name in self.values)
        return {name: self.data.basis @ self.values[name] for name in names}

    def _bumps_of_centre(self) -> Array:
        """Return (bump, pixel) changes to the centre, of kinds that no Gaussian could make."""
        shape, (rows, columns) = self.values["shape"], self.places
        centre, spacing = self.fields(shape)[0], max(round(0.7 * np.exp(shape[2])), 1)
        (on_grid,) = np.nonzero((rows % spacing == 0) & (columns % spacing == 0))
        tops = on_grid[np.argsort(-centre[on_grid])[:_BUMPS]]
        down, across = (np.abs(each - each[tops, None]) / spacing for each in (rows, columns))
        bumps = np.maximum(1 - down, 0) * np.maximum(1 - across, 0)
        bumps *= centre.max() * (centre[tops, None] / centre.max() + 0.01) ** 0.25
        gaussian = np.array([centre, *self.field_slopes(shape)[0, :5]])
        return bumps - bumps @ np.linalg.pinv(gaussian, 1e-6) @ gaussian


def _gaussian(
    rows: Array, columns: Array, row: float, column: float, log_width: float, a: float, b: float
) -> Array:
    """Return a Gaussian of unit volume, stretched along x by ``a``, and diagonally by ``b``."""
    x, y, mean = columns - column, row - rows, np.sqrt(1 + a * a + b * b)
    squares = (mean - a) * x * x + (mean + a) * y * y - 2 * b * x * y
    return np.exp(-squares / 2 * np.exp(-2 * log_width) - 2 * log_width) / (2 * np.pi)


def _softplus(cell: Cell, threshold: float = 0.0) -> Cell:
    return Nonlinearity(cell, threshold=threshold, response_units="a.u.")

"""The geometry of the page's charts, which its templates write as SVG.

A page has hundreds of small charts. Matplotlib would take a minute over them, and its text would
not be the page's own.
"""

import dataclasses
import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator
from PIL import Image

from neurosim.io._map_colours import map_colours
from neurosim.numerics._arrays import Array
from neurosim.viz.report._html import inline

#: The plotting area, in a chart of 280 by 176.
LEFT, RIGHT, TOP, BOTTOM = 44, 270, 8, 140
#: SVG dash patterns, for the lines after the first of one colour.
_DASHES = ("5 3", "1.5 2.5", "7 2.5 1.5 2.5", "3 7")
_FEW_SAMPLES = 10  # which are then marked
_MOST_TICKS = 6
_HEADROOM = 1.08  # the range of the y axis over that of the data
_BLANK_COLOUR = "#8a93a2"
#: The ends and the base of the bars, in a histogram of 200 by 70.
BARS_LEFT, BARS_RIGHT, _BARS_BASE = 10, 190, 55


class Scale:
    """Maps values along one axis to places in a chart."""

    def __init__(
        self, values: Any, start: float, end: float, label: str = "", log: bool = False
    ) -> None:
        values = np.asarray(values)
        self.start, self.end, self.label = start, end, label
        self.names = list(dict.fromkeys(values.tolist())) if values.dtype.kind in "OU" else []
        self.log = log and not self.names and bool((values > 0).any())
        known = self._on_linear_scale(values)
        known = known[np.isfinite(known)]
        low, high = (known.min(), known.max()) if known.size else (0, 1)
        margin = 0.5 if self.names or low == high else 0
        self.low, self.high = float(low - margin), float(high + margin)
        #: Places and their texts, for an axis that is not marked in its own values.
        self.own_ticks: list[tuple[float, str]] = []

    def __call__(self, values: Any) -> Array:
        """Return places, with NaN for a value that the scale cannot show."""
        share = (self._on_linear_scale(np.asarray(values)) - self.low) / (self.high - self.low)
        return np.round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        if self.own_ticks:
            return self.own_ticks
        if self.names:
            return [(float(self(name)), str(name).replace("_", " ")) for name in self.names]
        values = self._log_ticks() if self.log else self._linear_ticks()
        # Adding 0 turns −0 into 0.
        texts = (f"{each / 10.0**self._power + 0:.6g}".replace("-", "−") for each in values)
        return list(zip(self(values).tolist(), texts, strict=True))

    @property
    def title(self) -> str:
        power = str(self._power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{self.label} × 10{power}" if self._power else self.label

    @property
    def _power(self) -> int:
        """The power of ten that an upright axis leaves out of its ticks, for lack of room."""
        greatest = max(abs(self.low), abs(self.high))
        if self.start < self.end or 0.04 <= greatest < 1e4:
            return 0
        return int(np.floor(np.log10(greatest)))

    def _on_linear_scale(self, values: Array) -> Array:
        if self.names:
            return np.vectorize(self.names.index, otypes=[float])(values)
        values = values.astype(float)
        return np.log10(np.where(values > 0, values, np.nan)) if self.log else values

    def _linear_ticks(self) -> Array:
        span = self.high - self.low
        if self.label.endswith("(deg)") and 135 <= span <= 360:
            values = np.arange(-720, 721, 45 if span < 200 else 90)
        else:
            values = np.asarray(MaxNLocator(6, steps=[1, 2, 5]).tick_values(self.low, self.high))
        return values[(values >= self.low - 1e-6 * span) & (values <= self.high + 1e-6 * span)]

    def _log_ticks(self) -> Array:
        decades = 10.0 ** np.arange(np.floor(self.low), np.ceil(self.high) + 1)
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            values = np.outer(decades, steps).ravel()
            powers = np.log10(values)
            values = values[(powers >= self.low - 1e-6) & (powers <= self.high + 1e-6)]
            if len(values) <= _MOST_TICKS:
                break
        return values[:: 1 + len(values) // (_MOST_TICKS + 1)]


class Line(NamedTuple):
    """A line to draw."""

    x: Array
    y: Array
    colour: str
    label: str = ""
    #: Its place among the curves of one colour, which sets its dashes.
    rank: int = 0
    #: Whether its samples get dots, if they are few.
    is_marked: bool = True


class Criterion(NamedTuple):
    """The point that was judged, and the limit that it has to pass."""

    x: Any
    y: float
    limit: float
    #: Where the point must lie: above, below, left or right.
    side: str
    colour: str
    is_met: bool

    @property
    def is_level(self) -> bool:
        return self.side in ("above", "below")


@dataclasses.dataclass
class Chart:
    """What the macro ``chart`` draws. Places are in the chart's own units."""

    x: Scale
    y: Scale
    lines: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    limits: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    points: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    image: str = ""
    #: Paths for measured points, and for their error bars.
    measured: str = ""
    errors: str = ""


class Panel(NamedTuple):
    """A chart or a picture, or else the reason why there is none."""

    chart: Chart | None = None
    picture: str = ""
    note: str = ""


def line_chart(
    curves: Sequence[Line],
    labels: tuple[str, str],
    log: bool = False,
    criteria: Sequence[Criterion] = (),
    measured: tuple[Array, Array, Array] | None = None,
) -> Chart:
    """Lay out curves, on axes that also hold every criterion and any ``measured`` (x, y, error)."""
    across = [curve.x for curve in curves]
    heights = [curve.y for curve in curves] + [[0, *(each.y for each in criteria)]]
    heights.append([each.limit for each in criteria if each.is_level])
    if measured is not None:
        across.append(measured[0])
        heights += [measured[1] - measured[2], measured[1] + measured[2]]
    if across[0].dtype.kind not in "OU":
        across.append(np.array([each.x for each in criteria], float))
        across.append(np.array([each.limit for each in criteria if not each.is_level], float))
    every = np.concatenate(heights)
    every = every[np.isfinite(every)]
    chart = Chart(
        Scale(np.concatenate(across), LEFT + 4, RIGHT - 4, labels[0], log),
        Scale([_HEADROOM * every.min(), _HEADROOM * every.max() or 1], BOTTOM, TOP, labels[1]),
    )
    if chart.x.names:  # their slanted labels need room
        chart.y.start -= 26
    for curve in curves:
        _add_line(chart, curve)
    for criterion in criteria:
        _mark(chart, criterion)
    if measured is not None:
        values, means, errors = measured
        levels = [chart.y(means + sign * errors) for sign in (0, -1, 1)]
        for x, y, low, high in zip(chart.x(values), *levels, strict=True):
            if np.isfinite(x + y):
                chart.measured += f"M{x:g} {y:g}h0"
                chart.errors += f"M{x:g} {low:g}V{high:g}"
    return chart


def blank_line(x: Array, level: float) -> Line:
    """Return the dashed line that shows the response to a blank."""
    return Line(x, np.full(len(x), level), _BLANK_COLOUR, rank=1, is_marked=False)


def gauge(criteria: Sequence[Criterion]) -> Chart:
    """Lay out measures on a line, for a criterion that has no place on their curves."""
    values = [0, *(each.x for each in criteria), *(1.15 * each.limit for each in criteria)]
    chart = Chart(Scale(values, LEFT + 4, RIGHT - 4), Scale([0, 1], TOP + 16, TOP))
    for criterion in criteria:
        _mark(chart, criterion)
    return chart


def heat_chart(values: xr.DataArray, labels: tuple[str, str], log: bool = False) -> Chart:
    """Lay out an array along (up, across), whose samples need not be evenly spaced."""
    up, across = (values[dim].values for dim in values.dims)
    x, y = Scale(across, LEFT, RIGHT, labels[0], log), Scale(up, BOTTOM, TOP, labels[1])
    rows = abs(np.arange(TOP, BOTTOM)[:, None] + 0.5 - y(up)).argmin(1)
    columns = abs(np.arange(LEFT, RIGHT)[:, None] + 0.5 - x(across)).argmin(1)
    return Chart(x, y, image=as_picture(values[rows, columns]))


def as_picture(values: xr.DataArray, look: dict[str, Any] | None = None) -> str:
    """Return a map, with a pixel for each value, as the address of an inline image."""
    look = look or map_colours(values)
    shares = (np.nan_to_num(values.values) - look["vmin"]) / (look["vmax"] - look["vmin"])
    pixels = matplotlib.colormaps[look["cmap"]](shares.astype(float), bytes=True)
    file = io.BytesIO()
    Image.fromarray(pixels[..., :3]).save(file, "png")
    return inline(file, "png")


def with_units(name: Any, units: Any) -> str:
    name = str(name).replace("_", " ")
    return f"{name} ({units})" if units not in (None, "", "1") else name


def _add_line(chart: Chart, line: Line) -> None:
    places = np.column_stack([chart.x(line.x), chart.y(line.y)])
    known = np.isfinite(places).all(1)
    is_joined = not chart.x.names and known.sum() > 1
    has_dots = line.is_marked and (known.sum() <= _FEW_SAMPLES or not is_joined)
    dashes = _DASHES[(line.rank - 1) % len(_DASHES)] if line.rank else ""
    chart.lines.append(
        {
            "path": _path(places, known) if is_joined else "",
            "dots": places[known].tolist() if has_dots else [],
            "dashes": dashes,
            "colour": line.colour,
            "label": line.label,
        }
    )


def _path(places: Iterable[Array], known: Array) -> str:
    """Join places, leaving a gap at each one that is unknown."""
    steps = []
    command = "M"  # in SVG, M moves to a place and L draws a line to it
    for (x, y), is_known in zip(places, known, strict=True):
        if is_known:
            steps.append(f"{command}{x:g} {y:g}")
        command = "L" if is_known else "M"
    return "".join(steps)


def _mark(chart: Chart, criterion: Criterion) -> None:
    """Add the point that was judged, its limit, and the zone that passes."""
    look = {"colour": criterion.colour, "is_met": criterion.is_met}
    if np.isfinite(criterion.y) and (not chart.x.names or criterion.x in chart.x.names):
        # A logarithmic axis has no 0, so a point there goes to its start.
        x = chart.x.start if chart.x.log and criterion.x <= 0 else float(chart.x(criterion.x))
        if np.isfinite(x):
            chart.points.append(look | {"x": x, "y": float(chart.y(criterion.y))})
    if not np.isfinite(criterion.limit):
        return
    at = float((chart.y if criterion.is_level else chart.x)(criterion.limit))
    edge = {"above": TOP, "below": chart.y.start, "left": LEFT, "right": RIGHT}[criterion.side]
    if criterion.is_level:
        line, sweep = f"M{LEFT} {at:g}H{RIGHT}", f"V{edge:g}H{LEFT}Z"
    else:
        line, sweep = f"M{at:g} {TOP}V{chart.y.start:g}", f"H{edge:g}V{TOP}Z"
    if np.isfinite(at) and all(line != each["line"] for each in chart.limits):
        chart.limits.append(look | {"line": line, "zone": line + sweep})


def histogram_outline(counts: Array, ends: Array, top: int) -> str:
    """Return the SVG path around bars whose right edges are at ``ends``, in pixels."""
    heights = Scale([0, counts.max()], _BARS_BASE, top)(counts)
    steps = "".join(f"V{height:g}H{end:g}" for height, end in zip(heights, ends, strict=True))
    return f"M{BARS_LEFT} {_BARS_BASE}{steps}V{_BARS_BASE}Z"

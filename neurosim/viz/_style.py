"""What every plot shares: its look and its labels."""

import contextlib
import numbers
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import matplotlib.ticker
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from neurosim.io._printable import printable

PANEL = (3.6, 2.8)  # inches
MOST_PANELS = 48
_STYLE: dict[Any, Any] = {
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "svg.hashsalt": "neurosim",  # the same figure gives the same file
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.usetex": False,
}


def style() -> contextlib.AbstractContextManager[None]:
    """Apply the look for the length of a block."""
    return matplotlib.rc_context(_STYLE)


def keep_text_literal(drawn: Artist) -> None:
    """Fix how a plot's text is read, so that it can be saved later, outside `style`."""
    # The search also makes the tick labels, which would otherwise wait until they are drawn.
    for text in drawn.findobj(Text):
        text.set_text(printable(text.get_text()))


def legend(axes: Axes, entries: Sequence[tuple[Any, str]], **look: Any) -> None:
    """Add a legend of (artist, label). Matplotlib would hide a label that starts with _."""
    key = axes.legend([artist for artist, _ in entries], ["."] * len(entries), **look)
    for text, (_, label) in zip(key.get_texts(), entries, strict=True):
        text.set_text(label)


def positions(coordinate: xr.DataArray) -> Any:
    """Return the values of a coordinate in a form that an axis can show."""
    values = coordinate.values
    is_text = values.dtype.kind in "OU" and not all(isinstance(v, numbers.Real) for v in values)
    if not is_text:
        return values
    return np.array([printable(str(each)) for each in values])


def axis_label(array: xr.DataArray) -> str:
    """Return a quantity's name, with its units if it has any."""
    name, units = array.attrs.get("long_name", array.name or ""), array.attrs.get("units")
    return f"{name} ({units})" if units not in (None, "1") else str(name)


def short(value: Any) -> str:
    """Show a label or a number in a few characters."""
    value = np.asarray(value).item()
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def slices(array: xr.DataArray, dims: Sequence[Hashable]) -> Iterator[tuple[dict[Any, int], str]]:
    """Yield the indices of each combination along ``dims``, with a title for it."""
    for index in np.ndindex(*(array.sizes[dim] for dim in dims)):
        where = dict(zip(dims, index, strict=True))
        names = (f"{str(d).replace('_', ' ')} {short(array[d][i])}" for d, i in where.items())
        yield where, ", ".join(names)


def has_equal_ratios(values: Any) -> bool:
    """Say whether positive values are evenly spaced on a logarithmic scale, to within about 5%."""
    return np.ptp(np.diff(np.log(values))) < 0.05


def scale_axis(axes: Axes, which: str, coordinate: xr.DataArray) -> None:
    """Label an axis, and make it logarithmic if the values are spaced that way."""
    axes.set(**{f"{which}label": axis_label(coordinate)})
    values = coordinate.values
    if values.dtype.kind not in "iuf" or len(values) < 3:
        return
    axis = getattr(axes, f"{which}axis")
    if values.min() > 0 and values.max() > 7 * values.min() and has_equal_ratios(values):
        make_logarithmic(axes, which)
    elif coordinate.attrs.get("units") == "deg" and np.ptp(values) >= 135:
        axis.set_major_locator(
            matplotlib.ticker.MultipleLocator(45 if np.ptp(values) < 200 else 90)
        )


def make_logarithmic(axes: Axes, which: str = "x", ticks: Sequence[float] = (1, 3)) -> None:
    """Use a logarithmic scale with plain numbers, at these ``ticks`` in each decade."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(matplotlib.ticker.LogLocator(subs=ticks))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")

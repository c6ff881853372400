"""The colours in which values are shown, in a figure or in an animation."""

from typing import Any

import numpy as np
import xarray as xr


def map_colours(values: xr.DataArray) -> dict[str, Any]:
    """Return the colour map and its limits, as Matplotlib's ``imshow`` takes them."""
    finite = values.values[np.isfinite(values.values)].astype(np.float32)
    lowest, highest = float(finite.min(initial=0)), float(finite.max(initial=0))
    if values.attrs.get("units") == "deg":
        return {
            "cmap": "twilight",
            "vmin": 0,
            "vmax": 180 if highest < 180 else 360,
            "interpolation": "nearest",
        }
    if values.dtype == bool or values.attrs.get("long_name") == "luminance":
        return {"cmap": "gray", "vmin": lowest, "vmax": max(highest, 1)}
    limit = max(highest, -lowest) or 1
    if lowest < -1e-3 * limit:
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return {"cmap": "magma", "vmin": 0, "vmax": limit}
